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
	// minSpares is how many finished sequences are kept for their buffers, beyond
	// those of one scheduling period.
	minSpares = 4
)

// UnpackerConfig configures an Unpacker.
type UnpackerConfig struct {
	// Epoch, Sequence and Cycle are those of the PackerConfig, with the same defaults.
	Epoch    time.Time
	Sequence time.Duration
	Cycle    time.Duration
	// Period is the MCH scheduling period, counted from Epoch. It is a multiple of
	// Sequence, and at most ten minutes. With it, a sequence falls due when the
	// period that carries it starts, so a PDU may arrive after its stamp: with 40 ms
	// periods, the sequence stamped 50 ms takes PDUs until 80 ms. Zero means that a
	// sequence falls due at its stamp.
	Period time.Duration
	// ArrivalOrder makes the Unpacker give each packet as soon as it arrives,
	// whatever its stamp, for an eNB that neither reorders nor de-jitters. It then
	// reports no losses and no ends. It still drops a duplicate that follows within
	// a second, unless hundreds of other packets came in between.
	ArrivalOrder bool
}

// UnpackerStats counts what an Unpacker has done.
type UnpackerStats struct {
	Packets    uint64 // packets given out
	Lost       uint64 // packets reported lost
	Sequences  uint64 // sequences ended
	Uncertain  uint64 // those among them that were not closed or contradicted themselves
	Restarts   uint64 // times that the totals showed a restart of the sender
	Duplicates uint64 // PDUs dropped as copies, repeated closing PDUs among them
	Late       uint64 // PDUs refused with ErrLate
	Corrupt    uint64 // PDUs refused with ErrCRC or ErrMalformed
	Refused    uint64 // PDUs refused with another error
}

// Unpacker is the eNB's end of SYNC for one bearer. It collects the PDUs of each
// sequence, which may arrive in any order. When the sequence falls due, Poll gives
// its packets and losses in order, and then its end.
//
// Stamps may have any phase, and a sender that restarts may change it. After each
// sequence the Unpacker expects another, stamped at most Sequence later. If no PDU
// of that one arrives, it is reported as a loss of unknown extent. After 16 such
// reports in a row the sender is taken to have stopped. A sender that restarts
// costs at most the sequence that it restarts in.
//
// The lengths in a type 3 PDU may count each packet with or without its SYNC
// header. Events always have the size without it.
type Unpacker struct {
	timing   timing
	periods  clock.Grid    // a sequence falls due at the first boundary at or after its stamp
	grace    time.Duration // how long a sequence that is due takes PDUs if nobody polls
	pdu      PDU
	arrivals *arrivals // only with ArrivalOrder

	held      []*sequence // in order of stamp
	spare     []*sequence
	maxSpares int
	bytes     int       // the footprint of held
	reading   *sequence // the one that Poll is in the middle of

	polled  clock.Instant // the time of the latest Poll
	last    clock.Instant // the stamp of the latest sequence given out
	unheard int           // sequences in a row of which nothing arrived
	ledger  ledger
	stats   UnpackerStats
}

// longAgo stands for a time before any other, with room to subtract a sequence.
const longAgo clock.Instant = math.MinInt64 / 8 * 7

// NewUnpacker returns an Unpacker, which can join a bearer at any time.
func NewUnpacker(cfg UnpackerConfig) (*Unpacker, error) {
	t, err := newTiming(cfg.Epoch, cfg.Sequence, cfg.Cycle)
	if err != nil {
		return nil, err
	}
	if cfg.Period < 0 || cfg.Period > maxCycle || cfg.Period%t.sequence != 0 {
		return nil, fmt.Errorf("%w: Period %v is not a multiple of Sequence %v up to %v", ErrConfig, cfg.Period, t.sequence, maxCycle)
	}
	u := &Unpacker{
		timing:    t,
		periods:   clock.Grid{Epoch: t.cycles.Epoch, Step: cmp.Or(cfg.Period, tick)},
		grace:     max(cfg.Period, t.sequence),
		maxSpares: minSpares + int(cfg.Period/t.sequence),
		polled:    longAgo,
		last:      longAgo,
		unheard:   maxCatchUp,
	}
	if cfg.ArrivalOrder {
		u.arrivals = new(arrivals)
	}
	return u, nil
}

// Push takes one PDU, without its GTP-U header, and copies what it keeps. A
// duplicate is no error.
//
// A sequence takes PDUs until Poll is called at or after the time when it falls
// due. If no such Poll comes, it stops one Period later (one Sequence, without a
// Period). After that a PDU gives ErrLate.
//
// The Unpacker works on after any error. ErrCRC, ErrLate and ErrConflict are routine
// on a poor link, and what they cost is reported as loss. A stamp more than a
// sequence and 4 s ahead gives ErrStamp, and a PDU that finds 16 MiB held, ErrFull.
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
	switch due := u.dueTime(at); {
	case stamp.Duration() >= u.timing.cycles.Step || at.Sub(now) > u.timing.sequence+maxAhead:
		return nil, ErrStamp
	case at <= u.last || due <= min(u.polled, now) || now.Sub(due) > u.grace:
		return nil, ErrLate
	case u.bytes >= maxHeldBytes:
		return nil, ErrFull
	}
	n, found := slices.BinarySearchFunc(u.held, at, func(s *sequence, at clock.Instant) int { return cmp.Compare(s.stamp, at) })
	if !found {
		u.held = slices.Insert(u.held, n, u.newSequence(at))
		u.bytes += u.held[n].footprint()
	}
	return u.held[n], nil
}

// dueTime returns when the sequence with the given stamp falls due.
func (u *Unpacker) dueTime(stamp clock.Instant) clock.Instant {
	return u.periods.Start(u.periods.Index(stamp-1) + 1)
}

func (u *Unpacker) newSequence(stamp clock.Instant) *sequence {
	n := len(u.spare) - 1
	if n < 0 {
		return &sequence{stamp: stamp}
	}
	s := u.spare[n]
	u.spare = u.spare[:n]
	s.reset(stamp)
	return s
}

// rewind follows a clock that has stepped back by more than a sequence, and
// forgets what lies too far ahead of it. The margin lets a caller who lays out a
// period some time after its start poll with the time of that start.
func (u *Unpacker) rewind(now clock.Instant) {
	if now < u.last.Add(-u.timing.sequence) {
		u.last, u.unheard, u.ledger = longAgo, maxCatchUp, ledger{}
	}
	horizon := now.Add(u.timing.sequence + maxAhead + 2*u.grace)
	for n := len(u.held) - 1; n >= 0 && u.held[n].stamp > horizon; n-- {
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
		u.polled = clock.At(now)
		u.rewind(u.polled)
		stamp, ok := u.next()
		if !ok || u.polled < u.dueTime(stamp) {
			return Event{}, false
		}
		if e, ok := u.begin(stamp); ok {
			return e, true
		}
	}
	s := u.reading
	e.Stamp = s.stamp.Time()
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

// next returns the stamp of the next sequence to give out. The sequence before it
// sets the phase on which a missing one is reported.
func (u *Unpacker) next() (stamp clock.Instant, ok bool) {
	expected, expecting := u.last.Add(u.timing.sequence), u.unheard < maxCatchUp
	if len(u.held) > 0 && (!expecting || u.held[0].stamp < expected) {
		return u.held[0].stamp, true
	}
	return expected, expecting
}

// begin starts to read a sequence, and returns the earlier loss that it reveals, if any.
func (u *Unpacker) begin(stamp clock.Instant) (Event, bool) {
	var s *sequence
	if len(u.held) > 0 && u.held[0].stamp == stamp {
		s, u.unheard = u.held[0], 0
		u.held = slices.Delete(u.held, 0, 1)
		u.bytes -= s.footprint()
	} else {
		s = u.newSequence(stamp)
		u.unheard++
	}
	u.reading, u.last = s, stamp
	s.conflicted = s.conflicted || !s.consistent()

	u.ledger.enter(&u.timing, stamp)
	if s.conflicted || !s.closed {
		return Event{}, false
	}
	packets, octets, restarted := u.ledger.settle(&s.closing)
	if restarted {
		u.stats.Restarts++
	}
	u.stats.Lost += uint64(packets)
	return Event{Kind: KindEarlierLoss, Stamp: u.ledger.since.Time(), Count: packets, Size: octets}, packets > 0
}

// end finishes the sequence that is being read, whose last event is e.
func (u *Unpacker) end(e *Event) {
	s := u.reading
	u.stats.Sequences++
	if s.doubted {
		u.stats.Uncertain++
		u.ledger.addUnclosed(s.stamp, e.Count, e.Size)
	}
	if u.reading = nil; len(u.spare) < u.maxSpares && s.worthKeeping(2*maxHeldBytes/u.maxSpares) {
		u.spare = append(u.spare, s)
	}
}

// Deadline returns when Poll next has an event, or false if that depends on Push.
func (u *Unpacker) Deadline() (time.Time, bool) {
	if a := u.arrivals; a != nil && a.waiting.size() > 0 {
		return a.now.Time(), true
	}
	if u.reading != nil {
		return u.dueTime(u.reading.stamp).Time(), true
	}
	if stamp, ok := u.next(); ok {
		return u.dueTime(stamp).Time(), true
	}
	return time.Time{}, false
}

// Stats returns the counters.
func (u *Unpacker) Stats() UnpackerStats { return u.stats }
