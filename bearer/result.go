package bearer

import (
	"fmt"
	"strings"

	"github.com/mcx-go/mbms/fec"
)

// RoHCResult is the bit mask of the ROHC-Result AVP.
type RoHCResult uint32

// The ROHC-Result bits. Accept never gives Pending, NotAuthorised or Stopped,
// which are the application's to report.
const (
	RoHCSuccess RoHCResult = 1 << iota
	RoHCPending
	RoHCNotAuthorised
	RoHCOutOfResources // MaxCID is out of range
	RoHCProfileUnknown
	RoHCSystemError // any other cause
	RoHCStopped
)

// String names the bits that are set.
func (r RoHCResult) String() string {
	return maskString(uint32(r), "success", "pending", "not authorised", "out of resources",
		"profile unknown", "system error", "stopped")
}

// FECResult is the bit mask of the FEC-Result AVP.
type FECResult uint32

// The FEC-Result bits. Accept never gives Pending, NotAuthorised, OutOfResources
// or Stopped, which are the application's to report.
const (
	FECSuccess FECResult = 1 << iota
	FECPending
	FECNotAuthorised
	FECOutOfResources
	FECConfigurationUnknown // another scheme, a bad code, or no code within the limits
	FECInvalidSDP
	FECSystemError // any other cause
	FECStopped
)

// String names the bits that are set.
func (r FECResult) String() string {
	return maskString(uint32(r), "success", "pending", "not authorised", "out of resources",
		"configuration unknown", "invalid SDP", "system error", "stopped")
}

// Result says what became of each part of a Request. A mask is zero if that part
// was not requested.
type Result struct {
	RoHC RoHCResult
	FEC  FECResult
	// Guarantee is what the accepted code promises.
	Guarantee fec.Guarantee
}

// maskString takes the names of the bits from the lowest up.
func maskString(mask uint32, names ...string) string {
	if mask == 0 {
		return "not requested"
	}
	var set []string
	for n, name := range names {
		if bit := uint32(1) << n; mask&bit != 0 {
			set, mask = append(set, name), mask&^bit
		}
	}
	if mask != 0 {
		set = append(set, fmt.Sprintf("%#x", mask))
	}
	return strings.Join(set, "|")
}
