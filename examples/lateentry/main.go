// Lateentry measures what header compression costs a phone that joins a call in
// progress, with and without full headers aligned to the scheduling period.
package main

import (
	"flag"
	"fmt"
	"io"
	"text/tabwriter"
	"time"

	"github.com/mcx-go/mbms/examples/internal/cli"
	"github.com/mcx-go/mbms/examples/internal/sim"
)

const about = `lateentry starts a phone at every transport block of a steady call, and measures
the speech that it discards before its first decodable packet, and the whole time
from joining to first audio.`

// The limits of TS 22.179 on late entry, in milliseconds, for 95 % of joins.
const clearLimit, encryptedLimit = 150, 350

type row struct {
	Period  int64   `json:"msp_ms"`
	Every   int     `json:"full_header_every"`
	Aligned bool    `json:"aligned"`
	Mean    float64 `json:"mean_ms"`
	Worst   float64 `json:"worst_ms"`

	WithFEC    cost `json:"with_fec"`
	WithoutFEC cost `json:"without_fec"`
}

type cost struct {
	Rate           float64 `json:"kbps"`
	FirstAudioMean float64 `json:"first_audio_mean_ms"`
	FirstAudioP95  float64 `json:"first_audio_p95_ms"`
}

func main() { cli.Main("lateentry", run) }

func run(args []string, stdout, _ io.Writer) error {
	flags := flag.NewFlagSet("lateentry", flag.ContinueOnError)
	asJSON := flags.Bool("json", false, "print the result as JSON")
	ipv6 := flags.Bool("ipv6", false, "carry the call in IPv6")
	if err := cli.Parse(flags, args, about, stdout); err != nil {
		return err
	}
	var rows []row
	for _, every := range []int{2, 4, 8} {
		for _, aligned := range []bool{false, true} {
			for _, period := range []time.Duration{40 * time.Millisecond, 80 * time.Millisecond} {
				r, err := measureRow(setting{period: period, every: every, aligned: aligned, ipv6: *ipv6})
				if err != nil {
					return err
				}
				rows = append(rows, r)
			}
		}
	}
	if *asJSON {
		return cli.JSON(stdout, rows)
	}
	return printTable(stdout, rows)
}

func measureRow(s setting) (row, error) {
	r := row{Period: s.period.Milliseconds(), Every: s.every, Aligned: s.aligned}
	for _, c := range []*cost{&r.WithoutFEC, &r.WithFEC} {
		s.fec = c == &r.WithFEC
		m, err := measure(s)
		if err != nil {
			return r, err
		}
		discarded, firstAudio := sim.Summarise(m.discarded), sim.Summarise(m.firstAudio)
		r.Mean, r.Worst = discarded.Mean, discarded.Worst // in the end, those with FEC
		*c = cost{float64(m.bytes*8) / sim.Milliseconds(m.onAir), firstAudio.Mean, firstAudio.P95}
	}
	return r, nil
}

func printTable(out io.Writer, rows []row) error {
	w := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	fmt.Fprintln(w, "full header\t\t\tdiscarded\twithout FEC\tfirst audio\t\twith FEC\tfirst audio\t")
	fmt.Fprintln(w, "every\taligned\tperiod\tmean (worst)\tkbit/s\tmean (95 %)\tlimit met\tkbit/s\tmean (95 %)\tlimit met")
	for _, r := range rows {
		aligned := map[bool]string{true: "yes", false: "no"}[r.Aligned]
		fmt.Fprintf(w, "%d packets\t%s\t%d\t%g (%g)\t%v\t%v\n", r.Every, aligned, r.Period, r.Mean, r.Worst, r.WithoutFEC, r.WithFEC)
	}
	fmt.Fprintf(w, "\nTimes are in ms. First audio runs from the decision to listen, and includes the wait for a\n"+
		"transport block and the de-jitter buffer. TS 22.179 allows %d ms, or %d ms if encrypted.\n", clearLimit, encryptedLimit)
	return w.Flush()
}

// String returns three cells of the table.
func (c cost) String() string {
	met := "neither"
	if c.FirstAudioP95 < clearLimit {
		met = "both"
	} else if c.FirstAudioP95 < encryptedLimit {
		met = fmt.Sprint(encryptedLimit, " only")
	}
	return fmt.Sprintf("%.1f\t%.0f (%.0f)\t%s", c.Rate, c.FirstAudioMean, c.FirstAudioP95, met)
}
