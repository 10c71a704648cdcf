package rfc3095

import (
	"encoding/binary"
	"slices"
)

// listTable is what a decompressor remembers so that lists can be sent short
// (RFC 3095, 5.8.1 and 5.8.2).
type listTable struct {
	items [][]byte // the translation table, by index
	// generations holds the lists that came with a gen_id, the least recently
	// used first. Each is its gen_id, its size in two octets, and its items.
	generations []byte
}

const (
	generationHeader = 3
	// maxGenerationBytes holds all 256 generations of any CSRC list.
	maxGenerationBytes = 32 << 10
)

// forget empties t but keeps its buffers.
func (t *listTable) forget() {
	for i := range t.items {
		t.items[i] = t.items[i][:0]
	}
	t.generations = t.generations[:0]
}

// endOf returns the end of the generation that begins at start.
func (t *listTable) endOf(start int) int {
	return start + generationHeader + int(binary.BigEndian.Uint16(t.generations[start+1:]))
}

// find returns the bounds of a generation, which are equal if t lacks it.
func (t *listTable) find(id byte) (start, end int) {
	for ; start < len(t.generations); start = end {
		if end = t.endOf(start); t.generations[start] == id {
			break
		}
	}
	return start, end
}

// reference returns the items of a generation, or nil.
func (t *listTable) reference(id byte) []byte {
	if start, end := t.find(id); start < end {
		return t.generations[start+generationHeader : end]
	}
	return nil
}

// learn takes the table entries and the generation of a verified list.
func (t *listTable) learn(u *listUpdate) {
	for _, e := range u.entries {
		for len(t.items) <= int(e.index) {
			t.items = append(t.items, nil)
		}
		t.items[e.index] = append(t.items[e.index][:0], e.item...)
	}
	if u.hasRef { // which becomes the most recently used
		start, end := t.find(u.ref)
		t.generations = slices.Delete(append(t.generations, t.generations[start:end]...), start, end)
	}
	if !u.hasGen {
		return
	}
	start, end := t.find(u.gen)
	t.generations = slices.Delete(t.generations, start, end)
	for len(t.generations)+generationHeader+len(u.items) > maxGenerationBytes {
		t.generations = slices.Delete(t.generations, 0, t.endOf(0))
	}
	t.generations = append(binary.BigEndian.AppendUint16(append(t.generations, u.gen), uint16(len(u.items))), u.items...)
}
