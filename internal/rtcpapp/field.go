package rtcpapp

import (
	"encoding/binary"
	"errors"
	"fmt"
	"iter"
)

// ErrField means that a field runs past the end of its message.
var ErrField = errors.New("a field is longer than the rest of the message")

// NextField cuts the first field from a body (clause 8.1.3). The capacity of
// value reaches to the end of the field's padding.
//
//	| ID | length: 1 octet, or 2 if ID >= 192 | value | zeros up to a whole word |
func NextField(body []byte) (id uint8, value, rest []byte, ok bool) {
	if len(body) < 2 {
		return 0, nil, nil, false
	}
	id = body[0]
	start, size := 2, int(body[1])
	if id >= firstLongID {
		if len(body) < 3 {
			return 0, nil, nil, false
		}
		start, size = 3, int(binary.BigEndian.Uint16(body[1:]))
	}
	end := start + size
	if end > len(body) {
		return 0, nil, nil, false
	}
	// RTCP padding may have taken the place of the last field's own.
	next := min(Align(end), len(body))
	return id, body[start:end:next], body[next:], true
}

// ValidFields reports whether body is a run of whole fields.
func ValidFields(body []byte) bool {
	ok := true
	for ok && len(body) > 0 {
		_, _, body, ok = NextField(body)
	}
	return ok
}

// Fields yields the ID and value of each whole field of body.
func Fields(body []byte) iter.Seq2[uint8, []byte] {
	return func(yield func(uint8, []byte) bool) {
		id, value, rest, ok := NextField(body)
		for ok && yield(id, value) {
			id, value, rest, ok = NextField(rest)
		}
	}
}

// Align rounds a size up to a whole number of words.
func Align(size int) int { return (size + 3) &^ 3 }

// Writer appends one message to a buffer. It remembers the first error, so
// that an encoder need check only once.
type Writer struct {
	dst, buf []byte
	field    int // where the open field begins
	err      error
}

// Begin starts a message behind dst.
func Begin(dst []byte, subtype uint8, ssrc uint32, name Name) Writer {
	buf := append(dst, version|subtype, typeAPP, 0, 0)
	buf = binary.BigEndian.AppendUint32(buf, ssrc)
	return Writer{dst: dst, buf: binary.BigEndian.AppendUint32(buf, uint32(name))}
}

// Open starts a field.
func (w *Writer) Open(id uint8) {
	w.field = len(w.buf)
	w.buf = append(w.buf, id, 0)
	if id >= firstLongID {
		w.buf = append(w.buf, 0)
	}
}

// Uint adds the low size octets of v.
func (w *Writer) Uint(v uint64, size int) {
	for shift := 8 * (size - 1); shift >= 0; shift -= 8 {
		w.buf = append(w.buf, byte(v>>shift))
	}
}

// Text adds the octets of s.
func (w *Writer) Text(s string) { w.buf = append(w.buf, s...) }

// Bytes adds b.
func (w *Writer) Bytes(b []byte) { w.buf = append(w.buf, b...) }

// Pad adds zeros up to the next word of the message.
func (w *Writer) Pad() { w.Uint(0, -(len(w.buf)-len(w.dst))&3) }

// Close ends the open field. what names it if it is too long.
func (w *Writer) Close(what string) {
	f := w.buf[w.field:]
	size, limit := len(f)-2, MaxValueSize
	if f[0] >= firstLongID {
		size, limit = size-1, 1<<16-1
		binary.BigEndian.PutUint16(f[1:], uint16(size))
	} else {
		f[1] = byte(size)
	}
	if size > limit {
		w.Fail(fmt.Errorf("%s takes %d bytes, and a field holds %d", what, size, limit))
	}
	w.Pad()
}

// Uint16Field adds a whole field with a two-octet value.
func (w *Writer) Uint16Field(id uint8, v uint16) {
	w.buf = append(w.buf, id, 2, byte(v>>8), byte(v))
}

// TextField adds a whole field that holds s, unless s is empty.
func (w *Writer) TextField(id uint8, s, what string) {
	if s != "" {
		w.Open(id)
		w.Text(s)
		w.Close(what)
	}
}

// Fail records err, unless an earlier error stands.
func (w *Writer) Fail(err error) {
	if w.err == nil {
		w.err = err
	}
}

// End returns the buffer with the finished message or, with the first error,
// the buffer as Begin got it.
func (w *Writer) End() ([]byte, error) {
	words := (len(w.buf) - len(w.dst)) / 4
	if words > 1<<16 {
		w.Fail(fmt.Errorf("%d bytes do not fit in an RTCP packet", 4*words))
	}
	if w.err != nil {
		return w.dst, w.err
	}
	binary.BigEndian.PutUint16(w.buf[len(w.dst)+2:], uint16(words-1))
	return w.buf, nil
}

// Uint reads up to eight octets as one big-endian number.
func Uint(b []byte) uint64 {
	var v uint64
	for _, octet := range b {
		v = v<<8 | uint64(octet)
	}
	return v
}
