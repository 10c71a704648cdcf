package broadcast

import (
	"time"

	"github.com/mcx-go/mbms/rohc/internal/headers"
	"github.com/mcx-go/mbms/rohc/internal/wire"
)

// Proof says what the UDP checksums of a flow can vouch for. A decoder takes it
// from each full header, so a flow whose checksums were wrong to begin with is
// restored as it was.
type Proof uint8

// The kinds of Proof.
const (
	ProvesNothing  Proof = iota // the checksum was absent or wrong
	ProvesFlow                  // the addresses and ports, but not the sequence number that a compressor makes up
	ProvesSequence              // the RTP header too, so an old context can be repaired
)

// Rules are those that a decompressor goes by.
type Rules struct {
	Timing
	Verify bool // the compressor may restart, so the age of a context proves less
}

// ProofOf returns the Proof of a packet that was restored from a full header.
func (t *Timing) ProofOf(l *headers.Layout, packet []byte) Proof {
	isRTP := l.Profile == headers.RTP
	switch {
	case !isRTP && (l.Profile != headers.UDP || !t.Timed), !l.ChecksumIsRight(packet):
		return ProvesNothing
	case isRTP:
		return ProvesSequence
	}
	return ProvesFlow
}

// MustProve reports whether a compressed packet that has passed its CRC needs a
// right UDP checksum as well. doubted says that the previous one failed.
//
// On a broadcast every packet does. A consecutive sequence number shows little:
// the CID may have passed to another flow unseen, and one in 16 of that flow's
// packets has the four bits that come next.
func (t *Timing) MustProve(p Proof, doubted bool) bool {
	return p != ProvesNothing && (t.Timed || doubted)
}

// Expired reports whether a context of this age is no longer trusted.
func (t *Timing) Expired(age time.Duration) bool { return t.Timed && age >= t.Trust }

// CheckDynamic judges a packet that replaces all but the static part of a
// context: an IR-DYN or a co_repair. Its CRC need not show that it belongs to
// another flow. was is the context's Proof, and is the packet's.
func (r *Rules) CheckDynamic(was, is Proof, hasChecksum bool, age time.Duration) error {
	switch {
	case !r.Timed || is != ProvesNothing:
		return nil
	case was != ProvesNothing && hasChecksum:
		return wire.ErrCRC
	case r.Verify && r.Expired(age):
		return wire.ErrStale
	}
	return nil
}
