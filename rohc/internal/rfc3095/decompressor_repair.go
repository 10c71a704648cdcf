package rfc3095

import (
	"cmp"

	"github.com/mcx-go/mbms/rohc/internal/broadcast"
	"github.com/mcx-go/mbms/rohc/internal/contract"
	"github.com/mcx-go/mbms/rohc/internal/headers"
	"github.com/mcx-go/mbms/rohc/internal/wire"
)

// prove settles a restored packet that is in doubt by its UDP checksum, which
// covers the RTP header. If the checksum is wrong it looks for the SN and TS that
// a loss beyond the window may have hidden. passes is the verdict of the CRC, and
// distrust any reason not to go by the context.
//
// RFC 3095, 5.3.2.2.4 and 5.3.2.2.5 repair on the word of the CRC alone, which
// is how wrong headers get through. This never does.
func (d *decoder) prove(t *template, packet []byte, a *contract.Arrival, passes bool, distrust error) error {
	refusal := cmp.Or(distrust, wire.ErrCRC)
	if !d.provable {
		return refusal
	}
	excess := t.ChecksumError(packet)
	switch {
	case passes && excess == 0:
		if distrust != nil {
			a.Outcome = contract.Repaired
		}
		return nil
	case excess == 0, passes && distrust == nil && !a.Doubted:
		return refusal // the fault is not in SN or TS, or may be the sender's own
	}
	if !d.shared.pending.search(t, packet, &d.last, excess, d.shared.RepairStrides(a.Age)) {
		return refusal
	}
	a.Outcome = contract.Repaired
	return nil
}

// search tries every SN and TS that has the bits sent and lies at most so many
// strides after last. If just one of them cancels the error in the checksum and
// passes the CRC, it leaves that in u and packet.
func (u *pending) search(t *template, packet []byte, last *headers.Values, excess uint16, strides uint32) bool {
	s := broadcast.Search{Last: last, Stride: u.stride, Strides: strides, SN: u.compressed.sn}
	var found headers.Values
	count := 0
	for sn, ts := range s.Candidates(u.SN, u.TS, excess) {
		if u.tsMatches(ts) {
			u.SN, u.TS = sn, ts
			if u.inferIDs(last); u.restore(t, packet) {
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
