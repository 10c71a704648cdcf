package rfc3095

import (
	"encoding/binary"
	"math"
	"slices"

	"github.com/mcx-go/mbms/rohc/internal/contract"
	"github.com/mcx-go/mbms/rohc/internal/headers"
	"github.com/mcx-go/mbms/rohc/internal/wire"
	"github.com/mcx-go/mbms/rohc/internal/wlsb"
)

// decodePlainUO0 is a short cut for most packets: a UO-0 in a flow of plain packets
// (see headers.Signature) whose ID follows from the SN. With prove, the UDP checksum
// must be right. For any packet in doubt it returns nil, and changes nothing.
func (d *decoder) decodePlainUO0(dst []byte, a *contract.Arrival, prove bool) []byte {
	be, last, payload := binary.BigEndian, &d.last, a.Rest
	var checksum uint16
	if d.hasChecksum {
		if len(payload) < 2 {
			return nil
		}
		checksum, payload = be.Uint16(payload), payload[2:]
	}
	size := int(d.Size) + len(payload)
	if size > math.MaxUint16 {
		return nil
	}
	sn := uint16(wlsb.Low(uint32(a.First>>3), 4).Decode(uint32(last.SN), snShift(d.Profile, 4)))
	ts, id := last.TS+uint32(int16(sn-last.SN))*d.stride, last.ID[headers.Inner]
	if mode := d.idMode[headers.Inner]; mode != headers.IDConstant {
		id = mode.Order(mode.Order(id) + sn - last.SN)
	}

	out := slices.Grow(dst, size)[:len(dst)+size]
	packet := out[len(dst):]
	h := (*[headers.PlainUDPSize]byte)(packet)
	d.FillPlain(h, uint16(size), id, checksum)
	var rtp uint64
	if d.Profile == headers.RTP {
		fixed, rest := (*[headers.PlainRTPSize]byte)(d.Bytes), (*[headers.PlainRTPSize]byte)(packet)
		rtp = be.Uint64(fixed[28:]) | uint64(sn)<<32 | uint64(ts)
		be.PutUint64(rest[28:], rtp)
		be.PutUint32(rest[36:], be.Uint32(fixed[36:]))
	}
	if d.crc.ofPlain(h, rtp) != a.First&0b111 {
		return nil
	}
	if copy(packet[d.Size:], payload); prove && d.ChecksumError(packet) != 0 {
		return nil
	}
	last.SN, last.TS, last.ID[headers.Inner], last.Checksum, last.Marker = sn, ts, id, checksum, false
	if d.shared.Timed {
		d.witness.Note(&d.shared.Timing, headers.ChecksumState(wire.Flag(prove, byte(headers.ChecksumRight))), a.Age)
	}
	return out
}
