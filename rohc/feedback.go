package rohc

// Feedback (RFC 3095, 5.2.2 and 5.7.6) comes in elements:
//
//	|1 1 1 1 0|code|   size, if code is 0   CID   FEEDBACK-1 or FEEDBACK-2
//
//	FEEDBACK-1  |SN 8|
//	FEEDBACK-2  |type 2|mode 2|SN 4|   |SN 8|   options
//	option      |type 4|length 4|   data
type ackType uint8

const (
	ack ackType = iota
	nack
	staticNACK
)

const (
	feedbackCode = 0b111

	optionCRC        = 1<<4 | 1
	optionReject     = 2 << 4
	optionSNNotValid = 3 << 4
	optionSN         = 4<<4 | 1
)

func isFeedback(first byte) bool { return first&^feedbackCode == typeFeedback }

// cutFeedback skips padding and returns the data of the feedback element that
// follows, or nil if something else does.
func cutFeedback(b []byte) (data, rest []byte, err error) {
	for len(b) > 0 && b[0] == typePadding {
		b = b[1:]
	}
	if len(b) == 0 || !isFeedback(b[0]) {
		return nil, b, nil
	}
	r := reader{b: b}
	size := r.octet() & feedbackCode
	if size == 0 {
		size = r.octet()
	}
	switch data = r.take(int(size)); {
	case r.short:
		return nil, nil, errTruncated
	case size == 0:
		return nil, nil, errFeedback
	}
	return data, r.rest(), nil
}

// skipFeedback returns the header that follows any padding and feedback. A
// packet must have one or the other.
func skipFeedback(b []byte) ([]byte, error) {
	for found := false; ; found = true {
		data, rest, err := cutFeedback(b)
		switch {
		case err != nil:
			return nil, err
		case data != nil:
			b = rest
		case len(rest) == 0 && !found:
			return nil, errTruncated
		default:
			return rest, nil
		}
	}
}

// feedbackCID returns the CID that feedback data begins with, and its size.
func (ch channel) feedbackCID(data []byte) (cid CID, size int, err error) {
	switch {
	case ch.large:
		r := reader{b: data}
		v, _ := r.sdvl()
		cid, size = CID(v), r.at
		if r.short || size == len(data) {
			return 0, 0, errTruncated
		}
	case len(data) > 1 && data[0]&0xf0 == typePadding:
		cid, size = CID(data[0]&0x0f), 1
	}
	if size > 2 || cid > ch.maxCID {
		return 0, 0, errCID
	}
	return cid, size, nil
}

func (ch channel) appendFeedbackCID(dst []byte, cid CID) []byte {
	switch {
	case ch.large:
		return appendSDVL(dst, uint32(cid))
	case cid != 0:
		return append(dst, typePadding|byte(cid))
	}
	return dst
}

func ackTypeOf(feedback []byte) ackType {
	if len(feedback) == 1 {
		return ack
	}
	return ackType(feedback[0] >> 6)
}

// report is a FEEDBACK-1 or FEEDBACK-2.
type report struct {
	sn      lsb // of no bits if it is not valid
	kind    ackType
	mode    byte // as on the wire; zero unless a CRC protects it (RFC 4815, 3.2)
	rejects bool // likewise
}

// parseReport reads feedback data whose first cidSize bytes are the CID.
func parseReport(data []byte, cidSize int) (report, error) {
	r := reader{b: data, at: cidSize}
	first := r.octet()
	if len(r.rest()) == 0 {
		return report{sn: lsb{uint32(first), 8}}, nil
	}
	rep := report{kind: ackType(first >> 6), sn: lsb{uint32(first&0x0f)<<8 | uint32(r.octet()), 12}}
	var (
		crc              = crc8.add(crc8Init, data[:r.at])
		sent             []byte
		differ, snAbsent bool
	)
	for len(r.rest()) > 0 && !r.short {
		option := r.octet()
		value := r.take(int(option & 0x0f))
		crc = crc8.add8(crc, option)
		switch {
		case r.short:
		case option == optionCRC:
			differ = differ || sent != nil && sent[0] != value[0]
			crc, sent = crc8.add8(crc, 0), value
			continue
		case option == optionReject:
			rep.rejects = true
		case option == optionSNNotValid:
			snAbsent = true
		case option == optionSN:
			rep.sn.push(uint32(value[0]), 8)
			rep.sn.n = min(rep.sn.n, 16)
		}
		crc = crc8.add(crc, value) // CLOCK, JITTER, LOSS and the unknown are only advice
	}
	switch {
	case r.short:
		return rep, errTruncated
	case differ || sent != nil && sent[0] != crc:
		return rep, ErrCRC
	case rep.kind > staticNACK || rep.rejects && sent == nil:
		return rep, errFeedback
	case sent != nil:
		rep.mode = first >> 4 & 0b11
	}
	if snAbsent {
		rep.sn = lsb{}
	}
	return rep, nil
}

// appendReport appends to data, which holds the CID, a FEEDBACK-2 that asks for O-mode.
func appendReport(data []byte, kind ackType, sn uint16, snValid bool) []byte {
	data = append(data, byte(kind)<<6|wireOptimistic<<4|byte(sn>>8)&0x0f, byte(sn))
	if !snValid {
		data = append(data, optionSNNotValid)
	}
	data = append(data, optionCRC, 0)
	data[len(data)-1] = crc8.add(crc8Init, data)
	return data
}

// appendElement appends feedback data as an element.
func appendElement(dst, data []byte) []byte {
	if len(data) > feedbackCode {
		return append(append(dst, typeFeedback, byte(len(data))), data...)
	}
	return append(append(dst, typeFeedback|byte(len(data))), data...)
}
