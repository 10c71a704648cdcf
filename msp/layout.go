package msp

// piece is a packet, or a segment of one, with its place in a block.
type piece struct {
	data       []byte // nil if the packet was lost
	size       int
	block      int
	flow       Flow
	lcid       LCID
	opens      bool // it is the first of an RLC PDU
	continued  bool // it does not begin its packet
	unfinished bool // it does not end its packet
}

// layout fills blocks greedily: RLC joins all the packets it can, and MAC packs
// all the RLC PDUs that fit. It looks only at sizes, and never ahead, so a block
// does not depend on any packet that begins after it. That is what lets eNBs
// with different losses agree.
type layout struct {
	channel *channel
	blocks  int // how many there are to fill
	pieces  []piece

	block int // the one being filled
	free  int // its bytes that are left, if the open element stays the last
	open  int // the size of the last element in it, or 0
	count int // the pieces in that element, or 0 if it takes no more
	lcid  LCID
}

// reset begins a run of blocks, the first with the scheduling information.
func (l *layout) reset(c *channel, blocks int) {
	*l = layout{channel: c, blocks: blocks, pieces: l.pieces[:0], free: c.firstSize}
	if l.open = c.msiSize(); l.open > 0 {
		l.free -= 1 + l.open
	}
}

// place lays out what is left of a packet, described by p, and returns how many
// of its bytes found no room. After a result other than 0 the blocks are full.
func (l *layout) place(p piece) int {
	data, left := p.data, p.size
	for left > 0 && l.block < l.blocks {
		// Joining the open PDU costs a length indicator. A new one costs its
		// subheader and header, and gives the element before it a length field.
		p.opens = l.count == 0 || l.lcid != p.lcid
		cost := rlcHeaderSize(l.count+1) - rlcHeaderSize(l.count)
		if p.opens {
			cost = 1 + rlcHeaderSize(1)
			if l.open > 0 {
				cost += subheaderSize(l.open) - 1
			}
		}
		if cost >= l.free {
			l.block++
			l.free, l.open, l.count = l.channel.dataSize, 0, 0
			continue
		}
		p.block, p.size = l.block, min(left, l.free-cost)
		left -= p.size
		if p.unfinished = left > 0; data != nil {
			p.data, data = data[:p.size], data[p.size:]
		}
		l.pieces = append(l.pieces, p)
		p.continued = true

		l.free -= cost + p.size
		if p.opens {
			l.open, l.count, l.lcid = rlcHeaderSize(1)+p.size, 1, p.lcid
		} else {
			l.open, l.count = l.open+cost+p.size, l.count+1
		}
		if p.size > maxLI {
			l.count = 0
		}
	}
	return left
}

// placeWhole lays out a packet, or nothing if the blocks cannot hold all of it.
func (l *layout) placeWhole(p piece) bool {
	before := len(l.pieces)
	if l.place(p) > 0 {
		l.pieces = l.pieces[:before]
		return false
	}
	return true
}

// writer turns the pieces of a block into its bytes.
type writer struct {
	sn       [macLCID + 1]uint8 // the next RLC sequence number of each bearer
	elements []element
	msi      []byte
	block    []byte
}

// write returns a block of the given size, which begins with w.msi if that is
// not empty, and the bytes of it that are padding.
func (w *writer) write(pieces []piece, size int) (block []byte, padding int) {
	w.elements = w.elements[:0]
	if len(w.msi) > 0 {
		w.elements = append(w.elements, element{lcidMSI, len(w.msi)})
	}
	for rest := pieces; len(rest) > 0; {
		var pdu []piece
		pdu, rest = cutPDU(rest)
		w.elements = append(w.elements, element{pdu[0].lcid, rlcSize(pdu)})
	}
	block, padding = appendMACHeader(w.block[:0], w.elements, size)
	block = append(block, w.msi...)
	for rest := pieces; len(rest) > 0; {
		var pdu []piece
		pdu, rest = cutPDU(rest)
		block = appendRLC(block, w.sn[pdu[0].lcid], pdu)
		w.sn[pdu[0].lcid]++
	}
	clear(block[len(block):size])
	return block[:size:size], padding
}

// skip uses up the sequence numbers of a block that is not sent.
func (w *writer) skip(pieces []piece) {
	for i := range pieces {
		if pieces[i].opens {
			w.sn[pieces[i].lcid]++
		}
	}
}

// cutPDU splits off the pieces of the first RLC PDU.
func cutPDU(pieces []piece) (pdu, rest []piece) {
	n := 1
	for n < len(pieces) && !pieces[n].opens {
		n++
	}
	return pieces[:n], pieces[n:]
}
