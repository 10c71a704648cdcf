package main

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"time"

	"github.com/pion/rtp"

	"github.com/mcx-go/mbms/bearer"
	"github.com/mcx-go/mbms/bearer/mcptt"
	"github.com/mcx-go/mbms/examples/internal/awb"
	"github.com/mcx-go/mbms/examples/internal/call"
	"github.com/mcx-go/mbms/floorctl"
)

// floorTimeout is the silence after which a talker loses the floor: T1 of
// TS 24.380.
const floorTimeout = 4 * time.Second

// server is the MCPTT server. It takes RTP from a talker, built in or outside,
// and sends it to the BM-SC with floor control around it.
type server struct {
	conn      *net.UDPConn
	bmsc      netip.AddrPort
	mcptt     *mcptt.Server
	arbiter   call.Arbiter
	addresses call.Addresses

	talking   bool
	ssrc      uint32
	floorEnds time.Time
	packets   int

	// The built-in talker: the frames still to send, and when the first began.
	talker call.Talker
	frames []awb.Frame
	spoken time.Time
}

func newServer(conn *net.UDPConn, o *options) (s *server, err error) {
	s = &server{conn: conn, addresses: o.addresses, talker: call.Talker{Format: o.addresses.Format}, frames: o.frames}
	cfg := o.addresses.ServerConfig()
	cfg.Floor.SSRC = 0 // random, so that phones can tell when this process restarts
	if s.mcptt, err = mcptt.NewServer(cfg); err != nil {
		return nil, err
	}
	_, err = s.mcptt.SetGroup(time.Now(), o.addresses.Group())
	return s, err
}

// start puts the group on a bearer whose MB2-U address is bmsc. The built-in talker
// waits for the first bearer.
func (s *server) start(now time.Time, a bearer.Announcement, bmsc netip.AddrPort) error {
	if s.bmsc = bmsc; s.spoken.IsZero() {
		s.spoken = now.Add(leadIn)
	}
	if err := s.mcptt.SetBearer(now, a); err != nil {
		return err
	}
	_, err := s.mcptt.SetGroup(now, s.addresses.Group(a.TMGI))
	return err
}

// receive takes an RTP packet. Whoever sends has the floor.
func (s *server) receive(now time.Time, datagram []byte) error {
	var header rtp.Header
	if _, err := header.Unmarshal(datagram); err != nil || header.Version != 2 || floorctl.IsRTCP(datagram) {
		return errors.New("not RTP")
	}
	if !s.talking || header.SSRC != s.ssrc {
		taken, err := s.arbiter.Taken(call.Speaker, header.SSRC)
		if err = errors.Join(err, s.mcptt.Push(now, call.Group, "", taken)); err != nil {
			return err
		}
	}
	s.talking, s.ssrc, s.floorEnds = true, header.SSRC, now.Add(floorTimeout)
	if err := s.mcptt.Push(now, call.Group, call.Speaker, datagram); err != nil {
		return err
	}
	s.packets++
	return nil
}

func (s *server) hasSpeech() bool { return len(s.frames) > 0 && !s.spoken.IsZero() }

func (s *server) poll(now time.Time) error {
	for s.hasSpeech() && now.Sub(s.spoken) >= awb.FrameDuration {
		packet, err := s.talker.Packet(s.spoken, s.frames[0])
		if err == nil && packet != nil {
			err = s.receive(now, packet)
		}
		if err != nil {
			return err
		}
		if s.frames, s.spoken = s.frames[1:], s.spoken.Add(awb.FrameDuration); len(s.frames) == 0 {
			s.floorEnds = now
		}
	}
	if s.talking && !now.Before(s.floorEnds) {
		s.talking = false
		idle, err := s.arbiter.Idle()
		if err = errors.Join(err, s.mcptt.Push(now, call.Group, "", idle)); err != nil {
			return err
		}
	}
	// The group has no members on unicast, so all output is for the bearer.
	for out, ok := s.mcptt.Poll(now); ok; out, ok = s.mcptt.Poll(now) {
		if _, err := s.conn.WriteToUDPAddrPort(out.Data, s.bmsc); err != nil {
			return err
		}
	}
	return nil
}

func (s *server) deadline() (time.Time, bool) {
	at, ok := s.mcptt.Deadline()
	at, ok = earliest(at, ok, s.floorEnds, s.talking)
	return earliest(at, ok, s.spoken.Add(awb.FrameDuration), s.hasSpeech())
}

func (s *server) status() string { return fmt.Sprintf("%d voice packets sent", s.packets) }
