package awb

import (
	"bytes"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcx-go/mbms/internal/testkit"
)

func TestTsharkReadsThePayload(t *testing.T) {
	frames, err := Load("")
	require.NoError(t, err)
	rtp := AppendPayload(testkit.Hex(t, "8061 0001 00000140 11223344"), frames[0])
	out := testkit.Tshark(t, testkit.UDPCapture(t, 40002, rtp), "-d", "udp.port==40002,rtp", "-d", "rtp.pt==97,amr",
		"-o", "amr.mode:Wideband AMR", "-T", "fields", "-e", "amr.wb.cmr", "-e", "amr.wb.toc.ft", "-e", "amr.toc.q", "-e", "_ws.expert")
	require.Equal(t, "15\t2\t1\t\n", out)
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
	f.Fuzz(func(t *testing.T, data []byte) {
		if stored, count, err := appendFrames(nil, data); err == nil {
			frames, err := Parse(append([]byte(magic), stored...))
			require.NoError(t, err)
			require.Len(t, frames, count)
		}
		frames, _ := Parse(data)
		for _, frame := range frames {
			back, _, err := appendFrames(nil, AppendPayload(nil, frame))
			require.NoError(t, err)
			require.True(t, back[0] == frame[0]&headerFields && bytes.Equal(back[1:], frame[1:]))
		}
	})
}
