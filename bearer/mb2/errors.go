package mb2

import (
	"errors"
	"fmt"

	"github.com/fiorix/go-diameter/v4/diam"
)

var (
	// ErrConfig means a bad setting or a bad [Request]. The error that wraps it
	// names the field.
	ErrConfig = errors.New("mb2: invalid configuration")
	// ErrMalformed means a message that breaks the rules of MB2-C, or a value that
	// cannot be encoded. The error usually wraps a [*Failure] too.
	ErrMalformed = errors.New("mb2: malformed message")
	// ErrTooLarge means a message of more than [MaxMessageSize] bytes.
	ErrTooLarge = errors.New("mb2: message too large")
	// ErrFull means that a table or queue has reached its bound.
	ErrFull = errors.New("mb2: table or queue is full")
	// ErrUnknown means a bearer or TMGI that this end does not hold, or an answer
	// for which it is not waiting.
	ErrUnknown = errors.New("mb2: unknown")
	// ErrRefused means that a request was refused, by either end.
	ErrRefused = errors.New("mb2: refused")

	// ErrExpired means that a TMGI's lifetime is over, or that the BM-SC has
	// forgotten the TMGI or the bearer.
	ErrExpired = errors.New("mb2: TMGI expired")
	// ErrTerminated means that the BM-SC ended a bearer.
	ErrTerminated = errors.New("mb2: bearer terminated by the BM-SC")
	// ErrRestarted means that the other end restarted and lost its state.
	ErrRestarted = errors.New("mb2: peer restarted")
	// ErrPathFailed means that the other end stopped answering.
	ErrPathFailed = errors.New("mb2: peer does not answer")
)

// ResultCode is a Diameter Result-Code (RFC 6733, 7.1). Package diam has constants
// for them, such as diam.MissingAVP.
type ResultCode uint32

// Failure is what an answer says when a request has failed as a whole.
type Failure struct {
	Code ResultCode
	// Vendor is zero, unless Code is that vendor's Experimental-Result-Code.
	Vendor uint32
	// Text is the Error-Message, for people to read.
	Text string
	// AVP is the content of Failed-AVP: the AVP at fault, or nil.
	AVP *diam.AVP
}

// Error returns the code and the text.
func (f *Failure) Error() string { return fmt.Sprintf("Diameter result %d %.200q", f.Code, f.Text) }

// isProtocolError tells the failures that are sent with the E bit (RFC 6733, 7.1.3).
func (f *Failure) isProtocolError() bool { return f != nil && f.Code/1000 == 3 }

// isTransient tells the failures after which the same request may yet succeed.
func (f *Failure) isTransient() bool { return f.isProtocolError() || f != nil && f.Code/1000 == 4 }

// as returns f as an error of the given kind, or nil if f is nil.
func (f *Failure) as(kind error) error {
	if f == nil {
		return nil
	}
	return fmt.Errorf("%w: %w", kind, f)
}
