package floorctl

import (
	"fmt"
	"runtime"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// system is a server and one client, with one busy group among quiet ones. A
// quiet group has ten clients, and its timers lie beyond the end of the run.
type system struct {
	tb       testing.TB
	repeater *Repeater
	monitor  *AckMonitor
	tracker  *Tracker
	now      time.Time
	talk     [4]*Message
	number   Sequence
	heard    Message
	mapping  SubchannelMessage
	events   int
}

const busy = "sip:fire@Example.org" // not in normal form, which costs a second look-up

func newSystem(tb testing.TB, cfg RepeaterConfig, quiet int) *system {
	s := &system{tb: tb, now: start, number: 65000, tracker: newTracker(tb)}
	s.talk = [...]*Message{taken(0, ann), idle(0), taken(0, bob), idle(0)}
	var err error
	cfg.RequestAcks = true
	s.repeater, err = NewRepeater(cfg)
	require.NoError(tb, err)
	s.monitor, err = NewAckMonitor(AckMonitorConfig{})
	require.NoError(tb, err)
	for g := range quiet + 1 {
		id := busy
		if g > 0 {
			id = fmt.Sprintf("sip:group%d@example.org", g)
		}
		s.check(s.repeater.Start(start, GroupID(id), mediaRoute, signallingRoute))
		for c := range 10 {
			client := fmt.Sprintf("sip:user%d-%d@example.org", g, c)
			s.check(s.monitor.Join(GroupID(id), UserID(client)))
			s.check(s.monitor.SetState(UserID(client), RRCConnected-RRCState(bit(g == 0))))
		}
		s.check(second(s.repeater.Push(start, GroupID(id), idle(s.number))))
		s.poll()
	}
	s.check(s.monitor.Join(busy, me))
	s.check(s.monitor.SetState(me, RRCConnected))
	return s
}

func (s *system) check(err error) {
	if err != nil {
		s.tb.Fatal(err)
	}
}

// change moves the floor of the busy group.
func (s *system) change() {
	s.number++
	m := s.talk[s.number%4]
	m.Sequence, m.AckRequested = Some(s.number), true
	s.check(second(s.repeater.Push(s.now, busy, m)))
}

// poll carries all that is due to the client, and its answers back.
func (s *system) poll() {
	for tx, ok := s.repeater.Poll(s.now); ok; tx, ok = s.repeater.Poll(s.now) {
		if s.heard.Unmarshal(tx.Payload) != nil {
			s.check(s.mapping.Unmarshal(tx.Payload))
			continue
		}
		fresh, err := s.tracker.Push(s.now, tx.Group, Path(tx.To.TMGI.ServiceID()), &s.heard)
		s.check(err)
		s.events += int(bit(fresh))
		if tx.AckRequested && tx.Group == busy {
			s.monitor.Expect(s.now, busy)
			_ = s.monitor.Acknowledge(busy, me)
		}
	}
	if f, ok := s.monitor.Poll(s.now); ok {
		s.tb.Fatal(f)
	}
}

// second runs one second with a change, its repeat and a Map.
func (s *system) second() {
	s.change()
	for range 2 {
		s.poll()
		s.check(s.repeater.Touch(s.now, busy))
		s.now = s.now.Add(500 * time.Millisecond)
	}
}

func TestSteadyStateDoesNotAllocate(t *testing.T) {
	s := newSystem(t, RepeaterConfig{IdleTimeout: time.Hour}, 3)
	for range 20 {
		s.second()
	}
	before := s.events
	assert.Zero(t, testing.AllocsPerRun(999, s.second))
	assert.Equal(t, 1000, s.events-before, "across the wrap")
}

func heapBytes() float64 {
	runtime.GC()
	var m runtime.MemStats
	runtime.ReadMemStats(&m)
	return float64(m.HeapAlloc)
}

// One operation is a floor change in one group, from the server to the client
// and its acknowledgement.
func BenchmarkTick(b *testing.B) {
	for _, quiet := range []int{0, 100, 10_000} {
		b.Run(fmt.Sprintf("groups=%d,clients=%d", quiet, 10*quiet), func(b *testing.B) {
			before := heapBytes()
			s := newSystem(b, RepeaterConfig{RepeatInterval: maxTimer, MapInterval: maxTimer, IdleTimeout: maxTimer}, quiet)
			size := heapBytes() - before
			b.ReportAllocs()
			for b.Loop() {
				s.now = s.now.Add(time.Millisecond)
				s.change()
				s.poll()
			}
			b.ReportMetric(size/(1<<20), "MiB")
		})
	}
}

// One operation is one transmission, with every group repeating.
func BenchmarkRepeat(b *testing.B) {
	for _, groups := range []int{1, 100, 1000, 10_000} {
		b.Run(fmt.Sprint("groups=", groups), func(b *testing.B) {
			r, err := NewRepeater(RepeaterConfig{RepeatInterval: time.Millisecond, MapInterval: time.Millisecond, IdleTimeout: maxTimer})
			require.NoError(b, err)
			now := start
			for g := range groups {
				id := fmt.Sprintf("sip:group%d@example.org", g)
				now = now.Add(time.Millisecond / time.Duration(groups))
				require.NoError(b, r.Start(now, GroupID(id), mediaRoute, signallingRoute))
				require.NoError(b, second(r.Push(now, GroupID(id), taken(1, ann))))
			}
			b.ReportAllocs()
			for b.Loop() {
				if _, ok := r.Poll(now); !ok {
					now, _ = r.Deadline()
					r.Poll(now)
				}
			}
		})
	}
}

// One operation is a day with a floor change each second, past the wrap.
func BenchmarkDay(b *testing.B) {
	s := newSystem(b, RepeaterConfig{}, 0)
	s.second()
	before, events := heapBytes(), s.events
	for b.Loop() {
		for range 86400 {
			s.second()
		}
	}
	require.Equal(b, 86400*b.N, s.events-events)
	b.ReportMetric(max(heapBytes()-before, 0), "B-grown")
}

func BenchmarkUnmarshal(b *testing.B) {
	wire := encode(b, vectors[1].m)
	var m Message
	b.SetBytes(int64(len(wire)))
	b.ReportAllocs()
	for b.Loop() {
		if err := m.Unmarshal(wire); err != nil {
			b.Fatal(err)
		}
	}
}

func BenchmarkAppend(b *testing.B) {
	m := vectors[1].m
	wire := encode(b, m)
	b.SetBytes(int64(len(wire)))
	b.ReportAllocs()
	for b.Loop() {
		if _, err := m.Append(wire[:0]); err != nil {
			b.Fatal(err)
		}
	}
}

func BenchmarkTrackerRepeat(b *testing.B) {
	tr, m := newTracker(b), taken(1, ann)
	b.ReportAllocs()
	for b.Loop() {
		if _, err := tr.Push(start, group, media, m); err != nil {
			b.Fatal(err)
		}
	}
}
