// Package shed keeps a bearer within the bytes that the radio has for it in each
// scheduling period. It holds a period's packets until the period closes, and then
// sends them in order of importance for as long as they fit:
//
//  1. control messages
//  2. the voice of emergency calls, and then their repair packets
//  3. the voice of other calls: by priority, and among equals the oldest call first
//  4. packets that are neither voice nor control
//  5. the other calls' repair packets, in the same order of calls
//
// Voice that does not fit waits for a later period, which smooths over the peaks that
// a stall or the start of many calls makes. If it has waited too long, its call is
// shed: none of its packets is sent until a review finds room for it (review.go).
package shed

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/mcx-go/mbms/internal/airtime"
)

const (
	// maxWait is how long voice may wait. A call begins with two periods of full
	// headers, which a nearly full bearer takes this long to work off.
	maxWait = 160 * time.Millisecond
	// The control messages that go ahead of voice are limited to an eighth of the
	// period, or an eighth of those waiting if that is more. The rest follow the voice
	// or wait. So a message for every group at once sheds few calls, while lasting
	// control traffic displaces as much voice as it needs to.
	controlShare = 8
	// The queues' bounds, in periods' worth of uncompressed packets.
	maxControlPeriods, maxVoicePeriods = 32, 16
	// maxSaving is more than compression takes off a packet, but for rare CSRC lists.
	maxSaving = 60 * airtime.Byte
)

// Priority ranks calls. Higher is more important.
type Priority uint8

// Emergency is the priority whose repair packets rank above other calls' voice.
const Emergency Priority = math.MaxUint8

// Bearer is what a Limiter sends on. T identifies a call.
type Bearer[T any] interface {
	// Compress appends to dst the packet as it goes on air.
	Compress(dst []byte, p *Packet) []byte
	// Send sends what Compress has made, and copies it.
	Send([]byte)
	// Changed reports that a call has been shed, or is back.
	Changed(call T, shed bool)
}

// Call is a Limiter's state for one call.
type Call[T any] struct {
	owner          T
	priority       Priority
	serial         uint64 // in the order of Add
	shed           bool
	voice, repairs queue
	usage
}

// Shed reports whether the call is off the air.
func (c *Call[T]) Shed() bool { return c.shed }

// Stats counts the packets that a Limiter has dropped, and the calls that it has shed.
type Stats struct {
	Voice, Repairs, Other uint64
	Calls                 int // at present
}

// Limiter fills one bearer's periods.
type Limiter[T any] struct {
	bearer Bearer[T]
	budget airtime.Cost
	period time.Duration

	ranked         []*Call[T] // the most important first
	serial         uint64
	control, other queue
	room           airtime.Cost // left in the period that is being laid out
	// later has that period's compressed packets that are not the first of their queue,
	// and ends says where each stops. They go after all the first ones. That puts a
	// call's two frames in different transport blocks, if the period has several, and
	// nearly halves what random losses of blocks cost after FEC.
	later []byte
	ends  []int
	review
	stats Stats
}

// NewLimiter returns a Limiter whose packets cost at most budget in each period.
func NewLimiter[T any](bearer Bearer[T], budget airtime.Cost, period time.Duration) *Limiter[T] {
	return &Limiter[T]{bearer: bearer, budget: budget, period: period}
}

// Stats returns the counters.
func (l *Limiter[T]) Stats() Stats { return l.stats }

// Fits reports whether a period has room for a packet of this size by itself.
func (l *Limiter[T]) Fits(size int) bool { return airtime.Packet(size) <= l.budget }

// Add returns the state of a new call.
func (l *Limiter[T]) Add(owner T, priority Priority) *Call[T] {
	l.serial++
	c := &Call[T]{owner: owner, priority: priority, serial: l.serial}
	l.ranked = slices.Insert(l.ranked, l.rank(c), c)
	return c
}

// Remove forgets a call. If it was shed, it is reported as back.
func (l *Limiter[T]) Remove(c *Call[T]) {
	l.setShed(c, false)
	i := l.rank(c)
	l.ranked = slices.Delete(l.ranked, i, i+1)
}

// SetPriority ranks a call anew. A shed call whose priority rises comes back at once
// if the calls above it leave room, and an emergency call in any case.
func (l *Limiter[T]) SetPriority(c *Call[T], priority Priority) {
	i, rises := l.rank(c), priority > c.priority
	l.ranked, c.priority = slices.Delete(l.ranked, i, i+1), priority
	l.ranked = slices.Insert(l.ranked, l.rank(c), c)
	if !rises || !c.shed {
		return
	}
	if c.notBefore = 0; priority == Emergency {
		l.setShed(c, false)
	} else {
		l.readmit()
	}
}

// rank returns the place that c has, or is to have, in l.ranked.
func (l *Limiter[T]) rank(c *Call[T]) int {
	i, _ := slices.BinarySearchFunc(l.ranked, c, func(a, b *Call[T]) int {
		return cmp.Or(cmp.Compare(b.priority, a.priority), cmp.Compare(a.serial, b.serial))
	})
	return i
}

// HoldControl copies a control message. It returns false if too many are waiting.
func (l *Limiter[T]) HoldControl(p *Packet) bool {
	return l.control.hold(p, l.now, l.periods(maxControlPeriods))
}

// HoldVoice copies a call's voice packet, or drops it if the call is shed.
func (l *Limiter[T]) HoldVoice(c *Call[T], p *Packet) {
	c.packets++
	if c.offered += int64(p.cost()); c.shed || !c.voice.hold(p, l.now, l.periods(maxVoicePeriods)) {
		l.stats.Voice++
	}
}

// HoldRepair copies a call's repair packet, or drops it if the call is shed.
func (l *Limiter[T]) HoldRepair(c *Call[T], p *Packet) {
	if c.priority == Emergency {
		c.packets++
		c.offered += int64(p.cost())
	}
	if c.shed || !c.repairs.hold(p, l.now, l.periods(maxVoicePeriods)) {
		l.stats.Repairs++
	}
}

// HoldOther copies a packet that belongs to no call, or drops it if too many wait.
func (l *Limiter[T]) HoldOther(p *Packet) {
	if !l.other.hold(p, l.now, l.periods(maxVoicePeriods)) {
		l.stats.Other++
	}
}

// periods returns n times the budget, within 32 bits.
func (l *Limiter[T]) periods(n airtime.Cost) airtime.Cost {
	return min(l.budget, math.MaxInt32/2/n) * n
}

// Flush lays out one period, and sends it.
func (l *Limiter[T]) Flush() {
	emergencies := 0
	for emergencies < len(l.ranked) && l.ranked[emergencies].priority == Emergency {
		emergencies++
	}
	urgent, ordinary := l.ranked[:emergencies], l.ranked[emergencies:]

	l.room = l.budget
	l.controlUsed += int64(l.send(&l.control, max(l.budget, l.control.cost)/controlShare))
	l.sendVoice(urgent)
	l.sendRepairs(urgent, true)
	allOnAir := l.sendVoice(ordinary)
	l.controlUsed += int64(l.send(&l.control, l.budget))
	l.send(&l.other, l.budget)
	for ; l.other.overdue(l.now); l.stats.Other++ {
		l.other.pop()
	}
	l.sendRepairs(ordinary, allOnAir)

	start := 0
	for _, end := range l.ends {
		l.bearer.Send(l.later[start:end])
		start = end
	}
	l.later, l.ends = l.later[:0], l.ends[:0]
	l.endPeriod()
}

// sendVoice reports whether every call that is talking is on the air.
func (l *Limiter[T]) sendVoice(calls []*Call[T]) (allOnAir bool) {
	allOnAir = true
	for _, c := range calls {
		// A call that cannot fit whole gets nothing, so that one which is far too
		// large does not starve those below it.
		q := &c.voice
		if n, before := q.packets.Len(), q.cost; n > 0 && before-airtime.Cost(n)*maxSaving <= l.room {
			used := l.send(q, l.budget)
			l.noteSaving(n-q.packets.Len(), before-q.cost-used)
		}
		if q.overdue(l.now) {
			l.stats.Voice += q.drop()
			l.setShed(c, true)
		}
		allOnAir = allOnAir && (!c.shed || c.silent())
	}
	return allOnAir
}

// sendRepairs drops those that are not allowed or do not fit: in a later period they
// would come too late to be of use.
func (l *Limiter[T]) sendRepairs(calls []*Call[T], allowed bool) {
	for _, c := range calls {
		if allowed && !c.shed {
			l.send(&c.repairs, l.budget)
		}
		l.stats.Repairs += c.repairs.drop()
	}
}

// send sends a queue's packets while they fit and have cost less than share. It
// returns what they cost.
func (l *Limiter[T]) send(q *queue, share airtime.Cost) (used airtime.Cost) {
	for q.packets.Len() > 0 && used < share {
		if p := q.packets.At(0); airtime.Packet(len(p.Data)+p.Growth) > l.room-used {
			break
		}
		start, atOnce := len(l.later), used == 0 || q == &l.control || q == &l.other
		l.later = l.bearer.Compress(l.later, q.pop())
		if used += airtime.Packet(len(l.later) - start); atOnce {
			l.bearer.Send(l.later[start:])
			l.later = l.later[:start]
		} else {
			l.ends = append(l.ends, len(l.later))
		}
	}
	l.room -= used
	return used
}

func (l *Limiter[T]) setShed(c *Call[T], shed bool) {
	if c.shed == shed {
		return
	}
	if c.shed = shed; shed {
		l.stats.Calls++
		c.holdOff(l.now)
	} else {
		l.stats.Calls--
		c.returned, c.quiet = l.now, 0
	}
	l.bearer.Changed(c.owner, shed)
}
