package msp

import (
	"fmt"
	"time"

	"github.com/mcx-go/mbms/internal/clock"
)

const (
	// maxLag is how many periods behind the clock a Scheduler may be and still
	// send what it owes.
	maxLag = 8
	// maxAhead is how many periods ahead a stamp may lie.
	maxAhead = 64
)

// Flow is the caller's name for one call on a bearer. Zero means none.
type Flow uint32

// Packet is an RLC SDU: on MBMS, an IP packet or its compressed form. A
// Reassembler fills in only LCID and Data, since nothing else is sent.
type Packet struct {
	LCID LCID
	Data []byte
	// Stamp is the SYNC time stamp, which only ModeTimestamped reads.
	Stamp time.Time
	// Flow, if not zero, has the packet counted in SchedulerStats.FlowStraddles.
	Flow Flow
}

// Loss stands for packets that other eNBs may have and this one lacks.
type Loss struct {
	LCID  LCID
	Stamp time.Time
	// Size is that of the one packet lost. Zero means that the number of packets
	// or their sizes are unknown.
	Size int
}

// Block is a transport block: one MAC PDU, sent in one subframe.
type Block struct {
	// Time is the start of the subframe. The Reassembler needs it.
	Time time.Time
	// Data is the whole block, valid until the next Push or Poll.
	Data []byte
	// Subframe is the block's place among the allocated subframes of its period,
	// from 0. On an MCH, block 0 has the scheduling information.
	Subframe int
	// PaddingBytes is how much of Data only fills the block up.
	PaddingBytes int
}

// SchedulerStats counts what a Scheduler has done.
type SchedulerStats struct {
	Packets      uint64 // packets given a place in a block, muted or not
	Overflow     uint64 // packets dropped because their period was full
	Late         uint64 // packets refused with ErrLate, or dropped when the clock jumped or stalled
	Refused      uint64 // packets refused with another error
	Blocks       uint64 // blocks sent
	Bytes        uint64 // their bytes
	PaddingBytes uint64 // the padding among those
	Muted        uint64 // subframes left silent because of a loss

	// BearerStraddles counts each period in which a bearer used more than one
	// block. While it is zero, every call has one block a period, which is the
	// condition of the FEC guarantee.
	BearerStraddles uint64
	// FlowStraddles counts the same for each Flow other than zero.
	FlowStraddles uint64
}

// Scheduler is the eNB's MAC and RLC for one channel: it turns packets into
// transport blocks.
//
// On an MCH every period has a first block, even if that only says that no
// bearer is scheduled, unless it is muted. The packets follow without a gap, and
// subframes that they do not reach have no block. When a period's packets do
// not fit, the last bearer's latest are dropped until they do; nothing moves to
// the next period. SC-PTM has blocks only while packets wait.
//
// A Scheduler that is polled late sends what it owes for up to 8 periods, and
// drops anything older. If the clock steps back by more than a period, it drops
// what it holds and follows the clock.
type Scheduler struct {
	channel   *channel
	engine    engine
	layout    layout
	writer    writer
	straddles straddles
	stats     SchedulerStats
}

// engine is the part of a Scheduler that differs between MBSFN and SC-PTM.
type engine interface {
	push(now clock.Instant, it item, data []byte) error
	poll(now clock.Instant) (Block, bool)
	deadline() (clock.Instant, bool)
}

// item is a packet or a loss, without its bytes.
type item struct {
	stamp clock.Instant
	size  int32 // 0 for a loss of unknown extent
	at    int32 // where its bytes are kept, or -1 for a loss
	order int32 // of arrival within its period
	flow  Flow
	rank  uint8
}

// NewScheduler returns a Scheduler. On an MCH it begins with the first period
// whose blocks are all still to come at the first Push or Poll.
func NewScheduler(cfg Config) (*Scheduler, error) {
	c, err := newChannel(cfg)
	if err != nil {
		return nil, err
	}
	s := &Scheduler{
		channel:   c,
		writer:    writer{block: make([]byte, 0, max(c.firstSize, c.dataSize))},
		straddles: straddles{flows: map[flowKey]spread{}},
	}
	if c.mode == ModeSCPTM {
		s.engine = &scptm{Scheduler: s}
	} else {
		s.engine = &mbsfn{Scheduler: s}
	}
	return s, nil
}

// Push copies a packet of 1 to MaxPacketSize bytes for sending. In
// ModeTimestamped a bearer's packets are sent in the order of their stamps, and
// those with equal stamps in the order of pushing; a period takes packets until
// Poll has reached its first subframe.
//
// A packet that does not fit its period is counted as Overflow, and is no error.
// ErrFull has two causes. With SC-PTM, a whole Period's worth of bytes is waiting.
// On an MCH, a bearer has already pushed twice what the period holds, and this
// packet is stamped earlier than some of those.
func (s *Scheduler) Push(now time.Time, p Packet) error {
	it, err := s.newItem(p.LCID, p.Stamp, len(p.Data))
	switch {
	case err != nil:
	case len(p.Data) == 0:
		err = fmt.Errorf("%w: empty packet", ErrMalformed)
	default:
		it.flow = p.Flow
		err = s.engine.push(clock.At(now), it, p.Data)
	}
	if err == ErrLate { //nolint:errorlint // It is never wrapped.
		s.stats.Late++
	} else if err != nil {
		s.stats.Refused++
	}
	return err
}

// PushLoss reports packets that were lost on the way to the eNB, so that it never
// sends bytes that differ from its neighbours'. Call it where Push would have been.
//
// A loss of known size keeps its place, and the subframes that it would have used
// are muted: Poll gives no block for them. A loss of unknown size mutes the period
// from its place on. It mutes the first block too, since the scheduling information
// cannot be known. Only ModeTimestamped mutes; the other modes ignore losses.
func (s *Scheduler) PushLoss(now time.Time, l Loss) error {
	it, err := s.newItem(l.LCID, l.Stamp, l.Size)
	if err != nil || s.channel.mode != ModeTimestamped {
		return err
	}
	return s.engine.push(clock.At(now), it, nil)
}

func (s *Scheduler) newItem(lcid LCID, stamp time.Time, size int) (item, error) {
	rank, ok := s.channel.rank(lcid)
	if !ok {
		return item{}, fmt.Errorf("%w: LCID %d", ErrBearer, lcid)
	}
	return item{stamp: clock.At(stamp), size: int32(size), rank: uint8(rank)}, checkSize(size)
}

func checkSize(size int) error {
	switch {
	case size < 0:
		return fmt.Errorf("%w: packet of %d bytes", ErrMalformed, size)
	case size > MaxPacketSize:
		return fmt.Errorf("%w: packet of %d bytes, where the limit is %d", ErrTooLarge, size, MaxPacketSize)
	}
	return nil
}

// Poll returns the next block whose subframe has begun. Call it until it returns
// false, after each Push and at each deadline.
func (s *Scheduler) Poll(now time.Time) (Block, bool) { return s.engine.poll(clock.At(now)) }

// Deadline returns when Poll next has work, or false if that depends on Push. On
// an MCH that is so only before the first Push or Poll.
func (s *Scheduler) Deadline() (time.Time, bool) {
	at, ok := s.engine.deadline()
	if !ok {
		return time.Time{}, false
	}
	return at.Time(), true
}

// Stats returns the counters.
func (s *Scheduler) Stats() SchedulerStats { return s.stats }

// send makes block n of a period.
func (s *Scheduler) send(period clock.Index, n int, pieces []piece) Block {
	data, padding := s.writer.write(pieces, s.channel.blockSize(n))
	s.stats.Blocks++
	s.stats.Bytes += uint64(len(data))
	s.stats.PaddingBytes += uint64(padding)
	return Block{Time: s.channel.time(period, n).Time(), Data: data, Subframe: n, PaddingBytes: padding}
}
