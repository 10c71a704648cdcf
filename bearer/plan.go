package bearer

import (
	"cmp"
	"fmt"
	"net/netip"
	"time"

	"github.com/mcx-go/mbms/bearer/internal/sdp"
	"github.com/mcx-go/mbms/bearer/internal/usageinfo"
	"github.com/mcx-go/mbms/fec"
	"github.com/mcx-go/mbms/floorctl"
)

const defaultPeriod = 40 * time.Millisecond

// plan is what both ends work out from an Announcement.
type plan struct {
	period         time.Duration
	unaligned      bool
	generalPurpose netip.AddrPort
	interval       time.Duration // between voice packets; 0 if not stated
	clockRate      uint32        // 0 if not stated
	rohc           *RoHC
	lists          []FlowList // as announced; the caller's until completeRoHC
	flows          *flowTable // set by completeRoHC; nil without lists
	fec            *protection
}

// protection is a bearer's FEC. Its Window is the code's own: see repairWindow.
type protection struct {
	fec.DecoderConfig
	repairPort uint16
}

func (a *Announcement) plan() (plan, error) {
	if !a.needsSDP() {
		return a.planWith(nil)
	}
	s, err := sdp.Parse(a.SDP)
	if err != nil {
		return plan{}, err
	}
	return a.planWith(s)
}

// needsSDP is false for an active bearer that has no SDP, and nothing that only an
// SDP could describe: a general purpose subchannel, or FEC.
func (a *Announcement) needsSDP() bool {
	return a.SDP != "" || a.GPMS != 0 || a.Code != fec.Code{} || len(a.ServiceAreas) == 0
}

// planWith takes a.SDP already parsed, or nil if there is none.
func (a *Announcement) planWith(s *sdp.Session) (p plan, err error) {
	if s != nil {
		if p, err = planOf(s, a.GPMS); err != nil {
			return plan{}, err
		}
	}
	p.period, p.unaligned = cmp.Or(a.Period, defaultPeriod), a.Unaligned
	switch {
	case !usageinfo.IsPeriod(p.period):
		return plan{}, fmt.Errorf("%w: Period %v is no scheduling period (10ms, doubled up to %v)", ErrConfig, p.period, usageinfo.MaxPeriod)
	case a.RoHC != nil:
		compression := *a.RoHC
		p.rohc, p.lists = &compression, a.RoHCFlows
	case len(a.RoHCFlows) > 0:
		return plan{}, fmt.Errorf("%w: RoHCFlows is set, and RoHC is nil", ErrConfig)
	}
	// An unaligned bearer's repair-window may include the wait that repairWindow
	// adds, or not, as the first release wrote it. The code tells which.
	if p.fec != nil && p.unaligned && a.Code != (fec.Code{}) {
		if g, err := p.encoder(a.Code, time.Time{}).Guarantee(); err == nil && p.fec.Window == p.repairWindow(g) {
			p.fec.Window = g.Window
		}
	}
	return p, nil
}

// planOf returns the part of a plan that the SDP gives.
func planOf(s *sdp.Session, gpms floorctl.MediaLine) (p plan, err error) {
	if gpms != 0 {
		if p.generalPurpose, err = s.GeneralPurpose(gpms); err != nil {
			return plan{}, err
		}
	}
	voice, err := s.Voice()
	if err != nil {
		return plan{}, err
	}
	p.interval, p.clockRate = voice.Interval, voice.ClockRate
	f, err := s.FEC()
	if f != nil {
		p.fec = &protection{f.DecoderConfig, f.RepairPort}
	}
	return p, err
}

// repairWindow returns the longest time from a block's first packet to its last
// (RFC 6364, 4.6). An unaligned block's repair packets can fall due in the middle of
// a period, and then wait for its end. So RS(4,6) spans 120 ms, or 160 ms with that
// wait. The de-jitter buffer allows for the wait by itself, so a plan leaves it out.
func (p *plan) repairWindow(g fec.Guarantee) time.Duration {
	if p.unaligned {
		return g.Window + p.period
	}
	return g.Window
}
