// Package rtcpapp frames the media plane control messages of TS 24.380 clause
// 8.1: RTCP APP packets (RFC 3550 section 6.7) that hold a list of fields.
package rtcpapp

import (
	"encoding/binary"
	"errors"
	"fmt"
	"iter"
	"unique"
)

const (
	// HeaderSize is the size of the three words that begin every message.
	HeaderSize = 12
	// MaxValueSize is the longest value of a field whose ID is below 192.
	MaxValueSize = 255

	version     = 2 << 6
	versionMask = 3 << 6
	paddingBit  = 1 << 5
	subtypeMask = 1<<5 - 1
	typeAPP     = 204
	firstLongID = 192 // from here on, a field's length takes two octets
)

// Name is the four ASCII letters that select a set of messages.
type Name uint32

// The names of TS 24.380.
const (
	Floor         Name = 'M'<<24 | 'C'<<16 | 'P'<<8 | 'T'
	Subchannel    Name = 'M'<<24 | 'C'<<16 | 'M'<<8 | 'C'
	OldSubchannel Name = 'M'<<24 | 'C'<<16 | 'C'<<8 | 'P' // early Release 13
)

// IsSubchannel reports whether n is either name of MBMS subchannel control.
func (n Name) IsSubchannel() bool { return n == Subchannel || n == OldSubchannel }

// Errors holds the exported errors of a package that is built on this one.
type Errors struct {
	Unsupported error // for RTP, or RTCP of another type
	Malformed   error // for all else
}

// Wrap turns an error of this package, if there is one, into one of e.
func (e Errors) Wrap(err error) error {
	switch {
	case err == nil:
		return nil
	case errors.Is(err, errNotAPP):
		return e.Unsupported
	}
	return fmt.Errorf("%w: %w", e.Malformed, err)
}

var (
	errNotAPP   = errors.New("not an RTCP APP packet")
	errHeader   = errors.New("no RTCP header")
	errShort    = errors.New("shorter than an RTCP APP header or than its length word says")
	errTrailing = errors.New("bytes follow the message (Split separates the messages of a datagram)")
	errPadding  = errors.New("invalid RTCP padding")
)

// IsRTCP tells RTCP from RTP on a port that carries both (RFC 5761 section 4).
func IsRTCP(b []byte) bool {
	return len(b) >= 4 && b[0]&versionMask == version && b[1] >= 192 && b[1] <= 223
}

func declaredSize(b []byte) int { return 4 + 4*int(binary.BigEndian.Uint16(b[2:])) }

// Split yields the RTCP packets of a datagram. Whatever cannot be framed is
// yielded last, in one piece, for Parse to refuse.
func Split(datagram []byte) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		for rest := datagram; len(rest) > 0; {
			n := len(rest)
			if IsRTCP(rest) {
				n = min(n, declaredSize(rest))
			}
			if !yield(rest[:n:n]) {
				return
			}
			rest = rest[n:]
		}
	}
}

// Packet is one message.
//
//	|V=2|P| subtype |    PT=204     |     length in words - 1       |
//	|                             SSRC                              |
//	|                             name                              |
//	:                             body                              :
type Packet struct {
	Subtype uint8
	SSRC    uint32
	Name    Name
	Body    []byte // without RTCP padding
}

// Parse reads the one packet that b holds. Body aliases b.
func Parse(b []byte) (Packet, error) {
	switch {
	case len(b) < 4 || b[0]&versionMask != version:
		return Packet{}, errHeader
	case b[1] != typeAPP:
		return Packet{}, errNotAPP
	case len(b) < HeaderSize || len(b) < declaredSize(b):
		return Packet{}, errShort
	case len(b) > declaredSize(b):
		return Packet{}, errTrailing
	}
	body := b[HeaderSize:]
	if b[0]&paddingBit != 0 {
		n := int(b[len(b)-1])
		if n == 0 || n > len(body) {
			return Packet{}, errPadding
		}
		body = body[:len(body)-n]
	}
	return Packet{
		Subtype: b[0] & subtypeMask,
		SSRC:    binary.BigEndian.Uint32(b[4:]),
		Name:    Name(binary.BigEndian.Uint32(b[8:])),
		Body:    body,
	}, nil
}

// Text returns b as a string. The same few identities arrive over and over, so
// they are interned: one seen since the last garbage collection costs no
// allocation, and neither does one equal to last.
func Text[T ~string](b []byte, last T) T {
	if string(b) == string(last) {
		return last
	}
	return T(unique.Make(string(b)).Value())
}
