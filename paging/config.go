package paging

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"time"
)

const (
	minPageSize = 20 // the compact form
	maxUDPSize  = 65507
	maxCount    = 1 << 24
)

// PagerConfig configures a [Pager]. Zero fields mean defaults.
type PagerConfig struct {
	// SSRC is the participating server's. The default is random.
	SSRC uint32
	// Compact sends private pages as [FormCompact] and not [FormPrivate].
	Compact bool

	// Cycle is the time between sends, up to 10 s. The default is 160 ms.
	Cycle time.Duration
	// Epoch is the instant that cycles are counted from; the default is the Unix
	// epoch. Pages wait least if cycles begin just before the bearer's periods.
	Epoch time.Time

	// Copies is how often a page is sent unless it is cancelled, the first time
	// included. The default is 3.
	Copies int
	// RepeatInterval is the time between copies: a multiple of Cycle, up to 10 s.
	// The default is Cycle. The clients' RepeatWindow should be at least 1 s longer.
	RepeatInterval time.Duration

	// CycleBytes is the budget of one cycle, in bytes of UDP payload. The default
	// is 1200, which at the default Cycle is 60 kbit/s.
	CycleBytes int
	// MaxDatagramSize bounds a UDP payload. The default is 1200.
	MaxDatagramSize int
	// MaxPages bounds the ordinary pages in the queue. Emergency pages have as
	// many places of their own. The default is 1024.
	MaxPages int
	// MaxWait is how long the budget may hold a page back before it is dropped,
	// the network's paging having long overtaken it. The default is 10 s.
	MaxWait time.Duration
}

func (c *PagerConfig) populate() error {
	if c.SSRC == 0 {
		c.SSRC = rand.Uint32()
	}
	const maxInterval = numberMemory / 3
	if err := set("Cycle", &c.Cycle, 160*time.Millisecond, time.Millisecond, maxInterval); err != nil {
		return err
	}
	err := cmp.Or(
		set("Copies", &c.Copies, 3, 1, maxCount),
		set("RepeatInterval", &c.RepeatInterval, c.Cycle, c.Cycle, maxInterval),
		set("CycleBytes", &c.CycleBytes, 1200, minPageSize, maxCount),
		set("MaxDatagramSize", &c.MaxDatagramSize, 1200, minPageSize, maxUDPSize),
		set("MaxPages", &c.MaxPages, 1024, 1, maxCount),
		set("MaxWait", &c.MaxWait, 10*time.Second, time.Millisecond, time.Hour),
	)
	if err == nil && c.RepeatInterval%c.Cycle != 0 {
		return fmt.Errorf("%w: RepeatInterval %v is not a multiple of Cycle %v", ErrConfig, c.RepeatInterval, c.Cycle)
	}
	return err
}

// ListenerConfig configures a [Listener]. Zero fields mean defaults.
type ListenerConfig struct {
	// UserID is the client's MCPTT ID. Without one, private pages are ignored.
	UserID UserID
	// Groups are the MCPTT Group IDs to begin with, at most 16384. The slice is
	// not kept.
	Groups []GroupID
	// RepeatWindow is the longest gap between two copies of one group page. The
	// default is 2 s.
	RepeatWindow time.Duration
}

// set gives a zero field its default and checks any other.
func set[T int | time.Duration](name string, field *T, byDefault, least, most T) error {
	if *field == 0 {
		*field = byDefault
	} else if *field < least || *field > most {
		return fmt.Errorf("%w: %s %v is not between %v and %v", ErrConfig, name, *field, least, most)
	}
	return nil
}
