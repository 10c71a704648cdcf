package fec

import "slices"

// basis is k symbols of a block, ready to interpolate from. It stays valid
// while symbols are added to its set.
type basis struct {
	held []heldSymbol
	data []byte
	rows *generator // if the weights are known already
}

// generator has, for each symbol ID, the weights of a block's source symbols.
type generator [maxSymbols][smallBlock]byte

// smallBlock is the longest block whose generator is worked out in advance. At
// the size of a voice packet, finding the weights is much of the cost of coding.
const smallBlock = 8

// generators[k-1] is that of blocks of length k.
var generators = func() (g [smallBlock]generator) {
	var sources basis
	for i := range g {
		sources.held = append(sources.held, heldSymbol{id: symbolID(i)})
		sources.scale()
		for id := i + 1; id < maxSymbols; id++ {
			logAll := sources.logProduct(symbolID(id))
			for j, h := range sources.held {
				g[i][id][j] = h.weight(symbolID(id), logAll)
			}
		}
	}
	return g
}()

// set takes the symbols that s now holds, which must number k.
func (b *basis) set(s *symbolSet) {
	b.held, b.data, b.rows = s.held, s.data, nil
	inOrder := len(s.held) <= smallBlock
	for i, h := range s.held {
		inOrder = inOrder && int(h.id) == i
	}
	if inOrder {
		b.rows = &generators[len(s.held)-1]
	} else {
		b.scale()
	}
}

func (b *basis) scale() {
	for i := range b.held {
		b.held[i].logScale = uint8(b.logProduct(b.held[i].id) % fieldOrder)
	}
}

// logProduct returns the logarithm of the product of the distances from a symbol
// to the others of the basis.
func (b *basis) logProduct(id symbolID) (sum uint) {
	for _, h := range b.held {
		sum += logDistance(id, h.id)
	}
	return sum
}

// weight returns h's share in a symbol whose logProduct is logAll.
func (h heldSymbol) weight(id symbolID, logAll uint) byte {
	return field.exp[(2*fieldOrder+logAll-logDistance(id, h.id)-uint(h.logScale))%fieldOrder]
}

// interpolate appends a symbol of the given size that is not in the basis. No
// symbol of the basis is longer.
func (b *basis) interpolate(dst []byte, id symbolID, size int) []byte {
	start := len(dst)
	dst = slices.Grow(dst, padded(size))
	out := dst[start : start+padded(size)]
	clear(out)
	if b.rows != nil {
		for i, h := range b.held {
			mulAdd(b.rows[id][i], b.data[h.start:h.end], out)
		}
	} else {
		logAll := b.logProduct(id)
		for _, h := range b.held {
			mulAdd(h.weight(id, logAll), b.data[h.start:h.end], out)
		}
	}
	return dst[:start+size]
}
