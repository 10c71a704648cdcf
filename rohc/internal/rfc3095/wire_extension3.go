package rfc3095

import (
	"encoding/binary"

	"github.com/mcx-go/mbms/rohc/internal/headers"
	"github.com/mcx-go/mbms/rohc/internal/trend"
	"github.com/mcx-go/mbms/rohc/internal/wire"
	"github.com/mcx-go/mbms/rohc/internal/wlsb"
)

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
func (w *writer) appendExtension3(dst []byte, c *compressed, changes wlsb.Change, wholeList bool) []byte {
	isRTP := w.Profile == headers.RTP
	hasOuter := changes&(changeIP<<headers.Outer) != 0 || c.outerID.N > 0
	hasInner := changes&(changeIP<<headers.Inner) != 0 || hasOuter && isRTP
	hasRTP := isRTP && changes&changeRTP != 0
	flags := byte(ext3)<<6 | wire.Flag(c.sn.N > 0, ext3SN) | wire.Flag(c.id.N > 0, ext3ID) | wire.Flag(hasInner, ext3IP)
	if isRTP {
		flags |= wire.Flag(c.ts.N > 0, ext3TS) | wire.Flag(!c.unscaled, ext3Scaled) | wire.Flag(hasRTP, ext3RTP)
	} else {
		flags |= w.mode<<ext3ModeShift | wire.Flag(hasOuter, ext3UDPOuter)
	}
	dst = append(dst, flags)
	if hasInner {
		dst = append(dst, w.ipFlags(headers.Inner, changes)|wire.Flag(hasOuter && isRTP, ipOuter))
	}
	if hasOuter {
		dst = append(dst, w.ipFlags(headers.Outer, changes)|wire.Flag(c.outerID.N > 0, ipOuterID))
	}
	if c.sn.N > 0 {
		dst = append(dst, byte(c.sn.Value))
	}
	if c.ts.N > 0 {
		dst = wire.AppendSizedSDVL(dst, c.ts.Value, int(c.ts.N/7))
	}
	dst = w.appendIPFields(dst, headers.Inner, changes, c.id)
	dst = w.appendIPFields(dst, headers.Outer, changes, c.outerID)
	if hasRTP {
		dst = w.appendRTPFields(dst, changes, wholeList)
	}
	return dst
}

func (w *writer) ipFlags(i int, changes wlsb.Change) byte {
	id := idFlags[w.IDMode[i]]
	return wire.Flag(changes&(trend.ChangeTOS<<i) != 0, ipTOS) | wire.Flag(changes&(trend.ChangeTTL<<i) != 0, ipTTL) |
		wire.Flag(w.IP[i].DF, ipDF) | wire.Flag(id&flagNBO != 0, ipNBO) | wire.Flag(id&flagRND != 0, ipRND)
}

func (w *writer) appendIPFields(dst []byte, i int, changes wlsb.Change, id wlsb.Bits) []byte {
	if changes&(trend.ChangeTOS<<i) != 0 {
		dst = append(dst, w.IP[i].TOS)
	}
	if changes&(trend.ChangeTTL<<i) != 0 {
		dst = append(dst, w.IP[i].TTL)
	}
	if id.N > 0 {
		dst = binary.BigEndian.AppendUint16(dst, uint16(id.Value))
	}
	return dst
}

func (w *writer) appendRTPFields(dst []byte, changes wlsb.Change, wholeList bool) []byte {
	// Without R-PT the padding bit would be cleared (RFC 4815, 6.4).
	padding := w.RTPBits&headers.RTPPadding != 0
	hasType := padding || changes&changePayloadType != 0
	dst = append(dst, w.mode<<rtpModeShift|wire.Flag(hasType, rtpHasType)|wire.Flag(w.Last.Marker, rtpHasMarker)|
		wire.Flag(w.RTPBits&headers.RTPExtension != 0, rtpHasX)|wire.Flag(changes&trend.ChangeCSRC != 0, rtpHasCSRC)|
		wire.Flag(changes&trend.ChangeStride != 0, rtpHasStride))
	if hasType {
		dst = append(dst, wire.Flag(padding, rtpTypeP)|w.PayloadType)
	}
	if changes&trend.ChangeCSRC != 0 {
		dst = w.appendList(dst, headers.CSRCList, wholeList)
	}
	if changes&trend.ChangeStride != 0 {
		dst = wire.AppendSDVL(dst, w.Stride)
	}
	return dst
}

// extension3Flags are the flag octets of an extension 3; ip[i] is zero if absent.
type extension3Flags struct {
	first byte
	ip    [2]byte
}

// readExtension3Flags reads the IP flags, and applies those that are values.
func (u *reading) readExtension3Flags(r *wire.Reader, first byte, sh *headers.Shape) (extension3Flags, error) {
	f := extension3Flags{first: first}
	hasOuter := sh.Profile == headers.UDP && first&ext3UDPOuter != 0
	if first&ext3IP != 0 {
		f.ip[headers.Inner] = u.readIPFlags(r, headers.Inner)
		hasOuter = hasOuter || sh.Profile == headers.RTP && f.ip[headers.Inner]&ipOuter != 0
	}
	if hasOuter {
		if !sh.Nested {
			return f, errNoOuter
		}
		f.ip[headers.Outer] = u.readIPFlags(r, headers.Outer)
	}
	return f, nil
}

func (u *reading) readIPFlags(r *wire.Reader, i int) byte {
	flags := r.Octet()
	if mode := u.idMode[i]; mode != headers.IDAbsent {
		// Extension 3 has no SID flag, so that one stays as it is.
		u.IP[i].DF = flags&ipDF != 0
		u.idMode[i] = idModeOf(wire.Flag(flags&ipRND != 0, flagRND) | wire.Flag(flags&ipNBO != 0, flagNBO) | idFlags[mode]&flagSID)
	}
	return flags
}

// readExtension3Fields reads what follows the flags.
func (u *reading) readExtension3Fields(r *wire.Reader, f extension3Flags, c *compressed, sh *headers.Shape) error {
	isRTP := sh.Profile == headers.RTP
	if f.first&ext3SN != 0 {
		c.sn.Push(uint32(r.Octet()), 8)
	}
	if isRTP && f.first&ext3TS != 0 {
		c.ts.Push(r.SDVL())
	}
	if err := u.readIPFields(r, headers.Inner, f.ip[headers.Inner], sh); err != nil {
		return err
	}
	if f.first&ext3ID != 0 {
		c.id = wlsb.Low(uint32(r.Uint16()), 16)
	}
	if err := u.readIPFields(r, headers.Outer, f.ip[headers.Outer], sh); err != nil {
		return err
	}
	if f.ip[headers.Outer]&ipOuterID != 0 {
		c.outerID = wlsb.Low(uint32(r.Uint16()), 16)
	}
	if !isRTP {
		return checkRTPControl(r, f.first>>ext3ModeShift&0b11, false)
	}
	if c.unscaled = f.first&ext3Scaled == 0; c.unscaled && c.ts.N == 0 {
		return errNoTimestamp // RFC 4815, 4.2
	}
	if f.first&ext3RTP != 0 {
		return u.readRTPFields(r, c)
	}
	return nil
}

func (u *reading) readIPFields(r *wire.Reader, i int, flags byte, sh *headers.Shape) error {
	if flags&ipTOS != 0 {
		u.IP[i].TOS = r.Octet()
	}
	if flags&ipTTL != 0 {
		u.IP[i].TTL = r.Octet()
	}
	if flags&ipProtocol != 0 {
		// The chain of headers is static. The field may only name the next of
		// them, or an extension header, which the list does as well.
		next := byte(headers.ProtocolUDP)
		if i == headers.Outer {
			next = headers.ProtocolIPv4 + wire.Flag(sh.V6[headers.Inner], headers.ProtocolIPv6-headers.ProtocolIPv4)
		}
		if protocol := r.Octet(); protocol != next && !headers.IsExtension(protocol) {
			return errNewProtocol
		}
	}
	if flags&ipList == 0 {
		return nil
	}
	switch ipx := r.Octet(); {
	case ipx&ipxSequences != 0, ipx&ipxList != 0 && !sh.V6[i]:
		return errExtension
	case ipx&ipxList != 0:
		return u.readList(r, i)
	}
	return nil
}

func (u *reading) readRTPFields(r *wire.Reader, c *compressed) error {
	flags := r.Octet()
	marker := flags&rtpHasMarker != 0
	if c.base.hasMarker() && marker != c.marker && !r.Short {
		return errMarker // RFC 4815, 8.4
	}
	bits := wire.Flag(flags&rtpHasX != 0, headers.RTPExtension)
	if flags&rtpHasType != 0 {
		b := r.Octet()
		bits, u.PayloadType = bits|wire.Flag(b&rtpTypeP != 0, headers.RTPPadding), b&^rtpTypeP
	} else {
		bits |= u.keptBit(headers.RTPPadding)
	}
	c.marker, u.RTPBits = marker, bits
	if flags&rtpHasCSRC != 0 {
		if err := u.readList(r, headers.CSRCList); err != nil {
			return err
		}
	}
	if flags&rtpHasStride != 0 {
		// Beside a scaled timestamp the stride is ignored (RFC 4815, 4.6).
		if stride, _ := r.SDVL(); c.unscaled {
			u.stride = stride
		}
	}
	return checkRTPControl(r, flags>>rtpModeShift, flags&rtpHasTime != 0)
}
