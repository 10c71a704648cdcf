package awb

import (
	"bytes"
	"fmt"
	"math/big"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcx-go/mbms/internal/testkit"
)

// filled returns a frame of the given type whose speech bits are all ones.
func filled(kind int) Frame {
	frame := Frame{byte(kind<<3 | headerQuality)}
	for left := frameBits[kind]; left > 0; left -= 8 {
		frame = append(frame, 0xff<<max(8-left, 0))
	}
	return frame
}

// Wireshark checks a bandwidth-efficient payload's length and padding against
// its own table of frame sizes.
func TestTsharkReadsThePayloads(t *testing.T) {
	for format, version := range map[Format]string{OctetAligned: "RFC 3267 octet aligned", BandwidthEfficient: "RFC 3267 BW-efficient"} {
		var packets [][]byte
		var want string
		for kind := range typeSID + 1 {
			packets = append(packets, format.Append(testkit.Hex(t, "8061 0001 00000140 11223344"), filled(kind)))
			want += fmt.Sprintf("15\t%d\t1\t\n", kind)
		}
		if format == BandwidthEfficient {
			packets = append(packets, append(bytes.Clone(packets[0]), 0))
		}
		out := testkit.Tshark(t, testkit.UDPCapture(t, 40002, packets...), "-d", "udp.port==40002,rtp", "-d", "rtp.pt==97,amr",
			"-o", "amr.mode:Wideband AMR", "-o", "amr.encoding.version:"+version,
			"-T", "fields", "-e", "amr.wb.cmr", "-e", "amr.wb.toc.ft", "-e", "amr.toc.q", "-e", "_ws.expert")
		require.Equal(t, want, out[:min(len(want), len(out))])
		require.Equal(t, format == BandwidthEfficient, strings.Contains(out[len(want):], "Expert Info"), out)
	}
}

func TestBandwidthEfficientBits(t *testing.T) {
	// 1111, then 0 1001 1, then the 40 bits and six of padding.
	sid := Frame(testkit.Hex(t, "4c 8001020381"))
	require.Equal(t, testkit.Hex(t, "f4 e0 00 40 80 e0 40"), BandwidthEfficient.Append(nil, sid))

	// The example of RFC 4867, 4.3.5.2: mode request 1, and frames of types 0, 9, 15 and 1.
	bits := "0001" + "100001" + "110011" + "111111" + "000011" +
		strings.Repeat("1", 132) + strings.Repeat("0", 40) + strings.Repeat("1", 177) + "0000000"
	payload, _ := new(big.Int).SetString(bits, 2)
	stored, count, err := BandwidthEfficient.unpack(payload.Bytes())
	require.NoError(t, err)
	require.Equal(t, 4, count)
	require.EqualValues(t, slices.Concat(filled(0), testkit.Hex(t, "4c0000000000 7c"), filled(1)), stored)

	_, _, err = OctetAligned.unpack(payload.Bytes())
	require.ErrorContains(t, err, "octet-aligned")
}

func TestOversizeFileIsRefusedUnread(t *testing.T) {
	path := filepath.Join(t.TempDir(), "in.awb")
	for start, want := range map[string]string{magic: "longer than the limit", "RIFF": "not an AMR-WB file"} {
		require.NoError(t, os.WriteFile(path, []byte(start), 0o600))
		require.NoError(t, os.Truncate(path, int64(maxFileSize)+1))
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		_, err := Load(path)
		runtime.ReadMemStats(&after)
		require.ErrorContains(t, err, want)
		require.Less(t, after.TotalAlloc-before.TotalAlloc, uint64(1<<20))
	}
}

func TestRecordingPlacesFramesByTimestamp(t *testing.T) {
	var r Recording
	_, err := r.Add(1, 1<<32-320, testkit.Hex(t, "f0 cc 4c 0102030405 060708090a"))
	require.NoError(t, err)
	r.Lose()
	_, err = r.Add(1, 960, testkit.Hex(t, "f0 4c 0b0c0d0e0f"))
	require.NoError(t, err)
	_, err = r.Add(1, 1280, testkit.Hex(t, "f0 4c 0b0c"))
	require.Error(t, err)
	require.Equal(t, testkit.Hex(t, "4c0102030405 4c060708090a 74 7c 4c0b0c0d0e0f"), r.data)
}

func FuzzParse(f *testing.F) {
	f.Add(speech[:len(magic)+66])
	f.Add([]byte("\xf0\xcc\x4cabcdefghij"))
	f.Add(BandwidthEfficient.Append(nil, filled(2)))
	f.Fuzz(func(t *testing.T, data []byte) {
		for _, format := range []Format{OctetAligned, BandwidthEfficient} {
			if stored, count, err := format.unpack(data); err == nil {
				frames, err := Parse(append([]byte(magic), stored...))
				require.NoError(t, err)
				require.Len(t, frames, count)
			}
			frames, _ := Parse(data)
			for _, frame := range frames {
				want := append([]byte{frame[0] & headerFields}, frame[1:]...)
				if format == BandwidthEfficient { // which carries no padding
					want[len(want)-1] &= filled(frameType(frame[0]))[len(want)-1]
				}
				back, _, err := format.unpack(format.Append(nil, frame))
				require.NoError(t, err)
				require.Equal(t, want, back)
			}
		}
	})
}
