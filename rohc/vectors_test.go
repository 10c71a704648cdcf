package rohc_test

import (
	"encoding/binary"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcx-go/mbms/internal/testkit"
	"github.com/mcx-go/mbms/rohc"
)

// vector is a stream of IP packets and what librohc made of it.
type vector struct {
	name      string
	maxCID    rohc.CID
	ip, rohc  []testkit.Packet
	profileOf func(packet []byte) rohc.Profile
}

var publicRTPPorts = []uint16{1234, 5002, 5006, 5020, 33238, 36780}

// destinationPort returns the UDP port behind any IP and extension headers, or zero.
func destinationPort(b []byte) uint16 {
	for next := byte(4); len(b) >= 8; {
		size := 0
		switch {
		case (next == 4 || next == 41) && b[0]>>4 == 4 && len(b) >= 20:
			next, size = b[9], 20
		case (next == 4 || next == 41) && len(b) >= 40:
			next, size = b[6], 40
		case next == 0 || next == 43 || next == 60:
			next, size = b[0], min(8+8*int(b[1]), len(b))
		case next == 17:
			return binary.BigEndian.Uint16(b[2:])
		default:
			return 0
		}
		b = b[size:]
	}
	return 0
}

func forEachVector(t *testing.T, test func(*testing.T, vector)) {
	t.Helper()
	paths, err := filepath.Glob(filepath.Join(testkit.Shared(t, "vectors/rohc"), "*", "*.*l*.pcap"))
	require.NoError(t, err)
	require.NotEmpty(t, paths)
	for _, path := range paths {
		stem, kind, _ := strings.Cut(filepath.Base(path), ".")
		public := filepath.Base(filepath.Dir(path)) == "public"
		v := vector{name: stem + "." + kind, maxCID: 15, profileOf: func(packet []byte) rohc.Profile {
			if port := destinationPort(packet); public && slices.Contains(publicRTPPorts, port) || !public && port != 5999 {
				return rohc.ProfileRTP
			}
			return rohc.ProfileUDP
		}}
		if kind == "large.pcap" {
			v.maxCID = 1023
		}
		t.Run(v.name, func(t *testing.T) {
			v.ip = testkit.ReadCapture(t, filepath.Join(filepath.Dir(path), stem+".ip.pcap"))
			v.rohc = testkit.ReadCapture(t, path)
			require.Len(t, v.rohc, len(v.ip))
			test(t, v)
		})
	}
}

func TestDecompressesLibrohcVectors(t *testing.T) {
	forEachVector(t, func(t *testing.T, v vector) {
		d, err := rohc.NewDecompressor(rohc.DecompressorConfig{MaxCID: v.maxCID})
		require.NoError(t, err)
		for i, p := range v.rohc {
			got, err := d.Decompress(p.Time, nil, p.Data)
			require.NoError(t, err, "packet %d: %.40x", i, p.Data)
			require.Equal(t, v.ip[i].Data, got, "packet %d", i)
		}
		require.Zero(t, d.Stats().Repaired)
	})
}

func TestSendsNoMoreThanLibrohc(t *testing.T) {
	forEachVector(t, func(t *testing.T, v vector) {
		c, err := rohc.NewCompressor(rohc.CompressorConfig{MaxCID: v.maxCID})
		require.NoError(t, err)
		d, err := rohc.NewDecompressor(rohc.DecompressorConfig{MaxCID: v.maxCID})
		require.NoError(t, err)
		var theirs uint64
		for i, p := range v.ip {
			sent, err := c.Compress(p.Time, nil, p.Data, v.profileOf(p.Data))
			require.NoError(t, err)
			got, err := d.Decompress(p.Time, nil, sent)
			require.NoError(t, err, "packet %d: %.40x", i, sent)
			require.Equal(t, p.Data, got, "packet %d", i)
			theirs += uint64(len(v.rohc[i].Data))
		}
		t.Logf("%d packets: %d bytes, librohc %d", len(v.ip), c.Stats().OutBytes, theirs)
		require.LessOrEqual(t, c.Stats().OutBytes, theirs)
	})
}
