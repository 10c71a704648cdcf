package floorctl

import (
	"strconv"
	"time"
)

// MessageType says which floor control message a [Message] is. Its value is the
// subtype without the acknowledgement bit (clause 8.2.2.1).
type MessageType uint8

// The floor control messages, and the fields that clauses 8.2.4 to 8.2.16 give
// them. Any may also have Track, and most may have Indicator and UserID.
const (
	FloorRequest              MessageType = 0  // Priority, FunctionalAlias, Location
	FloorGranted              MessageType = 1  // Duration, AudioSSRC, Priority, QueueSize, Queue
	FloorTaken                MessageType = 2  // Sequence, GrantedParty, MayRequest, AudioSSRC, FunctionalAlias, Location, the multi-talker lists
	FloorDeny                 MessageType = 3  // Reject
	FloorRelease              MessageType = 4  // no others
	FloorIdle                 MessageType = 5  // Sequence
	FloorRevoke               MessageType = 6  // Reject
	FloorQueuePositionRequest MessageType = 8  // no others
	FloorQueuePositionInfo    MessageType = 9  // QueueInfo, QueuedUserID, AudioSSRC
	FloorAck                  MessageType = 10 // Source, Acknowledged, Location
	UnicastMediaFlowControl   MessageType = 11 // ResumeMedia
	QueuedFloorRequests       MessageType = 14 // QueuePurpose, QueuedUsers, QueueResult, FunctionalAlias
	FloorReleaseMultiTalker   MessageType = 15 // Sequence (clause 10.2.3.3a)
)

// ackBit, in a subtype, asks for a Floor Ack.
const ackBit = 0x10

var messageTypes = [ackBit]struct {
	name   string
	canAck bool
}{
	FloorRequest:              {"Floor Request", false},
	FloorGranted:              {"Floor Granted", true},
	FloorTaken:                {"Floor Taken", true},
	FloorDeny:                 {"Floor Deny", true},
	FloorRelease:              {"Floor Release", true},
	FloorIdle:                 {"Floor Idle", true},
	FloorRevoke:               {"Floor Revoke", false},
	FloorQueuePositionRequest: {"Floor Queue Position Request", false},
	FloorQueuePositionInfo:    {"Floor Queue Position Info", true},
	FloorAck:                  {"Floor Ack", false},
	UnicastMediaFlowControl:   {"Unicast Media Flow Control", true},
	QueuedFloorRequests:       {"Queued Floor Requests", true},
	FloorReleaseMultiTalker:   {"Floor Release Multi Talker", false},
}

func (t MessageType) assigned() bool { return t < ackBit && messageTypes[t].name != "" }

func (t MessageType) canAck() bool { return t < ackBit && messageTypes[t].canAck }

// String returns the message's name in the standard, such as "Floor Taken".
func (t MessageType) String() string {
	if !t.assigned() {
		return "MessageType(" + strconv.Itoa(int(t)) + ")"
	}
	return messageTypes[t].name
}

// Message is a floor control message (clause 8.2, APP name "MCPT").
//
// The standard leaves it to its procedures which fields a message must have, so
// here every field is optional in every type of message: an empty string or
// list is absent, and so is the zero [Optional]. Identities are URIs. A string
// or list must fit in a field of 255 bytes.
type Message struct {
	Type         MessageType
	AckRequested bool   // the sender wants a Floor Ack; not every Type can ask
	SSRC         uint32 // of the sender

	Sequence  Optional[Sequence]  // Message Sequence Number
	Indicator Optional[Indicator] // Floor Indicator
	UserID    UserID              // whose it is depends on Type
	Track     TrackInfo           // absent if it is empty

	// A request, and the answer to it.
	Priority Optional[Priority]
	Duration Optional[time.Duration] // how long the grant lasts: whole seconds, up to 65535
	Reject   Optional[Reject]        // why the floor is denied or revoked

	// The talker.
	GrantedParty    UserID           // the talker's MCPTT ID, unless it is withheld
	AudioSSRC       Optional[uint32] // of the talker's RTP, or of a queued participant
	FunctionalAlias string
	Location        Optional[Location]
	MayRequest      Optional[bool] // Permission to Request the Floor

	// The talkers of a multi-talker call, in the same order in each list.
	GrantedUsers      []UserID
	AudioSSRCs        []uint32
	FunctionalAliases []string
	Locations         []Location

	// The queue of requests.
	QueueInfo    Optional[QueueInfo]
	QueuedUserID UserID
	QueueSize    Optional[uint16]
	Queue        []QueueEntry // only in an off-network Floor Granted, with QueueSize
	QueuedUsers  []UserID
	QueuePurpose Optional[QueuePurpose]
	QueueResult  Optional[QueueResult]

	// An acknowledgement.
	Source       Optional[Source]
	Acknowledged Optional[MessageType] // the Message Type field

	ResumeMedia Optional[bool] // Media Flow Control Indicator: resume unicast media, or stop it

	Unknown []Field
}

// Field IDs (clause 8.2.3.1).
const (
	idPriority = iota
	idDuration
	idReject
	idQueueInfo
	idGrantedParty
	idMayRequest
	idUserID
	idQueueSize
	idSequence
	idQueuedUserID
	idSource
	idTrack
	idAcknowledged
	idIndicator
	idAudioSSRC
	idGrantedUsers
	idAudioSSRCs
	idFunctionalAlias
	idFunctionalAliases
	idLocation
	idLocations
	idQueuePurpose
	idQueuedUsers
	idQueueResult
	idMediaFlow
)

// resumeBit is the one assigned bit of the Media Flow Control Indicator.
const resumeBit = 0x8000

// Ack returns the Floor Ack that answers m (clause 8.2.13), from a sender with
// the given role and SSRC. It shares m's Track and always goes by unicast.
func (m *Message) Ack(source Source, ssrc uint32) Message {
	return Message{Type: FloorAck, SSRC: ssrc, Source: Some(source), Acknowledged: Some(m.Type), Track: m.Track}
}
