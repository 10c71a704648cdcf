// Command playout plays the RTP in a capture through the de-jitter buffer, on
// the capture's clock, and reports how well that went.
package main

import (
	"bufio"
	"cmp"
	"errors"
	"flag"
	"fmt"
	"io"
	"math"
	"os"
	"slices"
	"strconv"
	"text/tabwriter"
	"time"

	"github.com/mcx-go/mbms/examples/internal/capture"
	"github.com/mcx-go/mbms/examples/internal/cli"
	"github.com/mcx-go/mbms/jitter"
)

const about = `playout plays the RTP in a capture through the de-jitter buffer.

It pulls one frame every 20 ms from the first arrival on. Each destination
address and port is a call with a buffer of its own. Copies of a talker's packets
to another destination join the same call; streams that share an SSRC but not
their payloads do not. RTCP and other traffic are skipped.

In a tunnel (GTP-U, VXLAN, Geneve, IP-in-IP, GRE, ERSPAN, MPLS or PPPoE) the
innermost addresses and ports count, also for -port.`

func main() { cli.Main("playout", run) }

func run(args []string, stdout, stderr io.Writer) error {
	var (
		flags  = flag.NewFlagSet("playout", flag.ContinueOnError)
		in     = flags.String("in", "", "the capture `file`: pcap or pcapng, gzipped or not")
		csv    = flags.String("csv", "", "write play_us,ssrc,seq to this `file`, a row for each frame played")
		asJSON = flags.Bool("json", false, "print the summary as JSON")
		cfg    jitter.Config
		only   filter
	)
	flags.DurationVar(&cfg.Path.Period, "msp", 40*time.Millisecond, "the scheduling period; 0 for unicast")
	flags.DurationVar(&cfg.Path.Recovery, "recovery", 0, "the most that FEC delays a packet")
	flags.IntVar((*int)(&cfg.ClockRate), "clock-rate", 16000, "the RTP clock in `hertz`")
	flags.DurationVar(&cfg.FrameDuration, "frame", 20*time.Millisecond, "the interval between pulls")
	flags.DurationVar(&cfg.Margin, "margin", 0, "more delay for fewer glitches or, if negative, the reverse")
	flags.DurationVar(&cfg.FixedDelay, "fixed-delay", 0, "use this delay and do not adapt")
	flags.DurationVar(&cfg.MaxDelay, "max-delay", 0, "the most delay that the buffer may use (default 1s, or what the other flags need)")
	flags.UintVar(&only.port, "port", 0, "play only what is sent to this UDP `port`")
	flags.Func("ssrc", "play only this `SSRC`, in decimal or as 0x...", func(s string) error {
		ssrc, err := strconv.ParseUint(s, 0, 32)
		only.ssrc, only.hasSSRC = uint32(ssrc), true
		return err
	})
	if err := cli.Parse(flags, args, about, stdout); err != nil {
		return err
	}
	switch {
	case *in == "":
		return errors.New("-in must name a capture file (-h lists the flags)")
	case capture.SameFile(*in, *csv):
		return errors.New("-csv is the same file as -in")
	case cfg.ClockRate == 0 || cfg.FrameDuration == 0:
		return errors.New("-clock-rate and -frame must not be zero")
	case only.port > math.MaxUint16:
		return fmt.Errorf("-port %d exceeds 65535", only.port)
	}
	if _, err := jitter.NewBuffer(cfg); err != nil {
		return err
	}

	// What precedes the damage in a file is played before that is reported.
	arrivals, skipped, damage := readRTP(*in, only)
	if len(arrivals) == 0 {
		return cmp.Or(damage, fmt.Errorf("%s: no RTP stream in %d frames", *in, skipped))
	}
	if cfg.ClockRate != 8000 && damage == nil && slices.ContainsFunc(arrivals, arrival.narrowband) {
		fmt.Fprintln(stderr, "playout: some packets have a payload type that needs -clock-rate 8000")
	}
	calls, err := playToFile(*csv, arrivals, cfg)
	if err != nil {
		return err
	}
	report := summary{Skipped: skipped}
	for _, c := range calls {
		report.Calls = append(report.Calls, summarise(c))
	}
	if *asJSON {
		return errors.Join(damage, cli.JSON(stdout, report))
	}
	return errors.Join(damage, report.print(stdout))
}

func playToFile(path string, arrivals []arrival, cfg jitter.Config) ([]*call, error) {
	if path == "" {
		return play(arrivals, cfg, io.Discard)
	}
	file, err := os.Create(path)
	if err != nil {
		return nil, err
	}
	rows := bufio.NewWriter(file)
	calls, err := play(arrivals, cfg, rows)
	return calls, errors.Join(err, rows.Flush(), file.Close())
}

type summary struct {
	Calls   []callSummary `json:"calls"`
	Skipped int           `json:"frames_skipped"`
}

type callSummary struct {
	Destination string  `json:"destination"`
	Received    uint64  `json:"packets_received"`
	Played      uint64  `json:"frames_played"`
	Duplicates  uint64  `json:"duplicates"`
	Lost        uint64  `json:"lost"`
	Unplayed    uint64  `json:"unplayed"`
	Pauses      uint64  `json:"pauses"`
	Glitches    float64 `json:"glitches_per_100"`
	MeanWait    float64 `json:"mean_wait_ms"`
	Jitter      float64 `json:"jitter_ms"`
}

func summarise(c *call) callSummary {
	s := c.buffer.Stats()
	unplayed := s.Late + s.Dropped + s.Strays + c.refused
	return callSummary{
		Destination: c.destination.String(),
		Received:    s.Received + c.refused, Played: s.Played, Duplicates: s.Duplicates, Lost: s.Lost,
		Unplayed: unplayed, Pauses: s.Stretched,
		Glitches: 100 * float64(unplayed+s.Stretched) / float64(max(1, s.Played+unplayed)),
		MeanWait: 1000 * c.waited.Seconds() / float64(max(1, s.Played)),
		Jitter:   1000 * s.Jitter.Seconds(),
	}
}

func (s summary) print(w io.Writer) error {
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', tabwriter.AlignRight)
	fmt.Fprintln(table, "call\tpackets\tplayed\tduplicate\tlost\tunplayed\tpauses\tglitches/100\tmean wait\tjitter\t")
	for _, c := range s.Calls {
		fmt.Fprintf(table, "%s\t%d\t%d\t%d\t%d\t%d\t%d\t%.2f\t%.1f ms\t%.1f ms\t\n", c.Destination,
			c.Received, c.Played, c.Duplicates, c.Lost, c.Unplayed, c.Pauses, c.Glitches, c.MeanWait, c.Jitter)
	}
	fmt.Fprintf(table, "Skipped %d other frames.\n", s.Skipped)
	return table.Flush()
}
