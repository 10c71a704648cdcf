package rohc

import (
	"math"

	"github.com/mcx-go/mbms/rohc/internal/headers"
)

// spoilsProof reports whether a broadcast packet must be a full header because
// its UDP checksum is wrong.
//
// Once a decompressor has seen a right checksum in a flow, it takes a wrong one
// for its own mistake and refuses the packet (see broadcast.Proof). Only an IR is
// exempt. A flow whose checksums are all wrong is compressed as usual.
func (c *Compressor) spoilsProof(f *flow, packet []byte, first, verified bool) bool {
	until := c.tickNow + c.settings.Linger
	if first {
		f.provenUntil = math.MinInt64
	}
	state := headers.ChecksumRight
	if !verified {
		state = headers.CheckUDP(packet, headers.Profile(f.keyBytes[0]))
	}
	if state == headers.ChecksumRight || f.provenUntil > until { // or the clock was set back
		f.provenUntil = until
	}
	return state == headers.ChecksumWrong && c.tickNow <= f.provenUntil
}
