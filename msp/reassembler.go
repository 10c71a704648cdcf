package msp

import (
	"fmt"
	"time"

	"github.com/mcx-go/mbms/internal/clock"
)

// maxWaitingBytes bounds the packets that wait to be polled from a Reassembler.
const maxWaitingBytes = 1 << 20

// ReassemblerStats counts what a Reassembler has done.
type ReassemblerStats struct {
	Blocks   uint64 // blocks accepted
	Refused  uint64 // blocks for which Push returned an error
	Packets  uint64 // packets put together
	Segments uint64 // segments dropped because the rest of their packet was lost, or it was too large
}

// Reassembler is the phone's MAC and RLC for one channel: it turns transport
// blocks back into packets. It can begin with any block and needs no scheduling
// information, so a lost block costs only the packets that had a byte in it.
type Reassembler struct {
	channel  *channel
	maxSkip  ordinal   // the most subframes that may pass between two segments
	partials []partial // by rank
	elements []element
	counts   []int // of the pieces in each element

	schedule  schedule
	scheduled clock.Index // the period that schedule is for

	ready []ready
	data  []byte
	head  int // in ready
	now   clock.Instant
	stats ReassemblerStats
}

// partial is the beginning of a packet.
type partial struct {
	data     []byte
	segments int
	sn       uint8 // of the RLC PDU that must continue it
	next     span  // in which that PDU must come
}

// span is a run of allocated subframes, both ends included.
type span struct{ first, last ordinal }

// ready is a packet in Reassembler.data.
type ready struct {
	start, end int32
	lcid       LCID
}

// NewReassembler returns a Reassembler for the eNB's Config. Bearers may list
// fewer than the eNB's, and the others are then skipped.
func NewReassembler(cfg Config) (*Reassembler, error) {
	c, err := newChannel(cfg)
	if err != nil {
		return nil, err
	}
	// A bearer needs another PDU in a block only after a piece above maxLI, so
	// this many blocks cannot take its sequence number all the way round.
	maxSkip := rlcSN / (1 + max(c.firstSize, c.dataSize)/(maxLI+1))
	return &Reassembler{channel: c, maxSkip: ordinal(maxSkip), partials: make([]partial, len(c.bearers))}, nil
}

// Push takes one transport block and copies its packets. Blocks must come in the
// order of sending.
//
// Here now is the time of the block on the eNB's clock: Block.Time, or any later
// instant before the next allocated subframe. It is not the time of arrival over
// a network that stands in for the radio. RLC numbers have five bits, and on an
// MCH start again in every period, so it takes the time to tell whether two
// segments belong together: they are joined if their numbers are successive and
// cannot have gone round or started again in between. Whole packets are
// delivered whatever now is.
//
// A block that gives an error is treated as lost. ErrFull means that 1 MiB of
// packets has built up since Poll last returned false.
func (r *Reassembler) Push(now time.Time, block []byte) error {
	body, err := r.parse(block)
	if err != nil {
		r.stats.Refused++
		return err
	}
	r.stats.Blocks++
	r.now = clock.At(now)
	c := r.channel
	at := c.latest(r.now)
	period, n := c.locate(at)
	if period != r.scheduled {
		r.scheduled, r.schedule.listed = period, 0
	}
	next := span{at + 1, at + 1 + r.maxSkip}
	if c.mode != ModeSCPTM {
		next.last = min(next.last, at+ordinal(len(c.offsets)-1-n))
	}
	for i, e := range r.elements {
		switch rank, ok := r.rank(e.lcid); {
		case ok:
			p := &r.partials[rank]
			if at < p.next.first || at > p.next.last {
				r.abandon(p)
			}
			p.next = next
			r.receive(p, c.bearers[rank], body[:e.size], r.counts[i])
		case e.lcid == lcidMSI && c.mode != ModeSCPTM:
			r.schedule.unmarshal(body[:e.size])
		}
		body = body[e.size:]
	}
	return nil
}

// rank returns the bearer that a MAC subheader names.
func (r *Reassembler) rank(lcid LCID) (int, bool) {
	if r.channel.mode == ModeSCPTM {
		return 0, lcid == lcidSCMTCH
	}
	return r.channel.rank(lcid)
}

// parse verifies a block before any of it is used.
func (r *Reassembler) parse(block []byte) (body []byte, err error) {
	if r.head == len(r.ready) {
		r.ready, r.data, r.head = r.ready[:0], r.data[:0], 0
	}
	switch {
	case len(block) > MaxBlockSize:
		return nil, fmt.Errorf("%w: block of %d bytes, where the limit is %d", ErrTooLarge, len(block), MaxBlockSize)
	case len(r.data) >= maxWaitingBytes:
		return nil, ErrFull
	}
	if r.elements, body, err = parseMAC(r.elements[:0], block); err != nil {
		return nil, err
	}
	r.counts = r.counts[:0]
	rest := body
	for _, e := range r.elements {
		pieces := 0
		if _, ok := r.rank(e.lcid); ok {
			if pieces, err = countPieces(rest[:e.size]); err != nil {
				return nil, err
			}
		}
		r.counts, rest = append(r.counts, pieces), rest[e.size:]
	}
	return body, nil
}

// receive takes an RLC PDU of so many pieces.
func (r *Reassembler) receive(p *partial, lcid LCID, pdu []byte, pieces int) {
	flags, sn := pdu[0], pdu[0]&rlcSN
	if flags&rlcContinued == 0 || p.sn != sn {
		r.abandon(p)
	}
	p.sn = (sn + 1) & rlcSN
	rest := pdu[rlcHeaderSize(pieces):]
	for i := range pieces {
		size := len(rest)
		if i < pieces-1 {
			size, _ = lengthIndicator(pdu, i)
		}
		data := rest[:size]
		rest = rest[size:]
		continued, unfinished := i == 0 && flags&rlcContinued != 0, i == pieces-1 && flags&rlcUnfinished != 0
		switch {
		case continued && p.segments == 0 || len(p.data)+size > MaxPacketSize:
			p.segments++
			r.abandon(p)
		case unfinished:
			p.data = append(p.data, data...)
			p.segments++
		default:
			start := len(r.data)
			if continued {
				r.data, p.data, p.segments = append(r.data, p.data...), p.data[:0], 0
			}
			r.data = append(r.data, data...)
			r.ready = append(r.ready, ready{int32(start), int32(len(r.data)), lcid})
			r.stats.Packets++
		}
	}
}

func (r *Reassembler) abandon(p *partial) {
	r.stats.Segments += uint64(p.segments)
	p.data, p.segments = p.data[:0], 0
}

// Poll returns the next packet. Call it until it returns false after each Push.
// Data is valid until the next Push or Poll. Packets wait for nothing, so now is
// not used.
func (r *Reassembler) Poll(now time.Time) (Packet, bool) {
	if r.head == len(r.ready) {
		return Packet{}, false
	}
	p := r.ready[r.head]
	r.head++
	return Packet{LCID: p.lcid, Data: r.data[p.start:p.end:p.end]}, true
}

// Deadline returns the time of the latest block if packets wait, and otherwise false.
func (r *Reassembler) Deadline() (time.Time, bool) {
	if r.head == len(r.ready) {
		return time.Time{}, false
	}
	return r.now.Time(), true
}

// Stop returns what the scheduling information says of a bearer in the period of
// the latest block, so that a phone may sleep through the subframes after it.
// It returns false if that information was lost or does not list the bearer.
func (r *Reassembler) Stop(lcid LCID) (Stop, bool) { return r.schedule.stop(lcid) }

// Stats returns the counters.
func (r *Reassembler) Stats() ReassemblerStats { return r.stats }
