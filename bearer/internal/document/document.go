// Package document has what the SDP and XML readers share: the size limit, the
// decoding of text files, and errors that name a line.
package document

import (
	"encoding/binary"
	"errors"
	"fmt"
	"strings"
	"unicode/utf16"
)

// MaxSize is the limit on a document, in bytes.
const MaxSize = 64 << 10

// Package bearer exports these errors, and describes them.
var (
	ErrMalformed   = errors.New("bearer: malformed input")
	ErrUnsupported = errors.New("bearer: unsupported")
	ErrTooLarge    = errors.New("bearer: too large")
)

// Kind names a kind of document in errors.
type Kind string

// The two bodies of an announcement.
const (
	SDP Kind = "SDP"
	XML Kind = "XML"
)

// Decode returns a document as plain text with LF at the ends of lines. It undoes
// what editors and platforms add: byte-order marks, UTF-16, CR and CRLF. A
// document above MaxSize is refused before any of it is copied.
func Decode[T string | []byte](kind Kind, raw T) (string, error) {
	if len(raw) > MaxSize {
		return "", fmt.Errorf("%w: %s of %d bytes, and the limit is %d", ErrTooLarge, kind, len(raw), MaxSize)
	}
	text := string(raw)
	// Both kinds begin with ASCII, so a zero byte gives away unmarked UTF-16.
	if len(text) >= 2 && len(text)%2 == 0 {
		switch {
		case text[:2] == "\xff\xfe" || text[1] == 0:
			text = fromUTF16(text, binary.LittleEndian)
		case text[:2] == "\xfe\xff" || text[0] == 0:
			text = fromUTF16(text, binary.BigEndian)
		}
	}
	text = strings.TrimLeft(text, "\ufeff")
	return strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(text), nil
}

func fromUTF16(text string, order binary.ByteOrder) string {
	raw, units := []byte(text), make([]uint16, len(text)/2)
	for i := range units {
		units[i] = order.Uint16(raw[2*i:])
	}
	return string(utf16.Decode(units))
}

// Place is a line of a document, counted from 1.
type Place struct {
	Kind Kind
	Line int
}

// Malformed returns an ErrMalformed that names the line.
func (p Place) Malformed(cause string) error { return p.wrap(ErrMalformed, cause) }

// Unsupported returns an ErrUnsupported that names the line.
func (p Place) Unsupported(cause string) error { return p.wrap(ErrUnsupported, cause) }

func (p Place) wrap(kind error, cause string) error {
	return fmt.Errorf("%w: %s line %d: %s", kind, p.Kind, p.Line, cause)
}

// Quote shortens and quotes a user's text for an error.
func Quote(text string) string { return fmt.Sprintf("%.60q", text) }
