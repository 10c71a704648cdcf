package main

import (
	"errors"
	"fmt"
	"net"
	"time"

	"github.com/mcx-go/mbms/bearer/mb2"
	"github.com/mcx-go/mbms/examples/internal/diameter"
)

// mb2Timers are shorter than the defaults, so that a run of seconds shows heartbeats.
var mb2Timers = mb2.Timers{Heartbeat: time.Second, Timeout: time.Second, Attempts: 10}

// restartCounter counts hundredths of a second. The default counts seconds, and these
// processes may restart sooner than that.
func restartCounter() mb2.RestartCounter { return mb2.RestartCounter(time.Now().UnixMilli() / 10) }

// mb2BMSC is a bmsc that runs its bearer when a server asks for it over MB2-C. It has
// one UDP socket, and so one bearer at a time.
type mb2BMSC struct {
	*bmsc
	control  *mb2.BMSC
	diameter *diameter.Node
	state    string
}

func newMB2BMSC(conn *net.UDPConn, o *options) (b *mb2BMSC, err error) {
	b = &mb2BMSC{bmsc: newBMSC(conn, o), state: "no bearer"}
	cfg := diameter.Config{Node: mb2.Node{Host: "bmsc.example.net", Realm: "example.net"}, Wake: waker(conn)}
	if o.role == roleBMSC {
		cfg.Capture = o.mb2Capture
	}
	b.control, err = mb2.NewBMSC(mb2.BMSCConfig{
		Node: cfg.Node, RestartCounter: restartCounter(), Timers: mb2Timers,
		FirstTMGI: o.announcement.TMGI, Address: o.bmsc, MaxBearers: 1, Period: o.announcement.Period,
		// On loopback a relay is taken at its word. An operator would list its relays.
		IsAgent: func(host mb2.Host) bool { return b.diameter.IsRelay(host) },
	})
	if err != nil {
		return nil, err
	}
	if b.diameter, err = diameter.New(cfg); err != nil {
		return nil, err
	}
	if o.mb2c, err = b.diameter.Listen(o.mb2c); err != nil {
		return nil, errors.Join(err, b.Close())
	}
	return b, nil
}

func (b *mb2BMSC) poll(now time.Time) error {
	for range len(b.diameter.Input()) {
		if in := <-b.diameter.Input(); in.Message != nil {
			_ = b.control.Push(now, in.From.Host, in.Message) // the answer tells the server what is wrong
		}
	}
	for e, ok := b.control.Poll(now); ok; e, ok = b.control.Poll(now) {
		switch e.Kind {
		case mb2.EventSend:
			b.diameter.Send(e.To, e.Message)
		case mb2.EventStarted, mb2.EventReconfigured:
			if err := b.start(e.Bearer.SenderConfig()); err != nil {
				return err
			}
			b.state = fmt.Sprintf("TMGI %v for %s", e.Bearer.Announcement.TMGI, e.Bearer.Server)
		case mb2.EventEnded:
			if b.state = "bearer stopped"; e.Err != nil {
				b.state = fmt.Sprintf("bearer ended (%v)", e.Err)
			}
			b.stop()
		}
	}
	return b.bmsc.poll(now)
}

func (b *mb2BMSC) deadline() (time.Time, bool) {
	media, hasMedia := b.bmsc.deadline()
	control, hasControl := b.control.Deadline()
	return earliest(media, hasMedia, control, hasControl)
}

func (b *mb2BMSC) status() string { return b.bmsc.status() + "; " + b.state }

func (b *mb2BMSC) Close() error { return b.diameter.Close() }
