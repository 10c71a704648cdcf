package mcptt

import (
	"fmt"

	"github.com/mcx-go/mbms/floorctl"
	"github.com/mcx-go/mbms/paging"
)

// EventKind says what an [Event] is about.
type EventKind uint8

const (
	// EventPaged says that a call is coming for the Group or, if that is empty, for
	// the user alone. Wake has the details.
	EventPaged EventKind = iota + 1
	// EventMapped says that the Group has a call on the Bearer.
	EventMapped
	// EventUnmapped says that the Group's call has left the Bearer: the server said
	// so, the bearer was cancelled, or nothing was heard of it for 30 s.
	EventUnmapped
	// EventFloor is a change of the Group's floor, or a floor message for this user,
	// such as Floor Deny. Talker and Floor have the details.
	EventFloor
	// EventPath says that the Group's voice comes by the Bearer, or by unicast if
	// that is zero. It comes with the group's first voice, and at each move.
	EventPath
	// EventSend has a datagram in Data. Send it by unicast to the server's floor
	// control port for the Group.
	EventSend
)

// String returns a word such as "paged".
func (k EventKind) String() string {
	if names := [...]string{"", "paged", "mapped", "unmapped", "floor", "path", "send"}; k != 0 && int(k) < len(names) {
		return names[k]
	}
	return fmt.Sprintf("EventKind(%d)", uint8(k))
}

// Event is something that the application of a [Client] should show or do. Fields
// that its Kind does not name are zero. Floor and Data belong to the Client, and
// are valid until its next method is called.
type Event struct {
	Kind   EventKind
	Group  GroupID
	Bearer floorctl.TMGI
	Wake   paging.Wake

	// Talker is who has the floor after this event. It is empty if nobody has, or if
	// the server withholds the name; the Type of Floor tells which.
	Talker UserID
	// Floor is the message. When the Client itself concludes that a talker has gone,
	// it is a Floor Idle without a Sequence.
	Floor *floorctl.Message

	Data []byte
}

// eventSlot is an Event in the queue, with the storage that it points to.
type eventSlot struct {
	Event
	message floorctl.Message
	data    []byte
}

func (c *Client) emit(e Event) *eventSlot {
	slot := c.events.Push()
	slot.Event = e
	return slot
}
