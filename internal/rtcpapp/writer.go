package rtcpapp

import (
	"encoding/binary"
	"errors"
	"fmt"
)

// MaxSize is the longest message that the length word of RTCP can describe.
const MaxSize = 4 << 16

// ErrTooLong means that a message would exceed its Writer's Limit.
var ErrTooLong = errors.New("too long for an RTCP packet")

// Writer appends one message to a buffer. It remembers the first error, so
// that an encoder need check only once. A value that is too long for its field
// or for the message is refused before it is copied.
type Writer struct {
	Limit int // on the size of the message; Begin sets MaxSize

	dst, buf   []byte
	value      int // where the value of the open field begins
	size, most int // of that value: what was offered, and what fits
	err        error
}

// Begin starts a message behind dst.
func Begin(dst []byte, subtype uint8, ssrc uint32, name Name) Writer {
	buf := append(dst, version|subtype, typeAPP, 0, 0)
	buf = binary.BigEndian.AppendUint32(buf, ssrc)
	return Writer{Limit: MaxSize, dst: dst, buf: binary.BigEndian.AppendUint32(buf, uint32(name))}
}

// Open starts a field.
func (w *Writer) Open(id uint8) {
	w.buf, w.most = append(w.buf, id, 0), MaxValueSize
	if id >= firstLongID {
		w.buf, w.most = append(w.buf, 0), 1<<16-1
	}
	w.value, w.size = len(w.buf), 0
}

// OK reports whether all has fitted so far. A loop over a caller's list stops
// when it has not.
func (w *Writer) OK() bool { return w.err == nil && w.size <= w.most }

// take reports whether n more octets of the open field fit.
func (w *Writer) take(n int) bool {
	if w.size += n; w.OK() && len(w.buf)-len(w.dst)+n > w.Limit {
		w.Fail(ErrTooLong)
	}
	return w.OK()
}

// Uint adds the low size octets of v.
func (w *Writer) Uint(v uint64, size int) {
	if w.take(size) {
		for shift := 8 * (size - 1); shift >= 0; shift -= 8 {
			w.buf = append(w.buf, byte(v>>shift))
		}
	}
}

// Text adds the octets of s.
func (w *Writer) Text(s string) {
	if w.take(len(s)) {
		w.buf = append(w.buf, s...)
	}
}

// Bytes adds b.
func (w *Writer) Bytes(b []byte) {
	if w.take(len(b)) {
		w.buf = append(w.buf, b...)
	}
}

// Pad adds zeros to the open field, up to the next word of the message.
func (w *Writer) Pad() { w.Uint(0, w.padding()) }

func (w *Writer) padding() int { return -(len(w.buf) - len(w.dst)) & 3 }

// Close ends the open field. what names it if it is too long.
func (w *Writer) Close(what string) {
	if w.size > w.most {
		w.Fail(fmt.Errorf("%s takes %d bytes or more, and a field holds %d", what, w.size, w.most))
	}
	w.buf[w.value-1] = byte(w.size)
	if w.most > MaxValueSize {
		w.buf[w.value-2] = byte(w.size >> 8)
	}
	var zeros [3]byte
	w.buf = append(w.buf, zeros[:w.padding()]...)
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
	size := len(w.buf) - len(w.dst)
	if size > w.Limit {
		w.Fail(ErrTooLong)
	}
	if w.err != nil {
		return w.dst, w.err
	}
	binary.BigEndian.PutUint16(w.buf[len(w.dst)+2:], uint16(size/4-1))
	return w.buf, nil
}
