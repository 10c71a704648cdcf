package paging

import (
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"iter"

	"github.com/mcx-go/mbms/internal/rtcpapp"
	"github.com/mcx-go/mbms/internal/sipuri"
)

// Form says how a [Message] names whom it pages.
type Form uint8

const (
	// FormGroup is the standard's Application Paging message, with an MCPTT Group ID.
	FormGroup Form = iota
	// FormPrivate is the extension for private calls, with the callee's MCPTT ID.
	FormPrivate
	// FormCompact is the same in 20 bytes, with a [Hash] in place of the ID.
	FormCompact
)

// String returns "group", "private" or "compact".
func (f Form) String() string {
	if f > FormCompact {
		return fmt.Sprintf("Form(%d)", uint8(f))
	}
	return [...]string{"group", "private", "compact"}[f]
}

// Hash stands for an MCPTT ID in a compact page.
//
// A page for someone else wakes a given phone with a chance of 1 in 2^32. The
// chance belongs to the pair of IDs, so those two then wake each other at every
// page. Among 2,000 users such a pair exists with a chance of 0.05 %; among
// 100,000 one pair is to be expected, and a given user is in one with a chance
// of 0.002 %. A false wake-up costs a needless service request, and loses no
// call. A hash does not hide the ID from anyone who can guess it.
type Hash uint32

// HashID returns the first four bytes of the SHA-256 of an MCPTT ID in canonical
// form: all but the user part and any headers in lower case, and in the user
// part, unreserved characters unescaped and other escapes in upper case. An ID
// above 255 bytes cannot be paged, and gives zero.
func HashID(id UserID) Hash {
	if len(id) > sipuri.MaxSize {
		return 0
	}
	var buf [sipuri.MaxSize]byte
	sum := sha256.Sum256(sipuri.Normalise(append(buf[:0], id...)))
	return Hash(binary.BigEndian.Uint32(sum[:]))
}

// The standard's message (TS 24.380 clauses 8.4.2 and 8.4.3.1).
const (
	subtypeGroup = 2
	idGroup      = 2
)

// The extension. Its fields are framed as the standard's are:
//
//	private  |  ID = 0  | length |  MCPTT ID, padded to a word  :
//	         |  ID = 1  |   2    |          page number         |
//
//	compact  |  ID = 2  |   6    |          page number         |
//	         |                      hash                        |
const (
	extensionName rtcpapp.Name = 'X'<<24 | 'P'<<16 | 'A'<<8 | 'G'

	subtypePrivate = 0
	subtypeCompact = 1
	emergencyBit   = 0x10

	idUser    = 0
	idNumber  = 1
	idCompact = 2
)

// Number is the same in all copies of one private page, and tells them from the next.
type Number uint16

// Message is one page as it is sent. Fields that its Form lacks are zero.
type Message struct {
	Form Form
	SSRC uint32 // of the participating server

	Group GroupID // only in FormGroup
	User  UserID  // only in FormPrivate
	Hash  Hash    // only in FormCompact

	// A group page has neither of these.
	Number    Number
	Emergency bool
}

// Split yields the messages of a UDP payload, which may hold several. They alias
// datagram. Bytes that cannot be framed come last, in one piece, so that
// Unmarshal reports them.
func Split(datagram []byte) iter.Seq[[]byte] { return rtcpapp.Split(datagram) }

// Append appends the message to dst. On error, which wraps [ErrMalformed], it
// returns dst unchanged.
func (m *Message) Append(dst []byte) ([]byte, error) {
	switch {
	case m.Form > FormCompact:
		return dst, fmt.Errorf("%w: there is no %v", ErrMalformed, m.Form)
	case (m.Group != "") != (m.Form == FormGroup), (m.User != "") != (m.Form == FormPrivate), m.Hash != 0 && m.Form != FormCompact:
		return dst, fmt.Errorf("%w: a %v page is addressed by %s alone", ErrMalformed, m.Form, [...]string{"Group", "User", "Hash"}[m.Form])
	case m.Form == FormGroup && (m.Number != 0 || m.Emergency):
		return dst, fmt.Errorf("%w: a group page has neither Number nor Emergency", ErrMalformed)
	}
	var emergency uint8
	if m.Emergency {
		emergency = emergencyBit
	}
	var w rtcpapp.Writer
	switch m.Form {
	case FormGroup:
		w = rtcpapp.Begin(dst, subtypeGroup, m.SSRC, rtcpapp.Subchannel)
		w.TextField(idGroup, string(m.Group), "Group")
	case FormPrivate:
		w = rtcpapp.Begin(dst, subtypePrivate|emergency, m.SSRC, extensionName)
		w.TextField(idUser, string(m.User), "User")
		w.Uint16Field(idNumber, uint16(m.Number))
	case FormCompact:
		w = rtcpapp.Begin(dst, subtypeCompact|emergency, m.SSRC, extensionName)
		w.Open(idCompact)
		w.Uint(uint64(m.Number)<<32|uint64(m.Hash), 6)
		w.Close("Hash")
	}
	dst, err := w.End()
	return dst, framing.Wrap(err)
}

// Unmarshal reads the one message that b holds; [Split] separates those of a
// datagram. It skips fields that are unknown or run past the end, and accepts
// the name "MCCP" of early Release 13.
// It returns [ErrUnsupported] for any packet but a page, and
// otherwise errors that wrap [ErrMalformed]. On error m is unchanged.
//
// Every field is reset and none aliases b. The ID is interned: decoding
// allocates only for one that has not been seen lately.
func (m *Message) Unmarshal(b []byte) error {
	read, id, err := parse(b)
	switch {
	case err != nil:
		return err
	case read.Form == FormGroup:
		read.Group = rtcpapp.Text(id, m.Group)
	case read.Form == FormPrivate:
		read.User = rtcpapp.Text(id, m.User)
	}
	*m = read
	return nil
}

// parse leaves the ID in b.
func parse(b []byte) (m Message, id []byte, err error) {
	p, err := rtcpapp.Parse(b)
	m.SSRC, m.Emergency = p.SSRC, p.Subtype&emergencyBit != 0
	switch subtype := p.Subtype &^ emergencyBit; {
	case err != nil:
		return m, nil, framing.Wrap(err)
	case p.Name.IsSubchannel() && p.Subtype == subtypeGroup:
		m.Form = FormGroup
	case p.Name == extensionName && subtype == subtypePrivate:
		m.Form = FormPrivate
	case p.Name == extensionName && subtype == subtypeCompact:
		m.Form = FormCompact
	default:
		return m, nil, ErrUnsupported
	}
	var numbered bool
	for field, v := range rtcpapp.Fields(p.Body) {
		switch {
		case m.Form == FormGroup && field == idGroup, m.Form == FormPrivate && field == idUser:
			id = v
		case m.Form == FormPrivate && field == idNumber && len(v) == 2:
			m.Number, numbered = Number(binary.BigEndian.Uint16(v)), true
		case m.Form == FormCompact && field == idCompact && len(v) == 6:
			m.Number, m.Hash, numbered = Number(binary.BigEndian.Uint16(v)), Hash(binary.BigEndian.Uint32(v[2:])), true
		}
	}
	if m.Form != FormCompact && len(id) == 0 || m.Form != FormGroup && !numbered {
		return m, nil, fmt.Errorf("%w: a %v page lacks a field", ErrMalformed, m.Form)
	}
	return m, id, nil
}

// String returns one line, such as
//
//	private page ssrc=0x11223344 id="sip:a@x.org" number=7 emergency
func (m Message) String() string {
	s := fmt.Sprintf("%v page ssrc=%#08x", m.Form, m.SSRC)
	if m.Form == FormCompact {
		s += fmt.Sprintf(" hash=%#08x", uint32(m.Hash))
	} else {
		s += fmt.Sprintf(" id=%q", string(m.Group)+string(m.User))
	}
	if m.Form != FormGroup {
		s += fmt.Sprintf(" number=%d", m.Number)
	}
	if m.Emergency {
		s += " emergency"
	}
	return s
}
