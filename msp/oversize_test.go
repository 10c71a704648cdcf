package msp

import (
	"runtime"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestOversizeInputIsRefusedWithoutACopy(t *testing.T) {
	huge, bearers := make([]byte, 8<<20), make([]LCID, 8<<20)
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	for _, mode := range []Mode{ModeTimestamped, ModePlain, ModeSCPTM} {
		require.ErrorIs(t, newScheduler(t, Config{Mode: mode}).Push(at(0), Packet{LCID: 1, Data: huge}), ErrTooLarge)
		require.ErrorIs(t, newReassembler(t, Config{Mode: mode}).Push(at(0), huge), ErrTooLarge)
	}
	_, err := NewScheduler(Config{Bearers: bearers})
	require.ErrorIs(t, err, ErrConfig)
	runtime.ReadMemStats(&after)
	require.Less(t, after.TotalAlloc-before.TotalAlloc, uint64(1<<20))
}
