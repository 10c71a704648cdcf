// Package sipuri compares the URIs that name MCPTT users and groups.
//
// It follows RFC 3261 section 19.1.4: the user part is case-sensitive, the
// scheme, host and parameters are not, and an escape equals the unreserved
// character that it stands for. The section also ignores the order of
// parameters, and most that only one URI has. That is not transitive, so no key
// or hash can express it; here they all count.
package sipuri

import (
	"bytes"
	"encoding/hex"
	"fmt"
	"strings"
	"unique"
)

// GroupID is an MCPTT Group ID. floorctl and paging both export it, so that a
// client of both needs no conversions.
type GroupID string

// UserID is an MCPTT ID, and is shared in the same way.
type UserID string

// Equal reports whether id and other name the same group.
func (id GroupID) Equal(other GroupID) bool { return Equal(id, other) }

// Canonical returns the spelling that all IDs equal to id share, for use as a
// map key.
func (id GroupID) Canonical() GroupID { return GroupID(Key(id)) }

// Equal reports whether id and other name the same user.
func (id UserID) Equal(other UserID) bool { return Equal(id, other) }

// Canonical returns the spelling that all IDs equal to id share, for use as a
// map key.
func (id UserID) Canonical() UserID { return UserID(Key(id)) }

// Normalise rewrites uri, in place, into a form that is the same for all URIs
// equal to it. Of a URI that is not SIP or SIPS, only the scheme changes.
func Normalise(uri []byte) []byte {
	user := bytes.IndexByte(uri, ':') + 1
	lower(uri[:user])
	if scheme := uri[:user]; string(scheme) != "sip:" && string(scheme) != "sips:" {
		return uri
	}
	host := user + bytes.IndexByte(uri[user:], '@') + 1
	beforeHeaders, _, _ := bytes.Cut(uri[host:], []byte("?"))
	lower(beforeHeaders)
	if !hasSoundEscapes(uri[user:host]) {
		return uri
	}
	n := unescape(uri[user:host])
	return append(uri[:user+n], uri[host:]...)
}

func lower(b []byte) {
	for i, c := range b {
		if 'A' <= c && c <= 'Z' {
			b[i] += 'a' - 'A'
		}
	}
}

// hasSoundEscapes reports whether b has escapes, and none that is broken.
func hasSoundEscapes(b []byte) (found bool) {
	for i := bytes.IndexByte(b, '%'); i >= 0; i = bytes.IndexByte(b, '%') {
		if _, found = escaped(b[i:]); !found {
			break
		}
		b = b[i+3:]
	}
	return found
}

// escaped returns the character that b begins with an escape for.
func escaped(b []byte) (byte, bool) {
	if len(b) < 3 || b[0] != '%' {
		return 0, false
	}
	var c [1]byte
	_, err := hex.Decode(c[:], b[1:3])
	return c[0], err == nil
}

// unescape resolves the escapes of unreserved characters, puts the others in
// upper case, and returns the new length.
func unescape(b []byte) int {
	const digits = "0123456789ABCDEF"
	out := b[:0]
	for len(b) > 0 {
		switch c, ok := escaped(b); {
		case !ok:
			out, b = append(out, b[0]), b[1:]
		case unreserved(c):
			out, b = append(out, c), b[3:]
		default:
			out, b = append(out, '%', digits[c>>4], digits[c&0xf]), b[3:]
		}
	}
	return len(out)
}

func unreserved(c byte) bool {
	return 'a' <= c && c <= 'z' || 'A' <= c && c <= 'Z' || '0' <= c && c <= '9' || strings.IndexByte("-_.!~*'()", c) >= 0
}

// MaxSize is the longest URI that a field of TS 24.380 holds.
const MaxSize = 255

// Fits reports whether uri is neither empty nor longer than MaxSize.
func Fits[T ~string](uri T) bool { return uri != "" && len(uri) <= MaxSize }

// Check refuses an identity that no message could carry, with an error that
// wraps kind and has the identity's name.
func Check[T ~string](kind error, name string, uri T) error {
	if !Fits(uri) {
		return fmt.Errorf("%w: %s has %d bytes, not 1 to %d", kind, name, len(uri), MaxSize)
	}
	return nil
}

// Key returns the normal form of uri. If that is not uri it is interned, and
// allocates only if it has not been seen lately. A uri above MaxSize is no
// identity, and is returned as it is.
func Key[T ~string](uri T) string {
	if len(uri) > MaxSize {
		return string(uri)
	}
	var buf [MaxSize]byte
	if key := Normalise(append(buf[:0], uri...)); string(key) != string(uri) {
		return unique.Make(string(key)).Value()
	}
	return string(uri)
}

// Equal reports whether two URIs name the same user or group.
func Equal[T ~string](a, b T) bool {
	if a == b || max(len(a), len(b)) > MaxSize {
		return a == b
	}
	var bufA, bufB [MaxSize]byte
	return string(Normalise(append(bufA[:0], a...))) == string(Normalise(append(bufB[:0], b...)))
}

// Find looks uri up in a map whose keys came from Key, without allocating.
func Find[V any, T ~string](m map[string]*V, uri T) *V {
	if len(uri) > MaxSize {
		return nil
	}
	if v := m[string(uri)]; v != nil {
		return v
	}
	var buf [MaxSize]byte
	return m[string(Normalise(append(buf[:0], uri...)))]
}
