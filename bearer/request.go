package bearer

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/mcx-go/mbms/fec"
	"github.com/mcx-go/mbms/floorctl"
)

// DefaultRepairPort is the UDP port of repair packets when none is requested.
const DefaultRepairPort = 40010

const (
	defaultQCI      QCI = 65
	defaultFECDelay     = 80 * time.Millisecond
)

// Request is what an MCPTT server asks of the BM-SC over MB2-C (TS 29.468) when
// it activates a bearer, and what the BM-SC adds from its own configuration.
// The application maps it to and from Diameter. Zero fields mean defaults.
type Request struct {
	// TMGI identifies the bearer. It is required.
	TMGI floorctl.TMGI
	// ServiceAreas is where to broadcast. At least one is required.
	ServiceAreas []ServiceArea
	// QCI is 65 by default.
	QCI QCI
	// Frequency is announced if it is not zero.
	Frequency EARFCN
	// SDP is the description for clients (TS 24.379 clause 14.2.2.2). Its one
	// application line with a real address and port is the general purpose
	// subchannel. The addresses of audio lines are placeholders, and ignored.
	SDP string
	// MediaOnly means that another bearer carries that subchannel.
	MediaOnly bool
	// RoHC asks for header compression, unless it is nil.
	RoHC *RoHC
	// FEC asks for forward error correction, unless it is nil. So do RFC 6364
	// lines in SDP, which then give the flow ID, the symbol size, and the
	// defaults for RepairPort and Delay.
	FEC *FEC

	// Period is the radio's scheduling period. The default is 40 ms.
	Period time.Duration
	// Unaligned gives up aligning headers and FEC blocks with periods, and both
	// promises with it. It suits SC-PTM, where the BM-SC cannot steer the radio.
	Unaligned bool

	// RoHCFlows asks for header compression of these flows alone, as TS 29.468
	// does, even if RoHC is nil. A datagram follows the first list that has its
	// flow, and all other packets go uncompressed, in profile 0. The announcement's
	// RoHC.Refresh is the longest of the lists' intervals. Without lists, RoHC
	// compresses every UDP flow.
	RoHCFlows []FlowList
	// NoSDP says that the request has no SDP, like every request over standard
	// MB2-C: there the server writes the clients' SDP, and the BM-SC never sees it.
	// SDP must then be empty, and FEC is refused. The announcement has no SDP and
	// no GPMS, and serves for NewSender and NewReceiver as it is.
	NoSDP bool
}

// Percent is a share in hundredths.
type Percent int

// FEC asks for forward error correction. Zero fields mean defaults.
type FEC struct {
	// Code is the code to use. If it is zero, the code is the one within
	// Overhead and Delay that survives the greatest share of lost periods.
	Code fec.Code
	// Overhead is the most repair packets for 100 voice packets. By default a
	// block has one period of repair packets: 50 at a period of 40 ms.
	Overhead Percent
	// Delay is the most that recovery may add to a packet's delay. The default is
	// no limit if Code is given; otherwise 80 ms, or the period if that is longer.
	Delay time.Duration
	// RepairPort is the UDP port that the repair packets of all calls go to, at
	// each call's own address. The default is DefaultRepairPort.
	RepairPort uint16
}

// Accept answers a request. If any part cannot be met it returns an error and no
// Announcement. The Result is valid even then, for the answer over MB2-C; to go
// ahead without a refused part, clear that part and call Accept again.
func Accept(req Request) (Announcement, Result, error) {
	if req.RoHC == nil && len(req.RoHCFlows) > 0 {
		req.RoHC = &RoHC{}
	}
	a := Announcement{
		TMGI: req.TMGI, QCI: cmp.Or(req.QCI, defaultQCI), Frequency: req.Frequency,
		SDP: req.SDP, RoHC: req.RoHC, RoHCFlows: req.RoHCFlows,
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
	if req.FEC != nil && req.NoSDP {
		result.FEC, fecErr = FECConfigurationUnknown, fmt.Errorf("%w: FEC is requested with NoSDP, and only an SDP can announce it", ErrConfig)
	} else if req.FEC != nil || p.fec != nil {
		result.FEC = FECConfigurationUnknown
		if result.Guarantee, fecErr = p.acceptFEC(*cmp.Or(req.FEC, &FEC{})); fecErr == nil {
			result.FEC, a.Code = FECSuccess, result.Guarantee.Code
			s.protect(*p.fec)
		}
	}
	if !req.NoSDP {
		a.SDP, err = s.text()
	}
	if err = errors.Join(rohcErr, fecErr, err); err != nil {
		return Announcement{}, result, err
	}
	return a, result, nil
}

// describe checks all but the RoHC and FEC parts, and sets a.GPMS.
func (req *Request) describe(a *Announcement) (*session, plan, error) {
	switch {
	case !req.TMGI.IsValid():
		return nil, plan{}, fmt.Errorf("%w: TMGI is missing", ErrConfig)
	case len(req.ServiceAreas) == 0 || len(req.ServiceAreas) > maxServiceAreas:
		return nil, plan{}, fmt.Errorf("%w: ServiceAreas has %d entries, not 1 to %d", ErrConfig, len(req.ServiceAreas), maxServiceAreas)
	case req.NoSDP && req.SDP != "":
		return nil, plan{}, fmt.Errorf("%w: SDP is given with NoSDP", ErrConfig)
	}
	if a.ServiceAreas = slices.Clone(req.ServiceAreas); req.NoSDP {
		p, err := a.plan()
		return nil, p, err
	}
	s, err := parseSession(req.SDP)
	if err == nil && !req.MediaOnly {
		a.GPMS, err = s.findGeneralPurpose()
	}
	if err != nil {
		return nil, plan{}, err
	}
	if req.FEC != nil && !slices.ContainsFunc(s.media, section.isAudio) {
		return nil, plan{}, s.media[0].malformed("FEC is requested, and there is no audio line")
	}
	p, err := a.plan()
	return s, p, err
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

func (p *plan) acceptFEC(f FEC) (fec.Guarantee, error) {
	if p.fec == nil {
		p.fec = &protection{DecoderConfig: fec.DecoderConfig{SymbolSize: fec.DefaultSymbolSize}}
	} else if f.Delay == 0 && p.fec.Window != 0 {
		f.Delay = max(p.fec.Window-p.period, time.Nanosecond)
	}
	p.fec.repairPort = cmp.Or(f.RepairPort, p.fec.repairPort, DefaultRepairPort)
	if port := p.fec.repairPort; port == placeholderPort || port == p.generalPurpose.Port() {
		return fec.Guarantee{}, fmt.Errorf("%w: FEC.RepairPort %d has another use", ErrConfig, port)
	}
	if f.Code == (fec.Code{}) {
		f.Code = p.chooseCode(f)
	}
	g, err := p.encoder(f.Code, time.Time{}).Guarantee()
	switch {
	case err != nil:
		return fec.Guarantee{}, fmt.Errorf("%w: FEC: %w", ErrConfig, err)
	case f.Overhead != 0 && Percent((100*(g.Code.N-g.Code.K)+g.Code.K-1)/g.Code.K) > f.Overhead:
		return fec.Guarantee{}, fmt.Errorf("%w: FEC.Overhead %d%% is too little for %v, and for any better fit", ErrConfig, f.Overhead, g.Code)
	case f.Delay != 0 && p.alignedDelay(g) > f.Delay:
		return fec.Guarantee{}, fmt.Errorf("%w: FEC.Delay %v is less than the %v of %v", ErrConfig, f.Delay, p.alignedDelay(g), g.Code)
	}
	p.fec.Window = g.Window
	return g, nil
}

// alignedDelay is the delay by which a code is known, as in RS(4, 6, 80 ms).
// Without alignment a packet can be recovered one period later than that.
func (p *plan) alignedDelay(g fec.Guarantee) time.Duration { return g.Window - p.period }

// chooseCode looks among codes that fill whole periods with sources and with
// repairs. If none is within the limits it returns the nearest miss, for the
// error to name.
func (p *plan) chooseCode(f FEC) fec.Code {
	const mostPeriods = 8 // longer blocks are of no use to speech
	interval := cmp.Or(p.interval, voiceInterval)
	step := max(p.period, interval)
	perStep := int((step + interval - 1) / interval)
	steps := int(min(max(cmp.Or(f.Delay, defaultFECDelay)/step, 1), mostPeriods))
	sources, repairs := steps, 1
	if f.Overhead == 0 {
		sources = min(steps, int(max(defaultFECDelay/step, 1)))
	}
	for s := 1; s <= steps; s++ {
		for r := 1; s+r-1 <= steps && Percent((100*r+s-1)/s) <= f.Overhead; r++ {
			if r*sources > repairs*s {
				sources, repairs = s, r
			}
		}
	}
	return fec.Code{K: sources * perStep, N: (sources + repairs) * perStep}
}
