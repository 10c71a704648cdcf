// Package chain is a first-in, first-out list that a value can leave from any
// place at once, and that never allocates.
package chain

// Link is one entry of a List. Its owner embeds it, sets Owner and does not
// copy it while it is listed. The zero value is in no list.
type Link[T any] struct {
	Owner      *T
	list       *List[T]
	prev, next *Link[T]
}

// List holds links in order. The zero value is empty.
type List[T any] struct {
	front, back *Link[T]
	n           int
}

// Len returns the number of links.
func (l *List[T]) Len() int { return l.n }

// Front returns the owner of the oldest link, or nil.
func (l *List[T]) Front() *T {
	if l.front == nil {
		return nil
	}
	return l.front.Owner
}

// Push moves k to the back of l from whichever list it is in.
func (l *List[T]) Push(k *Link[T]) {
	k.Remove()
	k.list, k.prev = l, l.back
	if l.back == nil {
		l.front = k
	} else {
		l.back.next = k
	}
	l.back = k
	l.n++
}

// Remove takes k out of its list, if it is in one.
func (k *Link[T]) Remove() {
	l := k.list
	if l == nil {
		return
	}
	if k.prev == nil {
		l.front = k.next
	} else {
		k.prev.next = k.next
	}
	if k.next == nil {
		l.back = k.prev
	} else {
		k.next.prev = k.prev
	}
	k.list, k.prev, k.next = nil, nil, nil
	l.n--
}
