// Package sim runs a BM-SC and an eNB on a simulated clock, and models the radio
// channel's losses.
package sim

import (
	"time"

	"github.com/mcx-go/mbms/bearer"
	"github.com/mcx-go/mbms/msp"
)

// Start is where simulated clocks begin. It is on a boundary of every period.
var Start = time.Unix(1_800_000_000/1024*1024, 0)

// Network is a BM-SC and an eNB with one bearer, and a perfect M1 link between.
type Network struct {
	// OnPDU, if set, sees each SYNC PDU on M1. It must not keep the bytes.
	OnPDU func(now time.Time, pdu []byte) error
	// OnBlock, if set, gets each transport block. It must not keep its Data.
	OnBlock func(block msp.Block) error

	Sender *bearer.Sender
	ENB    *bearer.ENB
}

// NewNetwork returns the network of a bearer. The channel's Period is taken from
// the announcement.
func NewNetwork(a bearer.Announcement, mch msp.Config) (*Network, error) {
	sender, err := bearer.NewSender(bearer.SenderConfig{Announcement: a})
	if err != nil {
		return nil, err
	}
	mch.Period = a.Period
	enb, err := bearer.NewENB(bearer.ENBConfig{MCH: mch})
	return &Network{Sender: sender, ENB: enb}, err
}

// Send runs the network up to now, and hands the BM-SC an IP packet.
func (n *Network) Send(now time.Time, packet []byte) error {
	if err := n.RunUntil(now); err != nil {
		return err
	}
	if err := n.Sender.Push(now, packet); err != nil {
		return err
	}
	return n.poll(now)
}

// RunUntil does all that is due up to and including end.
func (n *Network) RunUntil(end time.Time) error {
	for {
		next := end
		if at, ok := n.Sender.Deadline(); ok && at.Before(next) {
			next = at
		}
		if at, ok := n.ENB.Deadline(); ok && at.Before(next) {
			next = at
		}
		if err := n.poll(next); err != nil || next.Equal(end) {
			return err
		}
	}
}

func (n *Network) poll(now time.Time) error {
	for pdu, ok := n.Sender.Poll(now); ok; pdu, ok = n.Sender.Poll(now) {
		if n.OnPDU != nil {
			if err := n.OnPDU(now, pdu); err != nil {
				return err
			}
		}
		if err := n.ENB.Push(now, msp.DefaultLCID, pdu); err != nil {
			return err
		}
	}
	for block, ok := n.ENB.Poll(now); ok; block, ok = n.ENB.Poll(now) {
		if n.OnBlock != nil {
			if err := n.OnBlock(block); err != nil {
				return err
			}
		}
	}
	return nil
}
