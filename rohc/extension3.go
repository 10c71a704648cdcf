package rohc

import "encoding/binary"

// Extension 3 (RFC 3095, 5.7.5 and 5.11.4) has flags and then the fields that
// they announce:
//
//	RTP profile  |1 1|S|R-TS|Tsc|I|ip|rtp|
//	UDP profile  |1 1|S|  Mode  |I|ip|ip2|
//	inner IP     |TOS|TTL|DF|PR|IPX|NBO|RND|ip2|     if ip
//	outer IP     |TOS|TTL|DF|PR|IPX|NBO|RND|I2 |     if ip2
//	SN, TS, inner IP fields, IP-ID, outer IP fields, outer IP-ID
//	RTP          |Mode|R-PT|M|R-X|CSRC|TSS|TIS|      if rtp
//	R-P and PT, CSRC list, TS_STRIDE, TIME_STRIDE
const (
	ext3SN        = 0b0010_0000
	ext3TS        = 0b0001_0000
	ext3Scaled    = 0b0000_1000
	ext3ID        = 0b0000_0100
	ext3IP        = 0b0000_0010
	ext3RTP       = 0b0000_0001
	ext3UDPOuter  = 0b0000_0001
	ext3ModeShift = 3

	ipTOS      = 0b1000_0000
	ipTTL      = 0b0100_0000
	ipDF       = 0b0010_0000
	ipProtocol = 0b0001_0000
	ipList     = 0b0000_1000
	ipNBO      = 0b0000_0100
	ipRND      = 0b0000_0010
	ipOuter    = 0b0000_0001 // in the inner flags
	ipOuterID  = 0b0000_0001 // in the outer flags

	rtpModeShift = 6
	rtpHasType   = 0b0010_0000
	rtpHasMarker = 0b0001_0000
	rtpHasX      = 0b0000_1000
	rtpHasCSRC   = 0b0000_0100
	rtpHasStride = 0b0000_0010
	rtpHasTime   = 0b0000_0001
	rtpTypeP     = 0b1000_0000 // beside the payload type

	ipxList      = 0b1000_0000 // RFC 3095, 5.8.5.1
	ipxSequences = 0b0111_0000
)

// appendExtension3 appends the bits that the base header left in c, and the
// settings that changes names.
func (e *udpEncoder) appendExtension3(dst []byte, c *compressed, changes change) []byte {
	isRTP := e.profile == ProfileRTP
	hasOuter := changes&changeIP(outer) != 0 || c.outerID.n > 0
	hasInner := changes&changeIP(inner) != 0 || hasOuter && isRTP
	hasRTP := isRTP && changes&changeRTP != 0
	flags := byte(ext3)<<6 | flag(c.sn.n > 0, ext3SN) | flag(c.id.n > 0, ext3ID) | flag(hasInner, ext3IP)
	if isRTP {
		flags |= flag(c.ts.n > 0, ext3TS) | flag(!c.unscaled, ext3Scaled) | flag(hasRTP, ext3RTP)
	} else {
		flags |= e.mode.wire()<<ext3ModeShift | flag(hasOuter, ext3UDPOuter)
	}
	dst = append(dst, flags)
	if hasInner {
		dst = append(dst, e.ipFlags(inner, changes)|flag(hasOuter && isRTP, ipOuter))
	}
	if hasOuter {
		dst = append(dst, e.ipFlags(outer, changes)|flag(c.outerID.n > 0, ipOuterID))
	}
	if c.sn.n > 0 {
		dst = append(dst, byte(c.sn.bits))
	}
	if c.ts.n > 0 {
		dst = appendSizedSDVL(dst, c.ts.bits, int(c.ts.n/7))
	}
	dst = e.appendIPFields(dst, inner, changes, c.id)
	dst = e.appendIPFields(dst, outer, changes, c.outerID)
	if hasRTP {
		dst = e.appendRTPFields(dst, changes)
	}
	return dst
}

func (e *udpEncoder) ipFlags(i int, changes change) byte {
	id := e.idMode[i].flags()
	return flag(changes&(changeTOS<<i) != 0, ipTOS) | flag(changes&(changeTTL<<i) != 0, ipTTL) |
		flag(e.ip[i].df, ipDF) | flag(id&flagNBO != 0, ipNBO) | flag(id&flagRND != 0, ipRND)
}

func (e *udpEncoder) appendIPFields(dst []byte, i int, changes change, id lsb) []byte {
	if changes&(changeTOS<<i) != 0 {
		dst = append(dst, e.ip[i].tos)
	}
	if changes&(changeTTL<<i) != 0 {
		dst = append(dst, e.ip[i].ttl)
	}
	if id.n > 0 {
		dst = binary.BigEndian.AppendUint16(dst, uint16(id.bits))
	}
	return dst
}

func (e *udpEncoder) appendRTPFields(dst []byte, changes change) []byte {
	// Without R-PT the padding bit would be cleared (RFC 4815, 6.4).
	padding := e.rtpBits&rtpPadding != 0
	hasType := padding || changes&changePayloadType != 0
	dst = append(dst, e.mode.wire()<<rtpModeShift|flag(hasType, rtpHasType)|flag(e.last.marker, rtpHasMarker)|
		flag(e.rtpBits&rtpExtension != 0, rtpHasX)|flag(changes&changeCSRC != 0, rtpHasCSRC)|
		flag(changes&changeStride != 0, rtpHasStride))
	if hasType {
		dst = append(dst, flag(padding, rtpTypeP)|e.payloadType)
	}
	if changes&changeCSRC != 0 {
		dst = e.appendList(dst, csrcList, e.shared.timed)
	}
	if changes&changeStride != 0 {
		dst = appendSDVL(dst, e.stride)
	}
	return dst
}

// extension3Flags are the flag octets of an extension 3; ip[i] is zero if absent.
type extension3Flags struct {
	first byte
	ip    [2]byte
}

// readExtension3Flags reads the IP flags, and applies those that are values.
func (u *update) readExtension3Flags(r *reader, first byte, sh *shape) (extension3Flags, error) {
	f := extension3Flags{first: first}
	hasOuter := sh.profile == ProfileUDP && first&ext3UDPOuter != 0
	if first&ext3IP != 0 {
		f.ip[inner] = u.readIPFlags(r, inner)
		hasOuter = hasOuter || sh.profile == ProfileRTP && f.ip[inner]&ipOuter != 0
	}
	if hasOuter {
		if !sh.nested {
			return f, errNoOuter
		}
		f.ip[outer] = u.readIPFlags(r, outer)
	}
	return f, nil
}

func (u *update) readIPFlags(r *reader, i int) byte {
	flags := r.octet()
	if mode := u.idMode[i]; mode != idAbsent {
		// Extension 3 has no SID flag, so that one stays as it is.
		u.ip[i].df = flags&ipDF != 0
		u.idMode[i] = idModeOf(flag(flags&ipRND != 0, flagRND) | flag(flags&ipNBO != 0, flagNBO) | mode.flags()&flagSID)
	}
	return flags
}

// readExtension3Fields reads what follows the flags.
func (u *update) readExtension3Fields(r *reader, f extension3Flags, c *compressed, sh *shape) error {
	isRTP := sh.profile == ProfileRTP
	if f.first&ext3SN != 0 {
		c.sn.push(uint32(r.octet()), 8)
	}
	if isRTP && f.first&ext3TS != 0 {
		c.ts.push(r.sdvl())
	}
	if err := u.readIPFields(r, inner, f.ip[inner], sh); err != nil {
		return err
	}
	if f.first&ext3ID != 0 {
		c.id = lsb{uint32(r.uint16()), 16}
	}
	if err := u.readIPFields(r, outer, f.ip[outer], sh); err != nil {
		return err
	}
	if f.ip[outer]&ipOuterID != 0 {
		c.outerID = lsb{uint32(r.uint16()), 16}
	}
	if !isRTP {
		return checkRTPControl(r, f.first>>ext3ModeShift&0b11, false)
	}
	if c.unscaled = f.first&ext3Scaled == 0; c.unscaled && c.ts.n == 0 {
		return errNoTimestamp // RFC 4815, 4.2
	}
	if f.first&ext3RTP != 0 {
		return u.readRTPFields(r, c)
	}
	return nil
}

func (u *update) readIPFields(r *reader, i int, flags byte, sh *shape) error {
	if flags&ipTOS != 0 {
		u.ip[i].tos = r.octet()
	}
	if flags&ipTTL != 0 {
		u.ip[i].ttl = r.octet()
	}
	if flags&ipProtocol != 0 {
		// The chain of headers is static. The field may only name the next of
		// them, or an extension header, which the list does as well.
		next := byte(protocolUDP)
		if i == outer {
			next = protocolIPv4 + flag(sh.v6[inner], protocolIPv6-protocolIPv4)
		}
		if protocol := r.octet(); protocol != next && !isExtension(protocol) {
			return errNewProtocol
		}
	}
	if flags&ipList == 0 {
		return nil
	}
	switch ipx := r.octet(); {
	case ipx&ipxSequences != 0, ipx&ipxList != 0 && !sh.v6[i]:
		return errExtension
	case ipx&ipxList != 0:
		return u.readList(r, i)
	}
	return nil
}

func (u *update) readRTPFields(r *reader, c *compressed) error {
	flags := r.octet()
	marker := flags&rtpHasMarker != 0
	if c.base.hasMarker() && marker != c.marker && !r.short {
		return errMarker // RFC 4815, 8.4
	}
	u.implied = u.rtpBits & flag(flags&rtpHasType == 0, rtpPadding)
	c.marker, u.rtpBits = marker, flag(flags&rtpHasX != 0, rtpExtension)
	if flags&rtpHasType != 0 {
		b := r.octet()
		u.rtpBits, u.payloadType = u.rtpBits|flag(b&rtpTypeP != 0, rtpPadding), b&^rtpTypeP
	}
	if flags&rtpHasCSRC != 0 {
		if err := u.readList(r, csrcList); err != nil {
			return err
		}
	}
	if flags&rtpHasStride != 0 {
		// Beside a scaled timestamp the stride is ignored (RFC 4815, 4.6).
		if stride, _ := r.sdvl(); c.unscaled {
			u.stride = stride
		}
	}
	return checkRTPControl(r, flags>>rtpModeShift, flags&rtpHasTime != 0)
}
