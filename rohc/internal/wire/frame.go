package wire

// First octets that mean the same in every profile (RFC 3095, 5.2.6).
const (
	TypePadding  = 0b1110_0000 // with a CID in its low bits, the Add-CID octet
	typeFeedback = 0b1111_0000 // and a size in its three low bits
	TypeIRDyn    = 0b1111_1000
	TypeCOCommon = 0b1111_1010 // in RoHCv2 only
	TypeCORepair = 0b1111_1011 // likewise
	TypeIR       = 0b1111_1100
	typeSegment  = 0b1111_1110

	IRHasDynamic = 0b1 // the D bit of an IR
)

// The highest CID in each of the two encodings.
const (
	MaxSmallCID CID = 15
	MaxLargeCID CID = 16383
)

// Framing holds the parameters that both ends agree on (RFC 3095, 5.1.1).
type Framing struct {
	MaxCID CID
	Large  bool
	V2     bool // the channel has a RoHCv2 profile, and so its packet types
}

// CID identifies a context.
type CID int32

// Frame is a packet taken apart as far as that needs no profile:
//
//	padding | feedback | Add-CID | first octet | large CID | rest
type Frame struct {
	Header []byte // from the Add-CID octet on; nil if there is only feedback
	Rest   []byte
	CID    CID
	First  byte
}

// IsIR reports whether the packet is an IR, which sets up a context.
func (f *Frame) IsIR() bool { return f.First&^IRHasDynamic == TypeIR }

// IsFullHeader reports whether the packet is an IR or an IR-DYN. Their CRC covers
// the header as it was sent, not as it is restored.
func (f *Frame) IsFullHeader() bool { return f.IsIR() || f.First == TypeIRDyn }

// SplitShort is Split for the commonest packets: those that begin with a compressed
// header and have no CID, or a large one of one octet. It reports whether b is one.
func (ch *Framing) SplitShort(f *Frame, b []byte) bool {
	if len(b) < 2 || b[0] >= TypePadding {
		return false
	}
	rest, cid := b[1:], CID(0)
	if ch.Large {
		rest, cid = b[2:], CID(b[1])
	}
	f.Header, f.Rest, f.CID, f.First = b, rest, cid, b[0]
	return cid <= min(ch.MaxCID, 0x7f)
}

// Split fills f from b, which it aliases.
func (ch Framing) Split(f *Frame, b []byte) error {
	if len(b) == 0 {
		return ErrTruncated
	}
	if b[0] == TypePadding || isFeedback(b[0]) {
		var err error
		if b, err = SkipFeedback(b); err != nil || len(b) == 0 {
			*f = Frame{}
			return err
		}
	}
	f.Header, f.CID = b, 0
	if b[0]&0xf0 == TypePadding {
		if ch.Large {
			return errCID
		}
		if f.CID, b = CID(b[0]&0x0f), b[1:]; len(b) == 0 {
			return ErrTruncated
		}
	}
	f.First, f.Rest = b[0], b[1:]
	if f.First >= TypePadding && !f.IsFullHeader() && (!ch.V2 || f.First != TypeCOCommon && f.First != TypeCORepair) {
		if f.First >= typeSegment {
			return errSegment
		}
		return ErrPacketType
	}
	if ch.Large {
		r := Reader{Data: f.Rest}
		cid, n := r.SDVL()
		if r.Short {
			return ErrTruncated
		}
		if n > 14 {
			return errCID
		}
		f.CID, f.Rest = CID(cid), r.Rest()
	}
	if f.CID > ch.MaxCID {
		return errCID
	}
	return nil
}

// AppendStart appends the first octet of a header with the CID around it.
func (ch Framing) AppendStart(dst []byte, cid CID, first byte) []byte {
	switch {
	case ch.Large && cid > 0x7f:
		return append(dst, first, 0x80|byte(cid>>8), byte(cid))
	case ch.Large:
		return append(dst, first, byte(cid))
	case cid != 0:
		return append(dst, TypePadding|byte(cid), first)
	}
	return append(dst, first)
}
