package main

import (
	"errors"
	"iter"
	"net/netip"
	"time"

	"github.com/mcx-go/mbms/bearer"
	"github.com/mcx-go/mbms/examples/internal/call"
	"github.com/mcx-go/mbms/examples/internal/capture"
	"github.com/mcx-go/mbms/examples/internal/sim"
	"github.com/mcx-go/mbms/floorctl"
	"github.com/mcx-go/mbms/msp"
)

const (
	serverSSRC = 0x5e57e500
	// subframe is how long a transport block takes to arrive.
	subframe = time.Millisecond
)

// The addresses are those inside a bearer. Nothing is sent to them on a network.
var serverAddress = netip.MustParseAddr("192.0.2.1")

// link is one bearer, from the MCPTT server's IP packets to the transport blocks.
type link struct {
	*sim.Network
	bearer.Announcement
	pcap   *capture.Writer
	ids    map[netip.AddrPort]uint16 // the IPv4 ID of each flow
	packet []byte
}

// newLink activates a bearer with RoHC. Unless it is mediaOnly, it carries the
// general purpose subchannel.
func (w *world) newLink(serviceID floorctl.ServiceID, period time.Duration, mediaOnly bool) (_ *link, err error) {
	req := call.NewAddresses(false).Request()
	req.Period, req.MediaOnly, req.FEC = period, mediaOnly, nil
	if req.TMGI, err = floorctl.NewTMGI(serviceID, "001", "01"); err != nil {
		return nil, err
	}
	l := &link{pcap: w.pcap, ids: map[netip.AddrPort]uint16{}}
	if l.Announcement, _, err = bearer.Accept(req); err != nil {
		return nil, err
	}
	l.Network, err = sim.NewNetwork(l.Announcement, msp.Config{})
	return l, err
}

// send hands the BM-SC a UDP payload.
func (l *link) send(now time.Time, to netip.AddrPort, payload []byte) (err error) {
	l.ids[to]++
	d := bearer.Datagram{Source: netip.AddrPortFrom(serverAddress, to.Port()), Destination: to, ID: l.ids[to], Payload: payload}
	if l.packet, err = d.Append(l.packet[:0]); err != nil {
		return err
	}
	if l.pcap != nil {
		if err := l.pcap.Write(now, l.packet); err != nil {
			return err
		}
	}
	return l.Send(now, l.packet)
}

// radio is one phone's reception of one bearer, with losses of its own.
type radio struct {
	channel     *sim.Channel
	reassembler *msp.Reassembler
	receiver    *bearer.Receiver
}

func (w *world) newRadio(l *link) (*radio, error) {
	channel, err1 := sim.NewChannel(w.loss, 0, w.random.Uint64())
	reassembler, err2 := msp.NewReassembler(msp.Config{Period: l.Period})
	receiver, err3 := bearer.NewReceiver(bearer.ReceiverConfig{Announcement: l.Announcement})
	return &radio{channel, reassembler, receiver}, errors.Join(err1, err2, err3)
}

// hear yields the packets that a block completes, unless it is lost. What cannot
// be used is dropped, as on a real phone.
func (r *radio) hear(now time.Time, block msp.Block) iter.Seq[bearer.Packet] {
	return func(yield func(bearer.Packet) bool) {
		if r.channel.Lose() {
			return
		}
		_ = r.reassembler.Push(block.Time, block.Data)
		for sdu, ok := r.reassembler.Poll(now); ok; sdu, ok = r.reassembler.Poll(now) {
			_ = r.receiver.Push(now, sdu.Data)
			for packet, ok := r.receiver.Poll(now); ok; packet, ok = r.receiver.Poll(now) {
				if !yield(packet) {
					return
				}
			}
		}
	}
}

// within returns a random duration below d.
func (w *world) within(d time.Duration) time.Duration {
	return time.Duration(w.random.Int64N(int64(d)))
}
