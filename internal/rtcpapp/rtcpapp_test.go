package rtcpapp

import (
	"bytes"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// The messages themselves are tested in floorctl and paging.
func TestFieldsAtTheEdgesOfTheirLength(t *testing.T) {
	for id, limit := range map[uint8]int{firstLongID - 1: MaxValueSize, firstLongID: 1<<16 - 1} {
		for _, size := range []int{0, 1, 2, 3, 4, limit, limit + 1} {
			value := bytes.Repeat([]byte{7}, size)
			w := Begin([]byte{0xee}, 1, 2, Floor)
			w.Open(id)
			w.Bytes(value)
			w.Close("the value")
			b, err := w.End()
			if size > limit {
				assert.ErrorContains(t, err, "the value")
				assert.Equal(t, []byte{0xee}, b)
				continue
			}
			require.NoError(t, err)
			p, err := Parse(b[1:])
			require.NoError(t, err)
			gotID, got, rest, _ := NextField(p.Body)
			assert.Equal(t, id, gotID)
			assert.Equal(t, value, got)
			assert.Empty(t, rest)
			_, _, _, whole := NextField(p.Body[:size+1])
			assert.False(t, whole)
		}
	}
}
