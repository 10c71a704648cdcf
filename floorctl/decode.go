package floorctl

import (
	"encoding/binary"
	"time"

	"github.com/mcx-go/mbms/internal/rtcpapp"
)

// Unmarshal reads the one message that b holds; [Split] separates those of a
// datagram. It returns [ErrUnsupported] for any packet but a floor control
// message of a known type, and otherwise errors that wrap [ErrMalformed]. On
// error m is unchanged.
//
// A bad field does not cost the message (clause 8.1.4). One that is not
// understood goes into Unknown, and one that runs past the end is dropped.
//
// Every field is reset and none aliases b. The storage of m's slices is reused,
// so copy a slice to keep it past the next call. Strings are interned: decoding
// allocates only for an identity that has not been seen lately.
func (m *Message) Unmarshal(b []byte) error {
	p, err := parseFloor(b)
	if err != nil {
		return err
	}
	last := *m
	*m = Message{
		Type:              MessageType(p.Subtype &^ ackBit),
		AckRequested:      p.Subtype&ackBit != 0,
		SSRC:              p.SSRC,
		Track:             TrackInfo{References: last.Track.References[:0]},
		GrantedUsers:      last.GrantedUsers[:0],
		AudioSSRCs:        last.AudioSSRCs[:0],
		FunctionalAliases: last.FunctionalAliases[:0],
		Locations:         last.Locations[:0],
		Queue:             last.Queue[:0],
		QueuedUsers:       last.QueuedUsers[:0],
		Unknown:           last.Unknown[:0],
	}
	for body := p.Body; len(body) > 0; {
		if m.Type == FloorGranted && m.QueueSize.Valid {
			if e, rest, ok := cutQueueEntry(body, spare(m.Queue).UserID); ok {
				m.Queue, body = append(m.Queue, e), rest
				continue
			}
		}
		body = m.cutField(body, &last)
	}
	return nil
}

// cutField reads the first field of body, and returns those that follow.
func (m *Message) cutField(body []byte, last *Message) []byte {
	id, value, rest, ok := rtcpapp.NextField(body)
	if !ok {
		return nil
	}
	if size, short := release16Size(id, value); short {
		// Such a field is never kept in Unknown: encoded again, it would take
		// in whatever came to follow it.
		if end := 2 + size; end <= len(body) && m.readField(id, body[2:end:end], last) {
			return body[min(rtcpapp.Align(end), len(body)):]
		}
	} else if !m.readField(id, value, last) {
		m.Unknown = keepField(m.Unknown, id, value)
	}
	return rest
}

// parseFloor checks all that can make a floor control message unusable.
func parseFloor(b []byte) (rtcpapp.Packet, error) {
	p, err := rtcpapp.Parse(b)
	t := MessageType(p.Subtype &^ ackBit)
	switch {
	case err != nil:
		return p, framing.Wrap(err)
	case p.Name != rtcpapp.Floor || !t.assigned() || p.Subtype&ackBit != 0 && !t.canAck():
		return p, ErrUnsupported
	}
	return p, nil
}

// readField stores one field and reports whether it was understood. last lends
// its strings to those that are equal.
func (m *Message) readField(id uint8, v []byte, last *Message) bool {
	if len(v) == 0 {
		return false
	}
	switch id {
	case idGrantedParty:
		m.GrantedParty = rtcpapp.Text(v, last.GrantedParty)
	case idUserID:
		m.UserID = rtcpapp.Text(v, last.UserID)
	case idQueuedUserID:
		m.QueuedUserID = rtcpapp.Text(v, last.QueuedUserID)
	case idFunctionalAlias:
		m.FunctionalAlias = rtcpapp.Text(v, last.FunctionalAlias)
	case idReject:
		if len(v) < 2 {
			return false
		}
		m.Reject = Some(Reject{Cause(binary.BigEndian.Uint16(v)), rtcpapp.Text(v[2:], last.Reject.Value.Phrase)})
	case idAudioSSRC:
		if len(v) != 6 {
			return false
		}
		m.AudioSSRC = Some(binary.BigEndian.Uint32(v))
	case idLocation:
		l, rest, ok := cutLocation(v)
		if !ok || len(rest) > 0 {
			return false
		}
		m.Location = Some(l)
	case idTrack:
		return m.Track.read(v, last.Track.ParticipantType)
	case idGrantedUsers:
		return readTexts(&m.GrantedUsers, v)
	case idFunctionalAliases:
		return readTexts(&m.FunctionalAliases, v)
	case idQueuedUsers:
		return readTexts(&m.QueuedUsers, v)
	case idAudioSSRCs:
		// One spare octet follows the count; Wireshark's dissector has two.
		start := len(v) - 4*int(v[0])
		if v[0] == 0 || start != 2 && start != 3 {
			return false
		}
		m.AudioSSRCs = readWords(m.AudioSSRCs, v[start:])
	case idLocations:
		return readLocations(&m.Locations, v)
	default:
		return len(v) == 2 && m.readNumber(id, binary.BigEndian.Uint16(v))
	}
	return true
}

// readNumber stores a field with a value of two octets.
func (m *Message) readNumber(id uint8, v uint16) bool {
	high := uint8(v >> 8)
	switch id {
	case idPriority:
		m.Priority = Some(Priority(high))
	case idDuration:
		m.Duration = Some(time.Duration(v) * time.Second)
	case idQueueInfo:
		m.QueueInfo = Some(QueueInfo{Position: QueuePosition(high), Priority: Priority(v)})
	case idMayRequest:
		if v > 1 {
			return false
		}
		m.MayRequest = Some(v == 1)
	case idQueueSize:
		m.QueueSize = Some(v)
	case idSequence:
		m.Sequence = Some(Sequence(v))
	case idSource:
		m.Source = Some(Source(v))
	case idAcknowledged:
		if high >= 2*ackBit {
			return false
		}
		m.Acknowledged = Some(MessageType(high &^ ackBit)) // a peer may echo the acknowledgement bit
	case idIndicator:
		m.Indicator = Some(Indicator(v))
	case idQueuePurpose:
		m.QueuePurpose = Some(QueuePurpose(v))
	case idQueueResult:
		m.QueueResult = Some(QueueResult(v))
	case idMediaFlow:
		m.ResumeMedia = Some(v&resumeBit != 0)
	default:
		return false
	}
	return true
}

// read accepts the field whether or not its length counts the padding of the
// participant type. If not, the last reference ends in what looks like the
// field's own padding, which v is therefore extended into.
//
//	| queueing | n | participant type: n octets, padded to a word | references |
func (t *TrackInfo) read(v []byte, lastType string) bool {
	if len(v) < 2 || v[0] > 1 {
		return false
	}
	n := int(v[1])
	start, end := 2+rtcpapp.Align(n), 2+rtcpapp.Align(len(v)-2)
	counted, uncounted := len(v) == end, end-len(v) == start-2-n
	if start >= end || end > min(cap(v), rtcpapp.MaxValueSize) || !counted && !uncounted {
		return false
	}
	*t = TrackInfo{
		Queueing:        v[0] == 1,
		ParticipantType: rtcpapp.Text(v[2:2+n], lastType),
		References:      readWords(t.References, v[start:end]),
	}
	return true
}

// cutQueueEntry reads the next three fields if they are those of a queued
// request, in any order.
func cutQueueEntry(body []byte, lastID UserID) (e QueueEntry, rest []byte, ok bool) {
	var ssrc, user, info []byte
	for range 3 {
		id, v, next, _ := rtcpapp.NextField(body)
		switch id {
		case idAudioSSRC:
			ssrc = v
		case idQueuedUserID:
			user = v
		case idQueueInfo:
			info = v
		}
		body = next
	}
	if len(ssrc) != 6 || len(user) == 0 || len(info) != 2 {
		return e, nil, false
	}
	e = QueueEntry{binary.BigEndian.Uint32(ssrc), rtcpapp.Text(user, lastID), QueueInfo{QueuePosition(info[0]), Priority(info[1])}}
	return e, body, true
}

func readWords(list []uint32, b []byte) []uint32 {
	for list = list[:0]; len(b) >= 4; b = b[4:] {
		list = append(list, binary.BigEndian.Uint32(b))
	}
	return list
}

// readTexts replaces list with the strings of v, if v is sound.
//
//	| count | length | string | length | string | ...
func readTexts[T ~string](list *[]T, v []byte) bool {
	count, end := 0, 1
	for ; end < len(v); count++ {
		end += 1 + int(v[end])
	}
	if count == 0 || count != int(v[0]) || end != len(v) {
		return false
	}
	*list = (*list)[:0]
	for v = v[1:]; len(v) > 0; v = v[1+int(v[0]):] {
		*list = append(*list, rtcpapp.Text(v[1:1+int(v[0])], spare(*list)))
	}
	return true
}

// readLocations replaces list with the locations of v, if v is sound.
//
//	| count | type | value | type | value | ...
func readLocations(list *[]Location, v []byte) bool {
	rest, ok := v[1:], v[0] > 0
	for i := 0; i < int(v[0]) && ok; i++ {
		_, rest, ok = cutLocation(rest)
	}
	if !ok || len(rest) > 0 {
		return false
	}
	*list = (*list)[:0]
	for l, rest, ok := cutLocation(v[1:]); ok; l, rest, ok = cutLocation(rest) {
		*list = append(*list, l)
	}
	return true
}
