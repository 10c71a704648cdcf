package mcptt

import (
	"hash/fnv"
	"slices"
	"time"

	"github.com/mcx-go/mbms/bearer"
	"github.com/mcx-go/mbms/floorctl"
)

// A phone that joins in mid-call must wait for a Map. If it began to decode only
// then, it would wait again for a full header, and again to fill its de-jitter
// buffer. So a Client keeps the last packets of each bearer as they came, and
// decodes a call's share of them when its Map arrives.

const (
	// backlogSpan is how old a packet may be and still be used. It is no more than a
	// de-jitter buffer holds on the default bearer, so such speech is not late. Older
	// packets are kept for one refresh interval, for the sake of their full headers.
	backlogSpan = 150 * time.Millisecond
	// maxBacklog is the packets of that time on a bearer with 50 calls.
	maxBacklog = 1024
	// maxCatchUps bounds the extra work when many groups are mapped at once.
	maxCatchUps = 8
	// maxOwners is far more than the calls that a bearer can carry at once.
	maxOwners = 1024
)

type radioPacket struct {
	at   time.Time
	data []byte
}

func (b *clientBearer) remember(now time.Time, packet []byte) {
	if !now.Equal(b.heard) { // the packets of a transport block share their time
		if now.Sub(b.heard).Abs() >= absence {
			b.heardSince = now
		}
		b.heard = now
		b.forget(now)
	}
	if b.backlog.Len() == maxBacklog {
		b.backlog.Pop()
	}
	slot := b.backlog.Push()
	slot.at, slot.data = now, append(slot.data[:0], packet...)
}

func (b *clientBearer) forget(now time.Time) {
	for b.backlog.Len() > 0 && now.Sub(b.backlog.At(0).at).Abs() > backlogSpan+b.refresh() {
		b.backlog.Pop()
	}
}

// changesOwner takes a Map, and reports whether the one before it gave its address
// to another group. The backlog then holds that group's speech.
func (b *clientBearer) changesOwner(m *floorctl.SubchannelMessage) bool {
	hash := fnv.New64a()
	_, _ = hash.Write([]byte(m.Group))
	address, owner := m.Subchannel.Media(), hash.Sum64()
	before, known := b.owners[address]
	if !known && len(b.owners) == maxOwners {
		clear(b.owners)
	}
	b.owners[address] = owner
	return known && before != owner
}

// refresh is the time between full headers, or zero if that is not known.
func (b *clientBearer) refresh() time.Duration {
	if b.announcement.RoHC == nil {
		return 0
	}
	return b.announcement.RoHC.Refresh
}

// startCatchUp decodes the backlog for a new mapping. The bearer's Receiver cannot
// go back in time, so the mapping gets one of its own. That serves the call until
// the bearer's has seen a full header and a whole FEC block.
func (c *Client) startCatchUp(now time.Time, m *mapping) {
	b := m.bearer
	if b.forget(now); !m.bound || len(b.catchingUp) == maxCatchUps {
		return
	}
	receiver, err := newReceiver(b.announcement)
	if err != nil {
		return
	}
	m.catchUp, m.catchUpEnds, b.catchingUp = receiver, now.Add(2*b.lag()+2*b.refresh()), append(b.catchingUp, m)
	for _, address := range m.addresses() {
		follow(m.catchUp, address)
	}

	type heard struct {
		at time.Time
		bearer.Packet
	}
	var past []heard
	for i := range b.backlog.Len() {
		old := b.backlog.At(i)
		m.decode(old.at, old.data, func(p bearer.Packet) {
			if mayBeUnmap(p) {
				past = past[:0] // what came before was an earlier call, perhaps another group's
			} else if now.Sub(old.at) <= backlogSpan {
				p.Payload = slices.Clone(p.Payload)
				past = append(past, heard{old.at, p})
			}
		})
	}
	for _, p := range past {
		// If another path has brought voice since, the buffer cannot go back either.
		if p.Kind != bearer.KindVoice || !p.at.Before(m.call.heard) {
			_ = c.hearMapped(p.at, m, p.Packet) // counted in Stats
		}
	}
}

// mayBeUnmap goes by the RTCP subtype, which SRTCP leaves readable. The floor
// control message with the same subtype, Floor Granted, is never broadcast.
func mayBeUnmap(p bearer.Packet) bool {
	const subtypeBits = 0x1f
	return p.Kind == bearer.KindControl && len(p.Payload) > 0 && floorctl.SubchannelType(p.Payload[0]&subtypeBits) == floorctl.UnmapGroupToBearer
}

func (c *Client) continueCatchUps(now time.Time, b *clientBearer, packet []byte) {
	b.endCatchUps(func(m *mapping) bool { return !now.Before(m.catchUpEnds) })
	var room [maxCatchUps]*mapping
	for _, m := range append(room[:0], b.catchingUp...) { // a packet may end some of them
		m.decode(now, packet, func(p bearer.Packet) { _ = c.hearMapped(now, m, p) })
	}
}

// decode passes a packet through the mapping's own Receiver, and yields those of
// its call. The bearer's Receiver reports the errors.
func (m *mapping) decode(at time.Time, packet []byte, yield func(bearer.Packet)) {
	r := m.catchUp
	if r == nil {
		return
	}
	_ = r.Push(at, packet)
	for p, ok := r.Poll(at); ok && m.bound; p, ok = r.Poll(at) {
		if p.Kind != bearer.KindGeneralPurpose && m.bearer.bound[p.Destination] == m {
			yield(p)
		}
	}
}

func (b *clientBearer) endCatchUps(done func(*mapping) bool) {
	b.catchingUp = slices.DeleteFunc(b.catchingUp, func(m *mapping) bool {
		if done(m) {
			m.catchUp = nil
		}
		return m.catchUp == nil
	})
}
