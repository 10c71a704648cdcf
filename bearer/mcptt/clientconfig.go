package mcptt

import (
	"time"

	"github.com/mcx-go/mbms/bearer"
	"github.com/mcx-go/mbms/floorctl"
	"github.com/mcx-go/mbms/jitter"
	"github.com/mcx-go/mbms/paging"
)

// ClientConfig configures a [Client]. Zero fields mean defaults.
type ClientConfig struct {
	// UserID is the user's MCPTT ID. Without one, private pages are ignored.
	UserID UserID
	// Groups are the groups to begin with. The slice is not kept.
	Groups []GroupID
	// Announcements are the bearers to begin with. The slice is not kept.
	Announcements []bearer.Announcement
	// SSRC is that of the phone's own voice and floor messages. A bearer brings the
	// talker's voice back to the talker too, and the Client does not play it. It
	// also skips the SSRC that a Floor Granted assigns. The default is random.
	SSRC uint32

	// Jitter configures each group's de-jitter buffer. The Client sets its Path and
	// LateEntry, and by default takes its ClockRate from the announcements.
	Jitter jitter.Config
	// Protector applies SRTP and SRTCP. Without one, datagrams are taken as they are.
	Protector Protector
	// Tap, if set, sees the plain form of each datagram that the Client takes in:
	// those of its groups, on every path, and those of the general purpose
	// subchannels. Recovered says that FEC rebuilt it. Tap is for recorders and
	// measurements. It must not change or keep the datagram, or call the Client.
	Tap func(arrival time.Time, ch Channel, datagram []byte, recovered bool)
}

// ClientStats counts what a [Client] has done.
type ClientStats struct {
	Refused     uint64 // packets and datagrams for which Push or PushUnicast gave an error
	Unprotected uint64 // datagrams that the Protector refused
	Malformed   uint64 // RTP packets and control messages that did not parse
	Own         uint64 // packets of the phone's own voice

	// What the Client holds at present. A group on two bearers is two mappings.
	Bearers, Groups, Mappings int

	Floor  floorctl.TrackerStats
	Paging paging.ListenerStats
}

// GroupStats counts what a [Client] has heard of one group.
type GroupStats struct {
	// Voice packets by the way they came, second copies included.
	Broadcast, Unicast uint64
	Recovered          uint64 // those of Broadcast that FEC rebuilt
	Moves              uint64 // from one path to another

	Jitter jitter.Stats
}
