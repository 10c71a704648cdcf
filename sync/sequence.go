package sync

import (
	"bytes"
	"math"
	"slices"

	"github.com/mcx-go/mbms/internal/clock"
)

// sequence gathers the PDUs that share one stamp, and then reads them out.
type sequence struct {
	stamp      clock.Instant
	slots      []slot // by packet number; the last is always filled
	data       []byte
	closed     bool
	closing    PDU
	conflicted bool // two PDUs claimed one place, or the counters do not add up

	// The position of the reader.
	number  int
	elapsed int
	doubted bool // it has reported that the rest is uncertain
}

// slot is a packet in sequence.data, or a gap if its size is zero.
type slot struct{ elapsed, at, size uint32 }

const slotSize = 12

func (s *sequence) reset(stamp clock.Instant) {
	*s = sequence{stamp: stamp, slots: s.slots[:0], data: s.data[:0], closing: PDU{Lengths: s.closing.Lengths[:0]}}
}

// footprint returns the bytes of memory that s holds on to.
func (s *sequence) footprint() int {
	return cap(s.data) + slotSize*cap(s.slots) + 2*cap(s.closing.Lengths)
}

// worthKeeping reports whether the buffers, of at most limit bytes, are fit for
// another sequence. Those that a burst has left oversized would count against the
// bound for ever.
func (s *sequence) worthKeeping(limit int) bool {
	const modest = 32 << 10
	used := len(s.data) + slotSize*len(s.slots)
	return s.footprint() <= min(max(modest, 4*used), limit)
}

func (s *sequence) packet(n int) []byte {
	start, end := s.slots[n].at, s.slots[n].at+s.slots[n].size
	return s.data[start:end:end]
}

// addPacket stores a type 1 PDU, unless its place is taken.
func (s *sequence) addPacket(p *PDU) (duplicate bool, err error) {
	n := int(p.PacketNumber)
	if have := len(s.slots); n >= have {
		s.slots = slices.Grow(s.slots, n+1-have)[:n+1]
		clear(s.slots[have:])
	}
	if s.slots[n].size == 0 {
		s.slots[n] = slot{p.ElapsedOctets, uint32(len(s.data)), uint32(len(p.Payload))}
		s.data = append(s.data, p.Payload...)
		return false, nil
	}
	return s.repeat(s.slots[n].elapsed == p.ElapsedOctets && bytes.Equal(s.packet(n), p.Payload))
}

// addClosing stores a type 0 or 3 PDU. A sender may close with both.
func (s *sequence) addClosing(p *PDU) (duplicate bool, err error) {
	removeHeaders(p.Lengths, p.ElapsedOctets)
	c := &s.closing
	if s.closed {
		same := c.PacketNumber == p.PacketNumber && c.ElapsedOctets == p.ElapsedOctets &&
			c.TotalPackets == p.TotalPackets && c.TotalOctets == p.TotalOctets &&
			(c.Type != p.Type || slices.Equal(c.Lengths, p.Lengths))
		if !same || p.Type <= c.Type {
			return s.repeat(same)
		}
	}
	lengths := append(c.Lengths[:0], p.Lengths...)
	s.closed, s.closing = true, *p
	c.Lengths = lengths
	return false, nil
}

// removeHeaders turns the lengths of a type 3 PDU into packet sizes. TS 25.446,
// 5.5.3.16, can be read so that each includes the 11-byte SYNC header. The octet
// counter never does (5.5.3.4), so their sum shows which reading the sender took.
func removeHeaders(lengths []uint16, octets uint32) {
	var sum uint32
	for _, n := range lengths {
		if n <= dataHeaderSize {
			return
		}
		sum += uint32(n - dataHeaderSize)
	}
	if sum == octets {
		for i := range lengths {
			lengths[i] -= dataHeaderSize
		}
	}
}

func (s *sequence) repeat(same bool) (duplicate bool, err error) {
	if same {
		return true, nil
	}
	s.conflicted = true
	return false, ErrConflict
}

// consistent reports whether one sender could have sent all the PDUs. A 6-bit
// CRC lets one damaged header in 64 through, and this catches most of those.
func (s *sequence) consistent() bool {
	c := &s.closing
	var number int
	var elapsed int64
	// reach moves over the gap before packet n, which begins at byte offset.
	reach := func(n int, offset uint32) bool {
		count, size := int64(n-number), int64(offset)-elapsed
		return count >= 0 && size >= count && size <= count*math.MaxUint16 && offset <= math.MaxInt32-math.MaxUint16
	}
	for n, slot := range s.slots {
		if slot.size == 0 {
			continue
		}
		if !reach(n, slot.elapsed) {
			return false
		}
		number, elapsed = n+1, int64(slot.elapsed)+int64(slot.size)
	}
	if s.closed && !reach(int(c.PacketNumber), c.ElapsedOctets) {
		return false
	}
	var sum uint32
	for n, size := range c.Lengths {
		arrived := n < len(s.slots) && s.slots[n].size != 0
		if size == 0 || arrived && (s.slots[n].size != uint32(size) || s.slots[n].elapsed != sum) {
			return false
		}
		sum += uint32(size)
	}
	return c.Type != TypeLengths || sum == c.ElapsedOctets
}

// read fills in e, but for its stamp, with the next event. The last is KindEnd.
func (s *sequence) read(e *Event) {
	if s.conflicted {
		s.salvage(e)
		return
	}
	next := s.number // the next packet that arrived, or the end
	if len(s.closing.Lengths) == 0 {
		for next < len(s.slots) && s.slots[next].size == 0 {
			next++
		}
	}
	e.Kind, e.Number = KindLoss, s.number
	switch {
	case s.number < len(s.slots) && s.slots[s.number].size != 0:
		e.Kind, e.Data = KindPacket, s.packet(s.number)
		e.Count, e.Size = 1, len(e.Data)
	case s.number < len(s.closing.Lengths):
		e.Count, e.Size = 1, int(s.closing.Lengths[s.number])
	case next < len(s.slots):
		e.Count, e.Size = next-s.number, int(s.slots[next].elapsed)-s.elapsed
	case s.number < int(s.closing.PacketNumber):
		e.Count, e.Size = int(s.closing.PacketNumber)-s.number, int(s.closing.ElapsedOctets)-s.elapsed
	case !s.closed && !s.doubted:
		s.doubted = true
	default:
		e.Kind, e.Number, e.Count, e.Size = KindEnd, 0, s.number, s.elapsed
		return
	}
	s.number += e.Count
	s.elapsed += e.Size
}

// salvage is read for a sequence whose counters cannot be trusted: the packets
// that arrived, behind a loss of unknown extent.
func (s *sequence) salvage(e *Event) {
	if !s.doubted {
		s.doubted, e.Kind = true, KindLoss
		return
	}
	for ; s.number < len(s.slots); s.number++ {
		if s.slots[s.number].size != 0 {
			e.Kind, e.Number, e.Data = KindPacket, s.number, s.packet(s.number)
			e.Count, e.Size = 1, len(e.Data)
			s.number++
			return
		}
	}
	e.Kind, e.Size = KindEnd, len(s.data)
	for _, slot := range s.slots {
		e.Count += int(min(slot.size, 1))
	}
}
