package wire

// AckType is what a piece of feedback says. Feedback (RFC 3095, 5.2.2 and 5.7.6)
// comes in elements:
//
//	|1 1 1 1 0|code|   size, if code is 0   CID   FEEDBACK-1 or FEEDBACK-2
//
//	FEEDBACK-1  |SN 8|
//	FEEDBACK-2  |type 2|mode 2|SN 4|   |SN 8|   options
//	option      |type 4|length 4|   data
type AckType uint8

// A NACK asks for the dynamic part of a context, and a StaticNACK for all of it.
const (
	ACK AckType = iota
	NACK
	StaticNACK
)

const feedbackCode = 0b111

// The first octet of each feedback option: its type and its length.
const (
	OptionCRC        = 1<<4 | 1
	OptionReject     = 2 << 4
	OptionSNNotValid = 3 << 4
	OptionSN         = 4<<4 | 1
)

func isFeedback(first byte) bool { return first&^feedbackCode == typeFeedback }

// CutFeedback skips padding and returns the data of the feedback element that
// follows, or nil if something else does.
func CutFeedback(b []byte) (data, rest []byte, err error) {
	for len(b) > 0 && b[0] == TypePadding {
		b = b[1:]
	}
	if len(b) == 0 || !isFeedback(b[0]) {
		return nil, b, nil
	}
	r := Reader{Data: b}
	size := r.Octet() & feedbackCode
	if size == 0 {
		size = r.Octet()
	}
	switch data = r.Take(int(size)); {
	case r.Short:
		return nil, nil, ErrTruncated
	case size == 0:
		return nil, nil, ErrFeedback
	}
	return data, r.Rest(), nil
}

// SkipFeedback returns the header that follows any padding and feedback. A
// packet must have one or the other.
func SkipFeedback(b []byte) ([]byte, error) {
	for found := false; ; found = true {
		data, rest, err := CutFeedback(b)
		switch {
		case err != nil:
			return nil, err
		case data != nil:
			b = rest
		case len(rest) == 0 && !found:
			return nil, ErrTruncated
		default:
			return rest, nil
		}
	}
}

// FeedbackCID returns the CID that feedback data begins with, and its size.
func (ch Framing) FeedbackCID(data []byte) (cid CID, size int, err error) {
	switch {
	case ch.Large:
		r := Reader{Data: data}
		v, _ := r.SDVL()
		cid, size = CID(v), r.At
		if r.Short || size == len(data) {
			return 0, 0, ErrTruncated
		}
	case len(data) > 1 && data[0]&0xf0 == TypePadding:
		cid, size = CID(data[0]&0x0f), 1
	}
	if size > 2 || cid > ch.MaxCID {
		return 0, 0, errCID
	}
	return cid, size, nil
}

// AppendFeedbackCID appends the CID that opens the data of a feedback element.
func (ch Framing) AppendFeedbackCID(dst []byte, cid CID) []byte {
	switch {
	case ch.Large:
		return AppendSDVL(dst, uint32(cid))
	case cid != 0:
		return append(dst, TypePadding|byte(cid))
	}
	return dst
}

// AckTypeOf returns the type of a FEEDBACK-1 or FEEDBACK-2.
func AckTypeOf(feedback []byte) AckType {
	if len(feedback) == 1 {
		return ACK
	}
	return AckType(feedback[0] >> 6)
}

// AppendElement appends feedback data as an element.
func AppendElement(dst, data []byte) []byte {
	if len(data) > feedbackCode {
		return append(append(dst, typeFeedback, byte(len(data))), data...)
	}
	return append(append(dst, typeFeedback|byte(len(data))), data...)
}
