package bearer

import (
	"cmp"
	"errors"
	"fmt"
	"time"

	"github.com/mcx-go/mbms/bearer/internal/sdp"
	"github.com/mcx-go/mbms/bearer/internal/usageinfo"
	"github.com/mcx-go/mbms/floorctl"
)

const defaultQCI QCI = 65

// Request asks for a bearer. It holds what an MCPTT server sends to the BM-SC over
// their Diameter interface, MB2-C (TS 29.468), and what the BM-SC knows about its
// radio network: Period and Unaligned. Zero fields mean defaults.
type Request struct {
	// TMGI identifies the bearer. It is required.
	TMGI floorctl.TMGI
	// ServiceAreas is where to broadcast: from 1 to 256 areas. An area that is
	// listed twice counts once.
	ServiceAreas []ServiceArea
	// QCI is 65 by default.
	QCI QCI
	// Frequency is announced if it is not zero.
	Frequency EARFCN
	// SDP describes the media to the phones (TS 24.379 clause 14.2.2.2). It is
	// required, unless NoSDP is set. Audio lines name the codec; their addresses
	// are placeholders, since each call gets its own later. The one
	// "m=application <port> udp MCPTT" line with a real address and port is the
	// general purpose subchannel.
	SDP string
	// MediaOnly means that another bearer carries the general purpose subchannel.
	MediaOnly bool
	// RoHC asks for header compression, unless it is nil.
	RoHC *RoHC
	// FEC asks for forward error correction, unless it is nil. So do RFC 6364
	// lines for the audio in SDP, which then give the flow ID, the symbol size,
	// and the defaults for RepairPort and Delay.
	FEC *FEC

	// Period is the radio's scheduling period: the eNB sends a bearer's packets
	// together, once in each. It is 10 ms, doubled up to 10.24 s. The default is
	// 40 ms.
	Period time.Duration
	// Unaligned is for a radio whose periods the BM-SC cannot know, such as
	// single-cell broadcast (SC-PTM). Full headers and FEC blocks then ignore the
	// periods, so a phone takes longer to join a call, and FEC does not promise to
	// survive a lost period.
	Unaligned bool

	// RoHCFlows asks for header compression of these flows alone, as TS 29.468
	// does, even if RoHC is nil. A datagram follows the first list that has its
	// flow, and all other packets go uncompressed, in profile 0. The announcement's
	// RoHC.Refresh is the longest of the lists' intervals. Without lists, RoHC
	// compresses every UDP flow.
	RoHCFlows []FlowList
	// NoSDP says that the request has no SDP, like every request over standard
	// MB2-C: there the server writes the phones' SDP, and the BM-SC never sees it.
	// SDP must then be empty, and FEC is refused. The announcement has no SDP and
	// no GPMS, and serves for NewSender and NewReceiver as it is.
	NoSDP bool
}

// Accept answers a request, as the BM-SC does. The Announcement has every default
// filled in, and shares no memory with the request.
//
// If any part cannot be met, Accept returns an error and no Announcement. The
// Result is valid even then, and says which part failed. To go ahead without that
// part, clear it and call Accept again.
func Accept(req Request) (Announcement, Result, error) {
	if req.RoHC == nil && len(req.RoHCFlows) > 0 {
		req.RoHC = &RoHC{}
	}
	a := Announcement{
		TMGI: req.TMGI, QCI: cmp.Or(req.QCI, defaultQCI), Frequency: req.Frequency,
		RoHC: req.RoHC, RoHCFlows: req.RoHCFlows,
		Period: cmp.Or(req.Period, defaultPeriod), Unaligned: req.Unaligned,
	}
	s, p, err := req.describe(&a)
	if err != nil {
		return Announcement{}, req.refusal(err), err
	}
	var result Result
	var rohcErr, fecErr error
	if req.RoHC != nil {
		result.RoHC, rohcErr = p.acceptRoHC()
		a.RoHC, a.RoHCFlows = p.rohc, p.lists
	}
	if req.FEC != nil || p.fec != nil {
		result.FEC = FECConfigurationUnknown
		if result.Guarantee, fecErr = p.acceptFEC(*cmp.Or(req.FEC, &FEC{}), s); fecErr == nil {
			result.FEC, a.Code = FECSuccess, result.Guarantee.Code
		}
	}
	if s != nil {
		a.SDP, err = s.Text()
	}
	if err = errors.Join(rohcErr, fecErr, err); err != nil {
		return Announcement{}, result, err
	}
	return a, result, nil
}

// describe checks all but the RoHC and FEC parts, and sets a.ServiceAreas and
// a.GPMS. The session is nil with NoSDP.
func (req *Request) describe(a *Announcement) (s *sdp.Session, p plan, err error) {
	a.ServiceAreas, _ = usageinfo.DistinctAreas[ServiceArea](req.ServiceAreas)
	switch {
	case !req.TMGI.IsValid():
		err = fmt.Errorf("%w: TMGI is missing", ErrConfig)
	case len(a.ServiceAreas) == 0:
		err = fmt.Errorf("%w: ServiceAreas has %d entries, not 1 to %d", ErrConfig, len(req.ServiceAreas), usageinfo.MaxServiceAreas)
	case req.NoSDP && req.SDP != "":
		err = fmt.Errorf("%w: SDP is given with NoSDP", ErrConfig)
	case !req.NoSDP:
		s, a.GPMS, err = req.readSDP()
	}
	if err == nil {
		p, err = a.planWith(s)
	}
	return s, p, err
}

// readSDP is stricter than a phone, since the server can correct its own text.
func (req *Request) readSDP() (s *sdp.Session, gpms floorctl.MediaLine, err error) {
	if s, err = sdp.Parse(req.SDP); err != nil {
		return nil, 0, err
	}
	if err = cmp.Or(s.CheckMedia(), s.OtherScheme()); err == nil && req.FEC != nil {
		if err = s.Raptor(); err == nil && !s.HasAudio() {
			err = s.FirstMedia().Malformed("FEC is requested, and there is no audio line")
		}
	}
	if err == nil && !req.MediaOnly {
		gpms, err = s.FindGeneralPurpose()
	}
	return s, gpms, err
}

// refusal is the result of a request that failed as a whole.
func (req *Request) refusal(err error) Result {
	var result Result
	if req.RoHC != nil {
		result.RoHC = RoHCSystemError
	}
	switch {
	case errors.Is(err, ErrUnsupported):
		result.FEC = FECConfigurationUnknown
	case req.FEC != nil && errors.Is(err, ErrConfig):
		result.FEC = FECSystemError
	case req.FEC != nil:
		result.FEC = FECInvalidSDP
	}
	return result
}
