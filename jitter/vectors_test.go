package jitter

import (
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/pion/rtp"
	"github.com/stretchr/testify/require"

	"github.com/mcx-go/mbms/internal/ipudp"
	"github.com/mcx-go/mbms/internal/testkit"
)

// On the shared traces speexdsp 1.2.1 has 1.15 glitches per 100 frames at a mean
// wait of 44.6ms. The target is under a quarter of those glitches, for 11ms more.
const (
	targetGlitches = 0.25
	targetWait     = 56 * ms
)

func readTrace(t *testing.T, path string) (tr trace) {
	captured := testkit.ReadCapture(t, path)
	for _, c := range captured {
		var d ipudp.Datagram
		var p rtp.Packet
		require.NoError(t, d.Unmarshal(c.Data))
		require.NoError(t, p.Unmarshal(d.Payload))
		tr = append(tr, sent{Header: p.Header, arrives: c.Time.Sub(captured[0].Time)})
	}
	return tr
}

// With -v this prints the curve of docs/jitter.md.
func TestMarginTradesDelayForGlitches(t *testing.T) {
	files, err := filepath.Glob(filepath.Join(testkit.Shared(t, "vectors/jitter"), "*.pcap"))
	require.NoError(t, err)
	require.NotEmpty(t, files)
	margins := []time.Duration{-30 * ms, -20 * ms, -10 * ms, -5 * ms, 0, 10 * ms, 20 * ms, 40 * ms}
	glitches, waits := make([]float64, len(margins)), make([]time.Duration, len(margins))
	for _, file := range files {
		tr, path := readTrace(t, file), mbsfn
		if strings.HasPrefix(filepath.Base(file), "msp80") {
			path.Period = 80 * ms
		}
		for i, margin := range margins {
			o := listener{Config: Config{Path: path, Margin: margin}}.hear(t, tr)
			glitches[i] += o.glitches() / float64(len(files))
			waits[i] += o.wait / time.Duration(len(files))
		}
	}
	for i, margin := range margins {
		t.Logf("Margin %5v: %.2f glitches per 100 frames, mean wait %.1fms", margin, glitches[i], waits[i].Seconds()*1000)
		if margin == 0 {
			require.LessOrEqual(t, glitches[i], targetGlitches)
			require.LessOrEqual(t, waits[i], targetWait)
		}
	}
	require.IsNonIncreasing(t, glitches)
	require.IsIncreasing(t, waits)
}
