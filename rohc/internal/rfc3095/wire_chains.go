package rfc3095

import (
	"encoding/binary"

	"github.com/mcx-go/mbms/rohc/internal/headers"
	"github.com/mcx-go/mbms/rohc/internal/wire"
)

// The static and dynamic chains of IR and IR-DYN packets (RFC 3095, 5.7.7).
//
//	      static                                 dynamic
//	IPv4  4, protocol, addresses                 TOS, TTL, ID, DF RND NBO, list
//	IPv6  6, flow label, next header, addresses  traffic class, hop limit, list
//	UDP   ports                                  checksum; in the UDP profile, SN
//	RTP   SSRC                                   V P RX CC, M PT, SN, TS, list,
//	                                             if RX: X Mode TIS TSS, strides
const (
	dynamicRX = 0b0001_0000 // in the first RTP octet

	rxExtension = 0b0001_0000
	rxModeShift = 2
	rxTIS       = 0b0000_0010
	rxTSS       = 0b0000_0001
)

// appendIR appends an IR header with this static chain.
func (w *writer) appendIR(dst, static []byte) []byte {
	dst = w.appendOpening(dst, wire.TypeIR|wire.IRHasDynamic)
	crcAt := len(dst) - 1
	dst = w.appendDynamic(append(dst, static...), true)
	dst[crcAt] = wire.CRC8.Add(w.staticCRC, dst[crcAt+1+len(static):])
	return dst
}

// appendPlainIR is appendIR for a plain packet (see headers.Signature), whose
// static chain it takes from the packet.
func (w *writer) appendPlainIR(dst, packet []byte) []byte {
	var room [headers.PlainKeySize]byte
	return w.appendIR(dst, headers.PlainKey(&room, packet, w.Profile)[1:])
}

// setStaticCRC prepares appendIR for a new flow.
func (w *writer) setStaticCRC(static []byte) {
	var room [5]byte
	w.staticCRC = wire.CRC8.Add(wire.CRC8.Add(wire.CRC8Init, w.appendOpening(room[:0], wire.TypeIR|wire.IRHasDynamic)), static)
}

// appendIRDyn appends an IR-DYN header. rx asks for the mode and the stride in it.
func (w *writer) appendIRDyn(dst []byte, rx bool) []byte {
	start := len(dst)
	dst = w.appendOpening(dst, wire.TypeIRDyn)
	crcAt := len(dst) - 1
	dst = w.appendDynamic(dst, rx)
	dst[crcAt] = wire.CRC8.Add(wire.CRC8Init, dst[start:])
	return dst
}

// appendOpening appends what comes before the chains. Its last octet is for the CRC.
func (w *writer) appendOpening(dst []byte, first byte) []byte {
	return append(w.framing.AppendStart(dst, w.cid, first), byte(w.Profile), 0)
}

// appendDynamic appends the dynamic chain, whose lists have all their items
// (RFC 3095, 5.7.7.3 and 5.7.7.6).
func (w *writer) appendDynamic(dst []byte, rx bool) []byte {
	be, v := binary.BigEndian, &w.Last
	for i := w.Outermost(); i >= headers.Inner; i-- {
		if ip := &w.IP[i]; w.V6[i] {
			dst = w.appendList(append(dst, ip.TOS, ip.TTL), i, true)
		} else {
			id := v.ID[i]
			dst = append(dst, ip.TOS, ip.TTL, byte(id>>8), byte(id), wire.Flag(ip.DF, flagDF)|idFlags[w.IDMode[i]], 0)
		}
	}
	if w.Profile == headers.UDP {
		return be.AppendUint32(dst, uint32(v.Checksum)<<16|uint32(v.SN))
	}
	extension := w.RTPBits&headers.RTPExtension != 0
	rx = rx || extension
	first := headers.RTPVersion | w.RTPBits&headers.RTPPadding | wire.Flag(rx, dynamicRX)
	if w.lists != nil {
		first |= byte(len(w.lists[headers.CSRCList].items) / headers.SSRCSize)
	}
	second := wire.Flag(v.Marker, headers.RTPMarker) | w.PayloadType
	dst = be.AppendUint16(dst, v.Checksum)
	dst = be.AppendUint64(dst, uint64(first)<<56|uint64(second)<<48|uint64(v.SN)<<32|uint64(v.TS))
	if dst = w.appendList(dst, headers.CSRCList, true); !rx {
		return dst
	}
	dst = append(dst, wire.Flag(extension, rxExtension)|w.mode<<rxModeShift|wire.Flag(!w.strideUnsent, rxTSS))
	if w.strideUnsent {
		return dst
	}
	return wire.AppendSDVL(dst, w.Stride)
}

// readStatic checks a static chain and returns it, aliasing the packet.
func readStatic(r *wire.Reader, profile headers.Profile) (headers.Shape, []byte, error) {
	sh, start := headers.Shape{Profile: profile}, r.At
	for tunnel := true; tunnel; {
		version, next := r.Octet()>>4, byte(headers.Unfit)
		switch version {
		case 4:
			next = r.Octet()
			r.Take(headers.StaticIPv4Size - 2)
		case 6:
			r.Take(2)
			next = r.Octet()
			r.Take(headers.StaticIPv6Size - 4)
		}
		switch tunnel = next == headers.ProtocolIPv4 || next == headers.ProtocolIPv6; {
		case r.Short:
			return sh, nil, wire.ErrTruncated
		case !tunnel && next != headers.ProtocolUDP:
			return sh, nil, errStaticChain
		case tunnel && sh.Nested:
			return sh, nil, errNesting
		case tunnel:
			sh.Nested, sh.V6[headers.Outer] = true, version == 6
		default:
			sh.V6[headers.Inner] = version == 6
		}
	}
	if r.Take(headers.PortsSize); profile == headers.RTP {
		r.Take(headers.SSRCSize)
	}
	if r.Short {
		return sh, nil, wire.ErrTruncated
	}
	return sh, r.Data[start:r.At], nil
}

// readDynamic reads the dynamic chain of an IR or IR-DYN header.
func (u *reading) readDynamic(r *wire.Reader, sh headers.Shape) error {
	for i := sh.Outermost(); i >= headers.Inner; i-- {
		u.IP[i] = headers.IPFields{TOS: r.Octet(), TTL: r.Octet()}
		if !sh.V6[i] {
			u.ID[i] = r.Uint16()
			flags := r.Octet()
			u.IP[i].DF, u.idMode[i] = flags&flagDF != 0, idModeOf(flags)
		}
		if err := u.readChainList(r, i, u.mayOmitList); err != nil {
			return err
		}
		if !sh.V6[i] && len(u.list(i)) > 0 {
			return errExtension
		}
	}
	u.Checksum = r.Uint16()
	u.hasChecksum = u.Checksum != 0
	if sh.Profile == headers.UDP {
		u.SN = r.Uint16()
		return nil
	}
	first, second := r.Octet(), r.Octet()
	bits := first & headers.RTPPadding
	if first&dynamicRX == 0 && !u.isIR {
		bits |= u.keptBit(headers.RTPExtension)
	}
	u.RTPBits, u.Marker, u.PayloadType = bits, second&headers.RTPMarker != 0, second&^headers.RTPMarker
	u.SN, u.TS = r.Uint16(), r.Uint32()
	if !r.Short && first&headers.RTPVersionMask != headers.RTPVersion {
		return errRTPVersion
	}
	if err := u.readChainList(r, headers.CSRCList, false); err != nil || first&dynamicRX == 0 {
		return err
	}
	rx := r.Octet()
	u.RTPBits |= wire.Flag(rx&rxExtension != 0, headers.RTPExtension)
	if rx&rxTSS != 0 {
		u.stride, _ = r.SDVL()
	}
	return checkRTPControl(r, rx>>rxModeShift&0b11, rx&rxTIS != 0)
}

// readChainList reads list i, unless it is the bare empty list and changes nothing.
// disputed says that librohc sends that for a list that has not changed.
func (u *reading) readChainList(r *wire.Reader, i int, disputed bool) error {
	if rest := r.Rest(); len(rest) > 0 && rest[0] == 0 && (len(u.list(i)) == 0 || disputed && u.keeps()) {
		r.At++
		return nil
	}
	return u.readList(r, i)
}

// checkRTPControl reads any TIME_STRIDE, and refuses what this package lacks.
func checkRTPControl(r *wire.Reader, mode byte, hasTimeStride bool) error {
	if mode == modeReliable {
		return errReliable
	}
	if hasTimeStride {
		if stride, _ := r.SDVL(); stride != 0 {
			return errTimerBased
		}
	}
	return nil
}
