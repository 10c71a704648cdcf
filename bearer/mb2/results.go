package mb2

import "github.com/mcx-go/mbms/internal/mask"

// BearerResult is the bit mask of the MBMS-Bearer-Result AVP. Several causes of
// failure may be set at once.
type BearerResult uint32

// The MBMS-Bearer-Result bits (TS 29.468 clause 6.4.8).
const (
	BearerSuccess BearerResult = 1 << iota
	BearerNotAuthorised
	BearerOutOfResources
	BearerTMGIUnknown
	BearerTMGINotInUse // the TMGI has no bearer to update or stop
	BearerAreaOverlaps // with that of another bearer of the TMGI
	BearerFlowUnknown
	BearerQoSRefused
	BearerAreaUnknown
	BearerAreaRefused
	BearerStartTimeRefused
	BearerInvalidCombination // the action needs an AVP that is missing
	BearerSystemError
	BearerPending // with BearerSuccess: the bearer is not on air yet
)

// String names the bits that are set.
func (r BearerResult) String() string {
	return mask.String(uint32(r), "success", "not authorised", "out of resources", "TMGI unknown", "TMGI not in use",
		"area overlaps", "flow unknown", "QoS refused", "area unknown", "area refused", "start time refused",
		"invalid combination", "system error", "pending")
}

// AllocationResult is the bit mask of the TMGI-Allocation-Result AVP. After a
// partial success it has AllocationSuccess and the causes of failure.
type AllocationResult uint32

// The TMGI-Allocation-Result bits (clause 6.4.13).
const (
	AllocationSuccess AllocationResult = 1 << iota
	AllocationNotAuthorised
	AllocationOutOfResources
	AllocationTMGIUnknown
	AllocationTooMany
	AllocationSystemError
)

// String names the bits that are set.
func (r AllocationResult) String() string {
	return mask.String(uint32(r), "success", "not authorised", "out of resources", "TMGI unknown", "too many", "system error")
}

// DeallocationResult is the bit mask of the TMGI-Deallocation-Result AVP.
type DeallocationResult uint32

// The TMGI-Deallocation-Result bits (clause 6.4.16).
const (
	DeallocationSuccess DeallocationResult = 1 << iota
	DeallocationNotAuthorised
	DeallocationTMGIUnknown
	DeallocationSystemError
)

// String names the bits that are set.
func (r DeallocationResult) String() string {
	return mask.String(uint32(r), "success", "not authorised", "TMGI unknown", "system error")
}

// Status is the bit mask of the MBMS-Bearer-Event AVP.
type Status uint32

// The MBMS-Bearer-Event bits (clause 6.4.4).
const (
	StatusTerminated Status = 1 << iota
	StatusActivated
	StatusUserplane // there is news of RoHC or FEC
)

// String names the bits that are set.
func (s Status) String() string {
	return mask.String(uint32(s), "terminated", "activated", "userplane")
}

// Features is the bit mask of the optional parts of MB2-C that a node supports.
type Features uint32

// The bits of feature list 1 (clause 6.5.2.2).
const (
	FeatureHeartbeat Features = 1 << iota
	FeatureCellList
	FeatureV2X
	FeatureFEC // Raptor
	FeatureRoHC
)

const supportedFeatures = FeatureHeartbeat | FeatureCellList | FeatureRoHC

// String names the bits that are set.
func (f Features) String() string {
	return mask.String(uint32(f), "heartbeat", "cell list", "V2X", "FEC", "RoHC")
}

// readResult reads a result mask. One that is absent means success, which is bit 0
// in all of them.
func readResult[T ~uint32](f field) T {
	if !f.present() {
		return 1
	}
	return readWord[T](f)
}
