package mb2

import (
	"math"
	"net/netip"
	"time"

	"github.com/fiorix/go-diameter/v4/diam"
	"github.com/fiorix/go-diameter/v4/diam/datatype"

	"github.com/mcx-go/mbms/bearer"
	"github.com/mcx-go/mbms/floorctl"
)

// BearerResponse is an MBMS-Bearer-Response (TS 29.468 clause 6.4.7). A zero field is
// an AVP that is absent.
type BearerResponse struct {
	Result BearerResult
	TMGI   floorctl.TMGI
	Flow   floorctl.Optional[FlowID]
	// Lifetime is how long the TMGI lasts, as in an AllocationResponse.
	Lifetime time.Duration
	// Address is where the server sends the bearer's packets, each in a UDP datagram.
	Address     netip.AddrPort
	Secure      bool // the server must use DTLS or IPsec for them
	Frequencies []bearer.EARFCN
	// Userplane says what became of RoHC and FEC. A bearer starts even if they are
	// refused.
	Userplane []UserplaneResult
	Extension *ExtensionResponse
}

// UserplaneResult is a Userplane-Protocol-Result (clause 6.4.31). A mask is zero if
// the result does not concern it.
type UserplaneResult struct {
	Flows []bearer.Flow // none means all
	RoHC  bearer.RoHCResult
	FEC   bearer.FECResult
}

func (r BearerResponse) avp() *diam.AVP {
	started := r.Address.IsValid()
	avps := []*diam.AVP{
		when(r.TMGI.IsValid(), tmgiAVP(r.TMGI)), when(r.Flow.Valid, flowIDAVP(r.Flow.Value)),
		when(started || r.Lifetime != 0, lifetimeAVP(r.Lifetime)), word(avpBearerResult, r.Result),
		when(started, avpAddress.with(datatype.Address(r.Address.Addr().AsSlice()))), when(started, word(avpPort, r.Address.Port())),
		nonZero(avpSecurity, bit(r.Secure)),
	}
	avps = appendEach(avps, r.Frequencies, func(f bearer.EARFCN) *diam.AVP { return word(avpFrequency, f) })
	return avpBearerResponse.group(append(appendEach(avps, r.Userplane, UserplaneResult.avp), r.Extension.avp())...)
}

func readBearerResponse(f field) BearerResponse {
	r := BearerResponse{
		Result: readResult[BearerResult](f.get(avpBearerResult)),
		TMGI:   readTMGI(f.get(avpTMGI)), Flow: maybe(f.get(avpFlowID), readFlowID), Lifetime: readLifetime(f.get(avpLifetime)),
		Secure: f.get(avpSecurity).within(0, 1) == 1, Frequencies: each(f, avpFrequency, readWord[bearer.EARFCN]),
		Userplane: each(f, avpUserplaneResult, readUserplaneResult),
		Extension: pointer(f.get(avpExtensionResponse), readExtensionResponse),
	}
	if addr, port := readAddress(f.get(avpAddress)), f.get(avpPort).within(0, math.MaxUint16); addr.IsValid() {
		r.Address = netip.AddrPortFrom(addr, uint16(port))
	}
	return r
}

func (r UserplaneResult) avp() *diam.AVP {
	return avpUserplaneResult.group(append(appendEach(nil, r.Flows, flowAVP), nonZero(avpRoHCResult, r.RoHC), nonZero(avpFECResult, r.FEC))...)
}

func readUserplaneResult(f field) UserplaneResult {
	return UserplaneResult{
		Flows: each(f, avpFlowDescription, readFlow),
		RoHC:  readWord[bearer.RoHCResult](f.get(avpRoHCResult)), FEC: readWord[bearer.FECResult](f.get(avpFECResult)),
	}
}
