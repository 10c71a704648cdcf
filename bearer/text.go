package bearer

import (
	"encoding/binary"
	"fmt"
	"strings"
	"unicode/utf16"
)

// MaxDocumentSize is the limit on an SDP or XML document, in bytes.
const MaxDocumentSize = 64 << 10

// document names a kind of text in errors.
type document string

const (
	sdpDocument document = "SDP"
	xmlDocument document = "XML"
)

// decode undoes what editors and platforms do to text: byte-order marks, UTF-16,
// and CR or CRLF at the ends of lines.
func (d document) decode(text string) (string, error) {
	if len(text) > MaxDocumentSize {
		return "", fmt.Errorf("%w: %s of %d bytes, and the limit is %d", ErrTooLarge, d, len(text), MaxDocumentSize)
	}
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

// place is a line of a document, counted from 1.
type place struct {
	document
	line int
}

// wrap returns an error of the given kind that names the line.
func (p place) wrap(kind error, cause string) error {
	return fmt.Errorf("%w: %s line %d: %s", kind, p.document, p.line, cause)
}

func (p place) malformed(cause string) error { return p.wrap(ErrMalformed, cause) }

// quote shortens and quotes a user's text for an error.
func quote(text string) string { return fmt.Sprintf("%.60q", text) }
