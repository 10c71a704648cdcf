package rfc5225

import (
	"cmp"

	"github.com/mcx-go/mbms/rohc/internal/contract"
	"github.com/mcx-go/mbms/rohc/internal/headers"
	"github.com/mcx-go/mbms/rohc/internal/wire"
)

// prove settles a restored packet by its UDP checksum. If that is wrong it looks for
// the SN and TS that a loss beyond the window may have hidden. passes is the verdict
// of the CRC, and distrust any reason not to go by the context.
func (d *decoder) prove(t *headers.Template, packet []byte, a *contract.Arrival, passes bool, distrust error) error {
	timing, state := &d.shared.Timing, t.CheckUDP(packet)
	whole, expected := a.First == wire.TypeCORepair, d.witness.ExpectsRight(timing, a.Age)
	switch {
	case passes && distrust == nil && (state != headers.ChecksumWrong || !expected || whole && !timing.Timed):
	case passes && whole && state == headers.ChecksumRight:
	case whole || !expected || state == headers.ChecksumAbsent || t.Profile != headers.RTP: // only RTP's MSN is in the sum
		return refusal(passes, distrust)
	case state == headers.ChecksumRight && passes, state == headers.ChecksumWrong && d.search(t, packet, a):
		state, a.Outcome = headers.ChecksumRight, contract.Repaired
	default:
		return refusal(passes, distrust)
	}
	d.witness.Note(timing, state, a.Age)
	return nil
}

func refusal(passes bool, distrust error) error {
	if passes {
		return cmp.Or(distrust, errChecksum)
	}
	return cmp.Or(distrust, wire.ErrCRC)
}

// search tries every SN and TS that has the bits sent and that the context's age
// allows. If just one of them cancels the error in the checksum and passes the CRC,
// it leaves that in packet and in the pending values.
func (d *decoder) search(t *headers.Template, packet []byte, a *contract.Arrival) bool {
	// Loss alone causes no CRC failure on a broadcast. After one, the context is
	// probably another flow's, and each search is a chance of a false match.
	if d.shared.Timed && (a.Doubted || a.State != contract.FullContext) {
		return false
	}
	u := &d.shared.pending
	s := d.shared.NewSearch(&d.last, u.stride, u.compressed.msn, a.Age)
	var found headers.Values
	count := 0
	for sn, ts := range s.Candidates(u.SN, u.TS, t.ChecksumError(packet)) {
		if u.tsMatches(ts) {
			u.SN, u.TS = sn, ts
			if u.inferID(d); u.restore(t, packet) {
				found, count = u.Values, count+1
			}
		}
	}
	u.Values = found
	return count == 1 && u.restore(t, packet)
}

func (u *pending) tsMatches(ts uint32) bool {
	if !u.compressed.unscaled && u.stride != 0 {
		ts /= u.stride
	}
	return u.compressed.ts.Matches(ts)
}
