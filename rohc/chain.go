package rohc

import "encoding/binary"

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
func (e *udpEncoder) appendFull(dst []byte, withStatic bool) []byte {
	start, crc := len(dst), byte(crc8Init)
	dst = e.appendOpening(dst, typeIRDyn|flag(withStatic, typeIR|irHasDynamic))
	crcAt := len(dst) - 1
	if withStatic {
		dst = append(dst, e.shared.packet.key()[1:]...)
		start, crc = len(dst), e.staticCRC
	}
	dst = e.appendDynamic(dst, withStatic || e.shared.timed)
	dst[crcAt] = crc8.add(crc, dst[start:])
	return dst
}

// appendOpening appends what comes before the chains. Its last octet is for the CRC.
func (e *udpEncoder) appendOpening(dst []byte, first byte) []byte {
	return append(e.shared.appendStart(dst, e.cid, first), byte(e.profile), 0)
}

func (e *udpEncoder) appendDynamic(dst []byte, whole bool) []byte {
	v := &e.last
	for i := e.outermost(); i >= inner; i-- {
		ip := e.ip[i]
		if e.v6[i] {
			dst = e.appendList(append(dst, ip.tos, ip.ttl), i, whole)
		} else {
			dst = append(dst, ip.tos, ip.ttl, byte(v.id[i]>>8), byte(v.id[i]), flag(ip.df, flagDF)|e.idMode[i].flags(), 0)
		}
	}
	dst = binary.BigEndian.AppendUint16(dst, v.checksum)
	if e.profile == ProfileUDP {
		return binary.BigEndian.AppendUint16(dst, v.sn)
	}
	extension := e.rtpBits&rtpExtension != 0
	rx := whole || extension || e.near.stale&(changeUnscaled|changeRTPFlags) != 0
	first := rtpVersion | e.rtpBits&rtpPadding | flag(rx, dynamicRX)
	if e.lists != nil {
		first |= byte(len(e.lists[csrcList].items) / ssrcSize)
	}
	dst = append(dst, first, flag(v.marker, rtpMarker)|e.payloadType, byte(v.sn>>8), byte(v.sn))
	dst = e.appendList(binary.BigEndian.AppendUint32(dst, v.ts), csrcList, whole)
	if !rx {
		return dst
	}
	dst = append(dst, flag(extension, rxExtension)|e.mode.wire()<<rxModeShift|flag(!e.strideUnsent, rxTSS))
	if e.strideUnsent {
		return dst
	}
	return appendSDVL(dst, e.stride)
}

func (e *udpEncoder) appendList(dst []byte, i int, whole bool) []byte {
	if e.lists == nil {
		return append(dst, 0)
	}
	return e.lists[i].append(dst, i, whole)
}

// readStatic checks a static chain and returns it, aliasing the packet.
func readStatic(r *reader, profile Profile) (shape, []byte, error) {
	sh, start := shape{profile: profile}, r.at
	for tunnel := true; tunnel; {
		version, next := r.octet()>>4, byte(unfit)
		switch version {
		case 4:
			next = r.octet()
			r.take(staticIPv4Size - 2)
		case 6:
			r.take(2)
			next = r.octet()
			r.take(staticIPv6Size - 4)
		}
		switch tunnel = next == protocolIPv4 || next == protocolIPv6; {
		case r.short:
			return sh, nil, errTruncated
		case !tunnel && next != protocolUDP:
			return sh, nil, errStaticChain
		case tunnel && sh.nested:
			return sh, nil, errNesting
		case tunnel:
			sh.nested, sh.v6[outer] = true, version == 6
		default:
			sh.v6[inner] = version == 6
		}
	}
	if r.take(portsSize); profile == ProfileRTP {
		r.take(ssrcSize)
	}
	if r.short {
		return sh, nil, errTruncated
	}
	return sh, r.b[start:r.at], nil
}

// readDynamic reads the dynamic chain of an IR or, if !isIR, an IR-DYN header.
func (u *update) readDynamic(r *reader, sh shape, isIR bool) error {
	for i := sh.outermost(); i >= inner; i-- {
		u.ip[i] = ipFields{tos: r.octet(), ttl: r.octet()}
		if !sh.v6[i] {
			u.id[i] = r.uint16()
			flags := r.octet()
			u.ip[i].df, u.idMode[i] = flags&flagDF != 0, idModeOf(flags)
		}
		if err := u.readChainList(r, i, !isIR); err != nil { // see dialect.go
			return err
		}
		if !sh.v6[i] && len(u.list(i)) > 0 {
			return errExtension
		}
	}
	u.checksum = r.uint16()
	u.hasChecksum = u.checksum != 0
	if sh.profile == ProfileUDP {
		u.sn = r.uint16()
		return nil
	}
	first, second := r.octet(), r.octet()
	u.implied = u.rtpBits & flag(first&dynamicRX == 0, rtpExtension)
	u.rtpBits, u.marker, u.payloadType = first&rtpPadding, second&rtpMarker != 0, second&^rtpMarker
	u.sn, u.ts = r.uint16(), r.uint32()
	if !r.short && first&rtpVersionMask != rtpVersion {
		return errRTPVersion
	}
	if err := u.readChainList(r, csrcList, false); err != nil || first&dynamicRX == 0 {
		return err
	}
	rx := r.octet()
	u.rtpBits |= flag(rx&rxExtension != 0, rtpExtension)
	if rx&rxTSS != 0 {
		u.stride, _ = r.sdvl()
	}
	return checkRTPControl(r, rx>>rxModeShift&0b11, rx&rxTIS != 0)
}

// readChainList reads list i, unless it is the bare empty list and changes nothing.
func (u *update) readChainList(r *reader, i int, emptyKeeps bool) error {
	if rest := r.rest(); len(rest) > 0 && rest[0] == 0 && (emptyKeeps || len(u.list(i)) == 0) {
		r.at++
		return nil
	}
	return u.readList(r, i)
}

// checkRTPControl reads any TIME_STRIDE, and refuses what this package lacks.
func checkRTPControl(r *reader, mode byte, hasTimeStride bool) error {
	if mode == wireReliable {
		return errReliable
	}
	if hasTimeStride {
		if stride, _ := r.sdvl(); stride != 0 {
			return errTimerBased
		}
	}
	return nil
}
