package sim

import (
	"fmt"
	"math/rand/v2"
)

// Channel loses whole transport blocks, independently or in bursts. The bursts
// are those of a two-state Markov chain. Neither model is 3GPP's.
type Channel struct {
	rng                 *rand.Rand
	afterGood, afterBad float64 // the chance of a loss
	chance              float64 // for the next block
}

// NewChannel returns a channel that loses the given share of blocks, in runs of
// mean length burst. A burst of 0 or 1 means independent losses.
func NewChannel(loss, burst float64, seed uint64) (*Channel, error) {
	c := &Channel{rng: rand.New(rand.NewPCG(seed, 0)), afterGood: loss, afterBad: loss, chance: loss}
	switch {
	case !(loss >= 0 && loss <= 1):
		return nil, fmt.Errorf("-loss %v is not within 0 to 1", loss)
	case burst != 0 && !(burst >= 1):
		return nil, fmt.Errorf("-burst %v is less than 1", burst)
	case burst > 1 && loss < 1:
		c.afterGood, c.afterBad = loss/(burst*(1-loss)), 1-1/burst
		if c.afterGood > 1 {
			return nil, fmt.Errorf("-loss %v needs longer bursts than -burst %v", loss, burst)
		}
	}
	return c, nil
}

// Lose reports whether the next block is lost.
func (c *Channel) Lose() bool {
	lost := c.rng.Float64() < c.chance
	if c.chance = c.afterGood; lost {
		c.chance = c.afterBad
	}
	return lost
}
