package steady

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
)

func TestNeverBackwards(t *testing.T) {
	var c Clock
	now := time.Unix(1e9, 0)
	start := c.Advance(now)
	for _, step := range []struct{ by, elapsed time.Duration }{
		{time.Second, time.Second},
		{-10 * time.Millisecond, time.Second}, // out of order
		{10 * time.Millisecond, time.Second},
		{-time.Hour, time.Second}, // set back
		{time.Second, 2 * time.Second},
	} {
		now = now.Add(step.by)
		assert.Equal(t, step.elapsed, c.Advance(now).Sub(start))
	}
	assert.Equal(t, now.Add(time.Minute), c.Time(c.Now().Add(time.Minute)))
}
