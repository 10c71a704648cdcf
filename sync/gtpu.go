package sync

import (
	"encoding/binary"
	"fmt"
	"math"
)

// GTPUPort is the UDP destination port of GTP-U, and so of M1 (TS 29.281, 4.4.2.3).
const GTPUPort = 2152

// TEID is a GTP-U tunnel endpoint identifier. On M1 it names the MBMS bearer.
type TEID uint32

const (
	gtpuSize         = 8
	gtpuOptionalSize = 4
	gtpuVersion1     = 0x30 // version 1, protocol type GTP
	gtpuExtension    = 0x04
	gtpuOptional     = 0x07 // any of E, S and PN brings all the optional fields
	gtpuGPDU         = 0xff
)

// AppendGTPU appends pdu to dst as a G-PDU with no optional fields: the payload
// of one UDP datagram on M1. On error it returns dst unchanged.
func AppendGTPU(dst []byte, teid TEID, pdu []byte) ([]byte, error) {
	if len(pdu) > math.MaxUint16 {
		return dst, fmt.Errorf("%w: %d bytes in a G-PDU", ErrTooLarge, len(pdu))
	}
	dst = append(dst, gtpuVersion1, gtpuGPDU, byte(len(pdu)>>8), byte(len(pdu)))
	dst = binary.BigEndian.AppendUint32(dst, uint32(teid))
	return append(dst, pdu...), nil
}

// ParseGTPU returns the tunnel and the content of a G-PDU. The content aliases
// b. Optional fields, extension headers of any type and bytes beyond the stated
// length are skipped. Other messages, such as Echo, give ErrUnsupported.
//
//	version:3 PT:1 spare:1 E:1 S:1 PN:1 | message type:8 | length:16 | TEID:32
//	optional   sequence number:16 | N-PDU number:8 | next extension type:8
//	extension  length in words:8 | content | next extension type:8
func ParseGTPU(b []byte) (TEID, []byte, error) {
	if len(b) < gtpuSize {
		return 0, nil, fmt.Errorf("%w: GTP-U header of %d bytes", ErrMalformed, len(b))
	}
	flags := b[0]
	if flags&0xf0 != gtpuVersion1 || b[1] != gtpuGPDU {
		return 0, nil, fmt.Errorf("%w: GTP flags %#02x and message type %d are no version 1 G-PDU", ErrUnsupported, flags, b[1])
	}
	end := gtpuSize + int(binary.BigEndian.Uint16(b[2:]))
	if end > len(b) {
		return 0, nil, fmt.Errorf("%w: G-PDU of %d bytes cut to %d", ErrMalformed, end, len(b))
	}
	at := gtpuSize
	if flags&gtpuOptional != 0 {
		at += gtpuOptionalSize
	}
	for at <= end && flags&gtpuExtension != 0 && b[at-1] != 0 {
		if at == end || b[at] == 0 {
			return 0, nil, fmt.Errorf("%w: GTP-U extension header %#02x has no length", ErrMalformed, b[at-1])
		}
		at += 4 * int(b[at])
	}
	if at > end {
		return 0, nil, fmt.Errorf("%w: GTP-U headers take %d of %d bytes", ErrMalformed, at, end)
	}
	return TEID(binary.BigEndian.Uint32(b[4:])), b[at:end:end], nil
}
