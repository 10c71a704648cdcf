package bearer

import (
	"github.com/mcx-go/mbms/fec"
	"github.com/mcx-go/mbms/internal/mask"
)

// RoHCResult says whether header compression was set up, and if not, why. It is the
// bit mask that the BM-SC returns as ROHC-Result (TS 29.468 clause 6.4.32).
type RoHCResult uint32

// The bits of a RoHCResult. Pending, NotAuthorised and Stopped are for the
// application to report; Accept never gives them.
const (
	RoHCSuccess RoHCResult = 1 << iota
	RoHCPending
	RoHCNotAuthorised
	RoHCOutOfResources // MaxCID is out of range, or too many flows are listed
	RoHCProfileUnknown
	RoHCSystemError // any other cause
	RoHCStopped
)

// String names the bits that are set.
func (r RoHCResult) String() string {
	return maskString(uint32(r), "success", "pending", "not authorised", "out of resources",
		"profile unknown", "system error", "stopped")
}

// FECResult says whether FEC was set up, and if not, why. It is the bit mask that
// the BM-SC returns as FEC-Result (TS 29.468 clause 6.4.33).
type FECResult uint32

// The bits of an FECResult. Pending, NotAuthorised, OutOfResources and Stopped are
// for the application to report; Accept never gives them.
const (
	FECSuccess FECResult = 1 << iota
	FECPending
	FECNotAuthorised
	FECOutOfResources
	FECConfigurationUnknown // Raptor or another scheme, a bad code, or no code within the limits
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
	// Guarantee is what the accepted FEC code promises. Its Window is the
	// repair-window of the announcement.
	Guarantee fec.Guarantee
}

// maskString takes the names of the bits from the lowest up.
func maskString(bits uint32, names ...string) string {
	if bits == 0 {
		return "not requested"
	}
	return mask.String(bits, names...)
}
