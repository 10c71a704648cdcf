package mcptt

import (
	"time"

	"github.com/mcx-go/mbms/floorctl"
	"github.com/mcx-go/mbms/jitter"
)

// Nobody tells a phone that its call has moved. It sees that from the packets: a
// path is in use from its first, until the talker goes on without it.

const (
	// longestGap is the time between AMR-WB's silence descriptors. A longer pause
	// means that nobody talks, and says nothing about any path.
	longestGap = 160 * time.Millisecond
	// pathTimeout is how much speech a path must miss to be out of use. It is more
	// than longestGap plus the 300 ms by which one path may lag another.
	pathTimeout = 500 * time.Millisecond
)

// path is the state of one way for a group's voice: unicast, or a mapping.
type path struct {
	inUse  bool
	missed time.Duration // of speech, since its last packet
}

// paths is the state that a group has besides that of its mappings.
type paths struct {
	unicast path
	// The newest packet on unicast, by which a straggler is told from a move.
	newestSSRC     uint32
	newestSequence uint16

	told floorctl.Optional[floorctl.TMGI] // in the last EventPath
}

// note takes a packet of the group, on this path or on another, that has come after
// a pause.
func (p *path) note(here bool, pause time.Duration) {
	if here {
		*p = path{inUse: true}
	} else if p.inUse {
		p.missed += min(max(pause, 0), longestGap)
		p.inUse = p.missed < pathTimeout
	}
}

// notePath takes c.packet, which has come by a mapping or, if that is nil, by
// unicast.
//
// A server sends unicast only to a phone that needs it. So the application is told
// of a move to unicast at once, and of any other when the old path has stopped.
func (c *Client) notePath(g *call, by *mapping, pause time.Duration) {
	const reach = 256 // a straggler is at most five seconds of speech behind
	p := &c.packet
	if by == nil {
		if g.told.Valid && p.SSRC == g.newestSSRC && g.newestSequence-p.SequenceNumber < reach {
			return
		}
		g.newestSSRC, g.newestSequence = p.SSRC, p.SequenceNumber
	}
	g.unicast.note(by == nil, pause)
	stays := false
	for _, m := range g.mappings {
		m.voice.note(m == by, pause)
		stays = stays || m.voice.inUse && g.told == floorctl.Some(m.bearer.announcement.TMGI)
	}

	var tmgi floorctl.TMGI
	switch {
	case g.unicast.inUse:
	case stays:
		return
	default:
		tmgi = by.bearer.announcement.TMGI
	}
	if g.told != floorctl.Some(tmgi) {
		if g.told.Valid {
			g.stats.Moves++
		}
		g.told = floorctl.Some(tmgi)
		c.emit(Event{Kind: EventPath, Group: g.id, Bearer: tmgi})
	}
}

// slowestPath returns the timing that the de-jitter buffer must allow for.
func (g *call) slowestPath() (slowest jitter.Path) {
	for _, m := range g.mappings {
		if p := m.bearer.jitter.Path; m.voice.inUse && 2*p.Period+p.Recovery > 2*slowest.Period+slowest.Recovery {
			slowest = p
		}
	}
	return slowest
}
