package rfc3095

import (
	"github.com/mcx-go/mbms/rohc/internal/headers"
	"github.com/mcx-go/mbms/rohc/internal/wlsb"
)

// The first five come in pairs: shifted left by outer, they concern that header.
const (
	changeTOS     wlsb.Change = 1 << (2 * iota)
	changeTTL                 // or hop limit
	changeIPFlags             // DF, RND or NBO
	changeIDMode              // so that the old offset means nothing
	changeID                  // the offset of the ID from the SN
)

const (
	changeSN          wlsb.Change = 1 << (10 + iota) // it did not step by one
	changeTS                                         // it did not follow the SN
	changeTSOffset                                   // it moved by no multiple of the stride, or wrapped
	changeStride                                     // TS_STRIDE
	changePayloadType                                // or the padding bit
	changeRTPFlags                                   // the extension bit, or the mode
	changeCSRC                                       // the list
	changeChain                                      // what only IR and IR-DYN tell: checksum, SID, extension headers
	changeLeap                                       // SN and TS moved in a way that no repair would guess

	changeRTP      = changeStride | changePayloadType | changeRTPFlags | changeCSRC
	changeUnscaled = changeTSOffset | changeStride
	changeSettings = changeRTP | (changeTOS|changeTTL|changeIPFlags)*(1<<headers.Inner|1<<headers.Outer)
)

// changeIP returns the changes that need the flags of IP header i in extension 3.
func changeIP(i int) wlsb.Change { return (changeTOS | changeTTL | changeIPFlags) << i }
