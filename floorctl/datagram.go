package floorctl

import (
	"iter"

	"github.com/mcx-go/mbms/internal/rtcpapp"
)

// Split yields the messages of a UDP payload, which may hold several (clause
// 8.1.1). They alias datagram. Bytes that cannot be framed come last, in one
// piece, so that Unmarshal reports them. To send several messages in one
// datagram, Append them to one buffer.
func Split(datagram []byte) iter.Seq[[]byte] { return rtcpapp.Split(datagram) }

// IsRTCP tells control messages from RTP on a subchannel that carries both
// (RFC 5761 section 4).
func IsRTCP(datagram []byte) bool { return rtcpapp.IsRTCP(datagram) }

// Optional is a field that a message may lack. The zero value is absent.
type Optional[T any] struct {
	Value T
	Valid bool // whether the field is present
}

// Some returns a field that is present.
func Some[T any](value T) Optional[T] { return Optional[T]{Value: value, Valid: true} }

// FieldID says which field of a message follows (clause 8.1.3).
type FieldID uint8

// Field is a field that a decoder did not understand: its ID is unassigned, or
// its value is malformed or reserved. The rest of the message stands (clause
// 8.1.4), and the field is encoded again as it came.
type Field struct {
	ID    FieldID
	Value []byte // at most 255 bytes, or 65535 if ID is 192 or more
}

// keepField adds a copy of a field to list, reusing the storage of the field
// that last held that place.
func keepField(list []Field, id uint8, value []byte) []Field {
	return append(list, Field{ID: FieldID(id), Value: append(spare(list).Value[:0], value...)})
}

// spare returns what an earlier use of list left just past its end.
func spare[T any](list []T) (last T) {
	if len(list) < cap(list) {
		last = list[:len(list)+1][len(list)]
	}
	return last
}

// fitting yields the entries of a list until w has failed, so that refusing a
// list takes no longer however long it is.
func fitting[T any](w *rtcpapp.Writer, list []T) iter.Seq[T] {
	return func(yield func(T) bool) {
		for _, entry := range list {
			if !w.OK() || !yield(entry) {
				return
			}
		}
	}
}

func writeFields(w *rtcpapp.Writer, list []Field) {
	for f := range fitting(w, list) {
		w.Open(uint8(f.ID))
		w.Bytes(f.Value)
		w.Close("a field of Unknown")
	}
}
