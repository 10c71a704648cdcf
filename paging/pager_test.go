package paging

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const (
	fire = "sip:fire@example.org"
	ann  = "sip:ann@example.org"
	bob  = "sip:bob@example.org"
)

// start is on a boundary of the default cycle.
var start = time.Unix(1_800_000_000, 0)

func at(ms int) time.Time { return start.Add(time.Duration(ms) * time.Millisecond) }

func second[T any](_ T, err error) error { return err }

func newPager(tb testing.TB, cfg PagerConfig) *Pager {
	cfg.SSRC = serverSSRC
	p, err := NewPager(cfg)
	require.NoError(tb, err)
	p.SetBearer(BearerState{Active: true, Announced: true})
	return p
}

// rig drives a Pager by its deadlines.
type rig struct {
	*Pager
	t   *testing.T
	now time.Time
}

func newRig(t *testing.T, cfg PagerConfig) *rig { return &rig{newPager(t, cfg), t, start} }

// page pushes pages by name: "#" begins a group, and "!" ends an emergency. A
// name of up to two letters makes a private page of 20 bytes.
func (r *rig) page(names ...string) {
	r.t.Helper()
	for _, name := range names {
		require.NoError(r.t, r.Push(r.now, named(name)))
	}
}

func named(name string) Page {
	id, emergency := strings.CutSuffix(name, "!")
	if id[0] == '#' {
		return Page{Group: GroupID(id), Emergency: emergency}
	}
	return Page{User: UserID(id), Emergency: emergency}
}

// expect runs to a time and checks each datagram, given as in "160 a! b".
func (r *rig) expect(ms int, want ...string) {
	r.t.Helper()
	var got []string
	for next, ok := r.Deadline(); ok && !next.After(at(ms)); next, ok = r.Deadline() {
		for datagram, ok := r.Poll(next); ok; datagram, ok = r.Poll(next) {
			line := fmt.Sprint(next.Sub(start).Milliseconds())
			for b := range Split(datagram) {
				var m Message
				require.NoError(r.t, m.Unmarshal(b))
				if line += " " + string(m.Group) + string(m.User); m.Emergency {
					line += "!"
				}
			}
			got = append(got, line)
		}
	}
	r.now = at(ms)
	require.Equal(r.t, want, got)
}

func TestPagerGathersAndRepeats(t *testing.T) {
	r := newRig(t, PagerConfig{})
	r.page("a", "#g")
	r.expect(159)
	r.page("b")
	_, early := r.Poll(r.now)
	assert.False(t, early)
	r.expect(200, "160 a b", "160 #g")
	r.page("c")
	r.expect(9000, "320 c a b", "320 #g", "480 c a b", "480 #g", "640 c")
	_, pending := r.Deadline()
	assert.False(t, pending)
	assert.Equal(t, PagerStats{Pages: 4, Messages: 12, Datagrams: 7, Bytes: 9*20 + 3*16}, r.Stats())
}

func TestPagerKeepsToItsGrid(t *testing.T) {
	r := newRig(t, PagerConfig{Cycle: 80 * time.Millisecond, Epoch: at(-5), Copies: 2, RepeatInterval: 400 * time.Millisecond})
	r.page("a")
	r.expect(300, "75 a")
	r.page("b")
	r.expect(9000, "315 b", "475 a", "715 b")
}

func TestPagerMergesEqualPages(t *testing.T) {
	r := newRig(t, PagerConfig{Copies: 2})
	r.page("sip:a@x", "SIP:a@X", "sip:A@x")
	require.NoError(t, r.Push(r.now, Page{Group: "sip:a@x"})) // a group is not a user
	r.expect(200, "160 sip:a@x sip:A@x", "160 sip:a@x")
	r.page("sip:a@x")
	r.expect(9000, "320 sip:a@x sip:A@x", "320 sip:a@x", "480 sip:a@x")
	assert.EqualValues(t, 2, r.Stats().Merged)
}

func TestEmergencyGoesFirst(t *testing.T) {
	r := newRig(t, PagerConfig{Copies: 2, CycleBytes: 40})
	r.page("a", "b", "c", "d!")
	r.expect(200, "160 d! a")
	r.page("c!", "c")
	r.expect(9000, "320 c! d!", "480 c! b", "640 a b")

	r.page("a", "b", "#g!")
	r.expect(9200, "9120 #g", "9120 a")
}

func TestPagerCancels(t *testing.T) {
	r := newRig(t, PagerConfig{})
	r.page("a", "sip:b@x!", "#g")
	assert.True(t, r.Cancel(named("a")))
	r.expect(200, "160 sip:b@x!", "160 #g")
	assert.True(t, r.Cancel(named("sip:b@X")))
	assert.True(t, r.Cancel(named("#g")))
	assert.False(t, r.Cancel(named("#g")))
	assert.False(t, r.Cancel(Page{}))
	r.expect(9000)
	assert.EqualValues(t, 3, r.Stats().Cancelled)
}

func TestPagerKeepsToItsBudget(t *testing.T) {
	r := newRig(t, PagerConfig{Copies: 1, CycleBytes: 70, MaxDatagramSize: 40})
	r.page("a", "b", "c", "d", "e", "longer-one-by-far", "f")
	r.expect(200, "160 a b", "160 c")

	// Neither another Poll nor a time stamp out of order earns a second budget.
	for _, ms := range []int{200, 150, 170, 319} {
		_, ok := r.Poll(at(ms))
		assert.False(t, ok, ms)
	}
	r.expect(9000, "320 d e", "480 longer-one-by-far", "480 f")
}

func TestPagerDropsWhatWaitedTooLong(t *testing.T) {
	r := newRig(t, PagerConfig{Copies: 1, CycleBytes: 20, MaxWait: 320 * time.Millisecond})
	r.page("a", "b", "c", "d", "e")
	r.expect(9000, "160 a", "320 b", "480 c")
	assert.EqualValues(t, 2, r.Stats().Dropped)
}

func TestG1_RepeatHeldBackIsNotSentAsANewPage(t *testing.T) {
	r := newRig(t, PagerConfig{Copies: 2, CycleBytes: 20})
	l := newListener(t)
	require.NoError(t, l.Join("#g"))
	r.page("#g")
	for i := range 20 {
		r.page(fmt.Sprint(i))
	}
	for now, ok := r.Deadline(); ok; now, ok = r.Deadline() {
		if datagram, ok := r.Poll(now); ok {
			require.NoError(t, l.Push(now, datagram))
			l.Poll(now)
		}
	}
	assert.EqualValues(t, 1, l.Stats().Wakes)
}

func TestFullQueueStillTakesEmergencies(t *testing.T) {
	r := newRig(t, PagerConfig{Copies: 1, MaxPages: 2})
	r.page("a", "b", "a")
	assert.ErrorIs(t, r.Push(r.now, named("c")), ErrFull)
	r.page("c!", "d!")
	assert.ErrorIs(t, r.Push(r.now, named("a!")), ErrFull)
	r.expect(200, "160 c! d! a b")
	r.page("e")
	assert.EqualValues(t, 2, r.Stats().Refused)
}

func TestPagerNeedsABearer(t *testing.T) {
	p, err := NewPager(PagerConfig{})
	require.NoError(t, err)
	assert.ErrorIs(t, p.Push(start, named("a")), ErrNoBearer)

	for _, state := range []BearerState{{}, {Active: true}, {Announced: true}} {
		r := newRig(t, PagerConfig{})
		r.page("a", "#g")
		r.Poll(at(160)) // the group's datagram is left waiting
		r.now = at(200)
		r.page("b")
		r.SetBearer(state)
		assert.ErrorIs(t, r.Push(r.now, named("c")), ErrNoBearer)
		r.SetBearer(BearerState{Active: true, Announced: true})
		r.page("d")
		r.expect(400, "320 d")
		assert.EqualValues(t, 1, r.Stats().Dropped)
	}
}

func TestPagerSurvivesClockJumps(t *testing.T) {
	const hour = 3600_000
	for _, jump := range []int{-hour, hour} {
		r := newRig(t, PagerConfig{})
		r.page("a")
		r.expect(200, "160 a")
		r.now = at(jump)
		r.page("b")
		if jump < 0 {
			r.expect(jump+200, "-3599840 b a")
		} else {
			r.expect(jump+200, "3600000 a", "3600160 b a")
		}
	}
}

func TestCompactPagesTakeTwentyBytes(t *testing.T) {
	p := newPager(t, PagerConfig{Compact: true})
	require.NoError(t, p.Push(start, Page{User: ann, Emergency: true}))
	datagram, _ := p.Poll(at(160))
	assert.Len(t, datagram, 20)
	var m Message
	require.NoError(t, m.Unmarshal(datagram))
	assert.Equal(t, Message{Form: FormCompact, SSRC: serverSSRC, Hash: HashID(ann), Number: m.Number, Emergency: true}, m)
}

func TestPagerRefusesBadPages(t *testing.T) {
	r := newRig(t, PagerConfig{Copies: 1, MaxDatagramSize: 20})
	r.page("a")
	for _, page := range []Page{{}, {Group: fire, User: ann}, {User: UserID(strings.Repeat("u", 256))}} {
		assert.ErrorIs(t, r.Push(start, page), ErrMalformed)
	}
	assert.ErrorIs(t, r.Push(start, Page{User: ann}), ErrTooLarge)
	r.expect(9000, "160 a")
}

func TestBadConfigIsNamed(t *testing.T) {
	for field, err := range map[string]error{
		"Cycle":           second(NewPager(PagerConfig{Cycle: 160})),
		"Copies":          second(NewPager(PagerConfig{Copies: -1})),
		"RepeatInterval":  second(NewPager(PagerConfig{RepeatInterval: 200 * time.Millisecond})),
		"CycleBytes":      second(NewPager(PagerConfig{CycleBytes: 19})),
		"MaxDatagramSize": second(NewPager(PagerConfig{MaxDatagramSize: 1 << 16})),
		"MaxPages":        second(NewPager(PagerConfig{MaxPages: -1})),
		"MaxWait":         second(NewPager(PagerConfig{MaxWait: -1})),
		"UserID":          second(NewListener(ListenerConfig{UserID: UserID(strings.Repeat("u", 256))})),
		"Groups[1]":       second(NewListener(ListenerConfig{Groups: []GroupID{fire, ""}})),
		"16385 Groups":    second(NewListener(ListenerConfig{Groups: make([]GroupID, maxGroups+1)})),
		"RepeatWindow":    second(NewListener(ListenerConfig{RepeatWindow: -1})),
	} {
		assert.ErrorIs(t, err, ErrConfig)
		assert.ErrorContains(t, err, field)
	}
}
