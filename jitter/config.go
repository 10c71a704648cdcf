package jitter

import (
	"cmp"
	"fmt"
	"time"
)

const (
	defaultClockRate      = 16000 // AMR-WB, the codec of MCPTT
	defaultFrameDuration  = 20 * time.Millisecond
	defaultMaxDelay       = time.Second
	defaultMaxPayloadSize = 1500

	// maxFrames keeps what is queued and remembered well inside half the range
	// of sequence numbers.
	maxFrames = 4096

	// upstreamJitter is allowed for between the talker and the bearer.
	upstreamJitter = 30 * time.Millisecond
)

// Hertz is the rate of an RTP clock.
type Hertz int

// Path describes the bearer that packets come over. The zero Path is unicast.
type Path struct {
	// Period is the scheduling period of MBSFN or SC-PTM. It is zero on unicast.
	Period time.Duration
	// Recovery is the most that FEC adds: how much later than the transport
	// block of its own period a packet may be sent or recovered.
	Recovery time.Duration
}

// spread returns how much longer one packet may take than another.
//
// On broadcast a packet waits up to a period for its block. Frames and periods
// both come in multiples of 10ms, so upstream jitter that makes a packet miss
// its block adds 20ms at most; blockSlack is that and 1ms for clocks to differ.
//
// A busy eNB may move the block anywhere in its period, so that the first frame
// of a late block trails the last frame of an early one by two periods less a
// frame. That seldom meets the worst upstream jitter, so the two are not summed.
func (p Path) spread(frame time.Duration) time.Duration {
	const blockSlack = 21 * time.Millisecond
	if p.Period == 0 {
		return upstreamJitter + p.Recovery
	}
	return p.Period + max(blockSlack, p.Period-frame) + p.Recovery
}

// Config configures a [Buffer]. Zero fields mean defaults.
//
// Delays are counted from the earliest time at which a packet could have
// arrived, judging by the fastest of the recent ones.
type Config struct {
	// ClockRate is the RTP clock, from 1000 to 1000000. The default is 16000.
	ClockRate Hertz
	// FrameDuration is the interval between pulls, from 1ms to 120ms. No packet
	// should hold less audio than this. The default is 20ms.
	FrameDuration time.Duration
	// Path is the bearer at the start. [Buffer.SetPath] changes it.
	Path Path
	// Margin trades delay for glitches. It is added to the delay that the
	// Buffer would choose. A negative Margin plays sooner, and gives up the
	// promise that whatever keeps to Path is in time.
	Margin time.Duration
	// FixedDelay, if set, is the delay, whatever Path says and however packets
	// arrive. Those that need more are dropped. Clock drift and lasting changes
	// of route are still followed. Margin must be zero.
	FixedDelay time.Duration
	// MaxDelay bounds the delay that the Buffer aims at, and the audio that it
	// holds for each talker. It is at most 4096 frames. The default is 1s, or
	// more if Path, Margin or FixedDelay needs it, also after [Buffer.SetPath].
	MaxDelay time.Duration
	// MaxPayloadSize is the longest payload in bytes, up to 65535. The default is 1500.
	MaxPayloadSize int
	// LateEntry lets a phone that joins in the middle of a talk spurt hear
	// sooner. The first frame plays without Path.Recovery. The Buffer adds that
	// delay in the first silence, or as one pause when a frame is first missing.
	//
	// A phone that was listening before the talker began keeps the full delay.
	// The Buffer takes that to be so if its first packet opens a talk spurt, or
	// if Pull had been called for longer than the Path's delay when that packet
	// came. LateEntry has no effect with FixedDelay.
	LateEntry bool
}

// settings is a valid Config with its defaults filled in.
type settings struct {
	Config
	spread time.Duration // of Path
	tick   time.Duration // of the RTP clock, or zero if that is no whole number of nanoseconds
}

func (c Config) settle() (settings, error) {
	c.ClockRate = cmp.Or(c.ClockRate, defaultClockRate)
	c.FrameDuration = cmp.Or(c.FrameDuration, defaultFrameDuration)
	c.MaxPayloadSize = cmp.Or(c.MaxPayloadSize, defaultMaxPayloadSize)
	if err := c.validate(); err != nil {
		return settings{}, err
	}
	s := settings{Config: c, spread: c.Path.spread(c.FrameDuration)}
	if c.MaxDelay == 0 {
		// Speech that begins with the slowest packet queues for the spread twice.
		need := cmp.Or(c.FixedDelay, s.spread+max(c.Margin, 0)) + s.spread + maxSpan
		s.MaxDelay = min(max(need, defaultMaxDelay), maxFrames*c.FrameDuration)
	}
	if rate := time.Duration(c.ClockRate); time.Second%rate == 0 {
		s.tick = time.Second / rate
	}
	return s, nil
}

func (c *Config) validate() error {
	limit := cmp.Or(c.MaxDelay, maxFrames*c.FrameDuration)
	switch p := c.Path; {
	case c.ClockRate < 1000 || c.ClockRate > 1000000:
		return fmt.Errorf("%w: ClockRate %d is not from 1000 to 1000000", ErrConfig, c.ClockRate)
	case c.FrameDuration < time.Millisecond || c.FrameDuration > maxSpan:
		return fmt.Errorf("%w: FrameDuration %v is not from 1ms to %v", ErrConfig, c.FrameDuration, maxSpan)
	case limit < c.FrameDuration || limit > maxFrames*c.FrameDuration:
		return fmt.Errorf("%w: MaxDelay %v is not from 1 to %d frames", ErrConfig, c.MaxDelay, maxFrames)
	case c.Margin.Abs() > limit:
		return fmt.Errorf("%w: Margin %v exceeds the longest delay, %v", ErrConfig, c.Margin, limit)
	case c.FixedDelay < 0 || c.FixedDelay > limit:
		return fmt.Errorf("%w: FixedDelay %v is not from 0 to %v", ErrConfig, c.FixedDelay, limit)
	case c.FixedDelay != 0 && c.Margin != 0:
		return fmt.Errorf("%w: Margin %v cannot go with FixedDelay", ErrConfig, c.Margin)
	case c.MaxPayloadSize < 1 || c.MaxPayloadSize > 65535:
		return fmt.Errorf("%w: MaxPayloadSize %d is not from 1 to 65535", ErrConfig, c.MaxPayloadSize)
	case p.Period < 0 || p.Period > limit:
		return fmt.Errorf("%w: Path.Period %v is not from 0 to %v", ErrConfig, p.Period, limit)
	case p.Recovery < 0 || p.Recovery > limit:
		return fmt.Errorf("%w: Path.Recovery %v is not from 0 to %v", ErrConfig, p.Recovery, limit)
	case c.FixedDelay == 0 && p.spread(c.FrameDuration) > limit:
		return fmt.Errorf("%w: Path needs a delay of %v, and MaxDelay allows %v", ErrConfig, p.spread(c.FrameDuration), limit)
	}
	return nil
}

// delay returns the delay to aim at, given the spread that has been measured.
func (s *settings) delay(measured time.Duration) time.Duration {
	if s.FixedDelay != 0 {
		return s.FixedDelay
	}
	return min(max(max(s.spread, measured)+s.Margin, 0), s.MaxDelay)
}

// memory returns how late a packet may be and still belong to its timeline.
func (s *settings) memory() time.Duration { return s.MaxDelay + time.Second }

// duration converts a difference of RTP timestamps.
func (s *settings) duration(ticks int32) time.Duration {
	if s.tick != 0 {
		return time.Duration(ticks) * s.tick
	}
	return time.Duration(ticks) * time.Second / time.Duration(s.ClockRate)
}
