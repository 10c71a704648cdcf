package sim

import (
	"testing"

	"github.com/stretchr/testify/require"
)

func TestChannelHasTheLossAndBurstAskedFor(t *testing.T) {
	for burst, wantRun := range map[float64]float64{0: 1 / 0.9, 8: 8} {
		c, err := NewChannel(0.1, burst, 1)
		require.NoError(t, err)
		const blocks = 400_000
		var lost, runs float64
		for i, before := 0, false; i < blocks; i++ {
			now := c.Lose()
			if now {
				lost++
			}
			if now && !before {
				runs++
			}
			before = now
		}
		require.InEpsilon(t, 0.1, lost/blocks, 0.05)
		require.InEpsilon(t, wantRun, lost/runs, 0.05)
	}
}
