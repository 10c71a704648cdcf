package mcptt

import (
	"fmt"
	"time"

	"github.com/mcx-go/mbms/bearer"
	"github.com/mcx-go/mbms/floorctl"
)

// MaxDatagramSize is the largest UDP payload that a Server or a Client takes, in
// bytes.
const MaxDatagramSize = 4096

const (
	maxBearers    = 1024
	maxUserGroups = 1024

	// mapTimeout is how long a Client keeps a mapping of which it hears nothing.
	// It is the default of timer T15, after which a server frees a subchannel.
	mapTimeout = 30 * time.Second
)

// GroupID is an MCPTT Group ID, a SIP URI. Compare two with its Equal method.
type GroupID = floorctl.GroupID

// UserID is an MCPTT ID, a SIP URI. Compare two with its Equal method.
type UserID = floorctl.UserID

// Channel says what a datagram carries and which way it travels. It is
// comparable, so it can be the key of a map. Its identities are spelled as the
// application first gave them.
type Channel struct {
	// Kind is bearer.KindVoice for RTP, bearer.KindControl for a group's floor
	// control, or bearer.KindGeneralPurpose for a bearer's Map messages and pages.
	Kind bearer.Kind
	// Bearer is the broadcast bearer. It is zero on unicast.
	Bearer floorctl.TMGI
	// Group is empty on the general purpose subchannel.
	Group GroupID
	// User is the member at the phone's end of a unicast channel.
	User UserID
}

// Protector applies SRTP to voice and SRTCP to all else. The Channel selects the
// key (TS 24.380 clause 13):
//
//	voice                             the group's key, GMK
//	floor control on unicast          the user's key, CSK
//	floor control on a bearer         MuSiK; Unmap Group To Bearer travels here too
//	the general purpose subchannel    MSCCK
//
// Each method is given an empty dst, whose capacity it may use for the result. It
// must not change or keep datagram, or call the Server or Client.
//
// Send with one SRTP context for each key, so that no packet index is used twice.
// Receive with one context for each Channel: during a move the same packet comes
// by two paths, and a shared replay window would hide the slower path.
type Protector interface {
	// Protect returns the datagram to send. A Server calls it once for each voice
	// packet, with neither Bearer nor User, and sends the result on every path. If
	// talkers encrypt their own voice, append that datagram to dst unchanged.
	Protect(dst, datagram []byte, ch Channel) ([]byte, error)
	// Unprotect returns the plain form of a datagram that has arrived. After an
	// error the datagram is dropped.
	Unprotect(dst, datagram []byte, ch Channel) ([]byte, error)
}

// protection is an optional Protector and its buffers. A result is valid until
// the next call of the same method.
type protection struct {
	hook          Protector
	sealed, plain []byte
}

func (p *protection) protect(datagram []byte, ch Channel) ([]byte, error) {
	if p.hook == nil {
		return datagram, nil
	}
	sealed, err := p.hook.Protect(p.sealed[:0], datagram, ch)
	return keep(&p.sealed, sealed, err)
}

func (p *protection) unprotect(datagram []byte, ch Channel) ([]byte, error) {
	if p.hook == nil {
		return datagram, nil
	}
	plain, err := p.hook.Unprotect(p.plain[:0], datagram, ch)
	return keep(&p.plain, plain, err)
}

// keep copies a Protector's result into buf. The result may be the caller's own
// datagram, which must not become the dst of a later call.
func keep(buf *[]byte, result []byte, err error) ([]byte, error) {
	if err != nil {
		return nil, fmt.Errorf("%w: Protector: %w", ErrMalformed, err)
	}
	*buf = append((*buf)[:0], result...)
	return *buf, nil
}

func checkSize(datagram []byte, limit int) error {
	if len(datagram) > limit {
		return fmt.Errorf("%w: %d bytes, and the limit is %d", ErrTooLarge, len(datagram), limit)
	}
	return nil
}

// unknown names what was not found, and cuts an oversize name short.
func unknown[T ~string](what string, name T) error {
	return fmt.Errorf("%w: %s %.255q", ErrUnknown, what, string(name))
}

// earliest keeps the first of several deadlines.
type earliest struct {
	at time.Time
	ok bool
}

func (e *earliest) add(at time.Time, ok bool) {
	if ok && (!e.ok || at.Before(e.at)) {
		e.at, e.ok = at, true
	}
}
