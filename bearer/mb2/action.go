package mb2

import (
	"math"
	"time"

	"github.com/fiorix/go-diameter/v4/diam"
	"github.com/fiorix/go-diameter/v4/diam/dict"

	"github.com/mcx-go/mbms/floorctl"
)

// ActionRequest is a GCS-Action-Request, from a server to the BM-SC (TS 29.468
// clause 6.6.2). One that asks for nothing is a heartbeat.
type ActionRequest struct {
	Envelope
	Allocation   *AllocationRequest
	Deallocation *DeallocationRequest
	Bearers      []BearerRequest
}

// AllocationRequest asks for new TMGIs, and for a longer life for old ones.
type AllocationRequest struct {
	Count int // of new TMGIs
	Renew []floorctl.TMGI
}

// DeallocationRequest gives TMGIs back, which ends their bearers.
type DeallocationRequest struct {
	TMGIs []floorctl.TMGI // none means all that the server has
}

// Marshal returns the request as a message that uses the dictionary d. The error
// for a value that cannot be encoded wraps [ErrMalformed], and names its AVP.
func (r *ActionRequest) Marshal(d *dict.Parser) (*diam.Message, error) {
	return checked(commandGAR, r.message(d), readActionRequest)
}

// Unmarshal reads m. On error r is unchanged, and the error wraps [ErrMalformed] and
// the [*Failure] with which to answer.
func (r *ActionRequest) Unmarshal(m *diam.Message) error {
	return unmarshal(r, commandGAR, m, readActionRequest)
}

func (r *ActionRequest) message(d *dict.Parser) *diam.Message {
	var body []*diam.AVP
	if a := r.Allocation; a != nil {
		count := word(avpTMGINumber, a.Count)
		body = append(body, avpAllocationRequest.group(appendEach([]*diam.AVP{when(a.Count >= 0, count)}, a.Renew, tmgiAVP)...))
	}
	if r.Deallocation != nil {
		body = append(body, avpDeallocationRequest.group(appendEach(nil, r.Deallocation.TMGIs, tmgiAVP)...))
	}
	return commandGAR.build(d, &r.Envelope, nil, appendEach(body, r.Bearers, BearerRequest.avp))
}

func readActionRequest(e Envelope, f field) ActionRequest {
	return ActionRequest{
		Envelope: e,
		Allocation: pointer(f.get(avpAllocationRequest), func(f field) AllocationRequest {
			return AllocationRequest{int(min(readWord[uint32](f.get(avpTMGINumber)), math.MaxInt32)), each(f, avpTMGI, readTMGI)}
		}),
		Deallocation: pointer(f.get(avpDeallocationRequest), func(f field) DeallocationRequest {
			return DeallocationRequest{each(f, avpTMGI, readTMGI)}
		}),
		Bearers: each(f, avpBearerRequest, readBearerRequest),
	}
}

// ActionAnswer is a GCS-Action-Answer (clause 6.6.3).
type ActionAnswer struct {
	Envelope
	// Failure is nil if the request was carried out. Each part of it may still have
	// been refused.
	Failure      *Failure
	Allocation   *AllocationResponse
	Deallocation []DeallocationResponse // one for each TMGI that the request named
	Bearers      []BearerResponse       // one for each BearerRequest, in their order
}

// AllocationResponse lists the TMGIs that were allocated or renewed.
type AllocationResponse struct {
	TMGIs []floorctl.TMGI
	// Lifetime is how long they last, in whole seconds up to 19 days. Zero means
	// for ever.
	Lifetime time.Duration
	Result   AllocationResult
}

// DeallocationResponse says what became of one TMGI.
type DeallocationResponse struct {
	TMGI   floorctl.TMGI
	Result DeallocationResult
}

// Marshal is like [ActionRequest.Marshal].
func (a *ActionAnswer) Marshal(d *dict.Parser) (*diam.Message, error) {
	return checked(commandGAA, a.message(d), readActionAnswer)
}

// Unmarshal reads m. On error a is unchanged, and the error wraps [ErrMalformed]. An
// answer that reports a failure is no error.
func (a *ActionAnswer) Unmarshal(m *diam.Message) error {
	return unmarshal(a, commandGAA, m, readActionAnswer)
}

func (a *ActionAnswer) message(d *dict.Parser) *diam.Message {
	return commandGAA.build(d, &a.Envelope, a.Failure, a.body())
}

func (a *ActionAnswer) body() (avps []*diam.AVP) {
	if r := a.Allocation; r != nil {
		avps = append(avps, avpAllocationResponse.group(append(appendEach(nil, r.TMGIs, tmgiAVP),
			when(len(r.TMGIs) > 0 || r.Lifetime != 0, lifetimeAVP(r.Lifetime)),
			when(r.Result != AllocationSuccess || len(r.TMGIs) == 0, word(avpAllocationResult, r.Result)))...))
	}
	avps = appendEach(avps, a.Deallocation, func(r DeallocationResponse) *diam.AVP {
		return avpDeallocationResponse.group(tmgiAVP(r.TMGI), when(r.Result != DeallocationSuccess, word(avpDeallocationResult, r.Result)))
	})
	return appendEach(avps, a.Bearers, BearerResponse.avp)
}

func readActionAnswer(e Envelope, f field) ActionAnswer {
	return ActionAnswer{
		Envelope: e, Failure: readOutcome(f),
		Allocation: pointer(f.get(avpAllocationResponse), func(f field) AllocationResponse {
			return AllocationResponse{each(f, avpTMGI, readTMGI), readLifetime(f.get(avpLifetime)), readResult[AllocationResult](f.get(avpAllocationResult))}
		}),
		Deallocation: each(f, avpDeallocationResponse, func(f field) DeallocationResponse {
			return DeallocationResponse{readTMGI(f.get(avpTMGI)), readResult[DeallocationResult](f.get(avpDeallocationResult))}
		}),
		Bearers: each(f, avpBearerResponse, readBearerResponse),
	}
}
