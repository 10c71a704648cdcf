package main

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"time"

	"github.com/pion/rtp"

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
	conn *net.UDPConn
	bmsc netip.AddrPort
	call *call.Server

	talking   bool
	ssrc      uint32
	floorEnds time.Time
	packets   int

	// The built-in talker: the frames still to send, and when the first began.
	talker call.Talker
	frames []awb.Frame
	spoken time.Time
}

func newServer(conn *net.UDPConn, o *options) (*server, error) {
	c, err := call.NewServer(o.addresses, o.announcement)
	return &server{conn: conn, bmsc: o.bmsc, call: c, frames: o.frames, spoken: time.Now().Add(leadIn)}, err
}

// receive takes an RTP packet. Whoever sends has the floor.
func (s *server) receive(now time.Time, datagram []byte) error {
	var header rtp.Header
	if _, err := header.Unmarshal(datagram); err != nil || header.Version != 2 || floorctl.IsRTCP(datagram) {
		return errors.New("not RTP")
	}
	if !s.talking || header.SSRC != s.ssrc {
		if err := s.call.Take(now, header.SSRC); err != nil {
			return err
		}
		if err := s.sendControl(now); err != nil {
			return err
		}
	}
	s.talking, s.ssrc, s.floorEnds = true, header.SSRC, now.Add(floorTimeout)
	packet, err := s.call.Voice(now, header.SSRC, datagram)
	if err != nil {
		return err
	}
	s.packets++
	_, err = s.conn.WriteToUDPAddrPort(packet, s.bmsc)
	return err
}

func (s *server) poll(now time.Time) error {
	for len(s.frames) > 0 && now.Sub(s.spoken) >= awb.FrameDuration {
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
		if err := s.call.Release(now); err != nil {
			return err
		}
	}
	return s.sendControl(now)
}

func (s *server) sendControl(now time.Time) error {
	for {
		packet, err := s.call.Poll(now)
		if err != nil || packet == nil {
			return err
		}
		if _, err := s.conn.WriteToUDPAddrPort(packet, s.bmsc); err != nil {
			return err
		}
	}
}

func (s *server) deadline() (time.Time, bool) {
	at, ok := s.call.Deadline()
	if s.talking && (!ok || s.floorEnds.Before(at)) {
		at, ok = s.floorEnds, true
	}
	if next := s.spoken.Add(awb.FrameDuration); len(s.frames) > 0 && (!ok || next.Before(at)) {
		at, ok = next, true
	}
	return at, ok
}

func (s *server) status() string { return fmt.Sprintf("%d voice packets sent", s.packets) }
