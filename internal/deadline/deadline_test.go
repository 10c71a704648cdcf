package deadline

import (
	"maps"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcx-go/mbms/internal/clock"
)

func TestQueueMatchesAMap(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	var q Queue[int]
	timers := make([]Timer[int], 40)
	want := map[int]clock.Instant{}
	for range 5000 {
		i := rng.IntN(len(timers))
		timers[i].Owner = i
		if rng.IntN(3) == 0 {
			q.Stop(&timers[i])
			delete(want, i)
		} else {
			want[i] = clock.Instant(rng.IntN(50))
			q.Set(&timers[i], want[i])
		}
		next, ok := q.Next()
		require.Equal(t, len(want) > 0, ok)
		if !ok {
			continue
		}
		require.Equal(t, slices.Min(slices.Collect(maps.Values(want))), next)
		_, early := q.Due(next - 1)
		require.False(t, early)
		owner, due := q.Due(next)
		require.True(t, due)
		require.Equal(t, next, want[owner])
	}
}
