package rohc_test

import (
	"flag"
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcx-go/mbms/rohc"
)

var effort = flag.Uint64("effort", 1, "multiplies the seeds of the randomised tests")

// Every field changes at random, and fewer packets of a flow are lost in a row
// than a change is repeated.
func TestEveryFieldSurvivesLossInsideTheWindow(t *testing.T) {
	for seed := range 84 * *effort {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			s := newSource(seed, shapes[seed%6]...)
			cfg := rohc.CompressorConfig{
				MaxCID:         []rohc.CID{0, rohc.SingleContext, 2, 500}[s.rng.IntN(4)],
				Repetitions:    1 + int(seed%7),
				RefreshPackets: s.rng.IntN(2) * 50,
				NoStaticID:     s.rng.IntN(4) == 0,
			}
			l := newLink(t, cfg)
			l.profile = []rohc.Profile{rohc.ProfileRTP, rohc.ProfileRTP, rohc.ProfileUDP}[s.rng.IntN(3)]
			every, lost := 2+s.rng.IntN(20), map[rohc.CID]int{}
			for range 1000 {
				s.mutate(every, mutations)
				packet := s.next()
				sent := l.lose(packet)
				info, err := rohc.Inspect(sent, cfg.MaxCID)
				require.NoError(t, err)
				if lost[info.CID]++; lost[info.CID] == cfg.Repetitions || s.rng.IntN(2) == 0 {
					lost[info.CID] = 0
					require.NoError(t, l.try(sent, packet))
				}
			}
			require.Zero(t, l.Stats().Uncompressed)
			require.Zero(t, l.far.Stats().Repaired)
		})
	}
}

// However much is lost, and whatever changes meanwhile.
func TestBroadcastNeverLiesWhileEveryFieldChanges(t *testing.T) {
	var repaired uint64
	for seed := range 48 * *effort {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			s := newSource(seed, shapes[seed%6]...)
			l := newLink(t, rohc.CompressorConfig{
				MaxCID:  []rohc.CID{0, rohc.SingleContext, 2}[s.rng.IntN(3)],
				Refresh: 80 * ms << s.rng.IntN(4),
				Period:  40 * ms * time.Duration(s.rng.IntN(3)),
			})
			l.profile = []rohc.Profile{rohc.ProfileRTP, rohc.ProfileRTP, rohc.ProfileUDP}[s.rng.IntN(3)]
			every, losing := 5+s.rng.IntN(60), 0
			for range 2000 {
				s.mutate(every, mutations)
				s.badChecksum = false
				packet := s.next()
				sent := l.lose(packet)
				if losing == 0 && s.rng.IntN(10) == 0 {
					losing = int(s.scaled(7))
				}
				if losing > 0 {
					losing--
				} else if err := l.try(sent, packet); err != nil {
					require.ErrorIs(t, err, rohc.ErrNoContext)
				}
			}
			repaired += l.far.Stats().Repaired
		})
	}
	require.Greater(t, repaired, uint64(100))
}

func TestBroadcastWithoutLossRefusesNothing(t *testing.T) {
	for seed := range 24 * *effort {
		s := newSource(seed, shapes[seed%6]...)
		l := newLink(t, rohc.CompressorConfig{MaxCID: 2, Refresh: 80 * ms << s.rng.IntN(6), Period: 40 * ms * time.Duration(s.rng.IntN(3))})
		for range 1000 {
			if s.mutate(8, mutations); s.rng.IntN(8) == 0 {
				l.now = l.now.Add(time.Duration(s.scaled(11)) * ms)
			}
			l.profile = rohc.Profile(min(s.rng.IntN(8), 1) + s.rng.IntN(8)/7)
			l.pass(s.next())
		}
	}
}
