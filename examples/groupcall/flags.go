package main

import (
	"errors"
	"flag"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/mcx-go/mbms/bearer"
	"github.com/mcx-go/mbms/examples/internal/awb"
	"github.com/mcx-go/mbms/examples/internal/call"
	"github.com/mcx-go/mbms/examples/internal/capture"
	"github.com/mcx-go/mbms/examples/internal/cli"
	"github.com/mcx-go/mbms/fec"
	"github.com/mcx-go/mbms/rohc"
	mbmssync "github.com/mcx-go/mbms/sync"
)

const about = `groupcall pages a group, maps it to a bearer and sends speech through RTP, FEC, RoHC,
SYNC and the eNB's scheduler to a phone that loses whole transport blocks. It reports
what the phone saw, and bytes, losses and delay. The times of -join and -unicast count
from the first frame.`

const (
	maxCalls     = 200 // their Maps alone then take two thirds of the radio
	maxAllowance = time.Second
)

type options struct {
	in, out, svg                 string
	m1Pcap, airPcap, rtpPcap     string
	period, refresh, allowance   time.Duration
	uplink, jitter, svgFrom      time.Duration
	fec, rohc, align, ipv6, json bool
	code                         fec.Code
	loss, burst                  float64
	pattern                      string
	profile                      rohc.Profile
	payload                      awb.Format
	coverage                     coverage
	repeat, calls                int
	seed                         int64
}

func parseFlags(args []string, help io.Writer) (o options, err error) {
	f := flag.NewFlagSet("groupcall", flag.ContinueOnError)
	f.StringVar(&o.in, "in", "", "AMR-WB `file` to send (default: 34 s of built-in speech)")
	f.IntVar(&o.repeat, "repeat", 1, "send the speech this many `times`, to measure rare losses")
	f.StringVar(&o.out, "out", "", "write what the phone plays to this AMR-WB `file`")
	f.Var(&o.payload, "payload", "the RTP payload `format`: octet-aligned (the default) or bandwidth-efficient")
	f.DurationVar(&o.period, "msp", 40*time.Millisecond, "MCH scheduling period")
	f.DurationVar(&o.refresh, "refresh", 80*time.Millisecond, "interval between full headers")
	f.BoolVar(&o.fec, "fec", true, "protect the voice with Reed-Solomon FEC")
	f.Func("code", "FEC code as `k,n` (default 4,6 at a period of 40ms, and 4,8 at 80ms)", func(s string) error {
		_, err := fmt.Sscanf(s+"\n", "%d,%d\n", &o.code.K, &o.code.N)
		return err
	})
	f.BoolVar(&o.rohc, "rohc", true, "compress headers")
	f.Func("profile", "RoHC `profile` of the voice: 0x0001 (RTP, the default), 0x0002 (UDP) or 0x0101 (RoHCv2 RTP)", func(s string) error {
		n, err := strconv.ParseUint(s, 0, 16)
		if o.profile = rohc.Profile(n); err != nil || !slices.Contains([]rohc.Profile{rohc.ProfileRTP, rohc.ProfileUDP, rohc.ProfileRTPv2}, o.profile) {
			return errors.New("the profiles are 0x0001, 0x0002 and 0x0101")
		}
		return nil
	})
	f.BoolVar(&o.align, "align", true, "line full headers and FEC blocks up with the periods")
	f.BoolVar(&o.ipv6, "ipv6", false, "carry the call in IPv6")
	f.DurationVar(&o.allowance, "allowance", mbmssync.DefaultDelay, "SYNC delay allowance: how long before a period goes on air the BM-SC stops filling it")
	f.IntVar(&o.calls, "calls", 1, "`number` of calls on the bearer; the others talk without pause")
	f.DurationVar(&o.coverage.join, "join", 0, "the phone is off until this `time` (default: it is on before the call)")
	f.Func("unicast", "`intervals` in which the phone is served by unicast, such as 4s-9s,17s-23s", o.coverage.setUnicast)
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
	f.DurationVar(&o.svgFrom, "svg-from", 0, "where the timeline begins, from the floor grant 200ms before the first frame\n(default: just before the first move, or else the join, or else the first lost voice)")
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
		o.svgFrom = atFirstEvent
	}
	o.coverage.late = given["join"]
	switch {
	case given["in"] && o.in == "":
		return o, errors.New("-in names no file")
	case given["loss-pattern"] && (o.pattern == "" || strings.Trim(o.pattern, "01") != ""):
		return o, fmt.Errorf("-loss-pattern %q is not made of the digits 0 and 1", o.pattern)
	case o.period <= 0 || o.refresh <= 0:
		return o, errors.New("-msp and -refresh must be positive")
	case min(o.uplink, o.jitter) < 0 || max(o.uplink, o.jitter) > time.Second:
		return o, errors.New("-uplink and -jitter must be within 0 to 1s")
	case o.allowance <= 0 || o.allowance > maxAllowance:
		return o, fmt.Errorf("-allowance %v is not above 0 and at most %v", o.allowance, maxAllowance)
	case o.calls < 1 || o.calls > maxCalls:
		return o, fmt.Errorf("-calls %d is not within 1 to %d", o.calls, maxCalls)
	case o.coverage.join < 0:
		return o, errors.New("-join is negative")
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

func (o options) addresses() call.Addresses {
	a := call.NewAddresses(o.ipv6)
	a.Format = o.payload
	return a
}

// request is what the MCPTT server asks of the BM-SC.
func (o options) request() bearer.Request {
	req := o.addresses().Request()
	req.Period, req.Unaligned, req.RoHC.Refresh, req.FEC.Code = o.period, !o.align, o.refresh, o.code
	req.RoHC.Profile = o.profile
	if !o.rohc {
		req.RoHC = nil
	}
	if !o.fec {
		req.FEC = nil
	}
	return req
}
