// Command rohcpcap compresses the headers of the IP packets in a capture with
// RoHC, or restores them.
package main

import (
	"errors"
	"flag"
	"fmt"
	"io"
	"time"

	"github.com/mcx-go/mbms/examples/internal/capture"
	"github.com/mcx-go/mbms/examples/internal/cli"
	"github.com/mcx-go/mbms/rohc"
)

const about = `rohcpcap compresses or restores the headers in a capture, with RoHC
(RFC 3095) or RoHCv2 (RFC 5225) and no feedback.

  rohcpcap compress   -in ip.pcap   -out rohc.pcap -rtp-ports 5004
  rohcpcap decompress -in rohc.pcap -out ip.pcap
  rohcpcap compress   -in ip.pcap   -out v2.pcap -rtp-ports 5004 -profiles 0x0101,0x0102

The output is pcap with the time stamps of the input: RoHC in Ethernet frames of
type 0x22f1, or raw IP. Other frames, and packets that do not decode, are left
out and counted on standard error. Give both commands the same -max-cid and
-profiles.`

const (
	maxLargeCID = 16383
	// pointToPointRefresh is the number of packets between full headers without -refresh.
	pointToPointRefresh = 1700
)

type options struct {
	in, out         string
	maxCID          rohc.CID
	profiles        profileList
	rtpPorts        portSet
	refresh, period time.Duration
	strict, json    bool
}

func main() { cli.Main("rohcpcap", run) }

func run(args []string, stdout, stderr io.Writer) error {
	var command string
	if len(args) > 0 && args[0] != "" && args[0][0] != '-' {
		command, args = args[0], args[1:]
	}
	newJob, ok := map[string]func(*options) (*job, error){"compress": compress, "decompress": decompress}[command]
	o, err := parse(args, stdout)
	switch {
	case !ok && !errors.Is(err, flag.ErrHelp):
		return fmt.Errorf("the first argument must be compress or decompress, not %q (-h explains)", command)
	case err != nil:
		return err
	}
	j, err := newJob(o)
	if err != nil {
		return err
	}
	r, err := j.convertFile(o.in, o.out)
	if err != nil {
		return err
	}
	r.printOmissions(stderr)
	if command == "decompress" && r.Packets == 0 && r.LeftOut[malformed]+r.LeftOut[unsupported]+r.LeftOut[badCRC] > 0 {
		fmt.Fprintln(stderr, "rohcpcap: nothing decoded; -profiles and -max-cid must be those of the compressor")
	}
	if o.json {
		return cli.JSON(stdout, r)
	}
	return r.print(stdout, o.out)
}

func parse(args []string, help io.Writer) (*options, error) {
	var o options
	flags := flag.NewFlagSet("rohcpcap", flag.ContinueOnError)
	flags.StringVar(&o.in, "in", "", "the capture `file` to read: pcap or pcapng, gzipped or not")
	flags.StringVar(&o.out, "out", "", "the pcap `file` to write")
	maxCID := flags.Int("max-cid", 15, "the highest context ID; above 15 means large CIDs")
	flags.Func("profiles", "the channel's `profiles`: 0x0001 or 0x0101 (RTP), 0x0002 or 0x0102 (UDP), 0x0104 (IP).\n"+
		"0x0000 (uncompressed) is always there (default 0x0001,0x0002)", o.profiles.add)
	flags.Func("rtp-ports", "the UDP destination `ports` that carry RTP, such as 5004,5006-5300 (default none)", o.rtpPorts.add)
	flags.DurationVar(&o.refresh, "refresh", 0, "the interval between full headers, counted from the clock's zero\n"+
		"(default every 1700 packets, and the decompressor ignores time)")
	flags.DurationVar(&o.period, "msp", 0, "with -refresh, the scheduling period whose packets are lost or received together")
	flags.BoolVar(&o.strict, "strict", false, "decompress exactly as RFC 3095 and 4815 say, with no allowance for librohc")
	flags.BoolVar(&o.json, "json", false, "print the summary as JSON")
	if err := cli.Parse(flags, args, about, help); err != nil {
		return nil, err
	}
	switch {
	case o.in == "" || o.out == "":
		return nil, errors.New("-in and -out must each name a file (-h lists the flags)")
	case capture.SameFile(o.in, o.out):
		return nil, errors.New("-out is the same file as -in")
	case *maxCID < 0 || *maxCID > maxLargeCID:
		return nil, fmt.Errorf("-max-cid %d is not from 0 to %d", *maxCID, maxLargeCID)
	case o.refresh < 0:
		return nil, fmt.Errorf("-refresh %v is negative", o.refresh)
	case o.period < 0 || o.period > 0 && o.refresh == 0:
		return nil, fmt.Errorf("-msp %v must be positive, and needs -refresh", o.period)
	}
	if o.maxCID = rohc.CID(*maxCID); *maxCID == 0 {
		o.maxCID = rohc.SingleContext
	}
	return &o, nil
}

func compress(o *options) (*job, error) {
	cfg := rohc.CompressorConfig{MaxCID: o.maxCID, Refresh: o.refresh, Period: o.period, Profiles: o.profiles.set()}
	if o.refresh == 0 {
		cfg.RefreshPackets = pointToPointRefresh
	}
	c, err := rohc.NewCompressor(cfg)
	if err != nil {
		return nil, err
	}
	return &job{from: capture.RawIP, to: capture.RoHC, convert: func(now time.Time, dst, packet []byte) ([]byte, error) {
		return c.Compress(now, dst, packet, o.rtpPorts.profile(packet))
	}}, nil
}

func decompress(o *options) (*job, error) {
	d, err := rohc.NewDecompressor(rohc.DecompressorConfig{
		MaxCID: o.maxCID, Refresh: o.refresh, Period: o.period, Profiles: o.profiles.set(), Strict: o.strict,
	})
	if err != nil {
		return nil, err
	}
	return &job{from: capture.RoHC, to: capture.RawIP, convert: d.Decompress}, nil
}
