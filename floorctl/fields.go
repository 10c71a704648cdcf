package floorctl

import (
	"fmt"
	"strings"
)

// Sequence is the Message Sequence Number of a Floor Taken or Floor Idle
// (clause 8.2.3.10). It follows 65535 with 0.
type Sequence uint16

// since returns how many steps s is ahead of earlier, going the shorter way
// round. It is negative if s is behind.
func (s Sequence) since(earlier Sequence) int { return int(int16(s - earlier)) }

// Indicator describes the call (clause 8.2.3.15). Its bits combine, and those
// without a name are kept.
type Indicator uint16

// The bits of an [Indicator].
const (
	NormalCall Indicator = 0x8000 >> iota
	BroadcastCall
	SystemCall
	EmergencyCall
	ImminentPerilCall
	QueueingSupported
	DualFloor
	TemporaryGroupCall
	MultiTalker
)

// String names the bits that are set, as in "emergency|queueing".
func (i Indicator) String() string {
	var set []string
	for n, name := range [...]string{"normal", "broadcast", "system", "emergency", "imminent-peril", "queueing", "dual-floor", "temporary-group", "multi-talker"} {
		if bit := NormalCall >> n; i&bit != 0 {
			set, i = append(set, name), i&^bit
		}
	}
	if i != 0 || len(set) == 0 {
		set = append(set, fmt.Sprintf("%#04x", uint16(i)))
	}
	return strings.Join(set, "|")
}

// Reject is the Reject Cause field (clause 8.2.3.4).
type Reject struct {
	Cause  Cause
	Phrase string // optional text for the user, at most 253 bytes
}

// Cause says why the floor was denied or revoked. The two messages give the
// same numbers different meanings.
type Cause uint16

// The causes of a Floor Deny (clause 8.2.6.2) and a Floor Revoke (8.2.10.2).
const (
	DenyFloorTaken      Cause = 1
	DenyServerError     Cause = 2
	DenyOnlyParticipant Cause = 3
	DenyRetryAfter      Cause = 4
	DenyReceiveOnly     Cause = 5
	DenyNoResources     Cause = 6
	DenyQueueFull       Cause = 7

	RevokeOnlyClient   Cause = 1
	RevokeBurstTooLong Cause = 2
	RevokeNoPermission Cause = 3
	RevokePreempted    Cause = 4
	RevokeNoResources  Cause = 6

	OtherCause Cause = 255
)

// describe gives the meaning of c in a message of type t.
func (c Cause) describe(t MessageType) string {
	switch {
	case c == OtherCause:
		return "other"
	case t == FloorDeny:
		return enumName(c, "Cause", "", "floor-taken", "server-error", "only-participant", "retry-after", "receive-only", "no-resources", "queue-full")
	case t == FloorRevoke:
		return enumName(c, "Cause", "", "only-client", "burst-too-long", "no-permission", "pre-empted", "", "no-resources")
	}
	return enumName(c, "Cause")
}

// Priority is that of a request for the floor (clause 8.2.3.2). 0 is the lowest,
// and the default.
type Priority uint8

// QueueInfo is a request's place in the queue (clause 8.2.3.5).
type QueueInfo struct {
	Position QueuePosition
	Priority Priority
}

// QueuePosition is a place in the queue of requests.
type QueuePosition uint8

// The positions that are no place in the queue.
const (
	NotQueued        QueuePosition = 254
	PositionWithheld QueuePosition = 255 // queued, but the server does not say where
)

// QueueEntry is a waiting request that an off-network Floor Granted hands on to
// the next talker (clause 8.2.5).
type QueueEntry struct {
	SSRC   uint32
	UserID UserID // must not be empty
	Info   QueueInfo
}

// QueuePurpose says what a Queued Floor Requests message is for (clause 8.2.3.23).
type QueuePurpose uint16

// The purposes of a Queued Floor Requests message.
const (
	CancelRequest QueuePurpose = iota
	CancelResult
	CancelNotification
)

// String returns a name such as "cancel-request".
func (p QueuePurpose) String() string {
	return enumName(p, "QueuePurpose", "cancel-request", "cancel-result", "cancel-notification")
}

// QueueResult is the outcome of cancelling queued requests (clause 8.2.3.25).
type QueueResult uint16

// The outcomes of cancelling queued requests.
const (
	QueueCancelled QueueResult = iota
	QueueNotAuthorised
	QueueAlreadyEmpty
	QueueNoneFound
	QueueSomeNotCancelled
	QueueSomeNotFound
	QueueUnknownReason QueueResult = 255
)

// String returns a name such as "not-authorised".
func (r QueueResult) String() string {
	if r == QueueUnknownReason {
		return "unknown-reason"
	}
	return enumName(r, "QueueResult", "cancelled", "not-authorised", "already-empty", "none-found", "some-not-cancelled", "some-not-found")
}

// Source says who sends a Floor Ack (clause 8.2.3.12).
type Source uint16

// The senders of a Floor Ack.
const (
	SourceParticipant Source = iota // the client
	SourceParticipatingFunction
	SourceControllingFunction
	SourceNonControllingFunction
)

// String returns a name such as "participating-function".
func (s Source) String() string {
	return enumName(s, "Source", "participant", "participating-function", "controlling-function", "non-controlling-function")
}

// TrackInfo is the route of a message through non-controlling functions (clause
// 8.2.3.13).
type TrackInfo struct {
	Queueing        bool     // the client supports queueing
	ParticipantType string   // defined by the service provider
	References      []uint32 // at least one, unless the whole field is absent
}

// enumName returns the v-th of names, or "kind(v)" if v has none.
func enumName[T ~uint8 | ~uint16](v T, kind string, names ...string) string {
	if int(v) < len(names) && names[v] != "" {
		return names[v]
	}
	return fmt.Sprintf("%s(%d)", kind, uint16(v))
}
