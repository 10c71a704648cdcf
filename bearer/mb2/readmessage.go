package mb2

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"

	"github.com/fiorix/go-diameter/v4/diam"
	"github.com/fiorix/go-diameter/v4/diam/avp"
	"github.com/fiorix/go-diameter/v4/diam/datatype"
	"github.com/fiorix/go-diameter/v4/diam/dict"
)

// MaxMessageSize is the size in bytes of the largest message that is read or built.
const MaxMessageSize = 256 << 10

// maxDepth is how many levels of grouped AVPs are opened. MB2-C has four, and a
// Failed-AVP adds one.
const maxDepth = 8

// ReadMessage reads one Diameter message, of any application, with the dictionary d.
//
// Use it in place of diam.ReadMessage, which panics on an AVP that overruns its
// message, loses its place after a number of the wrong size, and allocates 4 GB for
// a length below 20. ReadMessage returns a message with such AVPs in it, so that
// Push or Unmarshal can name the AVP at fault.
//
// After an error the stream is of no further use. The error is the reader's, or
// wraps [ErrMalformed] or [ErrTooLarge] if the header's length is out of range.
func ReadMessage(r io.Reader, d *dict.Parser) (*diam.Message, error) {
	var start [diam.HeaderLength]byte
	if _, err := io.ReadFull(r, start[:]); err != nil {
		return nil, err
	}
	h, err := diam.DecodeHeader(start[:])
	switch {
	case err != nil:
		return nil, fmt.Errorf("%w: %w", ErrMalformed, err)
	case h.MessageLength < diam.HeaderLength:
		return nil, fmt.Errorf("%w: a length of %d bytes is less than the header", ErrMalformed, h.MessageLength)
	case h.MessageLength > MaxMessageSize:
		return nil, fmt.Errorf("%w: %d bytes, and the limit is %d", ErrTooLarge, h.MessageLength, MaxMessageSize)
	}
	body := make([]byte, h.MessageLength-diam.HeaderLength)
	if _, err := io.ReadFull(r, body); errors.Is(err, io.EOF) {
		return nil, io.ErrUnexpectedEOF
	} else if err != nil {
		return nil, err
	}
	m := newMessage(*h, d)
	m.AVP = split(body)
	resolve(m.AVP, h.ApplicationID, m.Dictionary(), maxDepth)
	return m, nil
}

// newMessage keeps the header as it is. diam.NewMessage would replace an identifier
// of zero with a random one.
func newMessage(h diam.Header, d *dict.Parser) *diam.Message {
	m := diam.NewMessage(0, 0, 0, 1, 1, d)
	*m.Header = h
	return m
}

// overrun is the data of an AVP whose length does not fit where it stands.
type overrun struct{ datatype.Unknown }

// split cuts b into AVPs and leaves their data as octets. It gives the library an
// empty dictionary, with which it neither opens groups nor converts values.
func split(b []byte) (avps []*diam.AVP) {
	var empty dict.Parser
	for len(b) > 0 {
		a, err := diam.DecodeAVP(b, 0, &empty)
		if err != nil {
			// RFC 6733, 7.1.5 asks for what there is of the header, padded with zeros.
			var header [12]byte
			copy(header[:], b)
			a = &diam.AVP{Code: binary.BigEndian.Uint32(header[:]), Flags: header[4], Data: overrun{}}
			if a.Flags&avp.Vbit != 0 {
				a.VendorID = binary.BigEndian.Uint32(header[8:])
			}
			return append(avps, a)
		}
		avps, b = append(avps, a), b[min(a.Len(), len(b)):]
	}
	return avps
}

// resolve gives each AVP the type that the dictionary has for it, if its octets are
// a valid value of that type.
func resolve(avps []*diam.AVP, application uint32, d *dict.Parser, depth int) {
	for _, a := range avps {
		octets, ok := a.Data.(datatype.Unknown)
		// If the vendor is unknown, the dictionary offers another vendor's AVP.
		entry, err := d.FindAVPWithVendor(application, a.Code, a.VendorID)
		switch {
		case !ok || err != nil || entry.VendorID != a.VendorID:
		case entry.Data.Type != formatGroup:
			if value, err := datatype.Decode(entry.Data.Type, octets); err == nil && bytes.Equal(value.Serialize(), octets) {
				a.Data = value
			}
		case depth > 0:
			members := split(octets)
			resolve(members, application, d, depth-1)
			a.Data = &diam.GroupedAVP{AVP: members}
		}
	}
}
