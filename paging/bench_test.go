package paging

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// cell is a Pager and one Listener.
type cell struct {
	tb       testing.TB
	pager    *Pager
	listener *Listener
	now      time.Time
	pages    []Page
}

// newCell prepares pages for so many others, and for the Listener's user and group.
func newCell(tb testing.TB, cfg PagerConfig, others int) *cell {
	c := &cell{tb: tb, pager: newPager(tb, cfg), listener: newListener(tb), now: start}
	c.pages = []Page{{User: "sip:ann@Example.org", Emergency: true}, {Group: fire}}
	for i := range others {
		c.pages = append(c.pages, Page{User: UserID(fmt.Sprintf("sip:user%d@example.org", i))})
	}
	return c
}

// page sends each page, and hears all its copies.
func (c *cell) page() {
	c.now = c.now.Add(3 * time.Second)
	for _, page := range c.pages {
		c.check(c.pager.Push(c.now, page))
	}
	c.hear()
}

func (c *cell) hear() {
	for now, ok := c.pager.Deadline(); ok; now, ok = c.pager.Deadline() {
		c.now = now
		datagram, _ := c.pager.Poll(now)
		c.check(c.listener.Push(now, datagram))
		c.listener.Poll(now)
	}
}

func (c *cell) check(err error) {
	if err != nil {
		c.tb.Fatal(err)
	}
}

func TestSteadyStateDoesNotAllocate(t *testing.T) {
	for _, compact := range []bool{false, true} {
		c := newCell(t, PagerConfig{Compact: compact}, 50)
		for range 20 {
			c.page()
		}
		assert.Zero(t, testing.AllocsPerRun(99, c.page))
		assert.EqualValues(t, 2*120, c.listener.Stats().Wakes)
	}
}

func TestCodecDoesNotAllocate(t *testing.T) {
	datagram := encode(t, private(ann, 1), compact(ann, 2), Message{Group: fire}, private(bob, 3))
	out := make([]byte, 0, len(datagram))
	var m Message
	assert.Zero(t, testing.AllocsPerRun(100, func() {
		out = out[:0]
		for b := range Split(datagram) {
			_ = m.Unmarshal(b)
			out, _ = m.Append(out)
		}
	}))
	assert.Equal(t, datagram, out)
}

// One operation is one page, sent three times and heard by a phone.
func BenchmarkPage(b *testing.B) {
	for _, form := range []Form{FormPrivate, FormCompact} {
		for _, queued := range []int{100, 10_000} {
			b.Run(fmt.Sprintf("%v/queued=%d", form, queued), func(b *testing.B) {
				c := newCell(b, PagerConfig{Compact: form == FormCompact, MaxPages: queued, CycleBytes: maxCount}, queued-2)
				c.page()
				b.ReportAllocs()
				for i := 0; b.Loop(); i = (i + 1) % queued {
					if i == 0 {
						c.hear()
					}
					c.check(c.pager.Push(c.now, c.pages[i]))
				}
			})
		}
	}
}

// One operation is a cycle that sends one page, while the others wait their turn.
func BenchmarkCycle(b *testing.B) {
	for _, waiting := range []int{1, 100, 100_000} {
		b.Run(fmt.Sprint("waiting=", waiting), func(b *testing.B) {
			cfg := PagerConfig{Compact: true, Cycle: time.Millisecond, CycleBytes: 20, Copies: maxCount, MaxPages: waiting, MaxWait: time.Hour}
			c := newCell(b, cfg, waiting)
			b.ReportAllocs()
			for b.Loop() {
				if _, ok := c.pager.Deadline(); !ok {
					for _, page := range c.pages[2:] {
						c.check(c.pager.Push(c.now, page))
					}
				}
				c.now = c.now.Add(time.Millisecond)
				if _, ok := c.pager.Poll(c.now); !ok {
					b.Fatal("an empty cycle")
				}
			}
		})
	}
}

// One operation is a page for another group.
func BenchmarkListener(b *testing.B) {
	for _, groups := range []int{1, 10_000} {
		b.Run(fmt.Sprint("groups=", groups), func(b *testing.B) {
			l, datagram := newListener(b), encode(b, Message{Group: "sip:police@example.org"})
			for i := range groups - 1 {
				require.NoError(b, l.Join(GroupID(fmt.Sprintf("sip:group%d@example.org", i))))
			}
			b.ReportAllocs()
			for b.Loop() {
				if err := l.Push(start, datagram); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
