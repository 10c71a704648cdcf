package sync

import (
	"fmt"
	"time"
)

// Kind says what an Event reports.
type Kind uint8

const (
	// KindPacket is a packet that arrived.
	KindPacket Kind = iota
	// KindLoss stands in the place of packets that did not arrive. With a Count of
	// one, Size is that of the lost packet; with more, it is their sum. A Count of
	// zero is a loss of unknown extent: the closing PDU is missing, or the PDUs
	// contradict each other, so the rest of the sequence is uncertain.
	KindLoss
	// KindEnd ends a sequence. Count and Size are those of the packets known to
	// be in it, lost ones included.
	KindEnd
	// KindEarlierLoss tells how much was missing in earlier losses of unknown
	// extent, once the totals in a later closing PDU show it. Count and Size cover
	// those packets, and Stamp is that of the first sequence concerned.
	KindEarlierLoss
)

// String returns the name of the kind.
func (k Kind) String() string {
	if k > KindEarlierLoss {
		return fmt.Sprintf("Kind(%d)", uint8(k))
	}
	return [...]string{"packet", "loss", "end", "earlier loss"}[k]
}

// Event is what an Unpacker reports.
type Event struct {
	Kind   Kind
	Stamp  time.Time // the instant that the sequence's time stamp stands for
	Number int       // the packet, or the first lost one, counted from 0 in its sequence
	Count  int       // how many packets the event covers
	Size   int       // their bytes, together
	Data   []byte    // the packet; valid until the Unpacker's next Push or Poll
}
