package mb2

import (
	"fmt"
	"math"
	"time"

	"github.com/fiorix/go-diameter/v4/diam"
	"github.com/fiorix/go-diameter/v4/diam/datatype"

	"github.com/mcx-go/mbms/bearer"
	"github.com/mcx-go/mbms/floorctl"
	"github.com/mcx-go/mbms/rohc"
)

// Action is what a BearerRequest asks for: its MBMS-StartStop-Indication.
type Action uint8

// The actions, with their values on the wire.
const (
	ActionStart Action = iota
	ActionStop
	ActionUpdate
)

// String returns the name of the action.
func (a Action) String() string {
	if a > ActionUpdate {
		return fmt.Sprintf("Action(%d)", uint8(a))
	}
	return [...]string{"start", "stop", "update"}[a]
}

// BearerRequest is an MBMS-Bearer-Request (TS 29.468 clause 6.4.6). A zero field is
// an AVP that is absent.
//
// A start needs QoS, and ServiceAreas or Cells. A stop needs TMGI and Flow. An
// update needs TMGI and Flow, and ServiceAreas, Cells or QoS.
type BearerRequest struct {
	Action       Action
	TMGI         floorctl.TMGI // a start without one gets a new TMGI
	Flow         floorctl.Optional[FlowID]
	QoS          *QoS
	ServiceAreas []bearer.ServiceArea // at most 256
	Cells        []Cell               // at most 4096
	StartTime    time.Time            // in whole seconds
	Secure       bool                 // asks for DTLS or IPsec on MB2-U
	// FEC is the SDP that asks for the standard's Raptor code (TS 26.346 clause 8A.5).
	FEC string
	// RoHC has one list for each ROHC-Request. Each must state its Profile.
	RoHC      []bearer.FlowList
	MaxCID    floorctl.Optional[rohc.CID]
	Extension *ExtensionRequest
}

// Bitrate is a rate in bits per second.
type Bitrate uint32

// QoS is the quality of service of a bearer. A zero field is not stated.
type QoS struct {
	QCI                 bearer.QCI
	Guaranteed, Maximum Bitrate
	Priority            RetentionPriority
}

// RetentionPriority is the allocation and retention priority, which decides which bearers the
// radio network keeps when it cannot carry them all.
type RetentionPriority struct {
	// Level is from 1, the highest, to 15. Zero means that no priority is stated.
	Level uint8
	// Preempts lets the bearer displace those of a lower priority.
	Preempts bool
	// Protected keeps those of a higher priority from displacing it.
	Protected bool
}

const lowestPriority = 15

func (r BearerRequest) avp() *diam.AVP {
	avps := []*diam.AVP{
		word(avpAction, r.Action), when(r.TMGI.IsValid(), tmgiAVP(r.TMGI)), when(r.Flow.Valid, flowIDAVP(r.Flow.Value)),
		r.QoS.avp(), serviceAreaAVP(r.ServiceAreas), when(!r.StartTime.IsZero(), avpStartTime.with(datatype.Time(r.StartTime))),
		nonZero(avpSecurity, bit(r.Secure)), cellListAVP(r.Cells), text(avpFECRequest, r.FEC),
	}
	avps = appendEach(avps, r.RoHC, func(list bearer.FlowList) *diam.AVP {
		return avpRoHCRequest.group(append(appendEach(nil, list.Flows, flowAVP),
			when(list.Refresh != 0, avpPeriodicity.with(datatype.Float32(list.Refresh.Seconds()))),
			word(avpProfile, list.Profile))...)
	})
	return avpBearerRequest.group(append(avps, when(r.MaxCID.Valid, word(avpMaxCID, r.MaxCID.Value)), r.Extension.avp())...)
}

func readBearerRequest(f field) BearerRequest {
	return BearerRequest{
		Action: Action(f.get(avpAction).within(0, uint32(ActionUpdate))),
		TMGI:   readTMGI(f.get(avpTMGI)), Flow: maybe(f.get(avpFlowID), readFlowID), QoS: pointer(f.get(avpQoS), readQoS),
		ServiceAreas: readServiceAreas(f.get(avpServiceArea)), Cells: readCells(f.get(avpCellList)),
		StartTime: readTime(f.get(avpStartTime)), Secure: f.get(avpSecurity).within(0, 1) == 1,
		FEC: string(f.get(avpFECRequest).octets),
		RoHC: each(f, avpRoHCRequest, func(f field) bearer.FlowList {
			return bearer.FlowList{
				Flows: each(f, avpFlowDescription, readFlow), Refresh: readSeconds(f.get(avpPeriodicity)),
				Profile: readCapped[rohc.Profile](f.get(avpProfile)),
			}
		}),
		MaxCID:    maybe(f.get(avpMaxCID), readCapped[rohc.CID]),
		Extension: pointer(f.get(avpExtensionRequest), readExtensionRequest),
	}
}

// readCapped reads a profile or a context ID. One above 16 bits becomes 65535, which
// is as invalid, so that it gets a ROHC-Result and does not fail the whole message.
func readCapped[T rohc.Profile | rohc.CID](f field) T {
	return T(min(readWord[uint32](f), math.MaxUint16))
}

// Both kinds of pre-emption are coded as 0 for enabled and 1 for disabled.
func (q *QoS) avp() *diam.AVP {
	if q == nil {
		return nil
	}
	p := q.Priority
	return avpQoS.group(
		nonZero(avpQCI, q.QCI), nonZero(avpMaxBitrate, q.Maximum), nonZero(avpGuaranteedBitrate, q.Guaranteed),
		when(p != RetentionPriority{}, avpPriority.group(
			word(avpPriorityLevel, p.Level), word(avpCapability, bit(!p.Preempts)), word(avpVulnerability, bit(p.Protected)))))
}

func readQoS(f field) QoS {
	priority := f.get(avpPriority)
	capability := priority.get(avpCapability)
	return QoS{
		QCI:        bearer.QCI(f.get(avpQCI).within(1, math.MaxUint8)),
		Guaranteed: readWord[Bitrate](f.get(avpGuaranteedBitrate)), Maximum: readWord[Bitrate](f.get(avpMaxBitrate)),
		Priority: RetentionPriority{
			Level:     uint8(priority.get(avpPriorityLevel).within(1, lowestPriority)),
			Preempts:  capability.present() && capability.within(0, 1) == 0,
			Protected: priority.get(avpVulnerability).within(0, 1) == 1,
		},
	}
}
