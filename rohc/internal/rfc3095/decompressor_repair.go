package rfc3095

import (
	"cmp"

	"github.com/mcx-go/mbms/rohc/internal/broadcast"
	"github.com/mcx-go/mbms/rohc/internal/contract"
	"github.com/mcx-go/mbms/rohc/internal/headers"
	"github.com/mcx-go/mbms/rohc/internal/wire"
)

// prove settles a restored packet that is in doubt by its UDP checksum. If that
// is wrong in an RTP flow, it looks for the SN and TS that a loss beyond the window
// may have hidden. passes is the verdict of the CRC, and distrust any reason not
// to go by the context.
//
// RFC 3095, 5.3.2.2.4 and 5.3.2.2.5 repair on the word of the CRC alone, which
// is how wrong headers get through. This never does.
func (d *decoder) prove(u *reading, packet []byte, a *contract.Arrival, passes bool, distrust error) error {
	refusal := cmp.Or(distrust, wire.ErrCRC)
	excess := u.template.ChecksumError(packet)
	switch {
	case passes && excess == 0:
		if distrust != nil {
			a.Outcome = contract.Repaired
		}
		return nil
	case d.Profile != headers.RTP, excess == 0, passes && distrust == nil && !a.Doubted:
		return refusal // the fault is not in SN or TS, or may be the sender's own
	}
	if !u.search(packet, excess, d.shared.NewSearch(&u.from.last, u.stride, u.compressed.sn, a.Age)) {
		return refusal
	}
	a.Outcome = contract.Repaired
	return nil
}

// search tries every SN and TS that s offers and that has the bits sent. If just
// one of them passes the CRC, it leaves that in u and packet.
func (u *reading) search(packet []byte, excess uint16, s broadcast.Search) bool {
	var found headers.Values
	count := 0
	for sn, ts := range s.Candidates(u.SN, u.TS, excess) {
		if !u.tsMatches(ts) {
			continue
		}
		u.SN, u.TS = sn, ts
		u.inferIDs(s.Last)
		if u.template.Fill(packet, &u.Values); u.passes(packet) {
			found, count = u.Values, count+1
		}
	}
	u.Values = found
	u.template.Fill(packet, &u.Values)
	return count == 1
}

func (u *reading) tsMatches(ts uint32) bool {
	if !u.compressed.unscaled && u.stride != 0 {
		ts /= u.stride
	}
	return u.compressed.ts.Matches(ts)
}
