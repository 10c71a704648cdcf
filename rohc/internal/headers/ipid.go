package headers

import "math/bits"

// IDMode says how the Identification of an IPv4 header behaves, and so how it
// travels (RFC 3095, 4.5.5).
type IDMode uint8

// The modes.
const (
	IDAbsent     IDMode = iota // an IPv6 header
	IDRandom                   // sent in every packet
	IDSequential               // a counter, sent as its offset from the sequence number
	IDSwapped                  // likewise, with its two bytes swapped
	IDConstant                 // never sent
)

// Compressed reports whether there is an ID that is not sent as it is.
func (m IDMode) Compressed() bool { return m > IDRandom }

// Order converts between an Identification and the counter behind it.
func (m IDMode) Order(id uint16) uint16 {
	if m == IDSwapped {
		return bits.ReverseBytes16(id)
	}
	return id
}

// Offset returns the quantity that stays the same while the ID follows m.
func (m IDMode) Offset(id, sn uint16) uint16 {
	if m == IDSequential || m == IDSwapped {
		return m.Order(id) - sn
	}
	return id
}
