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
	buf  []byte
	head int
}

func (q *queue) size() int { return len(q.buf) - q.head }

// push adds a string of n bytes and returns it, for the caller to fill.
func (q *queue) push(n int) []byte {
	at := len(q.buf)
	if q.head == at {
		q.head, at = 0, 0
	}
	if at+prefixSize+n > cap(q.buf) {
		at = q.makeRoom(at, prefixSize+n)
	}
	q.buf = q.buf[:at+prefixSize+n]
	binary.LittleEndian.PutUint32(q.buf[at:], uint32(n))
	return q.buf[at+prefixSize:]
}

// makeRoom moves the strings that end at end to the front of a buffer with room
// for n more bytes and as much again to spare. It returns their new end.
func (q *queue) makeRoom(end, n int) int {
	held := q.buf[q.head:end]
	if need := 2 * (len(held) + n); need > cap(q.buf) {
		q.buf = make([]byte, 0, need+need/2)
	}
	q.buf, q.head = append(q.buf[:0], held...), 0
	return len(held)
}

// pop removes the oldest string, which stays intact until the next push.
func (q *queue) pop() []byte {
	start := q.head + prefixSize
	q.head = start + int(binary.LittleEndian.Uint32(q.buf[q.head:]))
	return q.buf[start:q.head:q.head]
}
