package fec

import "slices"

// symbolSet holds symbols of one block, and computes any other from k of them.
//
// Each byte position of a block is a polynomial of degree below k, and a symbol
// is its value at that symbol's point. Encoding and recovery are thus the same
// Lagrange interpolation, and no matrix is inverted.
type symbolSet struct {
	held []heldSymbol
	data []byte // the symbols back to back, each padded with zeros to whole lanes
	size int    // of the longest symbol, without that padding
}

type heldSymbol struct {
	start, end int32 // in data
	id         symbolID
	logScale   uint8 // of the product of the distances to the rest of the basis
}

func padded(size int) int { return (size + lane - 1) / lane * lane }

func (s *symbolSet) reset() { s.held, s.data, s.size = s.held[:0], s.data[:0], 0 }

// add makes room for a symbol and returns it, all zeros.
func (s *symbolSet) add(id symbolID, size int) []byte {
	start, end := len(s.data), len(s.data)+padded(size)
	s.data = slices.Grow(s.data, end-start)[:end]
	clear(s.data[start:])
	s.held = append(s.held, heldSymbol{start: int32(start), end: int32(end), id: id})
	s.size = max(s.size, size)
	return s.data[start : start+size]
}

// addSource adds the source symbol of an ADU (RFC 6865 section 4.3).
func (s *symbolSet) addSource(id symbolID, flow FlowID, adu []byte) {
	symbol := s.add(id, prefixSize+len(adu))
	symbol[0], symbol[1], symbol[2] = byte(flow), byte(len(adu)>>8), byte(len(adu))
	copy(symbol[prefixSize:], adu)
}

// find returns a symbol with its padding, or nil.
func (s *symbolSet) find(id symbolID) []byte {
	for _, h := range s.held {
		if h.id == id {
			return s.data[h.start:h.end]
		}
	}
	return nil
}
