package main

import (
	"io"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcx-go/mbms/examples/internal/capture"
	"github.com/mcx-go/mbms/internal/testkit"
)

func TestProfiles(t *testing.T) {
	packets := voice(t, 50, 1)
	in := save(t, capture.RawIP, packets)
	for profiles, want := range map[string]struct {
		opening  string // of the first packet: its type and profile
		lastSize int    // with 4 bytes of RTP payload
	}{
		"0x0101,0x0102":  {"\xfd\x01", 3 + 4},
		" 0X101 , 0102 ": {"\xfd\x01", 3 + 4},
		"0x0102,0x0000":  {"\xfd\x02", 3 + 16},
		"0x0104":         {"\xfd\x04", 1 + 24},
		"0x0001,0x0104":  {"\xfd\x01", 3 + 4},
		"0x0000":         {"\xfc\x00", 44},
	} {
		compressed := convert(t, "compress", in, "-profiles", profiles, "-rtp-ports", "5004")
		sent := testkit.ReadCapture(t, compressed.path)
		require.Equal(t, want.opening, string(sent[0].Data[:2]), profiles)
		require.Len(t, sent[49].Data, want.lastSize, profiles)
		requireHolds(t, convert(t, "decompress", compressed.path, "-profiles", profiles), packets)
	}
}

func TestTheWrongVersionDecodesNothing(t *testing.T) {
	compressed := convert(t, "compress", save(t, capture.RawIP, voice(t, 50, 1)), "-profiles", "0x0101", "-rtp-ports", "5004")
	r := convert(t, "decompress", compressed.path)
	require.Zero(t, r.Packets)
	require.Contains(t, r.stderr, "-profiles")
}

func TestBadProfiles(t *testing.T) {
	for profiles, cause := range map[string]string{
		"0x0103": `"0x0103" is none of`, "rtp": `"rtp" is none of`, "": `"" is none of`, "0x10101": "is none of",
		"0x0101,0x0001": "0x0101 and 0x0001 look the same",
	} {
		err := run([]string{"compress", "-in", "a", "-out", "b", "-profiles", profiles}, io.Discard, io.Discard)
		require.ErrorContains(t, err, "-profiles")
		require.ErrorContains(t, err, cause)
	}
}

func TestSharedV2Streams(t *testing.T) {
	for suffix, flags := range map[string]string{
		"v2udp.pcap": "-profiles 0x0102", "v2udp.large.pcap": "-profiles 0x0101,0x0102 -max-cid 1023", "v2ip.pcap": "-profiles 0x0104",
	} {
		files, err := filepath.Glob(filepath.Join(testkit.Shared(t, "vectors/rohcv2"), "*-churn."+suffix))
		require.NoError(t, err)
		require.NotEmpty(t, files)
		for _, theirs := range files {
			original := testkit.Shared(t, "vectors/rohc/mcptt/"+strings.TrimSuffix(filepath.Base(theirs), suffix)+"ip.pcap")
			requireHolds(t, convert(t, "decompress", theirs, strings.Fields(flags)...), testkit.ReadCapture(t, original))
		}
	}
}
