// Groupcall carries recorded speech from an MCPTT server through a BM-SC, an eNB
// and a lossy radio to a phone, on a simulated clock, and reports what that cost.
package main

import (
	"errors"
	"flag"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/mcx-go/mbms/bearer"
	"github.com/mcx-go/mbms/examples/internal/awb"
	"github.com/mcx-go/mbms/examples/internal/call"
	"github.com/mcx-go/mbms/examples/internal/capture"
	"github.com/mcx-go/mbms/examples/internal/cli"
	"github.com/mcx-go/mbms/fec"
)

const about = `groupcall sends speech through RTP, FEC, RoHC, SYNC and the eNB's scheduler to a
phone that loses whole transport blocks, and reports bytes, losses and delay.`

type options struct {
	in, out, svg                 string
	m1Pcap, airPcap, rtpPcap     string
	period, refresh              time.Duration
	uplink, jitter, svgFrom      time.Duration
	fec, rohc, align, ipv6, json bool
	code                         fec.Code
	loss, burst                  float64
	pattern                      string
	repeat                       int
	seed                         int64
}

type report struct {
	call.Report
	AirBytesUncompressed uint64 `json:"air_bytes_uncompressed"`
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
	r := report{result.Report, uncompressed.AirBytes}
	if o.json {
		return cli.JSON(stdout, r)
	}
	length := time.Duration(len(frames)) * awb.FrameDuration
	kbits := func(bytes uint64) float64 { return float64(bytes) * 8 / 1000 / length.Seconds() }
	fmt.Fprintf(stdout, "Speech        %v of AMR-WB\nBearer        %s\n", length, o.describe())
	if o.fec {
		fmt.Fprintf(stdout, "FEC           %v\n", result.guarantee)
	}
	fmt.Fprintf(stdout, "On air        %d bytes (%.1f kbit/s); without compression %d (%.1f kbit/s)\n",
		r.AirBytes, kbits(r.AirBytes), r.AirBytesUncompressed, kbits(r.AirBytesUncompressed))
	r.Print(stdout)
	return nil
}

func parseFlags(args []string, help io.Writer) (o options, err error) {
	f := flag.NewFlagSet("groupcall", flag.ContinueOnError)
	f.StringVar(&o.in, "in", "", "AMR-WB `file` to send (default: 34 s of built-in speech)")
	f.IntVar(&o.repeat, "repeat", 1, "send the speech this many `times`, to measure rare losses")
	f.StringVar(&o.out, "out", "", "write what the phone plays to this AMR-WB `file`")
	f.DurationVar(&o.period, "msp", 40*time.Millisecond, "MCH scheduling period")
	f.DurationVar(&o.refresh, "refresh", 80*time.Millisecond, "interval between full headers")
	f.BoolVar(&o.fec, "fec", true, "protect the voice with Reed-Solomon FEC")
	f.Func("code", "FEC code as `k,n` (default 4,6 at a period of 40ms, and 4,8 at 80ms)", func(s string) error {
		_, err := fmt.Sscanf(s+"\n", "%d,%d\n", &o.code.K, &o.code.N)
		return err
	})
	f.BoolVar(&o.rohc, "rohc", true, "compress headers")
	f.BoolVar(&o.align, "align", true, "line full headers and FEC blocks up with the periods")
	f.BoolVar(&o.ipv6, "ipv6", false, "carry the call in IPv6")
	f.Float64Var(&o.loss, "loss", 0.05, "share of transport blocks lost; 0 by default if -loss-pattern is given")
	f.Float64Var(&o.burst, "burst", 0, "mean `length` of a run of lost blocks (default: independent losses)")
	f.StringVar(&o.pattern, "loss-pattern", "", "`digits` repeated over the periods, from the first with voice; 1 loses the period")
	f.DurationVar(&o.uplink, "uplink", 10*time.Millisecond, "least delay from the talker to the BM-SC")
	f.DurationVar(&o.jitter, "jitter", 20*time.Millisecond, "most delay added at random to -uplink")
	f.Int64Var(&o.seed, "seed", 1, "seed of the losses and the jitter")
	f.StringVar(&o.m1Pcap, "m1-pcap", "", "write M1 (GTP-U and SYNC) to this capture `file`")
	f.StringVar(&o.airPcap, "air-pcap", "", "write the transport blocks sent to this capture `file`")
	f.StringVar(&o.rtpPcap, "rtp-pcap", "", "write the voice as it reaches the de-jitter buffer to this capture `file`")
	f.StringVar(&o.svg, "svg", "", "draw 16 periods as a timeline in this `file`")
	f.DurationVar(&o.svgFrom, "svg-from", 0, "where in the call the timeline begins (default: just before the first lost voice)")
	f.BoolVar(&o.json, "json", false, "print the result as JSON")
	if err := cli.Parse(f, args, about, help); err != nil {
		return o, err
	}
	given := map[string]bool{}
	f.Visit(func(f *flag.Flag) { given[f.Name] = true })
	if given["loss-pattern"] && !given["loss"] {
		o.loss = 0
	}
	if !given["svg-from"] {
		o.svgFrom = atFirstLoss
	}
	switch {
	case given["in"] && o.in == "":
		return o, errors.New("-in names no file")
	case given["loss-pattern"] && (o.pattern == "" || strings.Trim(o.pattern, "01") != ""):
		return o, fmt.Errorf("-loss-pattern %q is not made of the digits 0 and 1", o.pattern)
	case o.period <= 0 || o.refresh <= 0:
		return o, errors.New("-msp and -refresh must be positive")
	case min(o.uplink, o.jitter) < 0 || max(o.uplink, o.jitter) > time.Second:
		return o, errors.New("-uplink and -jitter must be within 0 to 1s")
	case given["svg-from"] && o.svgFrom < 0:
		return o, errors.New("-svg-from is negative")
	}
	for _, path := range []string{o.out, o.m1Pcap, o.airPcap, o.rtpPcap, o.svg} {
		if capture.SameFile(o.in, path) {
			return o, fmt.Errorf("%s is the input, and would be overwritten", path)
		}
	}
	return o, nil
}

// request is what the MCPTT server asks of the BM-SC.
func (o options) request(addresses call.Addresses) bearer.Request {
	req := addresses.Request()
	req.Period, req.Unaligned, req.RoHC.Refresh, req.FEC.Code = o.period, !o.align, o.refresh, o.code
	if !o.rohc {
		req.RoHC = nil
	}
	if !o.fec {
		req.FEC = nil
	}
	return req
}

func (o options) describe() string {
	either := func(yes bool, a, b string) string {
		if yes {
			return a
		}
		return b
	}
	return fmt.Sprintf("%s, %v periods, %s, %s%s", either(o.ipv6, "IPv6", "IPv4"), o.period, either(o.align, "aligned", "unaligned"),
		either(o.rohc, fmt.Sprintf("RoHC with a full header every %v", o.refresh), "no RoHC"), either(o.fec, "", ", no FEC"))
}
