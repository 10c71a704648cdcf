package main

import (
	"time"

	"github.com/mcx-go/mbms/bearer"
	"github.com/mcx-go/mbms/bearer/mcptt"
	"github.com/mcx-go/mbms/examples/internal/call"
	"github.com/mcx-go/mbms/examples/internal/capture"
	"github.com/mcx-go/mbms/examples/internal/sim"
	"github.com/mcx-go/mbms/floorctl"
	"github.com/mcx-go/mbms/msp"
)

const (
	// subframe is how long a transport block takes to arrive.
	subframe = time.Millisecond
)

var addresses = call.NewAddresses(false)

// link is one bearer, from the MCPTT server's IP packets to the transport blocks.
type link struct {
	*sim.Network
	bearer.Announcement
	pcap *capture.Writer
}

// newLink activates a bearer with RoHC. Unless it is mediaOnly, it carries the
// general purpose subchannel.
func (w *world) newLink(serviceID floorctl.ServiceID, period time.Duration, mediaOnly bool) (_ *link, err error) {
	req := addresses.Request()
	req.Period, req.MediaOnly, req.FEC = period, mediaOnly, nil
	if req.TMGI, err = floorctl.NewTMGI(serviceID, "001", "01"); err != nil {
		return nil, err
	}
	l := &link{pcap: w.pcap}
	if l.Announcement, _, err = bearer.Accept(req); err != nil {
		return nil, err
	}
	l.Network, err = sim.NewNetwork(l.Announcement, msp.Config{})
	return l, err
}

// send hands the BM-SC an IP packet.
func (l *link) send(now time.Time, packet []byte) error {
	if l.pcap != nil {
		if err := l.pcap.Write(now, packet); err != nil {
			return err
		}
	}
	return l.Send(now, packet)
}

// handset is a Client and its radio, which loses blocks independently of all others.
type handset struct {
	*mcptt.Client
	channel      *sim.Channel
	reassemblers map[*link]*msp.Reassembler
}

// newHandset returns a phone that knows only the announcements of the links.
func (w *world) newHandset(user mcptt.UserID, group mcptt.GroupID, links ...*link) (h *handset, err error) {
	h = &handset{reassemblers: map[*link]*msp.Reassembler{}}
	cfg := mcptt.ClientConfig{UserID: user, Groups: []mcptt.GroupID{group}}
	for _, l := range links {
		cfg.Announcements = append(cfg.Announcements, l.Announcement)
		if h.reassemblers[l], err = msp.NewReassembler(msp.Config{Period: l.Period}); err != nil {
			return nil, err
		}
	}
	if h.channel, err = sim.NewChannel(w.loss, 0, w.random.Uint64()); err != nil {
		return nil, err
	}
	h.Client, err = mcptt.NewClient(cfg)
	return h, err
}

// hear takes a transport block, unless it is lost. What cannot be used is
// dropped, as on a real phone.
func (h *handset) hear(now time.Time, l *link, block msp.Block) {
	if h.channel.Lose() {
		return
	}
	r := h.reassemblers[l]
	_ = r.Push(block.Time, block.Data)
	for sdu, ok := r.Poll(now); ok; sdu, ok = r.Poll(now) {
		_ = h.Push(now, l.TMGI, sdu.Data)
	}
}

// within returns a random duration below d.
func (w *world) within(d time.Duration) time.Duration {
	return time.Duration(w.random.Int64N(int64(d)))
}
