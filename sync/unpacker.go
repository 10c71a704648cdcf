package sync

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/mcx-go/mbms/internal/clock"
)

const (
	// maxAhead is how much longer than a sequence a PDU may wait for its stamp:
	// the longest delay allowance, and as much again for clocks that differ.
	maxAhead = 2 * maxDelay
	// maxSpare is how many finished sequences are kept for their buffers.
	maxSpare = 4
)

// UnpackerConfig configures an Unpacker.
type UnpackerConfig struct {
	// Epoch, Sequence and Cycle are those of the PackerConfig, with the same defaults.
	Epoch    time.Time
	Sequence time.Duration
	Cycle    time.Duration
	// ArrivalOrder makes the Unpacker give each packet as soon as it arrives,
	// whatever its stamp, for an eNB that neither reorders nor de-jitters. It then
	// reports no losses and no ends, and drops only those duplicates that come
	// within a second and before many other packets.
	ArrivalOrder bool
}

// UnpackerStats counts what an Unpacker has done.
type UnpackerStats struct {
	Packets    uint64 // packets given out
	Lost       uint64 // packets reported lost
	Sequences  uint64 // sequences ended
	Uncertain  uint64 // those among them that were not closed or contradicted themselves
	Restarts   uint64 // times that the sender's totals broke off
	Duplicates uint64 // PDUs dropped as copies, repeated closing PDUs among them
	Late       uint64 // PDUs refused with ErrLate
	Corrupt    uint64 // PDUs refused with ErrCRC or ErrMalformed
	Refused    uint64 // PDUs refused with another error
}

// Unpacker is the eNB's end of SYNC for one bearer. It holds PDUs, which may
// arrive in any order, until the time that they are stamped with. It then gives
// the sequence: its packets and losses in order, and its end.
//
// A sequence of which nothing arrived is reported too, as a loss of unknown
// extent, until 16 in a row suggest that the sender has gone. A sender that
// restarts costs at most the sequence that it restarts in.
type Unpacker struct {
	timing   timing
	pdu      PDU
	arrivals *arrivals // only with ArrivalOrder

	held    []*sequence // in order of stamp
	spare   []*sequence
	bytes   int       // the footprint of held
	reading *sequence // the one that Poll is in the middle of
	started bool
	next    clock.Index // earlier sequences have been given out
	unheard int         // sequences in a row of which nothing arrived
	ledger  ledger
	stats   UnpackerStats
}

// NewUnpacker returns an Unpacker, which can join a bearer at any time.
func NewUnpacker(cfg UnpackerConfig) (*Unpacker, error) {
	t, err := newTiming(cfg.Epoch, cfg.Sequence, cfg.Cycle)
	if err != nil {
		return nil, err
	}
	u := &Unpacker{timing: t, unheard: maxCatchUp}
	if cfg.ArrivalOrder {
		u.arrivals = new(arrivals)
	}
	return u, nil
}

// Push takes one PDU, without its GTP-U header, and copies what it keeps. A
// duplicate is no error. The Unpacker works on after any error: ErrCRC, ErrLate
// and ErrConflict are routine on a poor link, and what they cost is reported as
// loss. A stamp more than a sequence and 4 s ahead gives ErrStamp, and a PDU that
// finds 16 MiB held gives ErrFull.
func (u *Unpacker) Push(now time.Time, pdu []byte) error {
	err := u.push(clock.At(now), pdu)
	switch {
	case err == nil:
	case errors.Is(err, ErrLate):
		u.stats.Late++
	case errors.Is(err, ErrCRC), errors.Is(err, ErrMalformed):
		u.stats.Corrupt++
	default:
		u.stats.Refused++
	}
	return err
}

func (u *Unpacker) push(now clock.Instant, b []byte) error {
	if len(b) > math.MaxUint16 {
		return fmt.Errorf("%w: PDU of %d bytes", ErrTooLarge, len(b))
	}
	p := &u.pdu
	if err := p.Unmarshal(b); err != nil {
		return err
	}
	switch {
	case p.Type == TypeCompressed:
		return fmt.Errorf("%w: PDU type 2 needs PDCP", ErrUnsupported)
	case u.arrivals != nil && p.Type == TypeData:
		return u.pushArrival(now, b)
	case u.arrivals != nil:
		return nil
	}
	s, err := u.sequenceFor(now, p.Timestamp)
	if err != nil {
		return err
	}
	var duplicate bool
	before := s.footprint()
	if p.Type == TypeData {
		duplicate, err = s.addPacket(p)
	} else {
		duplicate, err = s.addClosing(p)
	}
	u.bytes += s.footprint() - before
	if duplicate {
		u.stats.Duplicates++
	}
	return err
}

// sequenceFor finds or begins the sequence that a PDU arriving now belongs to.
func (u *Unpacker) sequenceFor(now clock.Instant, stamp Timestamp) (*sequence, error) {
	u.rewind(now)
	at := u.timing.resolve(stamp, now)
	i := u.timing.Index(at)
	switch {
	case stamp.Duration() >= u.timing.cycle || at != u.timing.Start(i) || at.Sub(now) > u.timing.Step+maxAhead:
		return nil, ErrStamp
	case at < now || u.started && i < u.next:
		return nil, ErrLate
	case u.bytes >= maxHeldBytes:
		return nil, ErrFull
	}
	n, found := slices.BinarySearchFunc(u.held, i, func(s *sequence, i clock.Index) int { return cmp.Compare(s.index, i) })
	if !found {
		u.held = slices.Insert(u.held, n, u.newSequence(i))
		u.bytes += u.held[n].footprint()
	}
	return u.held[n], nil
}

func (u *Unpacker) newSequence(i clock.Index) *sequence {
	n := len(u.spare) - 1
	if n < 0 {
		return &sequence{index: i}
	}
	s := u.spare[n]
	u.spare = u.spare[:n]
	s.reset(i)
	return s
}

// rewind follows a clock that has stepped back by more than a sequence, and
// forgets what now lies too far ahead.
func (u *Unpacker) rewind(now clock.Instant) {
	if u.started && now < u.timing.Start(u.next-2) {
		u.started, u.unheard, u.ledger = false, maxCatchUp, ledger{}
	}
	for n := len(u.held) - 1; n >= 0 && u.timing.Start(u.held[n].index).Sub(now) > 2*u.timing.Step+maxAhead; n-- {
		u.bytes -= u.held[n].footprint()
		u.held = slices.Delete(u.held, n, n+1)
	}
}

// Poll returns the next event that is due. Call it until it returns false, after
// each Push and at each deadline.
func (u *Unpacker) Poll(now time.Time) (e Event, ok bool) {
	if u.arrivals != nil {
		return u.pollArrival()
	}
	if u.reading == nil {
		t := clock.At(now)
		u.rewind(t)
		i, ok := u.due()
		if !ok || t < u.timing.Start(i) {
			return Event{}, false
		}
		if e, ok := u.begin(i); ok {
			return e, true
		}
	}
	s := u.reading
	e.Stamp = u.timing.Start(s.index).Time()
	s.read(&e)
	switch e.Kind {
	case KindPacket:
		u.stats.Packets++
	case KindLoss, KindEarlierLoss:
		u.stats.Lost += uint64(e.Count)
	case KindEnd:
		u.end(&e)
	}
	return e, true
}

// due returns the next sequence to give out.
func (u *Unpacker) due() (clock.Index, bool) {
	switch {
	case u.unheard < maxCatchUp:
		return u.next, true
	case len(u.held) > 0:
		return u.held[0].index, true
	}
	return 0, false
}

// begin starts to read sequence i, and returns the earlier loss that it reveals, if any.
func (u *Unpacker) begin(i clock.Index) (Event, bool) {
	var s *sequence
	if len(u.held) > 0 && u.held[0].index == i {
		s, u.unheard = u.held[0], 0
		u.held = slices.Delete(u.held, 0, 1)
		u.bytes -= s.footprint()
	} else {
		s = u.newSequence(i)
		u.unheard++
	}
	u.reading, u.started, u.next = s, true, i+1
	s.conflicted = s.conflicted || !s.consistent()

	u.ledger.enter(u.timing.cycleStart(i))
	if s.conflicted || !s.closed {
		return Event{}, false
	}
	packets, octets, restarted := u.ledger.settle(&s.closing)
	if restarted {
		u.stats.Restarts++
	}
	u.stats.Lost += uint64(packets)
	return Event{Kind: KindEarlierLoss, Stamp: u.timing.Start(u.ledger.since).Time(), Count: packets, Size: octets}, packets > 0
}

// end finishes the sequence that is being read, whose last event is e.
func (u *Unpacker) end(e *Event) {
	s := u.reading
	u.stats.Sequences++
	if s.doubted {
		u.stats.Uncertain++
		u.ledger.addUnclosed(s.index, e.Count, e.Size)
	}
	if u.reading = nil; len(u.spare) < maxSpare && s.worthKeeping() {
		u.spare = append(u.spare, s)
	}
}

// Deadline returns when Poll next has an event, or false if that depends on Push.
func (u *Unpacker) Deadline() (time.Time, bool) {
	if a := u.arrivals; a != nil && a.waiting.size() > 0 {
		return a.now.Time(), true
	}
	if u.reading != nil {
		return u.timing.Start(u.reading.index).Time(), true
	}
	if i, ok := u.due(); ok {
		return u.timing.Start(i).Time(), true
	}
	return time.Time{}, false
}

// Stats returns the counters.
func (u *Unpacker) Stats() UnpackerStats { return u.stats }
