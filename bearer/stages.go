package bearer

import (
	"fmt"
	"time"

	"github.com/mcx-go/mbms/fec"
	"github.com/mcx-go/mbms/rohc"
)

// alignedPeriod is the Period that package rohc is given.
func (p *plan) alignedPeriod() time.Duration {
	if p.unaligned || p.rohc.Refresh == 0 {
		return 0
	}
	return p.period
}

// newCompressor completes p.rohc and p.flows, and returns the compressor of a
// sender whose periods begin at epoch.
func (p *plan) newCompressor(epoch time.Time) (*rohc.Compressor, error) {
	if err := p.completeRoHC(); err != nil {
		return nil, err
	}
	// A period is filled during the one before it. So on air, refresh intervals
	// count from the SYNC epoch.
	if epoch = epoch.Add(-p.period); p.unaligned {
		epoch = time.Time{}
	}
	c, err := rohc.NewCompressor(rohc.CompressorConfig{
		MaxCID: p.rohc.MaxCID, Refresh: p.rohc.Refresh, Period: p.alignedPeriod(), Epoch: epoch,
		NoStaticID: true, // any phone may listen, so keep to RFC 3095
	})
	if err != nil {
		return nil, fmt.Errorf("%w: RoHC: %w", ErrConfig, err)
	}
	return c, nil
}

// encoder returns the configuration of each call's FEC, likewise.
func (p *plan) encoder(code fec.Code, epoch time.Time) fec.EncoderConfig {
	return fec.EncoderConfig{
		Code: code, Period: p.period, Epoch: epoch, Interval: p.interval, Unaligned: p.unaligned,
		Flow: p.fec.Flow, SymbolSize: p.fec.SymbolSize,
	}
}
