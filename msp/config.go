package msp

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/mcx-go/mbms/internal/clock"
)

// Mode is the way in which an eNB decides when to send a packet.
type Mode uint8

const (
	// ModeTimestamped is broadcast from many cells at once (MBSFN, TS 36.300): a
	// packet goes into the first period that starts at or after its stamp. Only in
	// this mode does the BM-SC decide what each period carries, and do all eNBs send
	// the same bytes.
	ModeTimestamped Mode = iota
	// ModePlain sends in each period what arrived during the one before, each
	// bearer's packets in arrival order, in whichever allocated subframes they
	// reach. Stamps are ignored, so jitter on M1 moves packets between periods.
	ModePlain
	// ModeSCPTM is single-cell point-to-multipoint: every allocated subframe
	// carries what has arrived by then, and stamps are ignored. Nothing is
	// aligned: a call's packets of one period usually travel in different
	// blocks, and a block need not begin with a full header.
	ModeSCPTM
)

// String returns the name of the mode.
func (m Mode) String() string {
	if m > ModeSCPTM {
		return fmt.Sprintf("Mode(%d)", uint8(m))
	}
	return [...]string{"time-stamped", "plain", "SC-PTM"}[m]
}

// LCID is the logical channel of a bearer (MTCH) on its MCH: 1 to 28, or 0 on an
// MCH that carries no MCCH.
type LCID uint8

const (
	// DefaultPeriod is the scheduling period when none is configured.
	DefaultPeriod = 40 * time.Millisecond
	// DefaultLCID is the only bearer when none is configured.
	DefaultLCID LCID = 1
	// MaxPacketSize is the size in bytes of the largest packet: that of the
	// largest SDU that LTE hands to RLC elsewhere, from PDCP.
	MaxPacketSize = 8188
)

const (
	subframe   = time.Millisecond
	frame      = 10 * subframe
	maxPeriod  = 1024 * frame
	maxLCID    = 28
	defaultMCS = 13
)

// Allocation says which subframes belong to the channel. It is the outcome of
// what the MCCH signals as subframe patterns and sf-AllocEnd, and can describe
// any of them. The zero value is subframe 1 of every frame.
type Allocation struct {
	// Repeat is the time after which the pattern starts again. It is a multiple
	// of 10 ms and divides the Period. Zero means 10 ms.
	Repeat time.Duration
	// Subframes lists the allocated subframes in rising order, counted from 0 at
	// the start of the pattern: 23 is subframe 3 of the third frame. MBSFN uses
	// subframes 1, 2, 3, 6, 7 and 8 of an FDD frame, and from Release 14 also 4
	// and 9. Empty means subframe 1.
	Subframes []int
	// Dedicated says that the cell carries only MBMS, so that MBSFN may use
	// subframes 0 and 5 too. SC-PTM always may.
	Dedicated bool
}

// Config describes a multicast channel (MCH), to the eNB and the phone alike.
// The zero value is a 10 MHz channel with one bearer, which sends a block of
// 1,431 bytes in up to four subframes of each 40 ms period. Constructors copy
// what they need.
type Config struct {
	// Mode is the way of scheduling. The default is ModeTimestamped.
	Mode Mode
	// Period is the MCH scheduling period: 10 ms times a power of two, up to
	// 10.24 s. With SC-PTM it bounds the backlog. Zero means DefaultPeriod.
	Period time.Duration
	// Epoch is an instant at which a period begins. Zero means the Unix epoch.
	Epoch time.Time
	// Bandwidth is that of the carrier. Zero means 10 MHz.
	Bandwidth Bandwidth
	// DataMCS sets the size of every block but the first of a period. Zero means
	// NormalMCS(13).
	DataMCS MCS
	// SignallingMCS sets the size of the first block of a period, except with
	// SC-PTM. It is NormalMCS 2, 7, 13 or 19. Zero means the fastest of those
	// that is no faster than DataMCS, or else 2.
	SignallingMCS MCS
	// Allocation has the channel's subframes, at most 2,043 in a period.
	Allocation Allocation
	// Bearers lists the bearers in the order of the MCCH's session list: they are
	// sent first to last, and dropped last to first. With SC-PTM each bearer is a
	// channel of its own, so there is one. Empty means DefaultLCID alone.
	Bearers []LCID
}

// ordinal numbers the allocated subframes, from 0 at the epoch.
type ordinal int64

// channel is a Config that has been checked and completed.
type channel struct {
	clock.Grid // of periods
	mode       Mode
	offsets    []time.Duration // of the allocated subframes, within a period
	firstSize  int             // of the first block of a period
	dataSize   int
	bearers    []LCID
	ranks      [maxLCID + 1]int8 // one more than the position in bearers
}

func newChannel(cfg Config) (*channel, error) {
	c := &channel{
		Grid: clock.Grid{Epoch: clock.At(cfg.Epoch), Step: cmp.Or(cfg.Period, DefaultPeriod)},
		mode: cfg.Mode,
	}
	if c.mode > ModeSCPTM {
		return nil, fmt.Errorf("%w: Mode %d is unknown", ErrConfig, c.mode)
	}
	if c.Step < frame || c.Step%frame != 0 || maxPeriod%c.Step != 0 {
		return nil, fmt.Errorf("%w: Period %v is not %v times a power of two up to 1024", ErrConfig, c.Step, frame)
	}
	if err := c.setSizes(cfg); err != nil {
		return nil, err
	}
	if err := c.setAllocation(cfg.Allocation); err != nil {
		return nil, err
	}
	if err := c.setBearers(cfg.Bearers); err != nil {
		return nil, err
	}
	return c, nil
}

func (c *channel) setSizes(cfg Config) (err error) {
	bandwidth, data := cmp.Or(cfg.Bandwidth, Bandwidth10MHz), cmp.Or(cfg.DataMCS, NormalMCS(defaultMCS))
	dataRow, ok := data.row()
	if !ok {
		return fmt.Errorf("%w: DataMCS is %v, which is in no table", ErrConfig, data)
	}
	allowed := []MCS{NormalMCS(2), NormalMCS(7), NormalMCS(13), NormalMCS(19)}
	signalling := allowed[0]
	for _, m := range allowed {
		if row, _ := m.row(); row <= dataRow {
			signalling = m
		}
	}
	if signalling = cmp.Or(cfg.SignallingMCS, signalling); !slices.Contains(allowed, signalling) {
		return fmt.Errorf("%w: SignallingMCS is %v, not 2, 7, 13 or 19", ErrConfig, signalling)
	}
	if c.mode == ModeSCPTM {
		signalling = data
	}
	if c.dataSize, err = BlockSize(bandwidth, data); err != nil {
		return err
	}
	c.firstSize, err = BlockSize(bandwidth, signalling)
	return err
}

func (c *channel) setAllocation(a Allocation) error {
	repeat := cmp.Or(a.Repeat, frame)
	if repeat < 0 || repeat%frame != 0 || c.Step%repeat != 0 {
		return fmt.Errorf("%w: Allocation.Repeat %v is not a multiple of %v that divides Period %v", ErrConfig, repeat, frame, c.Step)
	}
	if len(a.Subframes) == 0 {
		a.Subframes = []int{1}
	}
	for i, n := range a.Subframes {
		switch {
		case n < 0 || n >= int(repeat/subframe):
			return fmt.Errorf("%w: Allocation.Subframes has %d, outside a pattern of %v", ErrConfig, n, repeat)
		case i > 0 && n <= a.Subframes[i-1]:
			return fmt.Errorf("%w: Allocation.Subframes has %d after %d", ErrConfig, n, a.Subframes[i-1])
		case n%5 == 0 && !a.Dedicated && c.mode != ModeSCPTM:
			return fmt.Errorf("%w: Allocation.Subframes has %d, which only a Dedicated cell gives to MBSFN", ErrConfig, n)
		}
	}
	if n := len(a.Subframes) * int(c.Step/repeat); n > int(maxStop)+1 {
		return fmt.Errorf("%w: Allocation has %d subframes in a period, above %d", ErrConfig, n, maxStop+1)
	}
	for start := time.Duration(0); start < c.Step; start += repeat {
		for _, n := range a.Subframes {
			c.offsets = append(c.offsets, start+time.Duration(n)*subframe)
		}
	}
	return nil
}

func (c *channel) setBearers(bearers []LCID) error {
	if len(bearers) == 0 {
		bearers = []LCID{DefaultLCID}
	}
	for i, lcid := range bearers {
		if lcid > maxLCID || c.ranks[lcid] != 0 {
			return fmt.Errorf("%w: Bearers has LCID %d, which is above %d or repeated", ErrConfig, lcid, maxLCID)
		}
		c.ranks[lcid] = int8(i + 1)
	}
	c.bearers = slices.Clone(bearers)
	switch {
	case c.mode == ModeSCPTM && len(bearers) > 1:
		return fmt.Errorf("%w: Bearers has %d entries, and SC-PTM gives each bearer its own channel", ErrConfig, len(bearers))
	case 1+c.msiSize() > c.firstSize:
		return fmt.Errorf("%w: the scheduling information of %d Bearers does not fit a block of %d bytes", ErrConfig, len(bearers), c.firstSize)
	}
	return nil
}

// rank returns the position of a bearer in the order of sending.
func (c *channel) rank(lcid LCID) (int, bool) {
	if lcid > maxLCID {
		return 0, false
	}
	return int(c.ranks[lcid]) - 1, c.ranks[lcid] != 0
}

// msiSize returns the size of the scheduling information, which SC-PTM lacks.
func (c *channel) msiSize() int {
	if c.mode == ModeSCPTM {
		return 0
	}
	return msiEntrySize * len(c.bearers)
}

// blockSize returns the size of block n of a period.
func (c *channel) blockSize(n int) int {
	if n == 0 {
		return c.firstSize
	}
	return c.dataSize
}

// periodSize returns the size of all the blocks of a period.
func (c *channel) periodSize() int { return c.firstSize + (len(c.offsets)-1)*c.dataSize }

// latest returns the last allocated subframe that begins at or before t.
func (c *channel) latest(t clock.Instant) ordinal {
	period := c.Index(t)
	n, _ := slices.BinarySearch(c.offsets, t.Sub(c.Start(period))+1)
	return ordinal(period)*ordinal(len(c.offsets)) + ordinal(n) - 1
}

// locate returns the period of an allocated subframe, and its position there.
func (c *channel) locate(o ordinal) (clock.Index, int) {
	each := ordinal(len(c.offsets))
	n := (o%each + each) % each
	return clock.Index((o - n) / each), int(n)
}

// time returns when subframe n of a period begins.
func (c *channel) time(period clock.Index, n int) clock.Instant {
	return c.Start(period).Add(c.offsets[n])
}
