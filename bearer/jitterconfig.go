package bearer

import (
	"cmp"
	"time"

	"github.com/mcx-go/mbms/jitter"
)

// recoveryRoom allows for uneven arrival at the BM-SC. A de-jitter buffer
// cannot learn how late recovered packets may be, since they are rare.
const recoveryRoom = 20 * time.Millisecond

// JitterConfig returns the configuration of a de-jitter buffer behind this bearer:
// the codec's clock rate, the period, and the time that FEC needs. With FEC it
// sets LateEntry, so that a phone that joins a talk spurt need not wait that
// time for its first frame.
func (r *Receiver) JitterConfig() jitter.Config {
	cfg := jitter.Config{ClockRate: jitter.Hertz(r.clockRate), Path: jitter.Path{Period: r.period}}
	if r.fec != nil {
		cfg.LateEntry = true
		cfg.Path.Recovery = cmp.Or(r.fec.Window, defaultFECDelay+r.period)
		if !r.unaligned { // the window includes the packet's own period
			cfg.Path.Recovery = max(0, cfg.Path.Recovery-r.period) + recoveryRoom
		}
	}
	return cfg
}
