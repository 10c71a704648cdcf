package fec

import (
	"bytes"
	"cmp"
	"fmt"
	"time"

	"github.com/mcx-go/mbms/internal/clock"
	"github.com/mcx-go/mbms/internal/ring"
)

const (
	// lifeWindows is how many windows a block may be repaired for. The second
	// allows for the radio's jitter.
	lifeWindows = 2
	// retireWindows is the silence, in windows, after which the sender may have
	// begun its numbering again.
	retireWindows = 16
)

// ADU is a UDP payload as it was given to the Encoder.
type ADU struct {
	Data      []byte
	Recovered bool // rebuilt from repair symbols
}

// DecoderStats counts what a Decoder has done.
type DecoderStats struct {
	Sources   uint64 // ADUs delivered as they arrived
	Recovered uint64 // ADUs rebuilt
	// Lost counts the source symbols, empty ones included, that were still
	// missing when their block's time ran out. A block of which nothing
	// arrived is unknown, and is not counted.
	Lost       uint64
	Duplicates uint64 // source packets that had been delivered
	Stale      uint64 // source packets older than all 16 blocks held
	Unneeded   uint64 // repair packets for finished or expired blocks
	Corrupt    uint64 // blocks whose symbols gave an impossible ADU
}

// Decoder restores the ADUs of one flow. It delivers a source packet at once, a
// lost one as soon as enough of its block has arrived, and each only once. It
// does not put them in order.
//
// It remembers the last 16 blocks, and so needs at most 32 k symbols of memory.
//
// A sender with [EncoderConfig.ClockNumbers] can restart unnoticed. If another
// sender starts again from block 0, the Decoder follows it at once after 16
// Windows of silence. After a shorter silence it may discard one Window of
// packets, or mistake a new block for an old one. However long the silence, a
// rebuilt ADU counts as a duplicate if an old block with the same number and k had
// the same bytes in its place.
type Decoder struct {
	window    time.Duration
	flow      FlowID
	maxSymbol int

	blocks    ring.Queue[inBlock] // in order of first arrival
	ready     ring.Queue[ADU]
	lastFresh clock.Instant // when a packet last brought something new
	latest    time.Time     // for Stats
	scratch   []byte
	stats     DecoderStats // Lost includes the gaps in blocks that are still alive
}

// inBlock is a block that is being received.
type inBlock struct {
	number  BlockNumber
	k       int
	missing int  // source symbols
	sized   bool // a repair symbol has fixed size
	// retired means that its number may belong to a new block by now. It takes no
	// more symbols, and is kept only so that its ADUs are not delivered twice.
	retired  bool
	latestID symbolID // of the packets that have come, needed or not
	opened   clock.Instant
	symbolSet
}

// NewDecoder returns a Decoder for one flow.
func NewDecoder(cfg DecoderConfig) (*Decoder, error) {
	window := cmp.Or(cfg.Window, defaultWindow)
	size, err := checkSymbolSize(cfg.SymbolSize)
	if err = cmp.Or(err, checkDuration("Window", window)); err != nil {
		return nil, err
	}
	return &Decoder{window: window, flow: cfg.Flow, maxSymbol: size}, nil
}

// Push takes a packet and copies it. One that is not needed is no error. After
// an error the Decoder is as it was.
func (d *Decoder) Push(now time.Time, p Packet) error {
	id, body, err := p.split()
	if err != nil {
		return err
	}
	size := len(body)
	if !p.Repair {
		size += prefixSize
	}
	switch {
	case size > d.maxSymbol:
		return fmt.Errorf("%w: symbol of %d bytes, and SymbolSize is %d", ErrTooLarge, size, d.maxSymbol)
	case d.ready.Len() >= maxQueued:
		return ErrFull
	}
	t := clock.At(now)
	if t.Sub(d.lastFresh).Abs() > retireWindows*d.window {
		d.retire(id)
	}
	if p.Repair {
		return d.pushRepair(t, id, body)
	}
	return d.pushSource(t, id, body)
}

// Poll returns the next ADU. Call it until it returns false after each Push.
// The ADU's Data is valid until the next Push.
func (d *Decoder) Poll(now time.Time) (ADU, bool) {
	if d.ready.Len() == 0 {
		d.latest = now
		return ADU{}, false
	}
	return *d.ready.Pop(), true
}

// Stats returns the counters, as of the last Poll that returned false.
func (d *Decoder) Stats() DecoderStats {
	s, t := d.stats, clock.At(d.latest)
	for i := range d.blocks.Len() {
		if b := d.blocks.At(i); !b.retired && t.Sub(b.opened) <= lifeWindows*d.window {
			s.Lost -= uint64(b.missing)
		}
	}
	return s
}

func (d *Decoder) pushSource(t clock.Instant, id payloadID, data []byte) error {
	b := d.find(id.block)
	if b != nil {
		fits := b.k == id.k && (!b.sized || prefixSize+len(data) <= b.size)
		if fits && d.holds(b, id.esi, data) {
			d.stats.Duplicates++
			return nil
		}
		if !fits || b.find(id.esi) != nil {
			if d.alive(b, t) {
				return fmt.Errorf("%w: source symbol %d of block %d", ErrMismatch, id.esi, id.block)
			}
			b.retired, b = true, nil // a restarted sender uses the number again
		}
	} else if d.behindAll(id.block) && t.Sub(d.lastFresh).Abs() <= d.window {
		d.stats.Stale++
		return nil
	}
	if b == nil {
		b = d.open(t, id)
	}
	b.latestID = id.esi
	d.deliver(b, id.esi, ADU{Data: data})
	d.accepted(b, t)
	return nil
}

func (d *Decoder) pushRepair(t clock.Instant, id payloadID, symbol []byte) error {
	b := d.find(id.block)
	switch {
	case b == nil && !d.behindAll(id.block):
		b = d.open(t, id)
	case b == nil || !d.alive(b, t):
		d.stats.Unneeded++
		return nil
	case b.k != id.k || len(symbol) < b.size || b.sized && len(symbol) != b.size:
		return fmt.Errorf("%w: repair symbol %d of block %d has k = %d and %d bytes", ErrMismatch, id.esi, id.block, id.k, len(symbol))
	case len(b.held) >= b.k || b.find(id.esi) != nil:
		b.latestID = id.esi
		d.stats.Unneeded++
		return nil
	}
	copy(b.add(id.esi, len(symbol)), symbol)
	b.sized, b.latestID = true, id.esi
	d.accepted(b, t)
	return nil
}

// accepted recovers what b lacks, if the symbol just added was its k-th.
func (d *Decoder) accepted(b *inBlock, t clock.Instant) {
	d.lastFresh = t
	if len(b.held) != b.k || b.missing == 0 || !d.alive(b, t) {
		return
	}
	// Deliver only if every rebuilt symbol is sound: one that is not shows that
	// the symbols do not belong together.
	var coder basis
	coder.set(&b.symbolSet)
	d.scratch = d.scratch[:0]
	for id := range symbolID(b.k) {
		if b.find(id) != nil {
			continue
		}
		d.scratch = coder.interpolate(d.scratch, id, b.size)
		if _, ok := adu(d.scratch[len(d.scratch)-b.size:], d.flow); !ok {
			d.stats.Corrupt++
			return
		}
	}
	rebuilt := d.scratch
	for id := symbolID(0); b.missing > 0; id++ {
		if b.find(id) == nil {
			data, _ := adu(rebuilt[:b.size], d.flow)
			d.deliver(b, id, ADU{Data: data, Recovered: true})
			rebuilt = rebuilt[b.size:]
		}
	}
}

// deliver records a source symbol, and queues its ADU unless that is empty.
func (d *Decoder) deliver(b *inBlock, id symbolID, a ADU) {
	b.addSource(id, d.flow, a.Data)
	b.missing--
	d.stats.Lost--
	if len(a.Data) == 0 || a.Recovered && d.deliveredBefore(b, id, a.Data) {
		return
	}
	if a.Recovered {
		d.stats.Recovered++
	} else {
		d.stats.Sources++
	}
	out := d.ready.Push()
	out.Data, out.Recovered = append(out.Data[:0], a.Data...), a.Recovered
}

// retire ends all blocks after a long gap, at the packet with the given ID. If that
// has come before, the sender has begun again, and nothing is worth keeping. If not,
// the gap may be only a step of the clock.
func (d *Decoder) retire(id payloadID) {
	if b := d.find(id.block); b != nil && id.esi <= b.latestID {
		d.blocks.Clear()
	}
	for i := range d.blocks.Len() {
		d.blocks.At(i).retired = true
	}
}

// deliveredBefore reports whether a retired block has this very ADU. That happens
// when the clock steps in the middle of a block, which looks like a long silence.
func (d *Decoder) deliveredBefore(b *inBlock, id symbolID, data []byte) bool {
	if !d.blocks.At(0).retired { // a silence retires the oldest block too
		return false
	}
	for i := range d.blocks.Len() {
		if old := d.blocks.At(i); old.retired && old.number == b.number && old.k == b.k && d.holds(old, id, data) {
			return true
		}
	}
	return false
}

// holds reports whether data is the ADU in one of b's source symbols.
func (d *Decoder) holds(b *inBlock, id symbolID, data []byte) bool {
	symbol := b.find(id)
	if symbol == nil {
		return false
	}
	known, _ := adu(symbol, d.flow)
	return bytes.Equal(known, data)
}

func (d *Decoder) open(t clock.Instant, id payloadID) *inBlock {
	if d.blocks.Len() == maxBlocks {
		d.blocks.Pop()
	}
	b := d.blocks.Push()
	b.reset()
	b.number, b.k, b.missing, b.sized, b.retired, b.opened = id.block, id.k, id.k, false, false, t
	d.stats.Lost += uint64(id.k)
	return b
}

func (d *Decoder) find(number BlockNumber) *inBlock {
	for i := d.blocks.Len() - 1; i >= 0; i-- {
		if b := d.blocks.At(i); b.number == number && !b.retired {
			return b
		}
	}
	return nil
}

// behindAll reports whether a block may have been seen and forgotten. Asking
// every block held, not the highest, keeps one stray number from mattering.
func (d *Decoder) behindAll(number BlockNumber) bool {
	for i := range d.blocks.Len() {
		if b := d.blocks.At(i); b.retired || !number.before(b.number) {
			return false
		}
	}
	return d.blocks.Len() == maxBlocks
}

// alive reports whether b is young enough for a packet with its number to be
// surely its own, and not that of a restarted sender.
func (d *Decoder) alive(b *inBlock, t clock.Instant) bool {
	return t.Sub(b.opened).Abs() <= lifeWindows*d.window
}
