package rfc3095

import (
	"github.com/mcx-go/mbms/rohc/internal/contract"
	"github.com/mcx-go/mbms/rohc/internal/headers"
	"github.com/mcx-go/mbms/rohc/internal/trend"
	"github.com/mcx-go/mbms/rohc/internal/wire"
	"github.com/mcx-go/mbms/rohc/internal/wlsb"
)

// feedbackState is what an encoder needs in order to understand an ACK.
type feedbackState struct {
	jumped  bool   // the SN has not always stepped by one, so its low bits may name two packets
	leaving bool   // O-mode for U-mode, and no packet that says so is acknowledged: C_TRANS = P
	leftAt  uint16 // the SN of the first such packet
}

// Feedback follows RFC 3095, 5.4.1.1 and 5.6. A request for R-mode is an error, but
// the rest of that feedback still counts.
func (e *encoder) Feedback(f *contract.Control, data []byte, cidSize int) error {
	r, err := parseReport(data, cidSize)
	if err != nil {
		return err
	}
	e.CatchUp(&e.shared.Timing)
	e.takeMode(r)
	f.Optimistic, f.Rejected = e.mode == modeOptimistic, f.Rejected || r.rejects
	switch {
	case r.kind == wire.StaticNACK:
		f.FullHeaders = e.shared.Repetitions
	case r.kind == wire.NACK:
		e.Near.Mark(trend.ChangeChain | trend.ChangeStride | trend.ChangeCSRC)
		for i := 0; e.lists != nil && i < headers.ListCount; i++ {
			e.lists[i].known = 0
		}
	case !f.Optimistic, e.shared.Timed, f.Reused, e.jumped, r.sn.N == 0:
		// An ACK only saves repetitions, so one that may be misread is ignored.
	case e.Near.Acknowledge(r.sn):
		f.FullHeaders = 0
	}
	if r.mode == modeReliable {
		return errReliable
	}
	return nil
}

// takeMode takes the mode that a report asks for. The way back to U-mode is a
// handshake (RFC 3095, 5.6.6): every packet names the mode until one is acknowledged.
func (e *encoder) takeMode(r report) {
	switch {
	case e.leaving: // and other requests are ignored meanwhile (5.6.1)
		sent := e.Last.SN + 1 - e.leftAt
		ago := (uint32(e.Last.SN) - r.sn.Value) & wlsb.Mask(r.sn.N)
		e.leaving = r.kind != wire.ACK || r.mode != modeUnidirectional || r.sn.N == 0 || ago >= uint32(sent)
	case r.mode == modeOptimistic:
		e.mode = modeOptimistic
	case r.mode == modeUnidirectional && e.mode != modeUnidirectional:
		e.mode, e.leaving, e.leftAt = modeUnidirectional, true, e.Last.SN+1
	}
}
