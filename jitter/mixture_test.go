package jitter

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// mixture is a call with some of everything that senders and bearers do.
type mixture struct {
	*talker
	rng *rand.Rand
	// others are the silence descriptors of talkers who have paused. They need not play.
	others trace
	// turns are the times at which a new timeline begins.
	turns []time.Duration
	// length is the audio in each packet, by rank.
	length map[int]time.Duration
}

func newMixture(rng *rand.Rand, length time.Duration) *mixture {
	m := &mixture{talker: newTalker(1), rng: rng, length: map[int]time.Duration{}}
	for ssrc := uint32(1); m.now < length; {
		m.become(ssrc, 65500, 1<<32-3000)
		m.turn()
		if m.pause(10 + rng.IntN(40)); rng.IntN(3) == 0 {
			continue // the same numbers again
		}
		if ssrc++; rng.IntN(3) == 0 {
			paused := talker{next: m.next, now: m.now}
			m.others = append(m.others, paused.send(rng.IntN(30), 8).out...)
		}
	}
	return m
}

// turn adds one talker's spurts.
func (m *mixture) turn() {
	rng, from := m.rng, len(m.out)
	frames, markAll := 1+rng.IntN(2)*rng.IntN(3), rng.IntN(3) == 0
	say := func(n int) {
		for range n {
			m.next.Marker = m.next.Marker || markAll
			m.length[len(m.out)] = time.Duration(frames) * frame
			m.send(1, frames)
		}
	}
	m.turns = append(m.turns, m.now)
	for spurts := 1 + rng.IntN(4); spurts > 0; spurts-- {
		m.next.Marker = true
		say(12 + rng.IntN(80))
		for frames == 1 && rng.IntN(3) == 0 {
			m.dial(diallings[rng.IntN(len(diallings))], 3+rng.IntN(10))
			say(rng.IntN(8))
		}
		if m.pause(7).send(rng.IntN(3), 8); len(m.out)-from > 200 {
			return
		}
	}
}

// carry sends the call over the two bearers in turn, with an overlap at each
// move. It returns the arrivals, and the times at which the Path changes.
func (m *mixture) carry(onUnicast bool) (tr trace, changes []time.Duration) {
	rng := m.rng
	lead := time.Duration(rng.IntN(301)) * ms
	unicast := radio{upstream: uniform(rng, 0, time.Duration(rng.IntN(31))*ms)}
	air := radio{period: 40 * ms, upstream: uniform(rng, lead, time.Duration(rng.IntN(21))*ms), loss: rng.Float64() / 3, recovery: 80 * ms}
	all := append(slices.Clone(m.out), m.others...)
	for start := 0 * ms; start < m.now; onUnicast = !onUnicast {
		next := start + 2*time.Second + time.Duration(rng.IntN(6000))*ms
		// Nothing shows that a talker's first packets, or the last before the next
		// talker, are still on their way. So unicast does not begin to overtake those.
		for !onUnicast && slices.ContainsFunc(m.turns, func(at time.Duration) bool { return (at - next).Abs() < lead+140*ms }) {
			next += 100 * ms
		}
		end := next + 200*ms + time.Duration(rng.IntN(1000))*ms
		if onUnicast {
			tr, changes = append(tr, unicast.carry(rng, all.sentDuring(start, end))...), append(changes, next)
		} else {
			tr, changes = append(tr, air.carry(rng, all.sentDuring(start, end))...), append(changes, end+lead+140*ms)
		}
		start = next
	}
	return tr, changes
}

func TestWhatArrivesWithinItsPathPlaysOnceInOrder(t *testing.T) {
	for seed := range uint64(200) {
		rng := rand.New(rand.NewPCG(seed, 13))
		m, first := newMixture(rng, 20*time.Second), rng.IntN(2)
		tr, changes := m.carry(first == 0)
		paths := [2]Path{{}, defaultBearer}
		l := listener{Config: Config{Path: paths[first], LateEntry: true}, phase: time.Duration(rng.IntN(20)) * ms}
		l.before = func(b *Buffer, now time.Duration) {
			moves, _ := slices.BinarySearch(changes, now)
			if err := b.SetPath(paths[(first+moves)%2]); err != nil {
				t.Fatal(err)
			}
		}
		joined := rng.IntN(2) * 5 // a late entrant misses the first packets
		tr = slices.DeleteFunc(tr, func(p sent) bool { return p.rank < joined && p.SSRC == 1 && p.spoken < time.Second })
		o := l.hear(t, tr)
		if err := m.check(o, tr, joined); err != nil {
			t.Errorf("seed %d: %v; moves at %v, %+v", seed, err, changes, o.Stats)
		}
		require.LessOrEqual(t, o.pauses, (len(changes)+1)/2+1, "seed %d: one pause for each move to broadcast, and one for late entry", seed)
	}
}

// check reports the first packet that was not given out in its turn, or was cut off.
func (m *mixture) check(o *outcome, tr trace, next int) error {
	var busyUntil time.Duration
	for _, i := range o.given {
		p := &tr[i]
		if p.rank >= len(m.out) || m.out[p.rank].identity() != p.identity() {
			continue // one of the others
		}
		if p.rank != next {
			return fmt.Errorf("%v came in place of %v", *p, m.out[next])
		}
		if next++; p.PayloadType == eventType {
			continue
		}
		if slices.Contains(o.extras, i) || o.playedAt[i] < busyUntil {
			return fmt.Errorf("%v got no pull, or cut off the packet before", *p)
		}
		busyUntil = o.playedAt[i] + m.length[p.rank]
	}
	if next < len(m.out) {
		return fmt.Errorf("%v never played", m.out[next])
	}
	return nil
}
