package mcptt

import (
	"cmp"
	"fmt"
	"net/netip"
	"reflect"
	"time"

	"github.com/mcx-go/mbms/bearer"
	"github.com/mcx-go/mbms/floorctl"
	"github.com/mcx-go/mbms/internal/ring"
	"github.com/mcx-go/mbms/jitter"
)

// maxPacketSize is the largest packet from the radio: a datagram and all its headers.
const maxPacketSize = MaxDatagramSize + 128

// clientBearer is a bearer that has been announced to a Client.
type clientBearer struct {
	announcement bearer.Announcement // without the fields that decoding ignores
	receiver     *bearer.Receiver
	jitter       jitter.Config
	bound        map[netip.AddrPort]*mapping // by voice and by floor control address
	// The latest packet, and the first since the phone was last out of coverage.
	heard, heardSince time.Time

	backlog    ring.Queue[radioPacket]
	owners     map[netip.AddrPort]uint64 // a hash of the group that each address was last mapped to
	catchingUp []*mapping
}

// SetBearer takes the announcement of a bearer, as [bearer.ParseAnnouncements]
// returns it. It adds the bearer, changes it, or cancels it if the announcement
// has no service areas. An announcement that changes nothing about the bearer's
// packets does not disturb its calls.
//
// Errors are [ErrConfig] and [ErrFull], and leave the bearer as it was.
func (c *Client) SetBearer(a bearer.Announcement) error {
	if !a.TMGI.IsValid() {
		return fmt.Errorf("%w: the announcement has no TMGI", ErrConfig)
	}
	if len(a.ServiceAreas) == 0 {
		c.RemoveBearer(a.TMGI)
		return nil
	}
	a.ServiceAreas, a.QCI, a.Frequency, a.ReportSuspension = nil, 0, 0, nil
	if a.RoHC != nil {
		compression := *a.RoHC
		a.RoHC = &compression
	}
	b := c.bearer(a.TMGI)
	switch {
	case b != nil && reflect.DeepEqual(a, b.announcement):
		return nil
	case b == nil && len(c.bearers) == maxBearers:
		return fmt.Errorf("%w: there are %d bearers", ErrFull, maxBearers)
	}
	receiver, err := newReceiver(a)
	if err != nil {
		return fmt.Errorf("%w: %w", ErrConfig, err)
	}
	announced := receiver.JitterConfig()
	if _, err := jitter.NewBuffer(c.jitterConfig(announced)); err != nil {
		return fmt.Errorf("%w: Jitter does not suit bearer %v: %w", ErrConfig, a.TMGI, err)
	}
	if b == nil {
		b = &clientBearer{bound: map[netip.AddrPort]*mapping{}, owners: map[netip.AddrPort]uint64{}}
		c.bearers = append(c.bearers, b)
	}
	b.announcement, b.receiver, b.jitter = a, receiver, announced
	b.backlog.Clear()
	b.endCatchUps(func(*mapping) bool { return true })
	for address := range b.bound {
		follow(receiver, address)
	}
	return nil
}

// RemoveBearer forgets a bearer, if the Client has it. The groups on it are unmapped.
func (c *Client) RemoveBearer(tmgi floorctl.TMGI) {
	b := c.bearer(tmgi)
	if b == nil {
		return
	}
	for _, m := range b.mappings() {
		c.unmap(m)
		c.unbind(m)
	}
	c.bearers = without(c.bearers, b)
}

func (c *Client) bearer(tmgi floorctl.TMGI) *clientBearer {
	for _, b := range c.bearers {
		if b.announcement.TMGI == tmgi {
			return b
		}
	}
	return nil
}

func newReceiver(a bearer.Announcement) (*bearer.Receiver, error) {
	return bearer.NewReceiver(bearer.ReceiverConfig{Announcement: a, Selective: true})
}

// follow cannot fail: a Receiver follows 4096 addresses, and a Client has at most
// two for each of its groups.
func follow(r *bearer.Receiver, address netip.AddrPort) { _ = r.Follow(address) }

// Push takes one packet of a bearer from the radio (an RLC SDU, as from
// msp.Reassembler), and copies what it keeps.
//
// The Client works on after any error, and a handset can ignore them all. They
// are [ErrUnknown], [ErrTooLarge], [ErrFull], [ErrMalformed] and those of
// [bearer.Receiver.Push], which are routine just after joining.
func (c *Client) Push(now time.Time, tmgi floorctl.TMGI, packet []byte) error {
	b := c.bearer(tmgi)
	if b == nil {
		return c.count(unknown("bearer", tmgi.String()))
	}
	if err := c.admit(now, packet, maxPacketSize); err != nil {
		return c.count(err)
	}
	b.remember(now, packet)
	if len(b.catchingUp) > 0 {
		c.continueCatchUps(now, b, packet)
	}
	first := b.receiver.Push(now, packet)
	for p, ok := b.receiver.Poll(now); ok; p, ok = b.receiver.Poll(now) {
		if p.Kind == bearer.KindGeneralPurpose {
			first = cmp.Or(first, c.hearGeneralPurpose(now, b, p.Payload))
		} else if m := b.bound[p.Destination]; m != nil && m.catchUp == nil {
			first = cmp.Or(first, c.hearMapped(now, m, p))
		}
	}
	for _, m := range c.fresh {
		c.startCatchUp(now, m)
	}
	clear(c.fresh)
	c.fresh = c.fresh[:0]
	return c.count(first)
}

func (c *Client) hearGeneralPurpose(now time.Time, b *clientBearer, datagram []byte) error {
	datagram, err := c.open(arrival{at: now}, Channel{Kind: bearer.KindGeneralPurpose, Bearer: b.announcement.TMGI}, datagram)
	if err != nil {
		return err
	}
	for message := range floorctl.Split(datagram) {
		err = cmp.Or(err, c.hearSubchannel(now, b, message))
	}
	return err
}
