// Groupcall is a whole group call on a simulated clock. An MCPTT server pages a
// group, maps it to a bearer and gives a talker the floor. Recorded speech goes
// through a BM-SC, an eNB and a lossy radio to a phone, which may join late or move
// to unicast and back. The program reports what that cost.
package main

import (
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/mcx-go/mbms/examples/internal/awb"
	"github.com/mcx-go/mbms/examples/internal/call"
	"github.com/mcx-go/mbms/examples/internal/cli"
	"github.com/mcx-go/mbms/rohc"
)

type report struct {
	call.Report
	AirBytesUncompressed uint64 `json:"air_bytes_uncompressed"`

	// FirstAudio counts from -join, or else from the first frame. It is nil if
	// nothing was played.
	FirstAudio *float64 `json:"first_audio_ms"`
	// Moves are those between broadcast and unicast, in either direction.
	Moves uint64 `json:"moves"`
	// LongestPause is the longest that the phone held up speech in which the talker
	// did not pause. A lost frame is no pause, since it is concealed.
	LongestPause float64 `json:"longest_pause_ms"`
	// CallsShed is how many calls the BM-SC took off the air at some time, for lack of room.
	CallsShed int     `json:"calls_shed"`
	Events    []event `json:"events"`
}

func main() { cli.Main("groupcall", run) }

func run(args []string, stdout, _ io.Writer) error {
	o, err := parseFlags(args, stdout)
	if err != nil {
		return err
	}
	frames, err := awb.Load(o.in)
	if err != nil {
		return err
	}
	if most := int(awb.MaxDuration/awb.FrameDuration) / len(frames); o.repeat < 1 || o.repeat > most {
		return fmt.Errorf("-repeat %d is not within 1 to %d, which makes %v of speech", o.repeat, most, awb.MaxDuration)
	}
	frames = slices.Repeat(frames, o.repeat)
	length := time.Duration(len(frames)) * awb.FrameDuration
	if o.coverage.join >= length {
		return fmt.Errorf("-join %v is not before the end of the speech, at %v", o.coverage.join, length)
	}
	result, err := simulate(o, frames)
	if err != nil {
		return err
	}
	plain := o
	plain.rohc, plain.out, plain.m1Pcap, plain.airPcap, plain.rtpPcap, plain.svg = false, "", "", "", "", ""
	uncompressed, err := simulate(plain, frames)
	if err != nil {
		return err
	}
	r := result.report
	r.AirBytesUncompressed = uncompressed.AirBytes
	if o.json {
		return cli.JSON(stdout, r)
	}
	kbits := func(bytes uint64) float64 { return float64(bytes) * 8 / 1000 / length.Seconds() }
	fmt.Fprintf(stdout, "Speech        %v of AMR-WB, %v\nBearer        %s\n", length, o.payload, result.describe())
	if o.fec {
		fmt.Fprintf(stdout, "FEC           %v\n", result.guarantee)
	}
	fmt.Fprintf(stdout, "On air        %d bytes (%.1f kbit/s); without compression %d (%.1f kbit/s)\n",
		r.AirBytes, kbits(r.AirBytes), r.AirBytesUncompressed, kbits(r.AirBytesUncompressed))
	if r.CallsShed > 0 {
		fmt.Fprintf(stdout, "Overload      %d of the %d calls were taken off the air\n", r.CallsShed, o.calls)
	}
	r.Print(stdout)
	r.printStory(stdout)
	return nil
}

func (r *report) printStory(w io.Writer) {
	if r.FirstAudio != nil {
		fmt.Fprintf(w, "Phone         first audio after %.0f ms, %d moves, longest pause %.0f ms\n", *r.FirstAudio, r.Moves, r.LongestPause)
	}
	for _, e := range r.Events {
		fmt.Fprintf(w, "  %8.3f s  %s\n", e.At/1000, e.Text)
	}
}

// describe gives the bearer as the BM-SC accepted it, which may round -refresh.
func (s *simulation) describe() string {
	either := func(yes bool, a, b string) string {
		if yes {
			return a
		}
		return b
	}
	compression := "no RoHC"
	if c := s.announcement.RoHC; c != nil {
		compression = fmt.Sprintf("%s with a full header every %v", either(c.Profile == rohc.ProfileRTPv2, "RoHCv2", "RoHC"), c.Refresh)
	}
	return fmt.Sprintf("%s%s, %v periods, %s, %s%s", either(s.calls > 1, fmt.Sprintf("%d calls, ", s.calls), ""), either(s.ipv6, "IPv6", "IPv4"),
		s.period, either(s.align, "aligned", "unaligned"), compression, either(s.fec, "", ", no FEC"))
}
