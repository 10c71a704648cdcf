package broadcast

import (
	"iter"
	"time"

	"github.com/mcx-go/mbms/rohc/internal/headers"
	"github.com/mcx-go/mbms/rohc/internal/wlsb"
)

// untimedStrides is how far a repair looks ahead when time is ignored.
const untimedStrides = 128

// RepairStrides returns by how many strides the timestamp may have advanced
// since the last packet of a context of this age.
func (t *Timing) RepairStrides(age time.Duration) uint32 {
	if !t.Timed {
		return untimedStrides
	}
	return uint32((min(age, RepairHorizon) + min(t.Trust, RepairHorizon)) / MinFrame)
}

// Search looks for the RTP sequence number and timestamp that a long loss has
// hidden, by the error that they leave in the UDP checksum.
type Search struct {
	Last    *headers.Values // of the last packet that the context took
	Stride  uint32
	Strides uint32    // how far to look, from RepairStrides
	SN      wlsb.Bits // as the packet has them
	Steady  bool      // try only one stride for each packet, as if there had been no pause
}

// NewSearch returns the search for a packet with these bits of sequence number,
// against a context of this age.
//
// Each candidate is a chance of 1 in 65536 that another flow's packet passes the
// checksum. There are up to a thousand, or a dozen if only steady ones count.
func (r *Rules) NewSearch(last *headers.Values, stride uint32, sn wlsb.Bits, age time.Duration) Search {
	return Search{Last: last, Stride: stride, Strides: r.RepairStrides(age), SN: sn, Steady: r.Verify}
}

// Candidates yields each sequence number and timestamp that would make the
// checksum right. The packet was restored with sn and ts, and had this excess
// from Layout.ChecksumError.
func (s *Search) Candidates(sn uint16, ts uint32, excess uint16) iter.Seq2[uint16, uint32] {
	want := (checksumShare(sn, ts) + uint32(excess)) % 0xffff
	return func(yield func(uint16, uint32) bool) {
		for packets := uint32(1); packets <= s.Strides; packets++ {
			sn := s.Last.SN + uint16(packets)
			for n := packets; n <= s.Strides && (n == packets || !s.Steady) && s.SN.Matches(uint32(sn)); n++ {
				if ts := s.Last.TS + n*s.Stride; checksumShare(sn, ts) == want && !yield(sn, ts) {
					return
				}
			}
		}
	}
}

// checksumShare returns what the two fields add to a checksum, modulo 0xffff.
func checksumShare(sn uint16, ts uint32) uint32 { return (uint32(sn) + ts>>16 + ts&0xffff) % 0xffff }
