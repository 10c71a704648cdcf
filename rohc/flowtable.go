package rohc

import (
	"bytes"
	"hash/maphash"

	"github.com/mcx-go/mbms/rohc/internal/wire"
)

// table finds a flow by its key, and knows the least recently used. The links
// live in small arrays of their own, so that a look-up touches only the flow
// that it finds.
type table struct {
	seed    maphash.Seed
	slots   []slot   // by CID
	buckets []uint16 // the first slot of each; a power of two, at least twice the slots
	newest  uint16   // of the ring that older and newer form
}

// fewFlows is how many make it likely that a packet is of the last flow but one.
const fewFlows = 4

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

// find returns the flow with this key, as the most recently used, or nil.
func (t *table) find(key []byte) *flow {
	if len(t.slots) == 0 {
		return nil
	}
	if f := t.slots[t.newest].flow; bytes.Equal(f.key(), key) {
		return f
	}
	// Two flows often take turns, as voice and its repair packets do.
	if i := t.slots[t.newest].older; len(t.slots) <= fewFlows && bytes.Equal(t.slots[i].flow.key(), key) {
		t.touch(i)
		return t.slots[i].flow
	}
	hash := t.hash(key)
	for i := *t.bucket(hash); i != noSlot; i = t.slots[i].next {
		if s := &t.slots[i]; s.hash == hash && bytes.Equal(s.flow.key(), key) {
			t.touch(i)
			return s.flow
		}
	}
	return nil
}

func (t *table) oldest() *flow { return t.slots[t.slots[t.newest].newer].flow }

func (t *table) touch(i uint16) {
	if s := &t.slots[i]; i != t.newest && s.older != t.newest {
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

// grow adds a flow under the next CID, with an empty key.
func (t *table) grow() *flow {
	i := uint16(len(t.slots))
	f := &flow{cid: wire.CID(i)}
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
func (t *table) rename(f *flow, key []byte) {
	f.keySize = uint8(copy(f.keyBytes[:], key))
	i := uint16(f.cid)
	s := &t.slots[i]
	at := t.bucket(s.hash)
	for *at != i {
		at = &t.slots[*at].next
	}
	*at, s.hash = s.next, t.hash(key)
	t.link(i)
	t.touch(i)
}
