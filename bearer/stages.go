package bearer

import (
	"fmt"
	"net/netip"
	"time"

	"github.com/mcx-go/mbms/fec"
	"github.com/mcx-go/mbms/rohc"
)

// unprotectedID stands in place of the FEC payload ID on a voice packet that is too
// large for a symbol. It names a block of no packets, which RFC 6865 never has.
// Without it, a Receiver could not tell whether a packet near the limit has an ID.
var unprotectedID [fec.PayloadIDSize]byte

// tooLargeToProtect reports whether a UDP payload of this size exceeds a symbol.
func (p *plan) tooLargeToProtect(size int) bool {
	const symbolPrefix = 3 // the flow ID and the length
	return size+symbolPrefix > p.fec.SymbolSize
}

// transparent reports whether the bearer passes its data on unread.
func (p *plan) transparent() bool { return p.rohc == nil && p.fec == nil }

// alignedPeriod is the Period that package rohc is given.
func (p *plan) alignedPeriod() time.Duration {
	if p.unaligned || p.rohc.Refresh == 0 {
		return 0
	}
	return p.period
}

// profiles is the channel's set. The voice profile decides RoHC's version for all flows.
func (p *plan) profiles() rohc.ProfileSet {
	if p.rohc.Profile == rohc.ProfileRTPv2 {
		return rohc.ProfileSetOf(rohc.ProfileRTPv2, rohc.ProfileUDPv2)
	}
	return rohc.ProfileSetOf(rohc.ProfileRTP, rohc.ProfileUDP)
}

func (p *plan) voiceProfile() rohc.Profile {
	if p.rohc == nil {
		return rohc.ProfileUncompressed
	}
	return p.rohc.Profile
}

// flow returns how to compress a datagram: as the request's lists say, or in the
// given profile if it has none.
func (p *plan) flow(source, destination netip.AddrPort, profile rohc.Profile) rohc.Flow {
	switch {
	case p.rohc == nil:
		return rohc.Flow{}
	case p.flows == nil:
		return rohc.Flow{Profile: profile, Refresh: p.rohc.Refresh, Verified: true}
	}
	profile, refresh := p.listed(source, destination)
	return rohc.Flow{Profile: profile, Refresh: refresh, Verified: true}
}

// newCompressor completes p.rohc and p.flows, and returns the compressor of a
// sender whose periods begin at epoch.
func (p *plan) newCompressor(epoch time.Time) (*rohc.Compressor, error) {
	if err := p.completeRoHC(); err != nil {
		return nil, err
	}
	if p.unaligned {
		epoch = time.Time{}
	}
	c, err := rohc.NewCompressor(rohc.CompressorConfig{
		MaxCID: p.rohc.MaxCID, Refresh: p.rohc.Refresh, Period: p.alignedPeriod(), Epoch: epoch,
		Profiles: p.profiles(), StableCIDs: true,
		NoStaticID: true, // any phone may listen, so keep to RFC 3095
	})
	if err != nil {
		return nil, fmt.Errorf("%w: RoHC: %w", ErrConfig, err)
	}
	return c, nil
}

func (p *plan) newDecompressor() (*rohc.Decompressor, error) {
	d, err := rohc.NewDecompressor(rohc.DecompressorConfig{
		MaxCID: p.rohc.MaxCID, Refresh: p.rohc.Refresh, Period: p.alignedPeriod(), Profiles: p.profiles(),
		Verify: true, // the BM-SC may restart
	})
	if err != nil {
		return nil, fmt.Errorf("%w: Announcement.RoHC: %w", ErrConfig, err)
	}
	return d, nil
}

// encoder returns the configuration of each call's FEC, for periods that begin at epoch.
func (p *plan) encoder(code fec.Code, epoch time.Time) fec.EncoderConfig {
	return fec.EncoderConfig{
		Code: code, Period: p.period, Epoch: epoch, Interval: p.interval, Unaligned: p.unaligned,
		Flow: p.fec.Flow, SymbolSize: p.fec.SymbolSize, ClockNumbers: true,
	}
}
