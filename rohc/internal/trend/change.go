package trend

import "github.com/mcx-go/mbms/rohc/internal/wlsb"

// The ways in which a packet can differ from what the one before it foretold.
// These five come in pairs: shifted left by headers.Outer, they concern that header.
const (
	ChangeTOS     wlsb.Change = 1 << (2 * iota)
	ChangeTTL                 // or hop limit
	ChangeIPFlags             // DF, or the mode of the ID
	ChangeIDMode              // so that the old offset means nothing
	ChangeID                  // the offset of the ID from the SN
)

// The changes of the UDP and RTP headers.
const (
	ChangeSN          wlsb.Change = 1 << (10 + iota) // it did not step by one
	ChangeTS                                         // it did not follow the SN
	ChangeTSOffset                                   // it moved by no multiple of the stride, or wrapped
	ChangeStride                                     // of the timestamp
	ChangePayloadType                                // of RTP
	ChangePadding                                    // the bit
	ChangeExtension                                  // the bit
	ChangeCSRC                                       // the list; for the family to mark
	ChangeChain                                      // what only a dynamic chain tells, such as the use of the checksum
	ChangeLeap                                       // SN and TS moved in a way that no repair would guess

	// ChangeUnscaled are those after which the timestamp cannot be sent in strides.
	ChangeUnscaled = ChangeTSOffset | ChangeStride
	// ChangeAnyTS are those after which it cannot be left out.
	ChangeAnyTS = ChangeUnscaled | ChangeTS | ChangeLeap
)
