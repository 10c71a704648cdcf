package floorctl

import (
	"fmt"
	"maps"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// series is the Maps of one group, or its floor messages.
type series struct {
	group GroupID
	to    Destination
}

// repeatTimes starts all the groups at once, pauses, and returns when each
// series was sent in the next 12 s.
func repeatTimes(t *testing.T, groups int, interval, pause time.Duration) map[series][]time.Duration {
	r, err := NewRepeater(RepeaterConfig{RepeatInterval: interval, MapInterval: interval})
	require.NoError(t, err)
	for g := range groups {
		id := GroupID(fmt.Sprintf("sip:g%d@x", g))
		require.NoError(t, r.Start(start, id, mediaRoute))
		require.NoError(t, second(r.Push(start, id, taken(1, ann))))
	}
	times := map[series][]time.Duration{}
	from := start.Add(pause)
	for now := from; now.Sub(from) < 12*time.Second; now, _ = r.Deadline() {
		for tx, ok := r.Poll(now); ok; tx, ok = r.Poll(now) {
			if s := (series{tx.Group, tx.To}); len(times[s]) == 0 || now.After(from) {
				times[s] = append(times[s], now.Sub(from))
			}
		}
	}
	require.Len(t, times, 2*groups)
	return times
}

func TestRepeatsOfManyGroupsComeInNoBurst(t *testing.T) {
	const groups, period, interval = 120, 40 * time.Millisecond, 480 * time.Millisecond
	for _, pause := range []time.Duration{0, 2 * time.Second} {
		load := map[time.Duration]int{}
		for _, times := range repeatTimes(t, groups, interval, pause) {
			for _, at := range times[1:] {
				load[at/period]++
			}
		}
		level := int(2 * groups * period / interval)
		assert.LessOrEqual(t, slices.Max(slices.Collect(maps.Values(load))), level*3/2, pause)
	}
}

func TestSpreadRepeatsKeepTheirInterval(t *testing.T) {
	for _, interval := range []time.Duration{160 * time.Millisecond, 500 * time.Millisecond} {
		for s, times := range repeatTimes(t, 20, interval, 0) {
			least := interval / 8
			for i := 1; i < len(times); i++ {
				gap := times[i] - times[i-1]
				require.True(t, least <= gap && gap <= interval, "%v: gap %d is %v", s, i, gap)
				least = interval - interval/8
			}
		}
	}
}

// An overloaded eNB drops what arrives last in a period. Here that is the last
// quarter of each period and all of every third, half of the time in all.
func TestNoGroupAlwaysMeetsTheOverload(t *testing.T) {
	const period = 40 * time.Millisecond
	for interval := 3 * period; interval <= 15*period; interval += period / 2 {
		for s, times := range repeatTimes(t, 20, interval, 0) {
			heard := 0
			for _, at := range times {
				heard += int(bit(at/period%3 != 0 && at%period < period*3/4))
			}
			require.GreaterOrEqual(t, heard, len(times)/5, "%v every %v", s, interval)
		}
	}
}
