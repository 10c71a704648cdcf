package jitter

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/pion/rtp"
	"github.com/stretchr/testify/require"

	"github.com/mcx-go/mbms/internal/testkit"
)

// One operation is a push and a pull, with about depth packets waiting.
func BenchmarkPushPull(b *testing.B) {
	for _, depth := range []int{4, 50} {
		for _, order := range []struct {
			name         string
			swap, oneOff uint32
		}{{"ordered", 0, 0}, {"swapped", 1, 0}, {"gapped", 0, 16}} {
			b.Run(fmt.Sprintf("depth=%d/%s", depth, order.name), func(b *testing.B) {
				buffer := newBuffer(b, Config{Path: Path{Recovery: time.Duration(depth)*frame - upstreamJitter}})
				p, now := rtp.Packet{Payload: make([]byte, 34)}, epoch.UnixNano()
				b.SetBytes(int64(len(p.Payload)))
				b.ReportAllocs()
				for i := range uint32(b.N) {
					now += int64(frame)
					p.SequenceNumber, p.Timestamp = uint16(i^order.swap), (i^order.swap)*ticks
					if i&31 != order.oneOff || order.oneOff == 0 {
						if err := buffer.Push(time.Unix(0, now), &p); err != nil {
							b.Fatal(err)
						}
					}
					buffer.Pull(time.Unix(0, now))
				}
				if s := buffer.Stats(); s.Played+uint64(s.Buffered) != s.Received || s.Buffered > depth+1 {
					b.Fatalf("%+v", s)
				}
			})
		}
	}
}

// The call has loss, reordering, copies, silence, telephone events and more
// talkers than a Buffer remembers.
func TestNoAllocs(t *testing.T) {
	rng := rand.New(rand.NewPCG(8, 8))
	s := newTalker(1)
	for i := range 80 {
		s.become(rng.Uint32(), 0, 0).speak(5).dial(diallings[i%len(diallings)], 5).converse(rng, 100, 0)
	}
	all := s.out
	air := radio{period: 40 * ms, upstream: uniform(rng, 0, 30*ms), loss: 0.2}
	tr := append(air.carry(rng, all), air.carry(rng, all)...)
	slices.SortStableFunc(tr, func(a, b sent) int { return int((a.arrives - b.arrives) / ms) })
	var b *Buffer
	require.Zero(t, testkit.Allocs(func() func() {
		b = newBuffer(t, Config{Path: protected})
		start, p := epoch, rtp.Packet{Payload: make([]byte, 34)}
		return func() {
			now := time.Duration(0)
			for _, s := range tr {
				for ; now < s.arrives; now += frame {
					b.Pull(start.Add(now))
				}
				p.Header = s.Header
				if err := b.Push(start.Add(s.arrives), &p); err != nil {
					t.Fatal(err)
				}
			}
			start = start.Add(now)
		}
	}))
	require.Greater(t, b.Stats().Played, uint64(15000))
}
