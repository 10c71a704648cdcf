package bearer

import (
	"cmp"
	"fmt"
	"time"

	"github.com/mcx-go/mbms/bearer/internal/usageinfo"
	"github.com/mcx-go/mbms/rohc"
)

const (
	defaultRefresh = 80 * time.Millisecond
	minRefresh     = time.Millisecond
	maxRefresh     = usageinfo.MaxRefresh

	// unstatedMaxCID is what an announcement without max-cid means.
	unstatedMaxCID rohc.CID = 15
	// maxMaxCID is the most that RoHC allows, and what Accept chooses. A 20 MHz
	// carrier has room for about 3,000 calls, which take 9,000 contexts, and each
	// new talker needs another. A high limit costs nothing: both ends make
	// contexts as they need them, and the lowest IDs are used first.
	maxMaxCID rohc.CID = usageinfo.MaxCID

	profileRTPv2 = rohc.ProfileRTPv2
)

// RoHC is a bearer's robust header compression (RFC 3095). The BM-SC sends a flow's
// IP, UDP and RTP headers in full now and then. The phone keeps them as that flow's
// context, and the packets between carry only a few bytes. In a Request, zero
// fields mean defaults.
type RoHC struct {
	// Refresh is the interval between a flow's full headers, from 1 ms to 1 min. A
	// phone that joins a call hears nothing until the next full header. The
	// default is 80 ms, or the period if that is longer.
	//
	// Unless the bearer is unaligned, [Accept] rounds it to the nearest multiple
	// or divisor of the period, down on a tie: with 40 ms periods, 250 ms becomes
	// 240 ms and 60 ms becomes 40 ms. It is zero in an announcement that does not
	// state it.
	Refresh time.Duration
	// MaxCID is the highest context ID, from 1 to 16383. Each compressed flow needs
	// a context, so a call with FEC needs three: voice, repair and floor control.
	// [Accept] chooses 16383 by default, which suits any load. A value of 15 or less
	// selects RoHC's small IDs, which save one byte a packet on one flow. In an
	// Announcement, zero means 15.
	MaxCID rohc.CID
	// Profile is the profile for voice: rohc.ProfileRTP (the default),
	// rohc.ProfileUDP, or rohc.ProfileRTPv2, of RoHC version 2. The last is
	// for a server that compresses by itself, since MB2-C cannot ask for it, and
	// every phone on the bearer must support it.
	Profile rohc.Profile
}

// acceptRoHC makes the choices that a request leaves to the BM-SC.
func (p *plan) acceptRoHC() (RoHCResult, error) {
	r := p.rohc
	r.MaxCID = cmp.Or(r.MaxCID, maxMaxCID)
	if result, err := p.defaultAndCheckRoHC(); err != nil {
		return result, err
	}
	r.Refresh = p.nearestRefresh(r.Refresh)
	if len(p.lists) > 0 {
		// Phones are told one interval. A decompressor that expects rare full
		// headers also reads frequent ones, but not the reverse.
		r.Refresh = 0
		for i := range p.lists {
			p.lists[i].Refresh = p.nearestRefresh(p.lists[i].Refresh)
			r.Refresh = max(r.Refresh, p.lists[i].Refresh)
		}
	}
	return RoHCSuccess, nil
}

// completeRoHC makes p.rohc and p.flows ready for a Sender. Unlike acceptRoHC it
// changes no stated value, because the phones have been told those.
func (p *plan) completeRoHC() error {
	if _, err := p.defaultAndCheckRoHC(); err != nil {
		return err
	}
	for i, list := range p.lists {
		if list.Refresh > p.rohc.Refresh || list.Refresh != p.nearestRefresh(list.Refresh) {
			return fmt.Errorf("%w: RoHCFlows[%d].Refresh %v must fit the period %v, and be at most RoHC.Refresh %v",
				ErrConfig, i, list.Refresh, p.period, p.rohc.Refresh)
		}
	}
	p.flows = newFlowTable(p.lists)
	return nil
}

// defaultAndCheckRoHC fills in the zero fields of p.rohc and p.lists, and checks
// the range of each field.
func (p *plan) defaultAndCheckRoHC() (RoHCResult, error) {
	r := p.rohc
	r.Refresh = cmp.Or(r.Refresh, max(defaultRefresh, p.period))
	r.MaxCID = cmp.Or(r.MaxCID, unstatedMaxCID)
	r.Profile = cmp.Or(r.Profile, rohc.ProfileRTP)
	switch {
	case !usageinfo.IsVoiceProfile(r.Profile):
		return RoHCProfileUnknown, fmt.Errorf("%w: RoHC.Profile 0x%04x is not 0x0001, 0x0002 or 0x0101", ErrConfig, uint16(r.Profile))
	case r.MaxCID < 1 || r.MaxCID > maxMaxCID:
		return RoHCOutOfResources, fmt.Errorf("%w: RoHC.MaxCID %d is not within 1 to %d", ErrConfig, r.MaxCID, maxMaxCID)
	case r.Refresh < minRefresh || r.Refresh > maxRefresh:
		return RoHCSystemError, fmt.Errorf("%w: RoHC.Refresh %v is not within %v to %v", ErrConfig, r.Refresh, minRefresh, maxRefresh)
	}
	if result, err := checkFlowLists(p.lists); err != nil {
		return result, err
	}
	// A packet names its profile by the low byte alone, so one bearer cannot have
	// both versions of the RTP profile (RFC 5795, 5.1.2).
	rtp := rohc.ProfileRTP
	if r.Profile == profileRTPv2 {
		rtp = profileRTPv2
	}
	p.lists = cloneFlowLists(p.lists)
	for i := range p.lists {
		list := &p.lists[i]
		list.Profile, list.Refresh = cmp.Or(list.Profile, r.Profile), cmp.Or(list.Refresh, r.Refresh)
		switch {
		case list.Profile != rtp && list.Profile != rohc.ProfileUDP:
			return RoHCProfileUnknown, fmt.Errorf("%w: RoHCFlows[%d].Profile 0x%04x is not 0x%04x or 0x0002", ErrConfig, i, uint16(list.Profile), uint16(rtp))
		case list.Refresh < minRefresh || list.Refresh > maxRefresh:
			return RoHCSystemError, fmt.Errorf("%w: RoHCFlows[%d].Refresh %v is not within %v to %v", ErrConfig, i, list.Refresh, minRefresh, maxRefresh)
		}
	}
	return RoHCSuccess, nil
}

// nearestRefresh returns the interval nearest to target that the bearer can keep
// and that the XML, which counts microseconds, can state.
func (p *plan) nearestRefresh(target time.Duration) time.Duration {
	if target = target.Round(time.Microsecond); p.unaligned {
		return target
	}
	below := target.Truncate(p.period)
	above := below + p.period
	for parts := time.Duration(2); below == 0; parts++ { // 1 ms divides every period
		switch part := p.period / parts; {
		case p.period%(parts*time.Microsecond) != 0:
		case part > target:
			above = part
		default:
			below = part
		}
	}
	// MB2-C carries seconds as a Float32, which is off by up to 2 µs at one minute.
	// That must not decide a tie.
	const slack = 5 * time.Microsecond
	if above > maxRefresh || target-below <= above-target+slack {
		return below
	}
	return above
}
