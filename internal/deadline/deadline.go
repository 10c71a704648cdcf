// Package deadline orders the timers of many calls, groups or clients, so that
// a tick costs nothing for those that are idle.
package deadline

import "github.com/mcx-go/mbms/internal/clock"

// Timer is one entry of a Queue. Its owner embeds it, sets Owner and does not
// copy it while it runs. The zero value is stopped.
type Timer[T any] struct {
	Owner T
	pos   int // place in the heap plus one; 0 when stopped
}

// Running reports whether the timer is in a queue.
func (t *Timer[T]) Running() bool { return t.pos != 0 }

// Queue is a binary min-heap of timers. The zero value is empty. Timers with
// equal deadlines fire in an unspecified but repeatable order.
type Queue[T any] struct {
	heap []entry[T]
}

// entry keeps the deadline beside the pointer, so that comparing two timers
// does not touch their owners' memory.
type entry[T any] struct {
	at    clock.Instant
	timer *Timer[T]
}

// Next returns the earliest deadline, if any timer runs.
func (q *Queue[T]) Next() (clock.Instant, bool) {
	if len(q.heap) == 0 {
		return 0, false
	}
	return q.heap[0].at, true
}

// Due returns the owner of the earliest timer if its deadline is now or past.
// The timer keeps running until the caller sets or stops it.
func (q *Queue[T]) Due(now clock.Instant) (owner T, ok bool) {
	if len(q.heap) == 0 || q.heap[0].at > now {
		return owner, false
	}
	return q.heap[0].timer.Owner, true
}

// Set starts t, or moves its deadline.
func (q *Queue[T]) Set(t *Timer[T], at clock.Instant) {
	if !t.Running() {
		q.heap = append(q.heap, entry[T]{})
		t.pos = len(q.heap)
	}
	q.settle(t.pos-1, entry[T]{at, t})
}

// Stop removes t if it runs.
func (q *Queue[T]) Stop(t *Timer[T]) {
	if !t.Running() {
		return
	}
	hole, end := t.pos-1, len(q.heap)-1
	last := q.heap[end]
	q.heap[end] = entry[T]{}
	q.heap = q.heap[:end]
	t.pos = 0
	if hole != end {
		q.settle(hole, last)
	}
}

// settle moves the hole at i up or down until e fits in it.
func (q *Queue[T]) settle(i int, e entry[T]) {
	for i > 0 && q.heap[(i-1)/2].at > e.at {
		q.place(i, q.heap[(i-1)/2])
		i = (i - 1) / 2
	}
	for child := 2*i + 1; child < len(q.heap); child = 2*i + 1 {
		if child+1 < len(q.heap) && q.heap[child+1].at < q.heap[child].at {
			child++
		}
		if q.heap[child].at >= e.at {
			break
		}
		q.place(i, q.heap[child])
		i = child
	}
	q.place(i, e)
}

func (q *Queue[T]) place(i int, e entry[T]) {
	q.heap[i] = e
	e.timer.pos = i + 1
}
