// Live runs a group call over UDP on loopback, with the real clock: MB2-U into the
// BM-SC, GTP-U and SYNC on M1, and transport blocks to the phones.
//
// It is the pattern for driving the SDK from an event loop. Begin with loop.go,
// and then bmsc.go. The Diameter of -mb2 is in bmscmb2.go and servermb2.go.
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log"
	"net"
	"net/netip"
	"os"
	"os/signal"
	"sync"
	"syscall"
	"time"

	"github.com/mcx-go/mbms/bearer"
	"github.com/mcx-go/mbms/examples/internal/call"
	"github.com/mcx-go/mbms/examples/internal/cli"
)

// leadIn is the time that the nodes get to start before the first word.
const leadIn = 100 * time.Millisecond

func main() {
	cli.Main("live", func(args []string, stdout, stderr io.Writer) error {
		ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
		defer stop()
		return run(ctx, args, stdout, stderr)
	})
}

// station is a node with its name and socket.
type station struct {
	name string
	conn *net.UDPConn
	node
}

// socket returns the station's socket as its event loop reads it. A phone must
// know when each packet arrived. The other nodes act at the time of reading.
func (s station) socket() socket {
	if _, ok := s.node.(*phone); ok {
		return newDatedSocket(s.conn)
	}
	return plainSocket{s.conn}
}

// close ends a node's Diameter connections, if it has any.
func (s station) close() error {
	if closer, ok := s.node.(io.Closer); ok {
		return closer.Close()
	}
	return nil
}

func run(ctx context.Context, args []string, stdout, stderr io.Writer) error {
	o, err := parseFlags(args, stdout)
	if err != nil {
		return err
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	stations, err := build(o)
	if err != nil {
		for _, s := range stations {
			_, _ = s.conn.Close(), s.close()
		}
		return err
	}
	startClock := func() {
		if o.duration != 0 {
			// The last word takes a few periods to reach the ear.
			timer := time.AfterFunc(leadIn+o.duration+8*o.announcement.Period+400*time.Millisecond, cancel)
			context.AfterFunc(ctx, func() { timer.Stop() })
		}
	}
	last := len(stations) - 1
	if s, ok := stations[last].node.(*mb2Server); ok {
		s.onFirstBearer = startClock
	} else {
		startClock()
	}

	// Each node has its own goroutine and shares nothing but the log. The last one,
	// which is the server if there is one, ends first: it needs the BM-SC to stop its bearer.
	afterLast, stopOthers := context.WithCancel(context.WithoutCancel(ctx))
	defer stopOthers()
	var running sync.WaitGroup
	errs, shared := make([]error, len(stations)), &lockedWriter{w: stderr}
	for i, s := range stations {
		running.Go(func() {
			until := afterLast
			if i == last {
				until = ctx
				defer stopOthers()
			}
			defer cancel()
			errs[i] = errors.Join(serve(until, s.socket(), s, log.New(shared, fmt.Sprintf("%-8s ", s.name), 0)), s.close())
		})
	}
	running.Wait()
	return errors.Join(append(errs, report(o, stations, stdout))...)
}

// build makes the nodes from the phones upwards, so that each knows the port of
// the next. After an error it returns those whose sockets are open.
func build(o *options) (stations []station, err error) {
	add := func(r role, name string, at *netip.AddrPort, newNode func(*net.UDPConn) (node, error)) {
		if err != nil || !o.runs(r) {
			return
		}
		s := station{name: name}
		if s.conn, err = net.ListenUDP("udp", net.UDPAddrFromAddrPort(*at)); err == nil {
			*at = netip.AddrPortFrom(at.Addr(), s.conn.LocalAddr().(*net.UDPAddr).AddrPort().Port())
			if s.node, err = newNode(s.conn); err != nil {
				s.node = nil
			}
			stations = append(stations, s)
		}
	}
	for i := range o.phones {
		if i == 0 || o.role == roleAll {
			add(rolePhone, fmt.Sprint("phone ", i+1), &o.phones[i], func(*net.UDPConn) (node, error) { return newPhone(o, i) })
		}
	}
	add(roleENB, "eNB", &o.enb, func(c *net.UDPConn) (node, error) { return newENB(c, o) })
	add(roleBMSC, "BM-SC", &o.bmsc, func(c *net.UDPConn) (node, error) {
		if o.mb2 {
			return newMB2BMSC(c, o)
		}
		b := newBMSC(c, o)
		return b, b.start(bearer.SenderConfig{Announcement: o.announcement})
	})
	add(roleServer, "server", &o.rtp, func(c *net.UDPConn) (node, error) {
		s, err := newServer(c, o)
		switch {
		case err != nil:
			return nil, err
		case o.mb2:
			return newMB2Server(s, o)
		}
		return s, s.start(time.Now(), o.announcement, o.bmsc)
	})
	return stations, err
}

type result struct {
	call.Report
	LongestOutage int64 `json:"longest_outage_ms"`
	BearerStarts  int   `json:"bearer_starts,omitempty"` // with -mb2
}

// report prints what the nodes in this process know, and saves the recording.
func report(o *options, stations []station, stdout io.Writer) (err error) {
	var r result
	for _, s := range stations {
		switch n := s.node.(type) {
		case *server:
			r.FramesSent = n.packets
		case *mb2Server:
			r.FramesSent, r.BearerStarts = n.packets, n.starts
		case *enb:
			r.BlocksSent, r.AirBytes = n.blocks, n.airBytes
		}
		if !o.json {
			fmt.Fprintf(stdout, "%-13s %s\n", s.name, s.status())
		}
	}
	if p, ok := stations[0].node.(*phone); ok {
		r.SetEar(&p.ear)
		r.BlocksLost, r.LongestOutage = p.blocksLost, p.longestOutage.Milliseconds()
		if o.out != "" {
			err = p.ear.Recording.Save(o.out)
		}
	}
	if o.json && err == nil {
		return cli.JSON(stdout, r)
	}
	if o.role == roleAll && err == nil {
		fmt.Fprintln(stdout, "\nAt the first phone:")
		r.Print(stdout)
	}
	return err
}

// lockedWriter lets several loggers share a writer.
type lockedWriter struct {
	mu sync.Mutex
	w  io.Writer
}

func (l *lockedWriter) Write(b []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.w.Write(b)
}
