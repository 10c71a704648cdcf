// Package ring is a first-in, first-out queue that reuses its slots.
package ring

// Queue holds values in order. The zero value is empty. It grows by doubling
// and never shrinks, so its owner must bound Len.
//
// A slot is handed out again with its earlier contents, which lets a value
// keep the capacity of its slices and the queue run without allocating.
type Queue[T any] struct {
	slots   []T // the length is zero or a power of two
	head, n int
}

// Use gives an empty queue its first slots, whose number is a power of two.
func (q *Queue[T]) Use(slots []T) { q.slots, q.head = slots, 0 }

// Len returns the number of queued values.
func (q *Queue[T]) Len() int { return q.n }

// At returns the i-th oldest value. The pointer is valid until the next Push.
func (q *Queue[T]) At(i int) *T { return &q.slots[(q.head+i)&(len(q.slots)-1)] }

// Push adds a slot at the back and returns it, for the caller to fill.
func (q *Queue[T]) Push() *T {
	if q.n == len(q.slots) {
		q.grow()
	}
	q.n++
	return q.At(q.n - 1)
}

// Pop removes the oldest value from a queue that is not empty and returns it.
// It stays intact until the next Push.
func (q *Queue[T]) Pop() *T {
	v := q.At(0)
	q.head = (q.head + 1) & (len(q.slots) - 1)
	q.n--
	return v
}

// Clear empties the queue and keeps its slots.
func (q *Queue[T]) Clear() { q.n = 0 }

func (q *Queue[T]) grow() {
	slots := make([]T, max(1, 2*len(q.slots)))
	n := copy(slots, q.slots[q.head:])
	copy(slots[n:], q.slots[:q.head])
	q.slots, q.head = slots, 0
}
