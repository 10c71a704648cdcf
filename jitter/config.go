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
// A packet waits up to a period for its block. A block may also lie anywhere in
// its period, so the first frame of a late block trails the last frame of an
// early one by two periods less a frame. The worst place and the worst upstream
// jitter seldom meet, so the larger is taken and not the sum.
func (p Path) spread(frame time.Duration) time.Duration {
	return p.Period + max(upstreamJitter, p.Period-frame) + p.Recovery
}

// Config configures a [Buffer]. Zero fields mean defaults.
//
// Delays are counted from the earliest time at which a packet could have
// arrived, judging by the fastest of the recent ones.
type Config struct {
	// ClockRate is the RTP clock in hertz, from 1000 to 1000000. The default is 16000.
	ClockRate int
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
	// holds for each talker. It is at most 4096 frames. The default is 1s.
	MaxDelay time.Duration
	// MaxPayloadSize is the longest payload in bytes, up to 65535. The default is 1500.
	MaxPayloadSize int
}

func (c Config) withDefaults() Config {
	c.ClockRate = cmp.Or(c.ClockRate, defaultClockRate)
	c.FrameDuration = cmp.Or(c.FrameDuration, defaultFrameDuration)
	c.MaxDelay = cmp.Or(c.MaxDelay, defaultMaxDelay)
	c.MaxPayloadSize = cmp.Or(c.MaxPayloadSize, defaultMaxPayloadSize)
	return c
}

func (c *Config) validate() error {
	switch {
	case c.ClockRate < 1000 || c.ClockRate > 1000000:
		return fmt.Errorf("%w: ClockRate %d is not from 1000 to 1000000", ErrConfig, c.ClockRate)
	case c.FrameDuration < time.Millisecond || c.FrameDuration > maxSpan:
		return fmt.Errorf("%w: FrameDuration %v is not from 1ms to %v", ErrConfig, c.FrameDuration, maxSpan)
	case c.MaxDelay < c.FrameDuration || c.MaxDelay > maxFrames*c.FrameDuration:
		return fmt.Errorf("%w: MaxDelay %v is not from 1 to %d frames", ErrConfig, c.MaxDelay, maxFrames)
	case c.Margin.Abs() > c.MaxDelay:
		return fmt.Errorf("%w: Margin %v exceeds MaxDelay %v", ErrConfig, c.Margin, c.MaxDelay)
	case c.FixedDelay < 0 || c.FixedDelay > c.MaxDelay:
		return fmt.Errorf("%w: FixedDelay %v is not from 0 to MaxDelay %v", ErrConfig, c.FixedDelay, c.MaxDelay)
	case c.FixedDelay != 0 && c.Margin != 0:
		return fmt.Errorf("%w: Margin %v cannot go with FixedDelay", ErrConfig, c.Margin)
	case c.MaxPayloadSize < 1 || c.MaxPayloadSize > 65535:
		return fmt.Errorf("%w: MaxPayloadSize %d is not from 1 to 65535", ErrConfig, c.MaxPayloadSize)
	}
	return c.validatePath(c.Path)
}

func (c *Config) validatePath(p Path) error {
	switch {
	case p.Period < 0 || p.Period > c.MaxDelay:
		return fmt.Errorf("%w: Path.Period %v is not from 0 to MaxDelay %v", ErrConfig, p.Period, c.MaxDelay)
	case p.Recovery < 0 || p.Recovery > c.MaxDelay:
		return fmt.Errorf("%w: Path.Recovery %v is not from 0 to MaxDelay %v", ErrConfig, p.Recovery, c.MaxDelay)
	case c.FixedDelay == 0 && p.spread(c.FrameDuration) > c.MaxDelay:
		return fmt.Errorf("%w: Path needs a delay of %v, more than MaxDelay %v", ErrConfig, p.spread(c.FrameDuration), c.MaxDelay)
	}
	return nil
}

// delay returns the delay to aim at, given the spread that has been measured.
func (c *Config) delay(measured time.Duration) time.Duration {
	if c.FixedDelay != 0 {
		return c.FixedDelay
	}
	return min(max(max(c.Path.spread(c.FrameDuration), measured)+c.Margin, 0), c.MaxDelay)
}

// memory returns how late a packet may be and still belong to its timeline.
func (c *Config) memory() time.Duration { return c.MaxDelay + time.Second }

// duration converts a difference of RTP timestamps.
func (c *Config) duration(ticks int32) time.Duration {
	return time.Duration(ticks) * time.Second / time.Duration(c.ClockRate)
}
