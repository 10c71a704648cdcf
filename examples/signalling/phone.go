package main

import (
	"errors"
	"time"

	"github.com/mcx-go/mbms/bearer"
	"github.com/mcx-go/mbms/floorctl"
	"github.com/mcx-go/mbms/msp"
)

// phone is a client in the group call.
type phone struct {
	id          floorctl.UserID
	state       floorctl.RRCState
	from, until time.Time // when it is in coverage
	moved       time.Time // to unicast; zero if it was not
	firstEvent  time.Time

	server  *server
	radios  map[*link]*radio
	tracker *floorctl.Tracker
	bound   map[floorctl.Destination]floorctl.Path // where the group's floor control is

	message floorctl.Message
	control floorctl.SubchannelMessage
}

// tune makes p listen to both bearers.
func (w *world) tune(p *phone, media, signalling *link) error {
	onMedia, err1 := w.newRadio(media)
	onSignalling, err2 := w.newRadio(signalling)
	tracker, err3 := floorctl.NewTracker(floorctl.TrackerConfig{UserID: p.id})
	p.radios, p.tracker = map[*link]*radio{media: onMedia, signalling: onSignalling}, tracker
	p.bound = map[floorctl.Destination]floorctl.Path{
		{TMGI: signalling.TMGI, Address: signallingSubchannel.Floor()}: floorctl.PathSignallingBearer,
	}
	return errors.Join(err1, err2, err3)
}

func (p *phone) onUnicast() bool { return !p.moved.IsZero() }

func (p *phone) hear(l *link, block msp.Block) error {
	if block.Time.Before(p.from) || block.Time.After(p.until) {
		return nil
	}
	now := block.Time.Add(subframe)
	for packet := range p.radios[l].hear(now, block) {
		path, bound := p.bound[floorctl.Destination{TMGI: l.TMGI, Address: packet.Destination}]
		for b := range floorctl.Split(packet.Payload) {
			switch {
			case packet.Kind == bearer.KindGeneralPurpose && p.control.Unmarshal(b) == nil:
				if m := &p.control; m.Type == floorctl.MapGroupToBearer && m.Group == group {
					p.bound[floorctl.Destination{TMGI: m.TMGI, Address: m.Subchannel.Floor()}] = floorctl.PathMediaBearer
				}
			case bound && p.message.Unmarshal(b) == nil:
				if err := p.floor(now, path, &p.message); err != nil {
					return err
				}
			}
		}
	}
	return nil
}

// floor takes a floor control message from any path.
func (p *phone) floor(now time.Time, path floorctl.Path, m *floorctl.Message) error {
	if m.AckRequested && p.state == floorctl.RRCConnected {
		p.server.acknowledge(p.id)
	}
	fresh, err := p.tracker.Push(now, group, path, m)
	if fresh && p.firstEvent.IsZero() {
		p.firstEvent = now // a real phone would show m.GrantedParty at each fresh message
	}
	return err
}
