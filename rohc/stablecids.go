package rohc

import (
	"hash/fnv"

	"github.com/mcx-go/mbms/internal/clock"
	"github.com/mcx-go/mbms/rohc/internal/headers"
	"github.com/mcx-go/mbms/rohc/internal/wire"
)

// maxShortCID is the highest large CID that takes one octet.
const maxShortCID wire.CID = 127

// stableCIDs chooses CIDs as CompressorConfig.StableCIDs describes.
//
// The danger is a receiver that loses the periods around a restart, and with them
// the full headers that give a CID to another flow. It then restores the new flow's
// packets from the old flow's context, and a 3-bit CRC passes one in eight. If the
// old flow had UDP checksums, the receiver checks them and refuses the packet. If it
// had none, only the Compressor can help, and it does not know what the one before
// it carried. Hence the rule that such flows never have an even CID: even CIDs are
// safe at once, and a bearer of ordinary calls pays nothing for a restart.
type stableCIDs struct {
	plain     wire.CID // for ProfileUncompressed alone, so it always means the same
	started   bool
	firstTick clock.Index
	searches  [2]cidSearch // among the even CIDs, and the odd
}

// cidSearch is how far the search for a free CID has come. CIDs fall free only when
// a tick begins, so a search never passes the same CID twice in one tick.
type cidSearch struct {
	tick      clock.Index
	shortFull bool     // no CID up to maxShortCID is free
	next      wire.CID // nor any above that and below this; zero before the first search
}

func (s *stableCIDs) mayHaveBeenUnchecked(cid wire.CID) bool { return cid%2 == 1 && cid != s.plain }

// lacksChecksum reports whether a receiver has no UDP checksum to check a packet by.
// It takes tunnels and extension headers to have none, which errs on the safe side.
func lacksChecksum(packet []byte, p headers.Profile) bool {
	const checksumAt = 6
	udp := headers.IPv4Size
	switch {
	case p != headers.RTP && p != headers.UDP:
		return true
	case packet[0] == 0x45 && packet[9] == headers.ProtocolUDP:
	case packet[0]>>4 == 6 && packet[6] == headers.ProtocolUDP:
		udp = headers.IPv6Size
	default:
		return true
	}
	return packet[udp+checksumAt]|packet[udp+checksumAt+1] == 0
}

// stableFlow returns a free context for the flow with this key, or nil.
func (c *Compressor) stableFlow(key []byte, unchecked bool) *flow {
	if !c.stable.started || c.tickNow < c.stable.firstTick {
		c.stable.started, c.stable.firstTick = true, c.tickNow
	}
	if headers.Profile(key[0]) == headers.Uncompressed {
		return c.table.grow(c.stable.plain) // all such packets are one flow, which keeps it
	}
	if !unchecked {
		if !c.settings.Large && c.stable.plain != 0 {
			if f := c.claim(0); f != nil {
				return f // it takes no octet, and so few CIDs cannot be kept apart anyway
			}
		}
		if f := c.searchCIDs(0, key); f != nil {
			return f
		}
	}
	return c.searchCIDs(1, key)
}

// searchCIDs looks among the even or the odd CIDs. It begins with the short ones, at
// a place that depends on the key alone.
func (c *Compressor) searchCIDs(parity wire.CID, key []byte) *flow {
	s := &c.stable.searches[parity]
	if s.tick != c.tickNow || s.next == 0 {
		*s = cidSearch{tick: c.tickNow, next: maxShortCID + 1 + parity}
	}
	if short := uint32(c.stable.plain+1-parity) / 2; !s.shortFull && short > 0 {
		hash := fnv.New32a()
		_, _ = hash.Write(key) // it cannot fail
		home := hash.Sum32() >> 8
		for i := range short {
			if f := c.claim(wire.CID((home+i)%short)*2 + parity); f != nil {
				return f
			}
		}
		s.shortFull = true
	}
	for ; s.next <= c.settings.MaxCID; s.next += 2 {
		if f := c.claim(s.next); f != nil {
			return f
		}
	}
	return nil
}

// claim returns the context of a CID, if every decompressor has given it up.
func (c *Compressor) claim(cid wire.CID) *flow {
	f := c.table.at(cid)
	switch {
	case f == nil:
		return c.table.grow(cid)
	case c.tickNow-f.tick > c.settings.Linger:
		return f
	}
	c.rewind(f)
	return nil
}
