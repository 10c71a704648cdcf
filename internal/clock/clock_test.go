package clock

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

func TestGridRoundsDownOnBothSidesOfTheEpoch(t *testing.T) {
	g := Grid{Epoch: 100, Step: 10}
	for at, want := range map[Instant]Index{89: -2, 90: -1, 99: -1, 100: 0, 109: 0, 110: 1} {
		require.Equal(t, want, g.Index(at), "at %d", at)
	}
	require.Equal(t, Instant(80), g.Start(-2))
}

func TestZeroTimeIsTheUnixEpoch(t *testing.T) {
	require.Equal(t, Instant(0), At(time.Time{}))
	require.Equal(t, Instant(time.Hour), At(time.Time{}.Add(time.Hour)))
	for _, at := range []time.Time{time.Unix(-5, 7), time.Unix(1_800_000_000, 123)} {
		require.True(t, At(at).Time().Equal(at))
	}
}
