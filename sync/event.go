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
	// KindLoss stands in the place of packets that did not. With a Count of one,
	// Size is that of the lost packet; with more, only their sum is known. With a
	// Count of zero nothing is certain from here to the end of the sequence,
	// because it was not closed or its PDUs contradict each other.
	KindLoss
	// KindEnd ends a sequence. Count and Size are those of the packets known to
	// be in it, lost ones included.
	KindEnd
	// KindEarlierLoss gives the Count and Size of packets that were missing from
	// unclosed sequences, once the totals of a later one reveal them. Stamp is
	// that of the first such sequence.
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
