package jitter

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/pion/rtp"
	"github.com/stretchr/testify/require"
)

const (
	ms    = time.Millisecond
	frame = 20 * ms
	ticks = 320 // in a frame
)

var (
	epoch     = time.Unix(1700000000, 0)
	mbsfn     = Path{Period: 40 * ms}
	protected = Path{Period: 40 * ms, Recovery: 120 * ms}
)

// sent is a packet of a simulated call.
type sent struct {
	rtp.Header
	spoken, arrives time.Duration
	padding         bool
	rank            int // in the order of sending
}

// identity is what the copies of a packet have in common.
type identity struct {
	ssrc, timestamp uint32
	seq             uint16
	rank            int
}

func (p *sent) identity() identity { return identity{p.SSRC, p.Timestamp, p.SequenceNumber, p.rank} }

func (p sent) String() string {
	return fmt.Sprintf("packet %d of SSRC %d, type %d, spoken at %v", p.SequenceNumber, p.SSRC, p.PayloadType, p.spoken)
}

type trace []sent

// talker numbers the packets of one SSRC.
type talker struct {
	next rtp.Header
	now  time.Duration
	out  trace
}

// newTalker starts close to the wrap of both counters.
func newTalker(ssrc uint32) *talker {
	return &talker{next: rtp.Header{Version: 2, PayloadType: 99, SSRC: ssrc, SequenceNumber: 65530, Timestamp: 1<<32 - 3000}}
}

// send adds n packets that arrive at once, and hold so many frames each.
func (s *talker) send(n, frames int) *talker {
	for range n {
		s.out = append(s.out, sent{Header: s.next, spoken: s.now, arrives: s.now, rank: len(s.out)})
		s.next.SequenceNumber++
		s.next.Marker = false
		s.pause(frames)
	}
	return s
}

func (s *talker) speak(n int) *talker {
	s.next.Marker = true
	return s.send(n, 1)
}

func (s *talker) pause(frames int) *talker {
	s.next.Timestamp += uint32(frames * ticks)
	s.now += time.Duration(frames) * frame
	return s
}

// become goes on with other numbers.
func (s *talker) become(ssrc uint32, seq uint16, timestamp uint32) *talker {
	s.next.SSRC, s.next.SequenceNumber, s.next.Timestamp = ssrc, seq, timestamp
	return s
}

// converse adds n packets of spurts and AMR's silence descriptors. If turn is
// not zero, a new talker begins after so many.
func (s *talker) converse(rng *rand.Rand, n, turn int) *talker {
	n += len(s.out)
	for since := len(s.out); len(s.out) < n; {
		if turn > 0 && len(s.out)-since >= turn {
			since = len(s.out)
			s.become(rng.Uint32(), uint16(rng.Uint32()), rng.Uint32())
		}
		s.speak(1+int(70*rng.ExpFloat64())).send(1, 3).send(rng.IntN(5), 8).pause(rng.IntN(3))
	}
	s.out = s.out[:n]
	return s
}

// radio is a model of the way from talker to phone.
type radio struct {
	period   time.Duration
	upstream func() time.Duration
	anywhere bool    // the block lies anywhere in its period, not at its start
	loss     float64 // of blocks
	recovery time.Duration
	ppm      int // by which the talker's clock is slow
}

func (r radio) carry(rng *rand.Rand, in trace) (out trace) {
	type block struct {
		at   time.Duration
		lost bool
	}
	blocks := map[time.Duration]block{}
	for _, p := range in {
		p.arrives += p.spoken/1e6*time.Duration(r.ppm) + r.upstream()
		if r.period > 0 {
			start := (p.arrives/r.period + 1) * r.period
			b, ok := blocks[start]
			if !ok {
				b = block{at: start, lost: rng.Float64() < r.loss}
				if r.anywhere {
					b.at += time.Duration(1+rng.IntN(int(r.period/ms)-2)) * ms
				}
				blocks[start] = b
			}
			if p.arrives = b.at; b.lost && r.recovery == 0 {
				continue
			} else if b.lost {
				p.arrives += time.Duration(1+rng.IntN(int(r.recovery/r.period))) * r.period
			}
		}
		out = append(out, p)
	}
	return out
}

// delay makes the packets from one index up to another arrive later.
func (tr trace) delay(from, to int, by time.Duration) trace {
	for i := from; i < to; i++ {
		tr[i].arrives += by
	}
	return tr
}

// pulled is the outcome of a pull.
type pulled struct {
	Frame
	at time.Duration
}

// outcome is what a listener heard.
type outcome struct {
	Stats
	pulls []pulled
	// The rest is worked out from the pulls alone.
	order            []int                 // indexes into the trace
	extras           []int                 // likewise, of what came in Frame.Extra
	given            []int                 // both, as they came
	playedAt         map[int]time.Duration // by index
	unplayed, pauses int
	distinct         int
	wait             time.Duration // the mean
}

func (o *outcome) glitches() float64 { return 100 * float64(o.unplayed+o.pauses) / float64(o.distinct) }

func (o *outcome) of(kind Kind) (seqs []uint16) {
	for _, p := range o.pulls {
		if p.Kind == kind {
			seqs = append(seqs, p.SequenceNumber)
		}
	}
	return seqs
}

// requireWhole checks that the first n packets of the trace, and no others,
// played in order and without a pause.
func (o *outcome) requireWhole(tb testing.TB, n int, about ...string) {
	tb.Helper()
	require.Equal(tb, n, len(o.order), about)
	require.True(tb, slices.IsSorted(o.order) && o.order[n-1] == n-1, about)
	require.Zero(tb, o.pauses, about)
}

// listener pulls every frame from the first arrival on.
type listener struct {
	Config
	phase time.Duration
	// before, if set, is called before each pull.
	before func(b *Buffer, now time.Duration)
	// clock, if set, says what the phone's clock shows.
	clock func(now time.Duration) time.Duration
}

func hear(tb testing.TB, path Path, tr trace) *outcome {
	tb.Helper()
	return listener{Config: Config{Path: path}}.hear(tb, tr)
}

func (l listener) hear(tb testing.TB, tr trace) *outcome {
	tb.Helper()
	b, err := NewBuffer(l.Config)
	require.NoError(tb, err)
	read := func(now time.Duration) time.Time {
		if l.clock != nil {
			now = l.clock(now)
		}
		return epoch.Add(now)
	}
	queue := make([]int, len(tr))
	for i := range queue {
		queue[i] = i
	}
	slices.SortStableFunc(queue, func(a, b int) int { return cmp.Compare(tr[a].arrives, tr[b].arrives) })
	o, end := &outcome{playedAt: map[int]time.Duration{}}, tr[queue[len(tr)-1]].arrives+time.Second+2*b.cfg.MaxDelay
	payload := make([]byte, 4) // reused, as a receive buffer is
	// The payload is the index of the packet's first copy.
	firstCopy := make(map[identity]int, len(tr))
	for _, i := range slices.Backward(queue) {
		firstCopy[tr[i].identity()] = i
	}
	take := func(f *Frame, now time.Duration) int {
		i := int(binary.BigEndian.Uint32(f.Payload))
		if h := &tr[i]; f.Kind != KindAudio || f.SSRC != h.SSRC || f.SequenceNumber != h.SequenceNumber ||
			f.Timestamp != h.Timestamp || f.Marker != h.Marker || f.PayloadType != h.PayloadType {
			tb.Fatalf("%+v has the payload of %+v", *f, h)
		}
		if _, ok := o.playedAt[i]; ok {
			tb.Fatalf("%+v played twice", tr[i])
		}
		o.given, o.playedAt[i] = append(o.given, i), now
		return i
	}
	for now := tr[queue[0]].arrives + l.phase; now < end; now += frame {
		if l.before != nil {
			l.before(b, now)
		}
		for ; len(queue) > 0 && tr[queue[0]].arrives <= now; queue = queue[1:] {
			p := rtp.Packet{Header: tr[queue[0]].Header}
			if !tr[queue[0]].padding {
				p.Payload = binary.BigEndian.AppendUint32(payload[:0], uint32(firstCopy[tr[queue[0]].identity()]))
			}
			if err := b.Push(read(tr[queue[0]].arrives), &p); err != nil {
				tb.Fatal(err)
			}
		}
		f := b.Pull(read(now))
		for i := range f.Extra {
			o.extras = append(o.extras, take(&f.Extra[i], now))
		}
		if f.Kind == KindAudio {
			i := take(&f, now)
			o.order = append(o.order, i)
			o.wait += now - tr[i].arrives
		}
		o.pulls = append(o.pulls, pulled{f, now})
	}
	o.Stats = b.Stats()
	require.Zero(tb, o.Buffered)
	requireBalanced(tb, o.Stats)
	o.score(tr, firstCopy)
	return o
}

func (o *outcome) score(tr trace, firstCopy map[identity]int) {
	for _, i := range firstCopy {
		if !tr[i].padding {
			o.distinct++
		}
	}
	for n, i := range o.order {
		p := &tr[i]
		if j := o.order[max(n-1, 0)]; p.SSRC == tr[j].SSRC && p.Timestamp-tr[j].Timestamp == ticks && o.playedAt[i]-o.playedAt[j] > frame {
			o.pauses++
		}
	}
	o.unplayed = o.distinct - len(o.given)
	o.wait /= time.Duration(max(1, len(o.order)))
}

func requireBalanced(tb testing.TB, s Stats) {
	tb.Helper()
	if s.Received != s.Played+s.Duplicates+s.Late+s.Dropped+s.Strays+s.Padding+uint64(s.Buffered) {
		tb.Fatalf("packets are unaccounted for: %+v", s)
	}
}

func uniform(rng *rand.Rand, base, most time.Duration) func() time.Duration {
	return func() time.Duration { return base + time.Duration(rng.Int64N(int64(most)+1)) }
}

// scenario is a kind of call behind a busy eNB.
type scenario struct {
	name   string
	period time.Duration
	make   func(rng *rand.Rand, r radio) trace
}

func (s scenario) trace(seed uint64) trace {
	rng := rand.New(rand.NewPCG(seed, 6))
	base := 5*ms + time.Duration(rng.IntN(6))*ms
	upstream := func() time.Duration { return base + time.Duration(3*rng.ExpFloat64()*float64(ms)) }
	return s.make(rng, radio{period: s.period, upstream: upstream, anywhere: true})
}

func plainCall(rng *rand.Rand, r radio) trace {
	return r.carry(rng, newTalker(1).converse(rng, 4000, 0).out)
}

var scenarios = []scenario{
	{"40ms", 40 * ms, plainCall},
	{"80ms", 80 * ms, plainCall},
	{"loss", 40 * ms, func(rng *rand.Rand, r radio) trace {
		r.loss = 0.05
		return plainCall(rng, r)
	}},
	{"talkers", 40 * ms, func(rng *rand.Rand, r radio) trace {
		return r.carry(rng, newTalker(1).converse(rng, 4000, 120).out)
	}},
	{"drift", 40 * ms, func(rng *rand.Rand, r radio) trace {
		r.ppm = rng.IntN(1001) - 500
		return r.carry(rng, newTalker(1).speak(4000).out)
	}},
	{"two bearers", 40 * ms, func(rng *rand.Rand, r radio) trace {
		all := newTalker(1).converse(rng, 4000, 0).out
		r.loss = 0.01
		out := r.carry(rng, all)
		unicast := radio{upstream: uniform(rng, 15*ms, 25*ms)}
		for i := 300; i < len(all)-400; i += 1300 {
			out = append(out, unicast.carry(rng, all[i:i+400])...)
		}
		return out
	}},
}

// survey returns the mean glitches per 100 frames and the mean wait over one
// call of each scenario.
func survey(tb testing.TB, seed uint64, margin time.Duration) (glitches float64, wait time.Duration) {
	for i, s := range scenarios {
		o := listener{Config: Config{Path: Path{Period: s.period}, Margin: margin}}.hear(tb, s.trace(seed<<8|uint64(i)))
		glitches += o.glitches() / float64(len(scenarios))
		wait += o.wait / time.Duration(len(scenarios))
	}
	return glitches, wait
}
