// Package airtime tells a BM-SC whether packets fit one scheduling period, when
// all that it knows of the radio is the total size of the period's transport
// blocks. They fit if the sum of their [Packet] costs is at most the [Budget].
//
// The bound holds for any packets in any order, on a time-stamped channel:
//   - if the bearer is alone on it, and the total is the channel's own;
//   - if several bearers share it, each has a positive budget, and their totals add
//     up to the channel's less 3 bytes for each subframe, or to less than that.
//
// A lone bearer may likewise give any total that is 3 bytes a subframe below the
// channel's. The bound does not hold for an eNB that ignores time stamps, since
// that moves packets between periods, and it leaves no room for an MCCH.
package airtime

import (
	"math"
	"time"

	"github.com/mcx-go/mbms/internal/tbs"
)

// Cost is room in transport blocks. It counts half bytes, because an RLC length
// indicator has 12 bits.
type Cost int

// Byte is the Cost of one byte.
const Byte Cost = 2

const (
	// lengthIndicator ends a packet within an RLC PDU.
	lengthIndicator = 3 * Byte / 2
	// perBlock is a MAC subheader, the fixed RLC header, and the padding after an
	// odd number of length indicators. The byte or two that are too few to start
	// another packet cost no more than the indicator that the last packet saves.
	perBlock = 2*Byte + Byte/2
	// newPDU is what a second RLC PDU in a block adds: the same again, and a
	// two-byte length field for the PDU before it.
	newPDU = perBlock + 2*Byte
	// perBearer is the bearer's entry in the scheduling information, and either
	// that element's subheader or a new PDU after another bearer's last packet.
	perBearer = 2*Byte + newPDU - lengthIndicator

	// maxIndicated is the largest size that a length indicator can hold.
	maxIndicated = 1<<11 - 1
	// maxTotal is far above any channel's total, and keeps sums within 32 bits.
	maxTotal = math.MaxInt32 / 8
)

// Packet returns the cost of a packet of n bytes: n + 1.5 bytes, and 3 more if it
// is too long for a length indicator and so ends its RLC PDU.
func Packet(n int) Cost {
	if n > maxIndicated {
		return Cost(n)*Byte + newPDU
	}
	return Cost(n)*Byte + lengthIndicator
}

// Budget returns what the packets of one period may cost together, when its
// transport blocks have periodBytes in all. It is zero if the headers leave
// nothing. Call it once for a bearer: it searches the table of block sizes.
func Budget(periodBytes int, period time.Duration) Cost {
	periodBytes = min(max(periodBytes, 0), maxTotal)
	return max(Cost(periodBytes)*Byte-perBearer-Cost(mostBlocks(periodBytes, period))*perBlock, 0)
}

// mostBlocks returns the largest number of blocks that the total can stand for.
// A period is one block at a signalling MCS and then equal blocks at the data MCS,
// at most one a millisecond, so few channels have any given total. If none has,
// the total is a part of some channel, whose blocks may be the smallest there are.
func mostBlocks(total int, period time.Duration) int {
	subframes, most := int(period/time.Millisecond), 0
	for column := range tbs.Columns {
		for _, first := range tbs.SignallingRows() {
			rest := total - tbs.Bytes(first, column)
			for row := range tbs.Rows {
				if size := tbs.Bytes(row, column); rest >= 0 && rest%size == 0 && rest/size < subframes {
					most = max(most, 1+rest/size)
				}
			}
		}
	}
	if most == 0 {
		return min(subframes, 1+total/tbs.Bytes(0, 0))
	}
	return most
}
