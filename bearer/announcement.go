package bearer

import (
	"cmp"
	"fmt"
	"net/netip"
	"time"

	"github.com/mcx-go/mbms/fec"
	"github.com/mcx-go/mbms/floorctl"
)

const (
	defaultPeriod = 40 * time.Millisecond
	// Scheduling periods are 1, 2, 4 and so on to 1024 radio frames.
	radioFrame = 10 * time.Millisecond
	maxPeriod  = 1024 * radioFrame
)

// QCI is a QoS class identifier. Mission-critical voice has 65.
type QCI uint8

// EARFCN is the number of a carrier frequency.
type EARFCN uint32

// ServiceArea is an MBMS service area identity.
type ServiceArea uint16

// Announcement describes an active bearer. It is what the server tells its
// clients in a SIP MESSAGE (TS 24.379 clause 14.2.2), as two bodies: SDP, and
// the XML that AppendXML writes. A Sender and a Receiver are each configured
// from it. It comes from [Accept] or from [ParseAnnouncements].
type Announcement struct {
	TMGI      floorctl.TMGI
	QCI       QCI    // 0 if not stated
	Frequency EARFCN // 0 if not stated
	// ServiceAreas is where the bearer is broadcast. An announcement with none
	// cancels the bearer.
	ServiceAreas []ServiceArea
	// ReportSuspension, if not nil, turns clients' suspension reports on or off.
	ReportSuspension *bool
	// SDP is the application/sdp body. The bearer has FEC if this has the lines
	// of RFC 6364.
	SDP string
	// GPMS is the m-line of the general purpose subchannel, or 0 if another
	// bearer carries that.
	GPMS floorctl.MediaLine
	// RoHC is nil if headers are not compressed. Refresh and Profile travel in
	// this project's extension of the XML, as do the fields below.
	RoHC *RoHC

	// Period is the scheduling period. Zero, for not stated, is taken as 40 ms.
	Period time.Duration
	// Unaligned means that headers and FEC blocks ignore period boundaries.
	Unaligned bool
	// Code is the FEC code. Zero is the default of package fec.
	Code fec.Code

	// RoHCFlows is the request's, with its defaults filled in. Only a Sender needs
	// it, so it is not written into the XML.
	RoHCFlows []FlowList
}

// GeneralPurpose returns the address of the general purpose subchannel, if this
// bearer carries it.
func (a *Announcement) GeneralPurpose() (netip.AddrPort, bool) {
	p, err := a.plan()
	if err != nil {
		return netip.AddrPort{}, false
	}
	return p.generalPurpose, p.generalPurpose.IsValid()
}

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

func (a *Announcement) plan() (plan, error) {
	var p plan
	var err error
	if a.needsSDP() {
		var s *session
		if s, err = parseSession(a.SDP); err != nil {
			return plan{}, err
		}
		p, err = s.plan(a.GPMS)
	}
	p.period, p.unaligned = cmp.Or(a.Period, defaultPeriod), a.Unaligned
	if a.RoHC != nil {
		compression := *a.RoHC
		p.rohc, p.lists = &compression, a.RoHCFlows
	} else if err == nil && len(a.RoHCFlows) > 0 {
		err = fmt.Errorf("%w: RoHCFlows is set, and RoHC is nil", ErrConfig)
	}
	return p, cmp.Or(err, checkPeriod(p.period))
}

// needsSDP is false for an active bearer that has no SDP, and nothing that only an
// SDP could describe: a general purpose subchannel, or FEC.
func (a *Announcement) needsSDP() bool {
	return a.SDP != "" || a.GPMS != 0 || a.Code != fec.Code{} || len(a.ServiceAreas) == 0
}

// plan returns the part of a plan that the SDP gives.
func (s *session) plan(gpms floorctl.MediaLine) (p plan, err error) {
	if gpms != 0 {
		if p.generalPurpose, err = s.generalPurpose(gpms); err != nil {
			return p, err
		}
	}
	if p.interval, p.clockRate, err = s.audio(); err != nil {
		return p, err
	}
	p.fec, err = s.protection()
	return p, err
}

func checkPeriod(period time.Duration) error {
	if frames := period / radioFrame; period < radioFrame || period > maxPeriod || period%radioFrame != 0 || frames&(frames-1) != 0 {
		return fmt.Errorf("%w: Period %v is no scheduling period (10ms, doubled up to %v)", ErrConfig, period, maxPeriod)
	}
	return nil
}
