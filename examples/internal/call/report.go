package call

import (
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"

	"github.com/mcx-go/mbms/examples/internal/sim"
)

// mouthToEarLimit is KPI 3 of TS 22.179, in milliseconds, for 95 % of speech.
const mouthToEarLimit = 300

// Report is the outcome of a call. Frames are those of speech and silence
// descriptors. AirBytes is the transport blocks less their padding.
type Report struct {
	FramesSent      int `json:"frames_sent"`
	FramesPlayed    int `json:"frames_played"`
	FramesRecovered int `json:"frames_recovered"`
	FramesLost      int `json:"frames_lost"`

	MouthToEarMedian float64 `json:"mouth_to_ear_median_ms"`
	MouthToEarP95    float64 `json:"mouth_to_ear_p95_ms"`

	AirBytes   uint64 `json:"air_bytes"`
	BlocksSent uint64 `json:"blocks_sent"`
	BlocksLost uint64 `json:"blocks_lost"`

	Control map[string]int `json:"control_messages"`
}

// SetEar fills in what a listener knows. FramesSent must be set first.
func (r *Report) SetEar(p *Ear) {
	delay := sim.Summarise(p.Delays)
	r.FramesPlayed, r.FramesRecovered, r.FramesLost = p.Played, p.Recovered, max(0, r.FramesSent-p.Played)
	r.MouthToEarMedian, r.MouthToEarP95, r.Control = delay.Median, delay.P95, p.Control
}

// Print writes the blocks, frames, control messages and delay.
func (r *Report) Print(w io.Writer) {
	fmt.Fprintf(w, "Blocks        %d sent, %d lost (%.1f %%)\n", r.BlocksSent, r.BlocksLost, 100*float64(r.BlocksLost)/float64(max(1, r.BlocksSent)))
	fmt.Fprintf(w, "Frames        %d sent, %d played (%d of them recovered), %d lost (%.2f %%)\n",
		r.FramesSent, r.FramesPlayed, r.FramesRecovered, r.FramesLost, 100*float64(r.FramesLost)/float64(max(1, r.FramesSent)))
	var heard []string
	for _, name := range slices.Sorted(maps.Keys(r.Control)) {
		heard = append(heard, fmt.Sprintf("%d %s", r.Control[name], name))
	}
	if len(heard) > 0 {
		fmt.Fprintf(w, "Control       %s\n", strings.Join(heard, ", "))
	}
	if r.MouthToEarP95 > 0 {
		verdict := "within"
		if r.MouthToEarP95 >= mouthToEarLimit {
			verdict = "OVER"
		}
		fmt.Fprintf(w, "Mouth to ear  median %.0f ms, 95th percentile %.0f ms: %s the %d ms of TS 22.179\n",
			r.MouthToEarMedian, r.MouthToEarP95, verdict, mouthToEarLimit)
	}
}
