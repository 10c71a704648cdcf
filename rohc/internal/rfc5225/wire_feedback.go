package rfc5225

import (
	"github.com/mcx-go/mbms/rohc/internal/wire"
	"github.com/mcx-go/mbms/rohc/internal/wlsb"
)

// Feedback (RFC 5225, 6.9) follows the CID in an element:
//
//	FEEDBACK-1  |MSN 8|
//	FEEDBACK-2  |type 2|MSN 14|  CRC-8  options
//	option      |type 4|length 4|  data
const (
	optionReject          = 2 << 4
	optionMSNNotValid     = 3 << 4
	optionContextMemory   = 9 << 4
	optionClockResolution = 10<<4 | 1

	reportMSNBits = 14
)

// report is a FEEDBACK-1 or FEEDBACK-2.
type report struct {
	msn     wlsb.Bits // of no bits if the decompressor has accepted no packet
	kind    wire.AckType
	rejects bool // it wants the flow not compressed, or not in so much memory
	noTimer bool // it says that it cannot do timer-based compression
}

// parseReport reads feedback data whose first cidSize bytes are the CID.
func parseReport(data []byte, cidSize int) (report, error) {
	r := reader{Reader: wire.Reader{Data: data, At: cidSize}}
	if len(r.Rest()) == 1 {
		return report{msn: wlsb.Bits{Value: uint32(r.Octet()), N: 8}}, nil
	}
	first, crc := uint32(r.Uint16()), r.Octet()
	switch {
	case r.Short:
		return report{}, wire.ErrTruncated
	case crc8Without(data, r.At-1) != crc:
		return report{}, wire.ErrCRC
	}
	rep := report{kind: wire.AckType(first >> reportMSNBits), msn: wlsb.Bits{Value: first & wlsb.Mask(reportMSNBits), N: reportMSNBits}}
	r.require(rep.kind <= wire.StaticNACK, wire.ErrFeedback)
	// An unknown or repeated option voids the element.
	for seen := uint16(0); len(r.Rest()) > 0 && r.err() == nil; {
		option := r.Octet()
		r.require(seen>>(option>>4)&1 == 0, wire.ErrFeedback)
		switch seen |= 1 << (option >> 4); option {
		case optionReject, optionContextMemory:
			rep.rejects = true
		case optionMSNNotValid:
			rep.msn = wlsb.Bits{}
		case optionClockResolution:
			rep.noTimer = r.Octet() == 0
		default:
			r.require(false, wire.ErrFeedback)
		}
	}
	return rep, r.err()
}

// append appends a FEEDBACK-2 to data, which holds the CID.
func (rep report) append(data []byte) []byte {
	first := uint32(rep.kind)<<reportMSNBits | rep.msn.Value&wlsb.Mask(reportMSNBits)
	data = append(data, byte(first>>8), byte(first), 0)
	crcAt := len(data) - 1
	if rep.msn.N == 0 {
		data = append(data, optionMSNNotValid)
	}
	if rep.rejects {
		data = append(data, optionReject)
	}
	if rep.noTimer {
		data = append(data, optionClockResolution, 0)
	}
	data[crcAt] = wire.CRC8.Add(wire.CRC8Init, data)
	return data
}

// KindOf returns the type of feedback data whose first cidSize bytes are the CID,
// and reports whether it is a valid FEEDBACK-2 of RFC 5225.
func KindOf(data []byte, cidSize int) (kind wire.AckType, ok bool) {
	r, err := parseReport(data, cidSize)
	return r.kind, err == nil && len(data) > cidSize+1
}

// AppendNoContext appends to data, which holds the CID, the STATIC-NACK of a
// decompressor that has no context for that CID.
func AppendNoContext(data []byte) []byte { return report{kind: wire.StaticNACK}.append(data) }
