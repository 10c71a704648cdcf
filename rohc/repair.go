package rohc

import "cmp"

// untimedStrides is how far a repair looks ahead when time is ignored.
const untimedStrides = 128

// prove settles a restored packet that is in doubt by its UDP checksum, which
// covers the RTP header. If the checksum is wrong it looks for the SN and TS that
// a loss beyond the window may have hidden. passes is the verdict of the CRC, and
// distrust any reason not to go by the context.
//
// RFC 3095, 5.3.2.2.4 and 5.3.2.2.5 repair on the word of the CRC alone, which
// is how wrong headers get through. This never does.
func (d *udpDecoder) prove(t *template, packet []byte, a *arrival, passes bool, distrust error) error {
	refusal := cmp.Or(distrust, ErrCRC)
	if !d.provable {
		return refusal
	}
	excess := t.checksumError(packet)
	switch {
	case passes && excess == 0:
		if distrust != nil {
			a.outcome = repaired
		}
		return nil
	case excess == 0, passes && distrust == nil && !a.doubted:
		return refusal // the fault is not in SN or TS, or may be the sender's own
	}
	strides := uint32(untimedStrides)
	if d.shared.timed {
		strides = uint32((min(a.age, repairHorizon) + min(d.shared.trust, repairHorizon)) / minFrame)
	}
	if !d.shared.update.search(t, packet, &d.last, excess, strides) {
		return refusal
	}
	a.outcome = repaired
	return nil
}

// search tries every SN and TS that has the bits sent and lies at most so many
// strides after last. If just one of them cancels the error in the checksum and
// passes the CRC, it leaves that in u and packet.
func (u *update) search(t *template, packet []byte, last *values, excess uint16, strides uint32) bool {
	// A field counts in the checksum as its value modulo 0xffff.
	sum := func(sn uint16, ts uint32) uint32 { return (uint32(sn) + ts>>16 + ts&0xffff) % 0xffff }
	want := (sum(u.sn, u.ts) + uint32(excess)) % 0xffff
	var found values
	count := 0
	for packets := uint32(1); packets <= strides; packets++ {
		sn := last.sn + uint16(packets)
		if !u.compressed.sn.matches(uint32(sn)) {
			continue
		}
		for n := packets; n <= strides; n++ {
			if ts := last.ts + n*u.stride; sum(sn, ts) == want && u.tsMatches(ts) {
				u.sn, u.ts = sn, ts
				if u.inferIDs(last); u.restore(t, packet) {
					found, count = u.values, count+1
				}
			}
		}
	}
	u.values = found
	return count == 1 && u.restore(t, packet)
}

func (u *update) tsMatches(ts uint32) bool {
	if !u.compressed.unscaled && u.stride != 0 {
		ts /= u.stride
	}
	return u.compressed.ts.matches(ts)
}
