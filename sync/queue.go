package sync

import "encoding/binary"

const (
	// maxHeldBytes bounds what a Packer or an Unpacker holds. It is more than a
	// second of the fastest MCH.
	maxHeldBytes = 16 << 20

	prefixSize = 4
)

// queue holds byte strings in order, each behind its length, in one buffer. A
// queue that is drained as it fills stays within the same few cache lines.
type queue struct {
	buf        []byte
	head, tail int
}

func (q *queue) size() int { return q.tail - q.head }

// push adds a string of n bytes and returns it, for the caller to fill.
func (q *queue) push(n int) []byte {
	q.reserve(n)
	return q.add(n)
}

// reserve and add are the two halves of push. Each is small enough to be inlined.
func (q *queue) reserve(n int) {
	if q.tail+prefixSize+n > len(q.buf) {
		q.makeRoom(prefixSize + n)
	}
}

func (q *queue) add(n int) []byte {
	start := q.tail + prefixSize
	binary.LittleEndian.PutUint32(q.buf[start-prefixSize:start], uint32(n))
	q.tail = start + n
	return q.buf[start:q.tail]
}

// makeRoom moves the strings to the front of a buffer with room for n more bytes
// and as much again to spare.
func (q *queue) makeRoom(n int) {
	held := q.buf[q.head:q.tail]
	if need := 2 * (len(held) + n); need > len(q.buf) {
		q.buf = make([]byte, need+need/2)
	}
	q.head, q.tail = 0, copy(q.buf, held)
}

// pop removes the oldest string, which stays intact until the next push.
func (q *queue) pop() []byte {
	start := q.head + prefixSize
	end := start + int(binary.LittleEndian.Uint32(q.buf[q.head:start]))
	if q.head = end; end == q.tail {
		q.head, q.tail = 0, 0
	}
	return q.buf[start:end:end]
}
