package rohc

import (
	"github.com/mcx-go/mbms/rohc/internal/rfc3095"
	"github.com/mcx-go/mbms/rohc/internal/rfc5225"
	"github.com/mcx-go/mbms/rohc/internal/wire"
)

// The two versions of RoHC lay feedback out differently. A decompressor that has
// missed a flow's full headers does not know the flow's profile, so its request for
// another may be in either layout.

// librohcNoContext is what librohc sends for a CID without a context, whatever the
// channel's profiles: a STATIC-NACK of RFC 3095 with SN-NOT-VALID and no CRC.
const librohcNoContext = "\x80\x00\x30"

// appendNoContext appends to data, which holds a CID, the STATIC-NACK for a CID that
// has no context. It is in the layout of the version that carries the channel's voice.
func (t *profileTable) appendNoContext(data []byte) []byte {
	if t.hasV2() && !t.has(ProfileRTP) {
		return rfc5225.AppendNoContext(data)
	}
	return rfc3095.AppendReport(data, wire.StaticNACK, 0, false)
}

// otherVersionsFeedback recognises feedback in the layout that the profile of f does
// not use. The first cidSize bytes of data are the CID.
func (c *Compressor) otherVersionsFeedback(f *flow, data []byte, cidSize int) (kind wire.AckType, ok bool) {
	switch {
	case !c.profiles.hasV2():
		return 0, false
	case c.profiles[f.key()[0]].profile < ProfileRTPv2:
		return rfc5225.KindOf(data, cidSize)
	}
	if _, own := rfc5225.KindOf(data, cidSize); own {
		return 0, false
	}
	if string(data[cidSize:]) == librohcNoContext {
		return wire.StaticNACK, true
	}
	return rfc3095.KindOf(data, cidSize)
}
