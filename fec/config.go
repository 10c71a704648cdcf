package fec

import (
	"cmp"
	"fmt"
	"math"
	"time"

	"github.com/mcx-go/mbms/internal/clock"
)

// DefaultSymbolSize is the ceiling on a symbol, in bytes, when none is given.
const DefaultSymbolSize = 1400

const (
	defaultPeriod   = 40 * time.Millisecond
	defaultInterval = 20 * time.Millisecond
	defaultSpan     = 80 * time.Millisecond // of speech in a block of the default code
	defaultWindow   = 120 * time.Millisecond
	maxDuration     = time.Minute

	// maxBlocks is how many blocks either end keeps at once.
	maxBlocks = 16
	// maxQueued is how many packets either end lets wait for Poll.
	maxQueued = 256
)

// Code is a Reed-Solomon code: a block has K source symbols, and N in all.
type Code struct {
	K, N int
}

// String returns the code as in "RS(4,6)".
func (c Code) String() string { return fmt.Sprintf("RS(%d,%d)", c.K, c.N) }

// EncoderConfig configures an Encoder. Zero fields mean defaults.
type EncoderConfig struct {
	// Code is the code of a full block. By default a block holds 80 ms of
	// packets, or one period if that is longer, and has one period of repair
	// symbols: RS(4,6) at a period of 40 ms, and RS(4,8) at 80 ms.
	Code Code
	// Period is the radio's scheduling period. The default is 40 ms.
	Period time.Duration
	// Epoch is an instant at which a period begins, as seen at the Encoder. The
	// default is the Unix epoch.
	Epoch time.Time
	// Interval is the flow's time between packets. The default is 20 ms. A
	// period has places for Period / Interval source packets, rounded up.
	Interval time.Duration
	// Backlog is how many packets may wait for a place in a later period. Past
	// it the oldest leaves at once, with more repair symbols to keep it
	// protected, and counts in EncoderStats.Overruns. The default is one
	// period's packets, and the most is 128. A backlog that does not clear by
	// itself is sent in the same way within 0.7 s, so that one burst of packets
	// does not delay all later speech.
	Backlog int
	// Unaligned ignores period boundaries: a block is the next K packets, and
	// its repair symbols follow one Period after the last. Nothing is
	// guaranteed. It is for links whose schedule is unknown, such as SC-PTM.
	Unaligned bool
	// Flow is the flow's ID.
	Flow FlowID
	// SymbolSize is the ceiling E on a symbol: the longest ADU plus 3. The
	// default is DefaultSymbolSize, and the most is 65535.
	SymbolSize int
	// FirstBlock is the number of the first block. RFC 6865 wants 0; test rigs
	// may start near the wrap.
	FirstBlock BlockNumber
	// ClockNumbers takes each block's number from the time at which it begins,
	// and ignores FirstBlock. An Encoder that replaces another, as after a
	// restart, then reuses no number that a Decoder still remembers. The numbers
	// rise in large steps, where RFC 6865 has them rise by one.
	ClockNumbers bool
}

// Guarantee is what a configuration promises, and what that costs.
type Guarantee struct {
	// Code is the code in use, with the default filled in.
	Code Code
	// No packet is lost if at most Lost periods are lost in any Of consecutive
	// ones. Lost is 0 if the code is too weak for that, or is unaligned.
	Lost, Of int
	// Delay is how much later than its own period a packet may be recovered.
	// A packet that waits in the backlog is later by that wait too.
	Delay time.Duration
	// Window is the time that a block spans with its repair symbols: the
	// repair-window of RFC 6364, and the Decoder's Window.
	Window time.Duration
}

// String returns the guarantee in words.
func (g Guarantee) String() string {
	if g.Lost == 0 {
		return fmt.Sprintf("%v, %v delay, no guarantee", g.Code, g.Delay)
	}
	return fmt.Sprintf("%v, %v delay, survives %d lost in any %d periods", g.Code, g.Delay, g.Lost, g.Of)
}

// Guarantee checks the configuration and returns what it promises.
func (c EncoderConfig) Guarantee() (Guarantee, error) {
	l, err := c.layout()
	if err != nil {
		return Guarantee{}, err
	}
	g := Guarantee{Code: l.code, Window: l.window(), Delay: l.window() - l.grid.Step}
	if l.unaligned {
		g.Delay = g.Window
	} else if l.fullRounds > 0 {
		g.Lost, g.Of = l.fullRounds, l.sourcePeriods+l.fullRounds
	}
	return g, nil
}

// layout is how blocks lie on periods. A block's sources take sourcePeriods.
// Its repair symbols follow in rounds, one a period. A full round has as many
// as the block's fullest period, so each makes up for any one lost period.
type layout struct {
	grid               clock.Grid
	code               Code
	places             int // for source packets in a period
	sourcePeriods      int
	rounds, fullRounds int
	spare              int // repair symbols in a last round that is not full
	backlog            int
	maxADU             int
	pause              time.Duration // a longer gap starts a new burst
	flow               FlowID
	unaligned          bool
	clockNumbers       bool
}

func (l *layout) window() time.Duration {
	return time.Duration(l.sourcePeriods+l.rounds) * l.grid.Step
}

func (c EncoderConfig) layout() (layout, error) {
	period, interval := cmp.Or(c.Period, defaultPeriod), cmp.Or(c.Interval, defaultInterval)
	symbolSize, err := checkSymbolSize(c.SymbolSize)
	if err = cmp.Or(err, checkDuration("Period", period), checkDuration("Interval", interval)); err != nil {
		return layout{}, err
	}
	l := layout{
		grid:      clock.Grid{Epoch: clock.At(c.Epoch), Step: period},
		code:      c.Code,
		places:    ceilDiv(period, interval),
		maxADU:    symbolSize - prefixSize,
		pause:     max(period, interval) + interval/2,
		flow:      c.Flow,
		unaligned: c.Unaligned,

		clockNumbers: c.ClockNumbers,
	}
	if l.code == (Code{}) {
		l.code.K = ceilDiv(max(defaultSpan, period), interval)
		l.code.N = l.code.K + l.places
	}
	k, repairs := l.code.K, l.code.N-l.code.K
	if k < 1 || l.code.N <= k || l.code.N > maxSymbols {
		return layout{}, fmt.Errorf("%w: Code %v needs 0 < K < N <= %d, the size of GF(2^8)", ErrConfig, l.code, maxSymbols)
	}
	width := min(l.places, k)
	l.sourcePeriods = ceilDiv(time.Duration(k)*interval, period)
	l.rounds, l.fullRounds, l.spare = ceilDiv(repairs, width), repairs/width, repairs%width
	if l.unaligned {
		l.rounds, l.fullRounds, l.spare = 1, 0, repairs
	}
	l.backlog = cmp.Or(c.Backlog, min(l.places, maxQueued/2))
	switch {
	case k*(l.rounds+1) > maxSymbols:
		err = fmt.Errorf("%w: Code %v: a short or crowded block may need %d symbols, and GF(2^8) has %d",
			ErrConfig, l.code, k*(l.rounds+1), maxSymbols)
	case ceilDiv(l.places, k)*(l.rounds+1) >= maxBlocks-1:
		err = fmt.Errorf("%w: Code %v at Period %v would keep more than %d blocks open", ErrConfig, l.code, period, maxBlocks)
	case l.window() > maxDuration:
		err = fmt.Errorf("%w: Code %v at Period %v spans more than %v", ErrConfig, l.code, period, maxDuration)
	case l.backlog < 0 || l.backlog > maxQueued/2:
		err = fmt.Errorf("%w: Backlog %d is not within 0 to %d", ErrConfig, l.backlog, maxQueued/2)
	case c.FirstBlock >= 1<<blockNumberBits:
		err = fmt.Errorf("%w: FirstBlock %d does not fit in %d bits", ErrConfig, c.FirstBlock, blockNumberBits)
	}
	return l, err
}

// DecoderConfig configures a Decoder. Zero fields mean defaults.
type DecoderConfig struct {
	// Window is the sender's Guarantee.Window. The default is 120 ms.
	Window time.Duration
	// Flow is the flow's ID.
	Flow FlowID
	// SymbolSize is the ceiling E on a symbol. The default is DefaultSymbolSize.
	SymbolSize int
}

func checkSymbolSize(size int) (int, error) {
	size = cmp.Or(size, DefaultSymbolSize)
	if size <= prefixSize || size > math.MaxUint16 {
		return 0, fmt.Errorf("%w: SymbolSize %d is not within %d to %d, the 16 bits of E", ErrConfig, size, prefixSize+1, math.MaxUint16)
	}
	return size, nil
}

func checkDuration(name string, d time.Duration) error {
	if d < time.Millisecond || d > maxDuration {
		return fmt.Errorf("%w: %s %v is not within 1ms to %v", ErrConfig, name, d, maxDuration)
	}
	return nil
}

func ceilDiv[T ~int | ~int64](a, b T) int { return int((a + b - 1) / b) }
