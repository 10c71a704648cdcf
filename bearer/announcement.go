package bearer

import (
	"cmp"
	"fmt"
	"net/netip"
	"time"

	"github.com/mcx-go/mbms/fec"
	"github.com/mcx-go/mbms/floorctl"
	"github.com/mcx-go/mbms/rohc"
)

const (
	defaultPeriod  = 40 * time.Millisecond
	defaultRefresh = 80 * time.Millisecond
	maxRefresh     = time.Minute
	// Scheduling periods are 1, 2, 4 and so on to 1024 radio frames.
	radioFrame = 10 * time.Millisecond
	maxPeriod  = 1024 * radioFrame

	defaultMaxCID rohc.CID = 15
	maxMaxCID     rohc.CID = 16383
)

// QCI is a QoS class identifier. Mission-critical voice has 65.
type QCI uint8

// EARFCN is the number of a carrier frequency.
type EARFCN uint32

// ServiceArea is an MBMS service area identity.
type ServiceArea uint16

// RoHC is a bearer's header compression. In a Request, zero fields mean
// defaults.
type RoHC struct {
	// Refresh is the interval between full headers. The default is 80 ms, or
	// the period if that is longer. Unless the bearer is unaligned, it is a
	// multiple or a divisor of the period. It is zero in an announcement that
	// does not state it.
	Refresh time.Duration
	// MaxCID is the highest context ID, 1 to 16383. The default is 15. A call
	// with FEC takes three contexts: voice, repair and floor control.
	MaxCID rohc.CID
	// Profile is for voice: rohc.ProfileRTP, the default, or rohc.ProfileUDP.
	Profile rohc.Profile
}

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
	fec            *protection
}

func (a *Announcement) plan() (plan, error) {
	s, err := parseSession(a.SDP)
	if err != nil {
		return plan{}, err
	}
	p, err := s.plan(a.GPMS)
	p.period, p.unaligned = cmp.Or(a.Period, defaultPeriod), a.Unaligned
	if a.RoHC != nil {
		compression := *a.RoHC
		p.rohc = &compression
	}
	return p, cmp.Or(err, checkPeriod(p.period))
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

// alignedPeriod is the Period that package rohc is given.
func (p *plan) alignedPeriod() time.Duration {
	if p.unaligned || p.rohc.Refresh == 0 {
		return 0
	}
	return p.period
}

// newCompressor fills in the defaults of p.rohc, and returns the compressor of a
// sender whose periods begin at epoch.
func (p *plan) newCompressor(epoch time.Time) (*rohc.Compressor, RoHCResult, error) {
	r := p.rohc
	r.Refresh = cmp.Or(r.Refresh, max(defaultRefresh, p.period))
	r.MaxCID = cmp.Or(r.MaxCID, defaultMaxCID)
	r.Profile = cmp.Or(r.Profile, rohc.ProfileRTP)
	switch {
	case r.Profile != rohc.ProfileRTP && r.Profile != rohc.ProfileUDP:
		return nil, RoHCProfileUnknown, fmt.Errorf("%w: RoHC.Profile 0x%04x is not 1 or 2", ErrConfig, uint16(r.Profile))
	case r.MaxCID < 1 || r.MaxCID > maxMaxCID:
		return nil, RoHCOutOfResources, fmt.Errorf("%w: RoHC.MaxCID %d is not within 1 to %d", ErrConfig, r.MaxCID, maxMaxCID)
	case r.Refresh < time.Millisecond || r.Refresh > maxRefresh:
		return nil, RoHCSystemError, fmt.Errorf("%w: RoHC.Refresh %v is not within 1ms to %v", ErrConfig, r.Refresh, maxRefresh)
	}
	// A period is filled during the one before it. So on air, refresh intervals
	// count from the SYNC epoch.
	if epoch = epoch.Add(-p.period); p.unaligned {
		epoch = time.Time{}
	}
	c, err := rohc.NewCompressor(rohc.CompressorConfig{
		MaxCID: r.MaxCID, Refresh: r.Refresh, Period: p.alignedPeriod(), Epoch: epoch,
		NoStaticID: true, // any phone may listen, so keep to RFC 3095
	})
	if err != nil {
		return nil, RoHCSystemError, fmt.Errorf("%w: RoHC: %w", ErrConfig, err)
	}
	return c, RoHCSuccess, nil
}

// encoder returns the configuration of each call's FEC, likewise.
func (p *plan) encoder(code fec.Code, epoch time.Time) fec.EncoderConfig {
	return fec.EncoderConfig{
		Code: code, Period: p.period, Epoch: epoch, Interval: p.interval, Unaligned: p.unaligned,
		Flow: p.fec.Flow, SymbolSize: p.fec.SymbolSize,
	}
}
