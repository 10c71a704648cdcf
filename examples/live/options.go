package main

import (
	"errors"
	"flag"
	"fmt"
	"io"
	"net/netip"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/mcx-go/mbms/bearer"
	"github.com/mcx-go/mbms/examples/internal/awb"
	"github.com/mcx-go/mbms/examples/internal/call"
	"github.com/mcx-go/mbms/examples/internal/capture"
	"github.com/mcx-go/mbms/examples/internal/cli"
)

const about = `live runs an MCPTT server, a BM-SC, an eNB and phones over UDP on loopback, with
the real clock. With -role it runs one of them, so each can be its own process:

  live -role phone -out heard.awb &
  live -role enb &
  live -role bmsc &
  live -role server -rtp 127.0.0.1:5004 &
  ffmpeg -re -i speech.awb -c copy -max_delay 0 -f rtp rtp://127.0.0.1:5004

With -mb2 the server asks the BM-SC for the bearer over Diameter (MB2-C), and asks
again if the BM-SC restarts. With -role, give -mb2 to both.`

type role string

const (
	roleAll    role = "all"
	roleServer role = "server"
	roleBMSC   role = "bmsc"
	roleENB    role = "enb"
	rolePhone  role = "phone"
)

type options struct {
	role                role
	out                 string
	duration, allowance time.Duration // a duration of 0 has no end
	loss, burst         float64
	seed                int64
	json, mb2           bool
	mb2Capture          string

	// Where each node listens. Port 0 is any free one.
	rtp, bmsc, enb netip.AddrPort
	mb2c           netip.AddrPort // TCP
	phones         []netip.AddrPort

	frames       []awb.Frame // for the built-in talker
	addresses    call.Addresses
	request      bearer.Request
	announcement bearer.Announcement
}

func (o *options) runs(r role) bool { return o.role == roleAll || o.role == r }

func parseFlags(args []string, help io.Writer) (*options, error) {
	o := &options{addresses: call.NewAddresses(false)}
	f := flag.NewFlagSet("live", flag.ContinueOnError)
	f.StringVar((*string)(&o.role), "role", string(roleAll), "the node to run: server, bmsc, enb, phone or all")
	in := f.String("in", "", "AMR-WB `file` to send (default: built-in speech)")
	f.StringVar(&o.out, "out", "", "write what the first phone plays to this AMR-WB `file`")
	f.DurationVar(&o.duration, "duration", 5*time.Second, "how long to talk; 0, the default with -role or -rtp, is until the speech ends or an interrupt")
	f.Float64Var(&o.loss, "loss", 0.05, "share of transport blocks that each phone loses")
	f.Float64Var(&o.burst, "burst", 0, "mean `length` of a run of lost blocks (default: independent losses)")
	f.Int64Var(&o.seed, "seed", 1, "seed of the losses")
	period := f.Duration("msp", 40*time.Millisecond, "MCH scheduling period, the same for all nodes")
	refresh := f.Duration("refresh", 80*time.Millisecond, "interval between full headers, the same for all nodes")
	f.DurationVar(&o.allowance, "allowance", 40*time.Millisecond, "SYNC delay allowance: how late the BM-SC and M1 may be")
	f.Var(&o.addresses.Format, "payload", "AMR-WB payload `format`, the same for all nodes: octet-aligned (the default) or bandwidth-efficient")
	outside := f.String("rtp", "", "take RTP (AMR-WB, as -payload says) at this `address`, instead of sending -in")
	bmsc := f.String("bmsc", "127.0.0.1:27001", "the BM-SC's MB2-U `address`; without -role, any free port by default")
	enb := f.String("enb", "127.0.0.1:2152", "the eNB's M1 `address`; likewise")
	phones := f.String("phones", "127.0.0.1:27002,127.0.0.1:27003", "the phones' `addresses`; likewise; -role phone listens at the first")
	f.BoolVar(&o.mb2, "mb2", false, "set the bearer up over Diameter, and send to the address in the BM-SC's answer")
	mb2c := f.String("mb2-addr", "127.0.0.1:3868", "the BM-SC's Diameter `address`; without -role, any free port by default")
	f.StringVar(&o.mb2Capture, "mb2-pcap", "", "record the server's Diameter messages, or those of -role bmsc, in this pcap `file`; implies -mb2")
	f.BoolVar(&o.json, "json", false, "print the result as JSON")
	if err := cli.Parse(f, args, about, help); err != nil {
		return nil, err
	}
	given := map[string]bool{}
	f.Visit(func(f *flag.Flag) { given[f.Name] = true })
	switch {
	case !slices.Contains([]role{roleAll, roleServer, roleBMSC, roleENB, rolePhone}, o.role):
		return nil, fmt.Errorf("-role %q is not server, bmsc, enb, phone or all", o.role)
	case o.duration < 0:
		return nil, errors.New("-duration is negative")
	case *period <= 0 || *refresh <= 0 || o.allowance <= 0:
		return nil, errors.New("-msp, -refresh and -allowance must be positive")
	case given["in"] && given["rtp"]:
		return nil, errors.New("-in and -rtp exclude each other")
	case capture.SameFile(*in, o.out):
		return nil, fmt.Errorf("%s is the input, and would be overwritten", o.out)
	case capture.SameFile(*in, o.mb2Capture):
		return nil, fmt.Errorf("%s is the input, and would be overwritten", o.mb2Capture)
	case o.out != "" && (filepath.Clean(o.out) == filepath.Clean(o.mb2Capture) || capture.SameFile(o.out, o.mb2Capture)):
		return nil, errors.New("-out and -mb2-pcap are the same file")
	}
	o.mb2 = o.mb2 || o.mb2Capture != ""
	if !given["duration"] && (o.role != roleAll || given["rtp"]) {
		o.duration = 0
	}

	var err error
	address := func(name, text string) netip.AddrPort {
		a, parseErr := netip.ParseAddrPort(strings.TrimSpace(text))
		if parseErr != nil || !a.Addr().IsLoopback() {
			err = fmt.Errorf("-%s %q is not a loopback address and port, such as 127.0.0.1:5004", name, text)
		} else if o.role == roleAll && !given[name] {
			a = netip.AddrPortFrom(a.Addr(), 0)
		}
		return a
	}
	o.bmsc, o.enb, o.mb2c = address("bmsc", *bmsc), address("enb", *enb), address("mb2-addr", *mb2c)
	for text := range strings.SplitSeq(*phones, ",") {
		o.phones = append(o.phones, address("phones", text))
	}
	if o.rtp = netip.AddrPortFrom(o.bmsc.Addr(), 0); given["rtp"] {
		o.rtp = address("rtp", *outside)
	} else if o.runs(roleServer) && err == nil {
		err = o.load(*in)
	}
	if err != nil {
		return nil, err
	}

	// Every node works out the announcement for itself. With -mb2, the one that the
	// server gets from the BM-SC and passes to the phones takes its place.
	o.request = o.addresses.Request()
	o.request.Period, o.request.RoHC.Refresh = *period, *refresh
	o.announcement, _, err = bearer.Accept(o.request)
	return o, err
}

// load reads the speech, and cuts it and the duration to the shorter of the two.
func (o *options) load(path string) (err error) {
	if o.frames, err = awb.Load(path); err != nil {
		return err
	}
	if o.duration != 0 {
		o.frames = o.frames[:min(int64(len(o.frames)), int64(max(1, o.duration/awb.FrameDuration)))]
	}
	o.duration = time.Duration(len(o.frames)) * awb.FrameDuration
	return nil
}
