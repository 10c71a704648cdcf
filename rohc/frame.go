package rohc

// First octets that mean the same in every profile (RFC 3095, 5.2.6).
const (
	typePadding  = 0b1110_0000 // with a CID in its low bits, the Add-CID octet
	typeFeedback = 0b1111_0000 // and a size in its three low bits
	typeIRDyn    = 0b1111_1000
	typeIR       = 0b1111_1100
	typeSegment  = 0b1111_1110

	irHasDynamic = 0b1 // the D bit of an IR
)

// frame is a packet taken apart as far as that needs no profile:
//
//	padding | feedback | Add-CID | first octet | large CID | rest
type frame struct {
	header []byte // from the Add-CID octet on; nil if there is only feedback
	rest   []byte
	cid    CID
	first  byte
}

func (f *frame) isIR() bool { return f.first&^irHasDynamic == typeIR }

// split fills f from b, which it aliases.
func (ch channel) split(f *frame, b []byte) error {
	if len(b) == 0 {
		return errTruncated
	}
	if b[0] == typePadding || isFeedback(b[0]) {
		var err error
		if b, err = skipFeedback(b); err != nil || len(b) == 0 {
			*f = frame{}
			return err
		}
	}
	f.header, f.cid = b, 0
	if b[0]&0xf0 == typePadding {
		if ch.large {
			return errCID
		}
		if f.cid, b = CID(b[0]&0x0f), b[1:]; len(b) == 0 {
			return errTruncated
		}
	}
	f.first, f.rest = b[0], b[1:]
	if f.first >= typePadding && !f.isIR() && f.first != typeIRDyn {
		if f.first >= typeSegment {
			return errSegment
		}
		return errPacketType
	}
	if ch.large {
		r := reader{b: f.rest}
		cid, n := r.sdvl()
		if r.short {
			return errTruncated
		}
		if n > 14 {
			return errCID
		}
		f.cid, f.rest = CID(cid), r.rest()
	}
	if f.cid > ch.maxCID {
		return errCID
	}
	return nil
}

// appendStart appends the first octet of a header with the CID around it.
func (ch channel) appendStart(dst []byte, cid CID, first byte) []byte {
	switch {
	case ch.large && cid > 0x7f:
		return append(dst, first, 0x80|byte(cid>>8), byte(cid))
	case ch.large:
		return append(dst, first, byte(cid))
	case cid != 0:
		return append(dst, typePadding|byte(cid), first)
	}
	return append(dst, first)
}

// Info is what a RoHC packet shows without its context.
type Info struct {
	CID          CID
	FullHeader   bool // an IR packet: it decodes on its own and sets up the context
	FeedbackOnly bool // the packet has no header, and so no CID
}

// Inspect reads the framing of a RoHC packet, for test rigs and displays.
// maxCID is the channel's MaxCID. No CRC is checked.
func Inspect(packet []byte, maxCID CID) (Info, error) {
	ch, err := newChannel(maxCID)
	if err != nil {
		return Info{}, err
	}
	var f frame
	if err := ch.split(&f, packet); err != nil {
		return Info{}, err
	}
	return Info{CID: f.cid, FullHeader: f.isIR(), FeedbackOnly: f.header == nil}, nil
}
