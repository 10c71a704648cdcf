package main

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"time"

	"github.com/mcx-go/mbms/bearer/mb2"
	"github.com/mcx-go/mbms/examples/internal/diameter"
	"github.com/mcx-go/mbms/floorctl"
)

const (
	// bitrate is all that the eNB's channel carries: 5,724 bytes in 40 ms.
	bitrate mb2.Bitrate = 1_144_800
	// announceInterval is how soon a phone that starts late learns of the bearer.
	announceInterval = 500 * time.Millisecond
	startPatience    = 10 * time.Second
	stopPatience     = 2 * time.Second
)

var serverNode = mb2.Node{Host: "mcptt.example.org", Realm: "example.org"}

// mb2Server is a server that asks the BM-SC for its bearer over MB2-C, and announces
// the bearer to the phones.
type mb2Server struct {
	*server
	diameter *diameter.Node
	control  *mb2.Server // nil until the first connection tells the BM-SC's realm
	request  mb2.Request
	id       mb2.BearerID

	giveUp        time.Time // if there has been no bearer by then; zero for never
	onFirstBearer func()
	starts        int
	state         string

	phones       []netip.AddrPort
	announcement []byte // nil while there is no bearer
	announceAt   time.Time
}

func newMB2Server(media *server, o *options) (s *mb2Server, err error) {
	s = &mb2Server{server: media, request: mb2.Request{Bearer: o.request, Bitrate: bitrate}, phones: o.phones, state: "no bearer yet"}
	s.request.Bearer.TMGI = floorctl.TMGI{} // the BM-SC allocates it
	if o.duration != 0 {
		s.giveUp = time.Now().Add(startPatience)
	}
	if s.diameter, err = diameter.New(diameter.Config{Node: serverNode, Wake: waker(s.conn), Capture: o.mb2Capture}); err != nil {
		return nil, err
	}
	return s, s.diameter.Dial(o.mb2c)
}

func (s *mb2Server) take(now time.Time, in diameter.Input) (err error) {
	switch {
	case in.Message != nil:
		_ = s.control.Push(now, in.Message) // what matters comes from Poll
	case s.control != nil:
		s.control.Reconnected(now)
	default:
		s.control, err = mb2.NewServer(mb2.ServerConfig{
			Node: serverNode, BMSC: mb2.Node{Realm: in.From.Realm}, RestartCounter: restartCounter(), Timers: mb2Timers,
		})
		if err == nil {
			s.id, err = s.control.Start(now, s.request)
		}
	}
	return err
}

func (s *mb2Server) poll(now time.Time) error {
	for range len(s.diameter.Input()) {
		if err := s.take(now, <-s.diameter.Input()); err != nil {
			return err
		}
	}
	if s.starts == 0 && !s.giveUp.IsZero() && now.After(s.giveUp) {
		return fmt.Errorf("no bearer after %v: %w", startPatience, cmp.Or(s.diameter.DialError(), mb2.ErrPathFailed))
	}
	if err := s.pollControl(now); err != nil {
		return err
	}
	if s.announcement != nil && !now.Before(s.announceAt) {
		s.announceAt = now.Add(announceInterval)
		for _, phone := range s.phones {
			if _, err := s.conn.WriteToUDPAddrPort(s.announcement, phone); err != nil {
				return err
			}
		}
	}
	return s.server.poll(now)
}

func (s *mb2Server) pollControl(now time.Time) (err error) {
	for s.control != nil && err == nil {
		e, ok := s.control.Poll(now)
		switch b := &e.Bearer; {
		case !ok:
			return nil
		case e.Kind == mb2.EventSend:
			s.diameter.Send("", e.Message)
		case e.Kind == mb2.EventStarted:
			err = s.use(now, b)
		case e.Kind == mb2.EventLost: // package mb2 starts it again
			s.mcptt.RemoveBearer(now, b.Announcement.TMGI)
			s.announcement, s.state = nil, fmt.Sprintf("bearer lost (%v)", e.Err)
		case e.Kind == mb2.EventEnded:
			s.announcement, s.state, err = nil, "bearer stopped", e.Err
		}
	}
	return err
}

// use sends the call to the address in the BM-SC's answer.
func (s *mb2Server) use(now time.Time, b *mb2.Bearer) (err error) {
	if !b.Address.Addr().IsLoopback() || b.Secure {
		return fmt.Errorf("the BM-SC wants MB2-U at %v (secured: %t), and this program sends only plain UDP on loopback", b.Address, b.Secure)
	}
	if s.announcement, err = marshalAnnouncement(&b.Announcement); err != nil {
		return err
	}
	s.announceAt, s.state = now, fmt.Sprintf("TMGI %v at %v", b.Announcement.TMGI, b.Address)
	if s.starts++; s.starts == 1 {
		s.onFirstBearer()
	}
	return s.start(now, b.Announcement, b.Address)
}

func (s *mb2Server) deadline() (time.Time, bool) {
	at, ok := s.server.deadline()
	if s.control != nil {
		control, hasControl := s.control.Deadline()
		at, ok = earliest(at, ok, control, hasControl)
	}
	return earliest(at, ok, s.announceAt, s.announcement != nil)
}

func (s *mb2Server) status() string {
	if s.starts > 1 {
		return fmt.Sprintf("%s; %s; started %d times", s.server.status(), s.state, s.starts)
	}
	return s.server.status() + "; " + s.state
}

// Close stops the bearer, gives its TMGI back, and disconnects. If the BM-SC is gone,
// so is the bearer, and Close soon gives up.
func (s *mb2Server) Close() (err error) {
	defer func() { err = errors.Join(err, s.diameter.Close()) }()
	if s.control == nil {
		return nil
	}
	_ = s.control.Stop(time.Now(), s.id) // it may have ended already
	timeout := time.After(stopPatience)
	for err == nil {
		if err = s.pollControl(time.Now()); s.control.Stats().Waiting == 0 || s.diameter.DialError() != nil {
			break
		}
		select {
		case in := <-s.diameter.Input():
			err = errors.Join(err, s.take(time.Now(), in))
		case <-timeout:
			return err
		}
	}
	return err
}
