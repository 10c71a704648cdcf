package main

import (
	"bytes"
	"errors"
	"time"

	"github.com/mcx-go/mbms/bearer"
	"github.com/mcx-go/mbms/bearer/mcptt"
	"github.com/mcx-go/mbms/examples/internal/awb"
	"github.com/mcx-go/mbms/examples/internal/call"
	"github.com/mcx-go/mbms/examples/internal/sim"
	"github.com/mcx-go/mbms/jitter"
	"github.com/mcx-go/mbms/msp"
)

const (
	// Phones join after the call has settled, over a whole number of periods and
	// refresh intervals. The call goes on until the last of them hears it.
	settling, joining, length = 640 * time.Millisecond, 960 * time.Millisecond, 2500 * time.Millisecond
	// joinStep is the spacing of the instants at which phones decide to listen.
	joinStep = 4 * time.Millisecond
	subframe = time.Millisecond
)

type setting struct {
	period             time.Duration
	every              int // packets from one full header to the next
	aligned, fec, ipv6 bool
}

type measurement struct {
	discarded  []time.Duration // for each block joined at
	firstAudio []time.Duration // for each instant joined at
	bytes      int
	onAir      time.Duration
}

// measure starts the call at each phase of the period, and joins it throughout.
func measure(s setting) (m measurement, err error) {
	addresses := call.NewAddresses(s.ipv6)
	req := addresses.Request()
	req.Period, req.Unaligned, req.RoHC.Refresh = s.period, !s.aligned, time.Duration(s.every)*awb.FrameDuration
	if !s.fec {
		req.FEC = nil
	}
	a, _, err := bearer.Accept(req)
	if err != nil {
		return m, err
	}
	heard, err := call.Announce(a)
	if err != nil {
		return m, err
	}
	for phase := time.Duration(0); phase < s.period; phase += awb.FrameDuration {
		blocks, err := broadcast(addresses, a, sim.Start.Add(phase))
		if err == nil {
			err = m.joinThroughout(heard, blocks)
		}
		if err != nil {
			return m, err
		}
	}
	return m, nil
}

// broadcast returns the transport blocks of steady speech that begins at start.
func broadcast(addresses call.Addresses, a bearer.Announcement, start time.Time) (blocks []msp.Block, err error) {
	speech, err := awb.Load("")
	if err != nil {
		return nil, err
	}
	server, err := newServer(addresses, a, start)
	if err != nil {
		return nil, err
	}
	network, err := sim.NewNetwork(a, msp.Config{})
	if err != nil {
		return nil, err
	}
	network.OnBlock = func(b msp.Block) error {
		b.Data = bytes.Clone(b.Data)
		blocks = append(blocks, b)
		return nil
	}
	var talker call.Talker
	for now := start; now.Sub(start) < length; now = now.Add(awb.FrameDuration) {
		packet, err := talker.Packet(now, speech[0]) // a speech frame, again and again
		if err == nil {
			err = server.Push(now, call.Group, call.Speaker, packet)
		}
		for out, ok := server.Poll(now); ok && err == nil; out, ok = server.Poll(now) {
			err = network.Send(now, out.Data)
		}
		if err != nil {
			return nil, err
		}
	}
	return blocks, nil
}

// newServer returns a server with one group on the bearer, whose floor is taken.
func newServer(addresses call.Addresses, a bearer.Announcement, now time.Time) (*mcptt.Server, error) {
	server, err := mcptt.NewServer(addresses.ServerConfig())
	if err != nil {
		return nil, err
	}
	if err = server.SetBearer(now, a); err != nil {
		return nil, err
	}
	if _, err = server.SetGroup(now, addresses.Group(a.TMGI)); err != nil {
		return nil, err
	}
	taken, err := new(call.Arbiter).Taken(call.Speaker, call.TalkerSSRC)
	if err != nil {
		return nil, err
	}
	return server, server.Push(now, call.Group, "", taken)
}

func (m *measurement) joinThroughout(a bearer.Announcement, blocks []msp.Block) error {
	// A phone that was there from the start shows which speech each block holds.
	var last uint16
	resident, err := newPhone(a, func(sequence uint16, _ bool) { last = sequence })
	if err != nil {
		return err
	}
	for i, block := range blocks {
		firstInBlock := last + 1
		resident.hear(block)
		if at := block.Time.Sub(sim.Start); at < settling || at >= settling+joining {
			continue
		}
		m.bytes, m.onAir = m.bytes+len(block.Data)-block.PaddingBytes, m.onAir+a.Period
		// All who decide to listen during the period before this block begin with it.
		for wait := joinStep / 2; wait < a.Period; wait += joinStep {
			firstDecoded, audio, err := join(a, block.Time.Add(-wait), blocks[i:])
			if err != nil {
				return err
			}
			if m.firstAudio = append(m.firstAudio, audio); wait < joinStep {
				m.discarded = append(m.discarded, time.Duration(firstDecoded-firstInBlock)*awb.FrameDuration)
			}
		}
	}
	return nil
}

// join starts a new phone and its audio clock. It returns the first packet whose
// header the phone could restore, and the time until it played a frame.
func join(a bearer.Announcement, start time.Time, blocks []msp.Block) (first uint16, audio time.Duration, err error) {
	decoded := false
	phone, err := newPhone(a, func(sequence uint16, recovered bool) {
		if !decoded && !recovered {
			decoded, first = true, sequence
		}
	})
	if err != nil {
		return 0, 0, err
	}
	for now := start; len(blocks) > 0; now = now.Add(awb.FrameDuration) {
		for ; len(blocks) > 0 && !blocks[0].Time.Add(subframe).After(now); blocks = blocks[1:] {
			phone.hear(blocks[0])
		}
		if phone.buffer.Pull(now).Kind == jitter.KindAudio && audio == 0 {
			audio = now.Sub(start)
		}
		if decoded && audio != 0 {
			return first, audio, nil
		}
	}
	return 0, 0, errors.New("a phone heard nothing before the call ended")
}
