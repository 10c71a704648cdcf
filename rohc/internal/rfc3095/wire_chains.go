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

// appendFull appends an IR header, or an IR-DYN header if withStatic is false.
// On a point-to-point link that leaves out what the decompressor is sure to have.
func (e *encoder) appendFull(dst []byte, withStatic bool) []byte {
	start, crc := len(dst), byte(wire.CRC8Init)
	dst = e.appendOpening(dst, wire.TypeIRDyn|wire.Flag(withStatic, wire.TypeIR|wire.IRHasDynamic))
	crcAt := len(dst) - 1
	if withStatic {
		dst = append(dst, e.shared.packet.Key()[1:]...)
		start, crc = len(dst), e.staticCRC
	}
	dst = e.appendDynamic(dst, withStatic || e.shared.Timed)
	dst[crcAt] = wire.CRC8.Add(crc, dst[start:])
	return dst
}

// appendOpening appends what comes before the chains. Its last octet is for the CRC.
func (e *encoder) appendOpening(dst []byte, first byte) []byte {
	return append(e.shared.AppendStart(dst, e.cid, first), byte(e.Profile), 0)
}

func (e *encoder) appendDynamic(dst []byte, whole bool) []byte {
	v := &e.last
	for i := e.Outermost(); i >= headers.Inner; i-- {
		ip := e.IP[i]
		if e.V6[i] {
			dst = e.appendList(append(dst, ip.TOS, ip.TTL), i, whole)
		} else {
			dst = append(dst, ip.TOS, ip.TTL, byte(v.ID[i]>>8), byte(v.ID[i]), wire.Flag(ip.DF, flagDF)|idFlags[e.idMode[i]], 0)
		}
	}
	dst = binary.BigEndian.AppendUint16(dst, v.Checksum)
	if e.Profile == headers.UDP {
		return binary.BigEndian.AppendUint16(dst, v.SN)
	}
	extension := e.RTPBits&headers.RTPExtension != 0
	rx := whole || extension || e.near.Stale&(changeUnscaled|changeRTPFlags) != 0
	first := headers.RTPVersion | e.RTPBits&headers.RTPPadding | wire.Flag(rx, dynamicRX)
	if e.lists != nil {
		first |= byte(len(e.lists[headers.CSRCList].items) / headers.SSRCSize)
	}
	dst = append(dst, first, wire.Flag(v.Marker, headers.RTPMarker)|e.PayloadType, byte(v.SN>>8), byte(v.SN))
	dst = e.appendList(binary.BigEndian.AppendUint32(dst, v.TS), headers.CSRCList, whole)
	if !rx {
		return dst
	}
	dst = append(dst, wire.Flag(extension, rxExtension)|e.mode<<rxModeShift|wire.Flag(!e.strideUnsent, rxTSS))
	if e.strideUnsent {
		return dst
	}
	return wire.AppendSDVL(dst, e.stride)
}

func (e *encoder) appendList(dst []byte, i int, whole bool) []byte {
	if e.lists == nil {
		return append(dst, 0)
	}
	return e.lists[i].append(dst, i, whole)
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

// readDynamic reads the dynamic chain of an IR or, if !isIR, an IR-DYN header.
func (u *reading) readDynamic(r *wire.Reader, sh headers.Shape, isIR bool) error {
	for i := sh.Outermost(); i >= headers.Inner; i-- {
		u.IP[i] = headers.IPFields{TOS: r.Octet(), TTL: r.Octet()}
		if !sh.V6[i] {
			u.ID[i] = r.Uint16()
			flags := r.Octet()
			u.IP[i].DF, u.idMode[i] = flags&flagDF != 0, idModeOf(flags)
		}
		if err := u.readChainList(r, i, !isIR); err != nil {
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
	if first&dynamicRX == 0 && !isIR {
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
