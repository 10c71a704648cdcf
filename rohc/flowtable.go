package rohc

import (
	"bytes"
	"encoding/binary"
	"hash/maphash"

	"github.com/mcx-go/mbms/rohc/internal/headers"
	"github.com/mcx-go/mbms/rohc/internal/wire"
)

// table finds a flow by its key, and knows the least recently used. The links
// live in small arrays of their own, so that a look-up touches only the flow
// that it finds.
type table struct {
	seed    maphash.Seed
	slots   []slot   // in the order in which their CIDs were first used
	byCID   []uint16 // each CID's slot, or noSlot; up to the highest CID used
	buckets []uint16 // the first slot of each; a power of two, at least twice the slots
	newest  uint16   // of the ring that older and newer form
}

// noSlot ends a bucket.
const noSlot = 0xffff

type slot struct {
	flow         *flow
	hash         uint16
	next         uint16 // in the bucket
	older, newer uint16
}

func (t *table) hash(key []byte) uint16 { return uint16(maphash.Bytes(t.seed, key)) }

func (t *table) bucket(hash uint16) *uint16 { return &t.buckets[int(hash)&(len(t.buckets)-1)] }

// find returns the flow with this key, as the most recently used, or nil. It looks
// first at hint, which may be nil.
func (t *table) find(key []byte, unchecked bool, hint *flow) *flow {
	if t.owns(hint) && hint.is(key, unchecked) {
		t.touch(hint.slot)
		return hint
	}
	if len(t.slots) == 0 {
		return nil
	}
	hash := t.hash(key)
	for i := *t.bucket(hash); i != noSlot; i = t.slots[i].next {
		if s := &t.slots[i]; s.hash == hash && s.flow.is(key, unchecked) {
			t.touch(i)
			return s.flow
		}
	}
	return nil
}

// owns is false for nil, and for the flow of another Compressor.
func (t *table) owns(f *flow) bool { return f != nil && f.table == t }

const recentBits = 6

// recentIndex hashes the bytes where a UDP packet has its ports and the end of its
// destination address. That is far cheaper than parsing it for its key.
func recentIndex(packet []byte) uint64 {
	const odd = 0x9e3779b97f4a7c15 // 2^64 divided by the golden ratio
	end := headers.IPv4Size + headers.PortsSize
	if len(packet) > 0 && packet[0]>>4 == 6 {
		end = headers.IPv6Size + headers.PortsSize
	}
	if len(packet) < end {
		return 0
	}
	return binary.BigEndian.Uint64(packet[end-8:]) * odd >> (64 - recentBits)
}

func (f *flow) is(key []byte, unchecked bool) bool {
	return f.unchecked == unchecked && bytes.Equal(f.key(), key)
}

// at returns the flow that has a CID, or nil if none has had it.
func (t *table) at(cid wire.CID) *flow {
	if int(cid) >= len(t.byCID) || t.byCID[cid] == noSlot {
		return nil
	}
	return t.slots[t.byCID[cid]].flow
}

func (t *table) oldest() *flow { return t.slots[t.slots[t.newest].newer].flow }

func (t *table) touch(i uint16) {
	if i != t.newest {
		t.makeNewest(i)
	}
}

func (t *table) makeNewest(i uint16) {
	if s := &t.slots[i]; s.older != t.newest {
		t.slots[s.older].newer, t.slots[s.newer].older = s.newer, s.older
		t.insertNewest(i)
	}
	t.newest = i
}

func (t *table) insertNewest(i uint16) {
	oldest := t.slots[t.newest].newer
	t.slots[i].older, t.slots[i].newer = t.newest, oldest
	t.slots[t.newest].newer, t.slots[oldest].older = i, i
}

// grow adds a flow under a CID that none has had, with an empty key.
func (t *table) grow(cid wire.CID) *flow {
	i := uint16(len(t.slots))
	f := &flow{table: t, cid: cid, slot: i}
	for len(t.byCID) <= int(cid) {
		t.byCID = append(t.byCID, noSlot)
	}
	t.byCID[cid] = i
	t.slots = append(t.slots, slot{flow: f, hash: i})
	t.insertNewest(i)
	t.newest = i
	if len(t.buckets) >= 2*len(t.slots) {
		t.link(i)
		return f
	}
	t.buckets = make([]uint16, max(2*len(t.buckets), 8))
	for b := range t.buckets {
		t.buckets[b] = noSlot
	}
	for s := range t.slots {
		t.link(uint16(s))
	}
	return f
}

func (t *table) link(i uint16) {
	first := t.bucket(t.slots[i].hash)
	t.slots[i].next, *first = *first, i
}

// rename files f, as the most recently used, under a new key.
func (t *table) rename(f *flow, key []byte, unchecked bool) {
	f.keySize, f.unchecked = uint8(copy(f.keyBytes[:], key)), unchecked
	i := f.slot
	s := &t.slots[i]
	at := t.bucket(s.hash)
	for *at != i {
		at = &t.slots[*at].next
	}
	*at, s.hash = s.next, t.hash(key)
	t.link(i)
	t.touch(i)
}
