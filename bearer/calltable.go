package bearer

import (
	"encoding/binary"
	"math/bits"
	"math/rand/v2"
	"net/netip"
)

// callTable finds a call by its destination. A BM-SC has too many calls for the
// processor's cache, so what counts is how many places in memory a look-up reads:
// here one bucket and the call itself, where a map would read three and the call.
type callTable struct {
	buckets []*sendingCall // a power of two, at least twice the calls
	seed    [2]uint64
	len     int
}

func newCallTable() callTable {
	return callTable{buckets: make([]*sendingCall, 2), seed: [2]uint64{rand.Uint64(), rand.Uint64()}}
}

func (t *callTable) bucket(to netip.AddrPort) **sendingCall {
	const odd = 0x9e3779b97f4a7c15 // 2^64 divided by the golden ratio
	a := to.Addr().As16()
	high, low := bits.Mul64(binary.BigEndian.Uint64(a[:])^uint64(to.Port())^t.seed[0], binary.BigEndian.Uint64(a[8:])^t.seed[1])
	return &t.buckets[int((high^low)*odd>>33)&(len(t.buckets)-1)]
}

// find returns the call to a destination, or nil.
func (t *callTable) find(to netip.AddrPort) *sendingCall {
	c := *t.bucket(to)
	for c != nil && c.to != to {
		c = c.next
	}
	return c
}

func (t *callTable) add(c *sendingCall) {
	if t.len++; 2*t.len > len(t.buckets) {
		old := t.buckets
		t.buckets = make([]*sendingCall, 2*len(old))
		for _, first := range old {
			for first != nil {
				moved := first
				first = moved.next
				t.link(moved)
			}
		}
	}
	t.link(c)
}

func (t *callTable) link(c *sendingCall) {
	first := t.bucket(c.to)
	c.next, *first = *first, c
}

func (t *callTable) remove(c *sendingCall) {
	at := t.bucket(c.to)
	for *at != c {
		at = &(*at).next
	}
	*at, t.len = c.next, t.len-1
}
