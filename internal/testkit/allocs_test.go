package testkit

import (
	"testing"

	"github.com/stretchr/testify/require"
)

var sink []byte

func TestAllocsFindsASingleAllocation(t *testing.T) {
	require.NotZero(t, Allocs(func() func() {
		runs := 0
		return func() {
			if runs++; runs == 2 {
				sink = make([]byte, 64)
			}
		}
	}))
	require.Len(t, sink, 64)
}
