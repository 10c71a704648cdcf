package rohc_test

import (
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcx-go/mbms/rohc"
)

// stable is a Compressor with StableCIDs, on 40 ms periods.
type stable struct {
	*rohc.Compressor
	t      *testing.T
	maxCID rohc.CID
}

func newStable(t *testing.T, maxCID rohc.CID, refresh time.Duration) stable {
	c, err := rohc.NewCompressor(rohc.CompressorConfig{MaxCID: maxCID, Refresh: refresh, Period: 40 * ms, StableCIDs: true})
	require.NoError(t, err)
	return stable{c, t, maxCID}
}

// send returns what a source's next packet shows, and by how much it has grown.
func (c stable) send(at time.Duration, s *source, flow rohc.Flow) (rohc.Info, int) {
	packet := s.next()
	flow.Profile = rohc.ProfileRTP
	out, err := c.CompressFlow(start.Add(at), nil, packet, &flow)
	require.NoError(c.t, err)
	info, err := rohc.Inspect(out, c.maxCID)
	require.NoError(c.t, err)
	return info, len(out) - len(packet)
}

func sources(n int) (all []*source) {
	for i := range n {
		all = append(all, newSource(uint64(i)))
	}
	return all
}

func TestFlowsKeepTheirCIDsAcrossARestart(t *testing.T) {
	flows, cids, kept := sources(12), map[*source]rohc.CID{}, 0
	c := newStable(t, 1000, 80*ms)
	for _, s := range flows {
		info, _ := c.send(0, s, rohc.Flow{})
		require.Less(t, info.CID, rohc.CID(128), "one octet")
		cids[s] = info.CID
	}
	c = newStable(t, 1000, 80*ms)
	for _, s := range slices.Backward(flows) {
		if info, _ := c.send(time.Second, s, rohc.Flow{}); info.CID == cids[s] {
			kept++
		}
	}
	require.GreaterOrEqual(t, kept, 8, "all but those whose hashes meet")
}

func TestFlowsWithoutAChecksumHaveOddCIDsAndFullHeadersAtFirst(t *testing.T) {
	c, flows := newStable(t, 1000, 10*time.Second), sources(2)
	flows[1].noChecksum = true
	for at := time.Duration(0); at < 3*time.Second; at += 20 * ms {
		if at == 2500*ms {
			flows[0].noChecksum = true
		}
		for _, s := range flows {
			info, _ := c.send(at, s, rohc.Flow{})
			require.Equal(t, s.noChecksum, info.CID%2 == 1, at)
			if at >= 80*ms && at < 2500*ms {
				require.Equal(t, s.noChecksum && at < 1760*ms, info.FullHeader, at)
			}
		}
	}
}

func TestNoFlowTakesTheContextOfAnother(t *testing.T) {
	for _, maxCID := range []rohc.CID{rohc.SingleContext, 1, 15, 16, 200} {
		c, flows, contexts := newStable(t, maxCID, time.Minute), sources(220), max(int(maxCID), 0)
		for at := time.Duration(0); at < 200*ms; at += 20 * ms {
			for i, s := range flows {
				if info, growth := c.send(at, s, rohc.Flow{}); i >= contexts && !info.FullHeader {
					require.Contains(t, []int{0, 1}, growth)
				}
			}
		}
		require.Zero(t, c.Stats().Evictions)
		require.EqualValues(t, 10*(220-contexts), c.Stats().NoContext, maxCID)

		// Contexts fall free with time, however the clock is set.
		for _, from := range []time.Duration{time.Hour, -time.Hour} {
			late := newSource(uint64(from.Abs() + from))
			late.port++
			c.send(from, late, rohc.Flow{})
			before := c.Stats().NoContext
			c.send(from+2*time.Second, late, rohc.Flow{})
			require.Equal(t, contexts == 0, c.Stats().NoContext > before, maxCID)
		}
	}
}

func TestAFlowsOwnRefreshIntervalAndOffset(t *testing.T) {
	c, s := newStable(t, 15, 320*ms), newSource(1)
	var full []time.Duration
	for at := time.Duration(0); at < time.Second; at += 20 * ms {
		flow := rohc.Flow{Refresh: 160 * ms, Offset: 120 * ms}
		if at >= 520*ms {
			flow.Offset = 0 // its interval began at 480 ms, after the last full header
		}
		if info, _ := c.send(at, s, flow); info.FullHeader {
			full = append(full, at/ms)
		}
	}
	require.Equal(t, []time.Duration{0, 40, 120, 280, 440, 520, 640, 800, 960}, full)

	_, err := c.CompressFlow(start, nil, s.next(), &rohc.Flow{Refresh: time.Second})
	require.ErrorIs(t, err, rohc.ErrConfig)
	_, err = rohc.NewCompressor(rohc.CompressorConfig{StableCIDs: true})
	require.ErrorContains(t, err, "StableCIDs")
}
