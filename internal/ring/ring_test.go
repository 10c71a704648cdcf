package ring

import (
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestQueueMatchesASlice(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	var q Queue[int]
	var want []int
	for i := range 5000 {
		if len(want) == 0 || rng.IntN(5) < 3 {
			*q.Push() = i
			want = append(want, i)
		} else {
			require.Equal(t, want[0], *q.Pop())
			want = want[1:]
		}
		require.Equal(t, len(want), q.Len())
	}
	q.Clear()
	require.Zero(t, q.Len())
}
