package mb2

import (
	"math"
	"time"

	"github.com/fiorix/go-diameter/v4/diam"

	"github.com/mcx-go/mbms/bearer"
	"github.com/mcx-go/mbms/fec"
)

// ExtensionRequest is what a start asks for beyond the standard. It travels in one
// vendor-specific AVP without the M bit, which a standard BM-SC ignores.
type ExtensionRequest struct {
	// SDP, MediaOnly, FEC and Unaligned are those of a [bearer.Request]. FEC asks for
	// this project's Reed-Solomon code, and needs SDP.
	SDP       string
	MediaOnly bool
	FEC       *bearer.FEC
	Unaligned bool
	// AllFlows asks to compress every flow with the profile that suits it. The first
	// ROHC-Request then gives only the interval and the profile for voice.
	AllFlows bool
}

// ExtensionResponse answers an ExtensionRequest with the bearer's announcement, which
// states what the standard's answer cannot: the period, the alignment, the interval
// between full headers and the code.
type ExtensionResponse struct {
	// SDP and XML are the bodies that [bearer.ParseAnnouncements] reads.
	SDP, XML string
	// FEC is what became of the request for Reed-Solomon, or zero if there was none.
	FEC bearer.FECResult
}

// The bits of MCX-Options.
const (
	optionMediaOnly = 1 << iota
	optionUnaligned
	optionAllFlows
)

func (r *ExtensionRequest) avp() *diam.AVP {
	if r == nil {
		return nil
	}
	var code *diam.AVP
	if f := r.FEC; f != nil {
		code = avpReedSolomon.group(nonZero(avpCodeK, f.Code.K), nonZero(avpCodeN, f.Code.N), nonZero(avpOverhead, f.Overhead),
			nonZero(avpDelay, f.Delay.Microseconds()), nonZero(avpRepairPort, f.RepairPort))
	}
	options := bit(r.MediaOnly)*optionMediaOnly | bit(r.Unaligned)*optionUnaligned | bit(r.AllFlows)*optionAllFlows
	return avpExtensionRequest.group(text(avpSDP, r.SDP), nonZero(avpOptions, options), code)
}

func readExtensionRequest(f field) ExtensionRequest {
	options := readWord[uint32](f.get(avpOptions))
	return ExtensionRequest{
		SDP:       string(f.get(avpSDP).octets),
		MediaOnly: options&optionMediaOnly != 0, Unaligned: options&optionUnaligned != 0, AllFlows: options&optionAllFlows != 0,
		FEC: pointer(f.get(avpReedSolomon), func(f field) bearer.FEC {
			return bearer.FEC{
				Code: fec.Code{K: f.get(avpCodeK).count(), N: f.get(avpCodeN).count()}, Overhead: bearer.Percent(f.get(avpOverhead).count()),
				Delay: time.Duration(f.get(avpDelay).count()) * time.Microsecond, RepairPort: uint16(f.get(avpRepairPort).within(0, math.MaxUint16)),
			}
		}),
	}
}

func (r *ExtensionResponse) avp() *diam.AVP {
	if r == nil {
		return nil
	}
	return avpExtensionResponse.group(text(avpSDP, r.SDP), text(avpUsageInfo, r.XML), nonZero(avpFECResult, r.FEC))
}

func readExtensionResponse(f field) ExtensionResponse {
	xml := f.get(avpUsageInfo)
	xml.require(len(xml.octets) > 0, "a document")
	return ExtensionResponse{SDP: string(f.get(avpSDP).octets), XML: string(xml.octets), FEC: readWord[bearer.FECResult](f.get(avpFECResult))}
}
