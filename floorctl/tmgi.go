package floorctl

import (
	"encoding/hex"
	"fmt"
	"strings"

	"github.com/mcx-go/mbms/internal/rtcpapp"
)

const (
	serviceIDSize = 3
	tmgiSize      = serviceIDSize + 3
)

// TMGI is the Temporary Mobile Group Identity that names an MBMS bearer: a
// 24-bit service ID and, usually, the network that allocated it (TS 24.008
// clause 10.5.6.13). TMGIs can be compared with == and used as map keys. The
// zero value is not valid.
type TMGI struct {
	// As on the wire: service 1 in network 001-01 is 00 00 01 00 F1 10. The
	// digits go MCC2 MCC1, MNC3 MCC3, MNC2 MNC1, with F for a missing MNC3.
	octets [tmgiSize]byte
	size   uint8
}

// ServiceID is the MBMS service ID of a [TMGI]. It has 24 bits.
type ServiceID uint32

// NewTMGI returns the TMGI of a service in the network with the given mobile
// country code (three digits) and mobile network code (two or three). If both
// are empty the TMGI has the short form, which names no network. Errors wrap
// [ErrMalformed].
func NewTMGI(serviceID ServiceID, mcc, mnc string) (TMGI, error) {
	t := TMGI{octets: [tmgiSize]byte{byte(serviceID >> 16), byte(serviceID >> 8), byte(serviceID)}, size: serviceIDSize}
	switch {
	case serviceID >= 1<<24:
		return TMGI{}, fmt.Errorf("%w: TMGI service ID %#x has more than 24 bits", ErrMalformed, serviceID)
	case mcc == "" && mnc == "":
		return t, nil
	case len(mcc) != 3 || !decimal(mcc):
		return TMGI{}, fmt.Errorf("%w: MCC %.32q is not three digits", ErrMalformed, mcc)
	case len(mnc) < 2 || len(mnc) > 3 || !decimal(mnc):
		return TMGI{}, fmt.Errorf("%w: MNC %.32q is not two or three digits", ErrMalformed, mnc)
	}
	mnc3 := byte(0xf)
	if len(mnc) == 3 {
		mnc3 = mnc[2]
	}
	pair := func(high, low byte) byte { return high<<4 | low&0xf }
	t.octets[3], t.octets[4], t.octets[5] = pair(mcc[1], mcc[0]), pair(mnc3, mcc[2]), pair(mnc[1], mnc[0])
	t.size = tmgiSize
	return t, nil
}

func decimal(s string) bool { return strings.Trim(s, "0123456789") == "" }

func tmgiFrom(b []byte) (t TMGI, ok bool) {
	if len(b) != serviceIDSize && len(b) != tmgiSize {
		return t, false
	}
	t.size = uint8(copy(t.octets[:], b))
	return t, true
}

// IsValid reports whether t is a TMGI and not the zero value.
func (t TMGI) IsValid() bool { return t.size != 0 }

// ServiceID returns the MBMS service ID.
func (t TMGI) ServiceID() ServiceID { return ServiceID(rtcpapp.Uint(t.octets[:serviceIDSize])) }

// PLMN returns the codes of the network, or empty strings if t names none.
func (t TMGI) PLMN() (mcc, mnc string) {
	if t.size != tmgiSize {
		return "", ""
	}
	d := t.String()[2*serviceIDSize:]
	return string([]byte{d[1], d[0], d[3]}), string([]byte{d[5], d[4]}) + strings.TrimSuffix(d[2:3], "F")
}

// String returns the octets in hexadecimal, such as "00000100F110", or
// "invalid TMGI".
func (t TMGI) String() string {
	if !t.IsValid() {
		return "invalid TMGI"
	}
	return fmt.Sprintf("%X", t.octets[:t.size])
}

// MarshalBinary returns the six octets of the TMGI field (clause 8.4.3.4), or
// the three of the short form. The zero value gives [ErrMalformed].
func (t TMGI) MarshalBinary() ([]byte, error) {
	if !t.IsValid() {
		return nil, fmt.Errorf("%w: the TMGI is not set", ErrMalformed)
	}
	return t.octets[:t.size], nil
}

// UnmarshalBinary reads three or six octets. A receiver only compares TMGIs, so
// the digits of the network are not checked. On error t is unchanged.
func (t *TMGI) UnmarshalBinary(b []byte) error {
	parsed, ok := tmgiFrom(b)
	if !ok {
		return fmt.Errorf("%w: a TMGI has 3 or 6 octets, not %d", ErrMalformed, len(b))
	}
	*t = parsed
	return nil
}

// MarshalText returns the octets in upper-case hexadecimal, as the bearer
// announcement of TS 24.379 has them. The zero value gives [ErrMalformed].
func (t TMGI) MarshalText() ([]byte, error) {
	b, err := t.MarshalBinary()
	if err != nil {
		return nil, err
	}
	return fmt.Appendf(nil, "%X", b), nil
}

// UnmarshalText reads 6 or 12 hexadecimal digits of either case. On error t is
// unchanged.
func (t *TMGI) UnmarshalText(text []byte) error {
	if len(text) == 2*serviceIDSize || len(text) == 2*tmgiSize {
		if b, err := hex.AppendDecode(nil, text); err == nil {
			return t.UnmarshalBinary(b)
		}
	}
	return fmt.Errorf("%w: TMGI %q is not 6 or 12 hexadecimal digits", ErrMalformed, text[:min(len(text), 32)])
}
