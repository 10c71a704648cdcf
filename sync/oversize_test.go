package sync

import (
	"runtime"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestOversizeInputIsRefusedWithoutACopy(t *testing.T) {
	huge, lengths := make([]byte, 8<<20), make([]uint16, 4<<20)
	p, u, plain := newPacker(t, PackerConfig{}), newUnpacker(t, UnpackerConfig{}), newUnpacker(t, UnpackerConfig{ArrivalOrder: true})
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	require.ErrorIs(t, p.Push(at(0), huge), ErrTooLarge)
	require.ErrorIs(t, u.Push(at(0), huge), ErrTooLarge)
	require.ErrorIs(t, plain.Push(at(0), huge), ErrTooLarge)
	_, err := AppendGTPU(nil, 1, huge)
	require.ErrorIs(t, err, ErrTooLarge)
	_, err = (&PDU{Type: TypeLengths, Lengths: lengths}).Append(nil)
	require.ErrorIs(t, err, ErrMalformed)
	runtime.ReadMemStats(&after)
	require.Less(t, after.TotalAlloc-before.TotalAlloc, uint64(1<<20))
}
