package bearer

import (
	"cmp"
	"fmt"
	"time"

	"github.com/mcx-go/mbms/bearer/internal/sdp"
	"github.com/mcx-go/mbms/fec"
)

// DefaultRepairPort is the UDP port of repair packets when none is requested.
const DefaultRepairPort = 40010

const defaultFECDelay = 80 * time.Millisecond

// Percent is a share in hundredths.
type Percent int

// FEC asks for forward error correction of voice. The BM-SC then follows each
// block of K voice packets with N-K repair packets, and a phone rebuilds the block
// from any K of the N. Give either a Code, or the limits within which [Accept] is
// to choose one. With neither, the code at 40 ms periods is RS(4,6).
//
// The code is Reed-Solomon (RFC 6865), which is this project's extension. The
// standard code of a BM-SC is Raptor (TS 26.346), which is not implemented.
type FEC struct {
	// Code is the code to use. If it is zero, the code is the one within
	// Overhead and Delay that survives the greatest share of lost periods.
	Code fec.Code
	// Overhead is the most repair packets for 100 voice packets. By default a
	// block has one period of repair packets, which is 50 at a period of 40 ms.
	Overhead Percent
	// Delay is the most that recovery may add to a packet's delay. The default is
	// no limit if Code is given; otherwise 80 ms, or the period if that is longer.
	// An unaligned bearer may take one period more.
	Delay time.Duration
	// RepairPort is the UDP port that the repair packets of all calls go to, at
	// each call's own address. The default is DefaultRepairPort.
	RepairPort uint16
}

// acceptFEC chooses the code, and writes its lines into the SDP.
func (p *plan) acceptFEC(f FEC, s *sdp.Session) (fec.Guarantee, error) {
	if s == nil {
		return fec.Guarantee{}, fmt.Errorf("%w: FEC is requested with NoSDP, and only an SDP can announce it", ErrConfig)
	}
	if p.fec == nil {
		p.fec = &protection{DecoderConfig: fec.DecoderConfig{SymbolSize: fec.DefaultSymbolSize}}
	} else if f.Delay == 0 && p.fec.Window != 0 {
		f.Delay = max(p.fec.Window-p.period, time.Nanosecond)
	}
	p.fec.repairPort = cmp.Or(f.RepairPort, p.fec.repairPort, DefaultRepairPort)
	if port := p.fec.repairPort; s.UsesPort(port) {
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
	g.Window = p.repairWindow(g)
	s.Protect(sdp.FEC{
		DecoderConfig: fec.DecoderConfig{Window: g.Window, Flow: p.fec.Flow, SymbolSize: p.fec.SymbolSize},
		RepairPort:    p.fec.repairPort,
	})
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
