package main

import (
	"bytes"
	"time"

	"github.com/mcx-go/mbms/bearer/mcptt"
	"github.com/mcx-go/mbms/floorctl"
)

// phone is a user in the group call.
type phone struct {
	*handset
	id          mcptt.UserID
	state       floorctl.RRCState
	from, until time.Time // when it is in coverage

	moved      time.Time // to unicast; zero if it was not
	firstEvent time.Time
	uplink     [][]byte // acknowledgements that the server has yet to read
}

func (p *phone) covered(at time.Time) bool { return !at.Before(p.from) && !at.After(p.until) }

// poll handles the phone's events. A real one would show the Talker of each EventFloor.
func (p *phone) poll(now time.Time) {
	for e, ok := p.Poll(now); ok; e, ok = p.Poll(now) {
		switch {
		case e.Kind == mcptt.EventSend:
			p.uplink = append(p.uplink, bytes.Clone(e.Data))
		case e.Kind == mcptt.EventFloor && p.firstEvent.IsZero():
			p.firstEvent = now
		}
	}
}
