package rfc3095

import (
	"github.com/mcx-go/mbms/rohc/internal/wire"
	"github.com/mcx-go/mbms/rohc/internal/wlsb"
)

// report is a FEEDBACK-1 or FEEDBACK-2.
type report struct {
	sn      wlsb.Bits // of no bits if it is not valid
	kind    wire.AckType
	mode    byte // as on the wire; zero unless a CRC protects it (RFC 4815, 3.2)
	rejects bool // likewise
}

// parseReport reads feedback data whose first cidSize bytes are the CID.
func parseReport(data []byte, cidSize int) (report, error) {
	r := wire.Reader{Data: data, At: cidSize}
	first := r.Octet()
	if len(r.Rest()) == 0 {
		return report{sn: wlsb.Low(uint32(first), 8)}, nil
	}
	rep := report{kind: wire.AckType(first >> 6), sn: wlsb.Low(uint32(first&0x0f)<<8|uint32(r.Octet()), 12)}
	var (
		crc              = wire.CRC8.Add(wire.CRC8Init, data[:r.At])
		sent             []byte
		differ, snAbsent bool
	)
	for len(r.Rest()) > 0 && !r.Short {
		option := r.Octet()
		value := r.Take(int(option & 0x0f))
		crc = wire.CRC8.Add8(crc, option)
		switch {
		case r.Short:
		case option == wire.OptionCRC:
			differ = differ || sent != nil && sent[0] != value[0]
			crc, sent = wire.CRC8.Add8(crc, 0), value
			continue
		case option == wire.OptionReject:
			rep.rejects = true
		case option == wire.OptionSNNotValid:
			snAbsent = true
		case option == wire.OptionSN:
			rep.sn.Push(uint32(value[0]), 8)
			rep.sn.N = min(rep.sn.N, 16)
		}
		crc = wire.CRC8.Add(crc, value) // CLOCK, JITTER, LOSS and the unknown are only advice
	}
	switch {
	case r.Short:
		return rep, wire.ErrTruncated
	case differ || sent != nil && sent[0] != crc:
		return rep, wire.ErrCRC
	case rep.kind > wire.StaticNACK || rep.rejects && sent == nil:
		return rep, wire.ErrFeedback
	case sent != nil:
		rep.mode = first >> 4 & 0b11
	}
	if snAbsent {
		rep.sn = wlsb.Bits{}
	}
	return rep, nil
}

// AppendReport appends to data, which holds the CID, a FEEDBACK-2 that asks for O-mode.
func AppendReport(data []byte, kind wire.AckType, sn uint16, snValid bool) []byte {
	data = append(data, byte(kind)<<6|modeOptimistic<<4|byte(sn>>8)&0x0f, byte(sn))
	if !snValid {
		data = append(data, wire.OptionSNNotValid)
	}
	data = append(data, wire.OptionCRC, 0)
	data[len(data)-1] = wire.CRC8.Add(wire.CRC8Init, data)
	return data
}

// KindOf returns the type of feedback data whose first cidSize bytes are the CID,
// and reports whether it is a FEEDBACK-2 of RFC 3095 that a CRC protects.
func KindOf(data []byte, cidSize int) (kind wire.AckType, ok bool) {
	r, err := parseReport(data, cidSize)
	return r.kind, err == nil && r.mode != 0
}

// ParseKind returns the type of any feedback data whose first cidSize bytes are the CID.
func ParseKind(data []byte, cidSize int) (wire.AckType, error) {
	r, err := parseReport(data, cidSize)
	return r.kind, err
}
