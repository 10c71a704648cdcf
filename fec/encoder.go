package fec

import (
	"fmt"
	"math/bits"
	"slices"
	"time"

	"github.com/mcx-go/mbms/internal/clock"
	"github.com/mcx-go/mbms/internal/ring"
)

const (
	// A backlog is sent once it has stood for minStanding plus up to standingSpread.
	minStanding    = 200 * time.Millisecond
	standingSpread = 440 * time.Millisecond
	// clockNumberBits sets the rate of ClockNumbers: 1,024 to 2,048 for each period.
	// At 40 ms they step every 33 µs, and take nine minutes to come round.
	clockNumberBits = 11
	// firstClockNumberLead keeps a new Encoder ahead of any blocks that the one
	// before it began in the same instant.
	firstClockNumberLead = 4 * maxBlocks
	// anyPhase lets blocks follow each other from wherever a burst begins.
	anyPhase = -1
)

// EncoderStats counts what an Encoder has done.
type EncoderStats struct {
	Sources, Repairs uint64 // packets sent
	Blocks           uint64 // blocks begun
	Empty            uint64 // symbols that never came, and were coded as empty
	Deferred         uint64 // ADUs that waited for a later period
	// Overruns counts ADUs that found both their period and the backlog full.
	// If it keeps rising, the flow is faster than EncoderConfig.Interval says.
	Overruns uint64
}

// Encoder turns the ADUs of one flow into source and repair packets, and
// decides which period each leaves in. It holds at most 16 blocks: in a flood
// the oldest block's repair symbols leave early, outside the guarantee.
type Encoder struct {
	layout
	waiting ring.Queue[waitingADU]
	open    *outBlock   // takes source symbols; nil between blocks
	closed  []*outBlock // have repair symbols to send, oldest first
	unused  []*outBlock
	next    int64 // the next block's least number, not yet cut to 24 bits
	phase   int   // see SetPhase

	start, end clock.Instant // of the current period
	slot       int           // its number, modulo sourcePeriods
	room       int           // its places left for source packets; negative after overruns
	standing   time.Duration // for how long each period has begun with a backlog
	lastSource clock.Instant
	stats      EncoderStats

	// A steady flow needs no more than this. It lies here, and not in allocations of
	// its own, because with thousands of flows each pointer followed is a cache miss.
	first struct {
		waiting        [1]waitingADU
		closed, unused [1]*outBlock
		block          outBlock
		held           [4]heldSymbol
	}
}

type waitingADU struct {
	data []byte
	at   clock.Instant
}

// outBlock is a block that is being sent.
type outBlock struct {
	symbolSet
	coder  basis // set when the block closes
	number BlockNumber
	k      int
	due    clock.Instant // when to close it or, once closed, to send a round
	progress
}

// progress is how far the sending of a block has come.
type progress struct {
	inPeriod, fullest int // its source packets in this period, and in any one
	empty             int
	round, inRound    int // rounds sent, and repair packets sent in this one
	nextID            symbolID
}

// NewEncoder returns an Encoder for one flow.
func NewEncoder(cfg EncoderConfig) (*Encoder, error) {
	l, err := cfg.layout()
	if err != nil {
		return nil, err
	}
	return &Encoder{layout: l, next: int64(cfg.FirstBlock), phase: anyPhase}, nil
}

// SetPhase chooses which periods carry the flow's repair packets, so that a sender
// with many flows can give each period an equal share of them.
//
// Count periods from the Epoch, and let a block's source packets take n periods
// (Guarantee.Of less Guarantee.Lost). Blocks then begin, and repairs are first
// sent, in the periods whose number is phase modulo n. With RS(4,6) at 40 ms, phase
// 0 has its repairs in the even periods and phase 1 in the odd ones. The Encoder
// gets there by making its next block shorter, and keeps its guarantee.
//
// A negative phase, as in a new Encoder, leaves the choice to the Encoder. So does
// a code whose blocks do not fill whole periods.
func (e *Encoder) SetPhase(phase int) {
	if e.phase = anyPhase; phase >= 0 && e.code.K == e.sourcePeriods*e.places {
		e.phase = phase % e.sourcePeriods
	}
}

// Push takes an ADU and copies it. Poll returns its source packet at once,
// unless the period has no place left. Source packets keep their order.
func (e *Encoder) Push(now time.Time, adu []byte) error {
	switch {
	case len(adu) == 0:
		return fmt.Errorf("%w: empty ADU", ErrMalformed)
	case len(adu) > e.maxADU:
		return fmt.Errorf("%w: ADU of %d bytes, and SymbolSize allows %d", ErrTooLarge, len(adu), e.maxADU)
	case e.waiting.Len() == maxQueued:
		return ErrFull
	}
	if e.unused == nil {
		e.useFirst()
	}
	w := e.waiting.Push()
	w.data, w.at = append(w.data[:0], adu...), clock.At(now)
	return nil
}

// useFirst waits for the first Push, so that a new Encoder can be copied.
func (e *Encoder) useFirst() {
	f := &e.first
	e.waiting.Use(f.waiting[:])
	f.block.held, e.closed, e.unused = f.held[:0], f.closed[:0], append(f.unused[:0], &f.block)
}

// Poll returns the next packet to send in the period that holds now. Call it
// until it returns false, after each Push and at each Deadline. The packet's
// Data is valid until the next Push or Poll.
func (e *Encoder) Poll(now time.Time) (Packet, bool) {
	t := clock.At(now)
	if t >= e.end || t < e.start {
		e.enterPeriod(t)
	}
	if e.open != nil && t >= e.open.due {
		e.close(e.open.due)
	}
	for i, b := range e.closed {
		if t >= b.due || len(e.closed) >= maxBlocks-1 {
			return e.sendRepair(i), true
		}
	}
	if n := e.waiting.Len(); n > 0 && (e.hasPlace() || n > e.backlog) {
		return e.sendSource(t), true
	}
	return Packet{}, false
}

// Deadline returns when Poll next has work, if it will have any without a Push.
func (e *Encoder) Deadline() (time.Time, bool) {
	const never = clock.Instant(1<<63 - 1)
	at := never
	if n := e.waiting.Len(); n > 0 {
		if at = e.end; e.hasPlace() || n > e.backlog {
			at = e.waiting.At(0).at
		}
	}
	if e.open != nil {
		at = min(at, e.open.due)
	}
	for _, b := range e.closed {
		at = min(at, b.due)
	}
	if at == never {
		return time.Time{}, false
	}
	return at.Time(), true
}

// Stats returns the counters.
func (e *Encoder) Stats() EncoderStats { return e.stats }

func (e *Encoder) hasPlace() bool { return e.unaligned || e.room > 0 }

func (e *Encoder) enterPeriod(t clock.Instant) {
	if e.end != e.start && t >= e.end && t < e.end.Add(e.grid.Step) { // the usual case, which needs no division
		if e.start, e.slot = e.end, e.slot+1; e.slot == e.sourcePeriods {
			e.slot = 0
		}
	} else {
		e.jump(e.grid.Index(t))
	}
	e.end, e.room = e.start.Add(e.grid.Step), e.places
	if e.open != nil {
		e.open.inPeriod = 0
	}
	if e.waiting.Len() == 0 || e.waiting.At(0).at >= e.start {
		e.standing = 0
	} else if e.standing += e.grid.Step; e.standing >= patience(e.waiting.At(0).data) {
		e.standing = 0
		for i := 0; i < e.waiting.Len() && e.waiting.At(i).at < e.start; i++ {
			e.room++
		}
	}
}

// patience returns how long a backlog may stand. Uneven arrival makes backlogs that
// soon clear by themselves, at no cost in repair packets. A stall of the sender
// gives one to every flow at once, and sending them all in one period would
// overflow it. So the time differs between flows: it is drawn from bytes 8 to 11 of
// the ADU, which in RTP are the SSRC.
func patience(adu []byte) time.Duration {
	var mix uint8
	for _, b := range adu[min(8, len(adu)):min(12, len(adu))] {
		mix = (mix + b) * 157 // about 256 over the golden ratio, which scatters neighbours
	}
	return minStanding + standingSpread*time.Duration(mix)/256
}

// jump moves to a period that is not the next one.
func (e *Encoder) jump(period clock.Index) {
	start, n := e.grid.Start(period), clock.Index(e.sourcePeriods)
	if start < e.start { // the clock stepped back: take the deadlines along
		for i := range e.waiting.Len() {
			e.waiting.At(i).at += start - e.end
		}
		for _, b := range e.closed {
			b.due += start - e.start
		}
		if e.open != nil {
			e.open.due += start - e.start
		}
	}
	e.start, e.slot = start, int((period%n+n)%n)
}

func (e *Encoder) sendSource(t clock.Instant) Packet {
	w := e.waiting.Pop()
	if w.at < e.start {
		e.stats.Deferred++
	}
	if !e.hasPlace() {
		e.stats.Overruns++
		e.standing = 0 // a flow that is too fast would only fill the backlog again
	}
	if e.open == nil {
		e.begin(t)
	}
	b := e.open
	id := payloadID{b.number, symbolID(len(b.held)), b.k}
	b.addSource(id.esi, e.flow, w.data)
	b.inPeriod++
	b.fullest = max(b.fullest, b.inPeriod)
	e.room--
	e.lastSource = t
	e.stats.Sources++
	if len(b.held) == b.k {
		e.close(t)
	}
	w.data = id.append(w.data)
	return Packet{Data: w.data}
}

// begin opens a block and forecasts its length.
func (e *Encoder) begin(t clock.Instant) {
	if n := len(e.unused); n > 0 {
		e.open, e.unused = e.unused[n-1], e.unused[:n-1]
	} else {
		e.open = new(outBlock)
	}
	b := e.open
	b.reset()
	b.number, b.k, b.progress = e.takeNumber(t), e.code.K, progress{}
	from, periods := e.start, e.sourcePeriods
	switch {
	case e.unaligned:
		from = t
	case e.stats.Sources == 0 || t.Sub(e.lastSource) > e.pause:
		b.k = 1
	case e.hasPlace():
		if e.phase != anyPhase {
			if periods = e.phase - e.slot; periods <= 0 {
				periods += e.sourcePeriods
			}
		}
		b.k = min(b.k, e.room+(periods-1)*e.places)
	}
	b.due = from.Add(time.Duration(periods) * e.grid.Step)
	e.stats.Blocks++
}

// takeNumber returns the number of a block that begins at t.
func (e *Encoder) takeNumber(t clock.Instant) BlockNumber {
	if e.clockNumbers {
		ticks := int64(t) >> (bits.Len64(uint64(e.grid.Step)) - clockNumberBits)
		if e.stats.Blocks == 0 {
			e.next = ticks + firstClockNumberLead
		}
		e.next = max(e.next, ticks)
	}
	e.next++
	return BlockNumber(e.next-1) % (1 << blockNumberBits)
}

// close ends the open block, whose last source came at t or whose time ran out
// at t, and schedules its first round.
func (e *Encoder) close(t clock.Instant) {
	b := e.open
	b.empty = b.k - len(b.held)
	switch {
	case e.unaligned:
		b.due, b.fullest = t.Add(e.grid.Step), len(b.held)
	case b.empty == 0:
		b.due = e.end
	}
	for id := len(b.held); id < b.k; id++ {
		b.addSource(symbolID(id), e.flow, nil)
	}
	b.data = slices.Grow(b.data, PayloadIDSize+padded(b.size)) // for the repair packet being sent
	b.coder.set(&b.symbolSet)
	b.nextID = symbolID(b.k + b.empty)
	e.stats.Empty += uint64(b.empty)
	e.open, e.closed = nil, append(e.closed, b)
}

// sendRepair returns the next repair packet of a closed block. The symbols that
// make up for empty ones go in every round, since any round may be the only one
// to arrive.
func (e *Encoder) sendRepair(i int) Packet {
	b := e.closed[i]
	id := payloadID{b.number, symbolID(b.k + b.inRound), b.k}
	if b.inRound >= b.empty {
		id.esi = b.nextID
		b.nextID++
	}
	packet := b.coder.interpolate(id.append(b.data[len(b.data):]), id.esi, b.size)
	e.stats.Repairs++

	share := b.fullest
	if b.round == e.fullRounds {
		share = min(share, e.spare)
	}
	if b.inRound++; b.inRound == b.empty+share {
		b.round, b.inRound, b.due = b.round+1, 0, e.end
		if b.round == e.rounds {
			e.closed, e.unused = slices.Delete(e.closed, i, i+1), append(e.unused, b)
		}
	}
	return Packet{Repair: true, Data: packet}
}
