package fec

import (
	"encoding/binary"
	"fmt"
)

const (
	// PayloadIDSize is what a source packet adds to its ADU, in bytes.
	PayloadIDSize = 6
	// EncodingID names this scheme in SDP (RFC 6865 section 5.1.1.1).
	EncodingID = 8

	// prefixSize is the flow ID and the length that open a source symbol.
	prefixSize = 3
	// maxSymbols is the most symbols that a block can have in GF(2^8).
	maxSymbols      = 255
	blockNumberBits = 24
)

// FlowID is the source flow identifier of RFC 6363. It is coded with each ADU
// but not sent, so both ends must be told the same.
type FlowID uint8

// BlockNumber is a source block number (SBN). It counts modulo 2^24.
type BlockNumber uint32

// before compares modulo 2^24.
func (n BlockNumber) before(m BlockNumber) bool { return int32((n-m)<<(32-blockNumberBits)) < 0 }

// symbolID is an encoding symbol ID (ESI): below k for a source symbol, and k
// or more for a repair symbol.
type symbolID uint8

// Packet is the UDP payload of a source or a repair packet. Nothing in Data
// tells the two apart: they travel as separate flows.
type Packet struct {
	Repair bool
	Data   []byte
}

// payloadID follows the ADU of a source packet, so that header compression
// still finds the RTP header, and precedes the symbol of a repair packet.
//
//	+--------+--------+--------+--------+--------+--------+
//	|   source block number    |  ESI   |        k        |
//	+--------+--------+--------+--------+--------+--------+
type payloadID struct {
	block BlockNumber
	esi   symbolID
	k     int
}

func (id payloadID) append(dst []byte) []byte {
	dst = binary.BigEndian.AppendUint32(dst, uint32(id.block)<<8|uint32(id.esi))
	return binary.BigEndian.AppendUint16(dst, uint16(id.k))
}

// split returns the payload ID, and the ADU or the repair symbol.
func (p Packet) split() (payloadID, []byte, error) {
	n := len(p.Data) - PayloadIDSize
	if n < 0 || p.Repair && n < prefixSize {
		return payloadID{}, nil, fmt.Errorf("%w: only %d bytes", ErrMalformed, len(p.Data))
	}
	raw, body := p.Data[n:], p.Data[:n]
	if p.Repair {
		raw, body = p.Data[:PayloadIDSize], p.Data[PayloadIDSize:]
	}
	word := binary.BigEndian.Uint32(raw)
	id := payloadID{BlockNumber(word >> 8), symbolID(word), int(binary.BigEndian.Uint16(raw[4:]))}
	if id.k == 0 || id.k >= maxSymbols || id.esi >= maxSymbols || p.Repair != (int(id.esi) >= id.k) {
		return payloadID{}, nil, fmt.Errorf("%w: symbol %d in a block of length %d", ErrMalformed, id.esi, id.k)
	}
	return id, body, nil
}

// adu returns the ADU in a source symbol: flow ID (1 byte), length (2), ADU,
// zeros. It fails if the symbol cannot be one of this flow.
func adu(symbol []byte, flow FlowID) ([]byte, bool) {
	end := prefixSize + int(binary.BigEndian.Uint16(symbol[1:]))
	if FlowID(symbol[0]) != flow || end > len(symbol) {
		return nil, false
	}
	var padding byte
	for _, b := range symbol[end:] {
		padding |= b
	}
	return symbol[prefixSize:end], padding == 0
}
