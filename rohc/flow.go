package rohc

import (
	"cmp"

	"github.com/mcx-go/mbms/internal/clock"
	"github.com/mcx-go/mbms/rohc/internal/contract"
	"github.com/mcx-go/mbms/rohc/internal/headers"
	"github.com/mcx-go/mbms/rohc/internal/wire"
	"github.com/mcx-go/mbms/rohc/internal/wlsb"
)

// flow is the part of a compressor context that is the same in every profile:
// whose it is, and when it needs an IR packet.
type flow struct {
	table     *table
	signature headers.Signature // of the latest packet
	contract.Control
	encoders    [familyCount]contract.Encoder // made when first needed, and kept
	tick        clock.Index                   // of the latest packet
	refresh     refreshTimer
	sharedUntil clock.Index // the last tick in which the CID may still mean its previous flow
	provenUntil clock.Index // the last in which a decompressor may expect right UDP checksums
	sinceFull   int         // packets
	cid         wire.CID
	slot        uint16 // in the table
	unchecked   bool   // StableCIDs has found no UDP checksum
	family      uint8
	carried     uint8 // bit i: the flow had packets i ticks before the latest
	keySize     uint8
	keyBytes    [headers.MaxKeySize]byte
}

func (f *flow) key() []byte { return f.keyBytes[:f.keySize] }

// flowOf classifies a packet and returns its flow, and whether that is new.
func (c *Compressor) flowOf(packet []byte, p headers.Profile, hint *flow) (f *flow, first bool) {
	for {
		var key []byte
		e := &c.profiles[p]
		if e.present {
			key = c.families[e.family].Classify(packet, p)
		}
		if key == nil {
			p = p.Simpler()
			continue
		}
		unchecked := c.stable != nil && lacksChecksum(packet, p)
		if f = c.table.find(key, unchecked, hint); f != nil {
			if !f.Rejected {
				return f, false
			}
		} else if f = c.open(e.family, key, unchecked); f != nil {
			return f, true
		}
		p = headers.Uncompressed
	}
}

// open gives a CID to a new flow. It returns nil if StableCIDs has none free.
func (c *Compressor) open(family uint8, key []byte, unchecked bool) *flow {
	var f *flow
	if c.stable == nil {
		f = c.freeFlow()
	} else if f = c.stableFlow(key, unchecked); f == nil {
		c.stats.NoContext++
		return nil
	}
	if f.keySize == 0 {
		f.sharedUntil = c.tickNow - 1
	} else {
		f.sharedUntil = min(f.tick, c.tickNow) + c.settings.Linger
	}
	if c.stable != nil && c.stable.mayHaveBeenUnchecked(f.cid) {
		f.sharedUntil = max(f.sharedUntil, c.stable.firstTick+c.settings.Linger)
	}
	f.Reused = f.keySize != 0
	// The mode outlives the flow, but not the profile (RFC 4815, 7.2).
	f.Optimistic = f.Optimistic && f.keyBytes[0] == key[0]
	f.family, f.FullHeaders, f.carried, f.Rejected, f.tick = family, c.settings.Repetitions, 0, false, c.tickNow
	if f.encoders[family] == nil {
		f.encoders[family] = c.families[family].NewEncoder(f.cid)
	}
	c.table.rename(f, key, unchecked)
	return f
}

// freeFlow picks the CID for a new flow. A broadcast prefers one that every
// decompressor has given up, and above all CID 0, which takes no octet.
func (c *Compressor) freeFlow() *flow {
	t := &c.table
	if c.settings.Timed && len(t.slots) > 0 {
		for _, f := range [...]*flow{t.slots[0].flow, t.oldest()} {
			if c.tickNow-f.tick > c.settings.Linger {
				return f
			}
		}
	}
	if len(t.slots) <= int(c.settings.MaxCID) {
		return t.grow(wire.CID(len(t.slots)))
	}
	c.stats.Evictions++
	return t.oldest()
}

// nextTurn moves f on by one packet.
func (c *Compressor) nextTurn(f *flow, first bool, packet []byte, options *Flow) contract.Turn {
	t := contract.Turn{Ticks: 1, First: first}
	if c.settings.Timed {
		refresh := clock.Grid{Epoch: c.refresh.Epoch.Add(options.Offset), Step: cmp.Or(options.Refresh, c.refresh.Step)}
		t.Ticks, t.Full = c.advance(f)
		t.Full = f.refresh.due(refresh, c.now) || t.Full
		t.Full = c.spoilsProof(f, packet, first, options.Verified) || t.Full
	}
	if f.FullHeaders > 0 {
		f.FullHeaders--
		t.Full = true
	}
	if f.sinceFull++; t.Full || f.sinceFull >= c.refreshPackets && c.refreshPackets != 0 && !f.Optimistic {
		f.sinceFull, f.refresh.lastFull, t.Full = 0, c.now, true
		c.stats.FullHeaders++
	}
	return t
}

// advance brings a broadcast flow to the present tick, and says whether that
// calls for a full header.
func (c *Compressor) advance(f *flow) (ticks int, full bool) {
	switch n := c.tickNow - f.tick; {
	case n > 0:
		ticks = int(min(n, wlsb.Ticks*clock.Index(c.settings.FarTick)))
		f.tick, f.carried = c.tickNow, f.carried<<min(n, wlsb.Ticks)
		full = !c.settings.MayCompress(f.carried)
	case n < 0:
		full = c.rewind(f)
	}
	f.carried |= 1
	return ticks, full || f.tick <= f.sharedUntil
}

// rewind brings a flow back to the present if the clock has been set back, and
// reports whether it has.
func (c *Compressor) rewind(f *flow) bool {
	n := c.tickNow - f.tick
	if n >= -clock.Index(c.settings.Depth) {
		return false
	}
	f.tick, f.carried, f.sharedUntil = c.tickNow, 0, f.sharedUntil+n
	return true
}
