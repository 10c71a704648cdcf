package sync

import (
	"encoding/binary"
	"fmt"
	"time"

	"github.com/mcx-go/mbms/internal/ipudp"
)

// Type is the PDU Type field.
type Type uint8

// The PDU types of TS 25.446. The others are reserved.
const (
	TypeCounters   Type = 0 // closes a sequence with its counters
	TypeData       Type = 1 // carries one packet
	TypeCompressed Type = 2 // carries one packet compressed by PDCP, which E-UTRAN does not use for MBMS
	TypeLengths    Type = 3 // closes a sequence with its counters and the size of each packet
)

// String returns the name of the type.
func (t Type) String() string {
	if t > TypeLengths {
		return fmt.Sprintf("Type(%d)", uint8(t))
	}
	return [...]string{"counters", "data", "compressed", "lengths"}[t]
}

// Timestamp is the Time Stamp field: the start of a sequence, in units of 10 ms
// from the start of the cycle. It runs from 0 to 59999.
type Timestamp uint16

// Duration returns the time from the start of the cycle.
func (t Timestamp) Duration() time.Duration { return time.Duration(t) * tick }

// MaxPacketSize is the size in bytes of the largest packet that a type 3 PDU can
// list, and so of the largest that a Packer takes.
const MaxPacketSize = 1<<12 - 1

const (
	tick         = 10 * time.Millisecond
	maxTimestamp = 59999

	commonSize     = 9 // the fields that every type begins with
	totalsEnd      = commonSize + 3 + 5
	countersSize   = totalsEnd + 1 // a type 0 PDU
	crcSize        = 2
	dataHeaderSize = commonSize + crcSize
	maxSpareSize   = 4 // the spare extension
	ipv6Flag       = 0x01

	totalPacketsMask = 1<<24 - 1
	totalOctetsMask  = 1<<40 - 1
)

// PDU is a SYNC protocol data unit of any type. Fields that the type does not
// have are ignored by Append and left empty by Unmarshal.
type PDU struct {
	Type      Type
	Timestamp Timestamp
	// PacketNumber and ElapsedOctets count the packets of the sequence that came
	// before this PDU, and their bytes.
	PacketNumber  uint16
	ElapsedOctets uint32

	// TotalPackets (24 bits) and TotalOctets (40 bits) count likewise from the
	// start of the cycle. Types 0 and 3 have them.
	TotalPackets uint32
	TotalOctets  uint64
	// Lengths, in type 3, has the size of each of the PacketNumber packets, as on
	// the wire. Some senders may count the 11-byte SYNC header in it.
	Lengths []uint16

	// PDCP and IPHeader, in type 2, are the PDCP Information and the
	// uncompressed IP header: 20 bytes for IPv4 or 40 for IPv6.
	PDCP     uint8
	IPHeader []byte
	// Payload is the packet of types 1 and 2, and is never empty. SYNC gives no
	// way to tell a spare extension from it.
	Payload []byte
}

// Append appends the PDU, with its CRCs, to dst. On error it returns dst unchanged.
func (p *PDU) Append(dst []byte) ([]byte, error) {
	if err := p.check(); err != nil {
		return dst, err
	}
	return p.append(dst), nil
}

func (p *PDU) check() error {
	closing := p.Type == TypeCounters || p.Type == TypeLengths
	switch {
	case p.Type > TypeLengths:
		return fmt.Errorf("%w: PDU type %d", ErrUnsupported, p.Type)
	case p.Timestamp > maxTimestamp:
		return fmt.Errorf("%w: Timestamp %d is above %d", ErrMalformed, p.Timestamp, maxTimestamp)
	case closing && (p.TotalPackets > totalPacketsMask || p.TotalOctets > totalOctetsMask):
		return fmt.Errorf("%w: TotalPackets %d or TotalOctets %d is too wide", ErrMalformed, p.TotalPackets, p.TotalOctets)
	case !closing && len(p.Payload) == 0:
		return fmt.Errorf("%w: Payload is empty", ErrMalformed)
	case p.Type == TypeCompressed && len(p.IPHeader) != ipudp.IPv4Size && len(p.IPHeader) != ipudp.IPv6Size:
		return fmt.Errorf("%w: IPHeader has %d bytes, not 20 or 40", ErrMalformed, len(p.IPHeader))
	case p.Type != TypeLengths:
		return nil
	case len(p.Lengths) != int(p.PacketNumber):
		return fmt.Errorf("%w: %d Lengths for PacketNumber %d", ErrMalformed, len(p.Lengths), p.PacketNumber)
	}
	for _, n := range p.Lengths {
		if n > MaxPacketSize {
			return fmt.Errorf("%w: length %d is above %d", ErrMalformed, n, MaxPacketSize)
		}
	}
	return nil
}

// append encodes a PDU that check accepts.
func (p *PDU) append(dst []byte) []byte {
	start := len(dst)
	dst = append(dst, byte(p.Type)<<4)
	dst = binary.BigEndian.AppendUint64(dst, p.common())
	switch p.Type {
	case TypeCounters, TypeLengths:
		dst = binary.BigEndian.AppendUint64(dst, p.totals())
	case TypeCompressed:
		if len(p.IPHeader) == ipudp.IPv6Size {
			dst[start] |= ipv6Flag
		}
		dst = append(append(dst, p.PDCP), p.IPHeader...)
	case TypeData:
	}
	crc := headerCRC(dst[start:])
	if p.Type == TypeCounters {
		return append(dst, byte(crc<<2))
	}
	dst = append(dst, 0, 0)
	body := len(dst)
	if p.Type == TypeLengths {
		dst = appendLengths(dst, p.Lengths)
	} else {
		dst = append(dst, p.Payload...)
	}
	binary.BigEndian.PutUint16(dst[body-crcSize:], crc<<10|payloadCRC(dst[body:]))
	return dst
}

// common returns octets 1 to 8 of a PDU, and totals octets 9 to 16.
func (p *PDU) common() uint64 {
	return uint64(p.Timestamp)<<48 | uint64(p.PacketNumber)<<32 | uint64(p.ElapsedOctets)
}

func (p *PDU) totals() uint64 { return uint64(p.TotalPackets)<<40 | p.TotalOctets }

// putCounters fills b with p as a type 0 PDU. It is the Packer's short cut for
// append: it takes the header CRC from registers, since loading bytes that have
// only just been stored is slow.
func (p *PDU) putCounters(b *[countersSize]byte) {
	common, totals := p.common(), p.totals()
	// The common part lies 64 bits up, which for this CRC is the same as 2 bits.
	crc := headerTable.word(shorten(uint64(shorten(common))<<2 ^ totals))
	b[0], b[totalsEnd] = byte(TypeCounters), byte(crc>>8)
	binary.BigEndian.PutUint64(b[1:], common)
	binary.BigEndian.PutUint64(b[commonSize:], totals)
}

// Unmarshal reads the PDU that fills b and verifies its CRCs. Payload and
// IPHeader alias b; Lengths reuses its own capacity. On error p is unchanged.
//
//	every type  type:4 spare:4 | time stamp:16 | packet number:16 | elapsed octets:32
//	type 0      total packets:24 | total octets:40 | header CRC:6 padding:2
//	type 1      header CRC:6 payload CRC:10 | payload
//	type 2      PDCP:8 | IP header | header CRC:6 payload CRC:10 | payload
//	type 3      total packets:24 | total octets:40 | header CRC:6 payload CRC:10 | length:12 ...
func (p *PDU) Unmarshal(b []byte) error {
	header, body, err := split(b)
	if err != nil {
		return err
	}
	*p = PDU{
		Type:          Type(b[0] >> 4),
		Timestamp:     Timestamp(binary.BigEndian.Uint16(b[1:])),
		PacketNumber:  binary.BigEndian.Uint16(b[3:]),
		ElapsedOctets: binary.BigEndian.Uint32(b[5:]),
		Lengths:       p.Lengths[:0],
	}
	switch p.Type {
	case TypeData:
		p.Payload = body
	case TypeCompressed:
		p.PDCP, p.IPHeader, p.Payload = header[commonSize], header[commonSize+1:], body
	case TypeLengths:
		for i := range int(p.PacketNumber) {
			pair := binary.BigEndian.Uint16(body[i*3/2:])
			p.Lengths = append(p.Lengths, pair>>(4-i%2*4)&MaxPacketSize)
		}
		fallthrough
	case TypeCounters:
		totals := binary.BigEndian.Uint64(header[commonSize:])
		p.TotalPackets, p.TotalOctets = uint32(totals>>40), totals&totalOctetsMask
	}
	return nil
}

// split verifies a PDU and returns the parts that its two CRCs cover.
func split(b []byte) (header, body []byte, err error) {
	if len(b) < commonSize {
		return nil, nil, fmt.Errorf("%w: PDU of %d bytes", ErrMalformed, len(b))
	}
	t := Type(b[0] >> 4)
	var end, least, most int // of the header, and of the whole
	switch t {
	case TypeCounters:
		end, least, most = totalsEnd, countersSize, countersSize+maxSpareSize
	case TypeData:
		end, least, most = commonSize, dataHeaderSize+1, len(b)
	case TypeCompressed:
		end = commonSize + 1 + ipudp.IPv4Size
		if b[0]&ipv6Flag != 0 {
			end = commonSize + 1 + ipudp.IPv6Size
		}
		least, most = end+crcSize+1, len(b)
	case TypeLengths:
		end = totalsEnd
		least = end + crcSize + (3*int(binary.BigEndian.Uint16(b[3:]))+1)/2
		most = least + maxSpareSize
	default:
		return nil, nil, fmt.Errorf("%w: PDU type %d", ErrUnsupported, t)
	}
	if len(b) > end && uint16(b[end]>>2) != headerCRC(b[:end]) {
		return nil, nil, ErrCRC
	}
	if len(b) < least || len(b) > most {
		return nil, nil, fmt.Errorf("%w: type %d PDU of %d bytes, where its fields take %d", ErrMalformed, t, len(b), least)
	}
	if t != TypeCounters {
		body = b[end+crcSize : len(b) : len(b)]
		if binary.BigEndian.Uint16(b[end:])&0x3ff != payloadCRC(body) {
			return nil, nil, ErrCRC
		}
	}
	if stamp := binary.BigEndian.Uint16(b[1:]); stamp > maxTimestamp {
		return nil, nil, fmt.Errorf("%w: time stamp %d is above %d", ErrMalformed, stamp, maxTimestamp)
	}
	return b[:end:end], body, nil
}

// appendLengths packs 12-bit lengths back to back, padded to a whole byte.
func appendLengths(dst []byte, lengths []uint16) []byte {
	for i, n := range lengths {
		if i%2 == 0 {
			dst = append(dst, byte(n>>4), byte(n<<4))
		} else {
			dst[len(dst)-1] |= byte(n >> 8)
			dst = append(dst, byte(n))
		}
	}
	return dst
}
