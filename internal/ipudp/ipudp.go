// Package ipudp reads and writes UDP datagrams in plain IPv4 and IPv6 packets.
package ipudp

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"net/netip"
)

// Header sizes in bytes.
const (
	IPv4Size = 20
	IPv6Size = 40
	UDPSize  = 8
)

const (
	protocolUDP  = 17
	dontFragment = 0x4000
	fragmentBits = 0x3fff // more fragments, and the offset
	defaultTTL   = 64
)

var (
	// ErrMalformed means that the bytes are no IP packet, or that a Datagram cannot be one.
	ErrMalformed = errors.New("not a valid IP packet")
	// ErrNotUDP means a sound IP packet that is no plain UDP datagram: another
	// protocol, a fragment, or one with IPv4 options or IPv6 extension headers.
	ErrNotUDP = errors.New("not a plain UDP datagram")
)

// Datagram is a UDP datagram and the fields of its IP header that vary.
type Datagram struct {
	Source, Destination netip.AddrPort
	ID                  uint16 // IPv4 only
	NoChecksum          bool   // the UDP checksum is zero
	Payload             []byte
}

// Trim returns the IP packet at the start of b, without any link-layer padding
// behind it.
func Trim(b []byte) ([]byte, error) {
	if length := Length(b); length != 0 {
		return b[:length], nil
	}
	return nil, fmt.Errorf("%w: its %d bytes have no IPv4 or IPv6 header whose lengths fit them", ErrMalformed, len(b))
}

// Length returns that of the IP packet at the start of b, or 0 if there is none.
func Length(b []byte) int {
	var header, length int
	switch {
	case len(b) >= IPv4Size && b[0]>>4 == 4:
		header, length = int(b[0]&0x0f)*4, int(binary.BigEndian.Uint16(b[2:]))
	case len(b) >= IPv6Size && b[0]>>4 == 6:
		header, length = IPv6Size, IPv6Size+int(binary.BigEndian.Uint16(b[4:]))
	}
	if header < IPv4Size || length < header || length > len(b) {
		return 0
	}
	return length
}

// Unmarshal reads the IP packet at the start of b. Payload aliases b.
// Checksums are not verified. On error d is unchanged.
func (d *Datagram) Unmarshal(b []byte) error {
	b, err := Trim(b)
	if err != nil {
		return err
	}
	return d.UnmarshalTrimmed(b)
}

// UnmarshalTrimmed is Unmarshal for what Trim has returned.
func (d *Datagram) UnmarshalTrimmed(b []byte) error {
	var src, dst netip.Addr
	var id uint16
	switch {
	case b[0] == 0x45 && b[9] == protocolUDP && binary.BigEndian.Uint16(b[6:])&fragmentBits == 0:
		src, dst = netip.AddrFrom4([4]byte(b[12:])), netip.AddrFrom4([4]byte(b[16:]))
		id, b = binary.BigEndian.Uint16(b[4:]), b[IPv4Size:]
	case b[0]>>4 == 6 && b[6] == protocolUDP:
		src, dst = netip.AddrFrom16([16]byte(b[8:])), netip.AddrFrom16([16]byte(b[24:]))
		b = b[IPv6Size:]
	default:
		return ErrNotUDP
	}
	if len(b) < UDPSize || int(binary.BigEndian.Uint16(b[4:])) != len(b) {
		return fmt.Errorf("%w: the UDP length disagrees with the %d bytes that IP carries", ErrMalformed, len(b))
	}
	d.Source = netip.AddrPortFrom(src, binary.BigEndian.Uint16(b))
	d.Destination = netip.AddrPortFrom(dst, binary.BigEndian.Uint16(b[2:]))
	d.ID, d.NoChecksum, d.Payload = id, b[6]|b[7] == 0, b[UDPSize:]
	return nil
}

// Append appends d as an IP packet with a TTL of 64 and, on IPv4, the
// don't-fragment flag. On error it returns dst unchanged.
func (d *Datagram) Append(dst []byte) ([]byte, error) {
	from, to := d.Source.Addr(), d.Destination.Addr()
	if !from.IsValid() || from.BitLen() != to.BitLen() {
		return dst, fmt.Errorf("%w: addresses %v and %v are not of one family", ErrMalformed, from, to)
	}
	if len(d.Payload) > math.MaxUint16-IPv4Size-UDPSize {
		return dst, fmt.Errorf("%w: payload of %d bytes", ErrMalformed, len(d.Payload))
	}
	start := len(dst)
	if from.Is4() {
		a, b := from.As4(), to.As4()
		dst = append(dst, 0x45, 0, 0, 0, byte(d.ID>>8), byte(d.ID), dontFragment>>8, 0, defaultTTL, protocolUDP, 0, 0)
		dst = append(append(dst, a[:]...), b[:]...)
	} else {
		a, b := from.As16(), to.As16()
		dst = append(dst, 0x60, 0, 0, 0, 0, 0, protocolUDP, defaultTTL)
		dst = append(append(dst, a[:]...), b[:]...)
	}
	dst = binary.BigEndian.AppendUint16(dst, d.Source.Port())
	dst = binary.BigEndian.AppendUint16(dst, d.Destination.Port())
	dst = append(append(dst, 0, 0, 0, 0), d.Payload...)
	Seal(dst[start:], !d.NoChecksum)
	return dst, nil
}
