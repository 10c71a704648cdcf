package floorctl

import (
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/mcx-go/mbms/internal/rtcpapp"
)

// Append appends the message to dst. On error, which wraps [ErrMalformed], it
// returns dst unchanged.
func (m *Message) Append(dst []byte) ([]byte, error) { return m.appendUpTo(dst, rtcpapp.MaxSize) }

// appendUpTo is Append for a message of at most limit bytes.
func (m *Message) appendUpTo(dst []byte, limit int) ([]byte, error) {
	subtype := uint8(m.Type)
	switch {
	case !m.Type.assigned():
		return dst, fmt.Errorf("%w: Type %d is unassigned", ErrMalformed, subtype)
	case m.AckRequested && !m.Type.canAck():
		return dst, fmt.Errorf("%w: a %v cannot have AckRequested", ErrMalformed, m.Type)
	case m.AckRequested:
		subtype |= ackBit
	}

	// The order of fields is free. This one keeps the three fields that could
	// be taken for a QueueEntry apart.
	w := rtcpapp.Begin(dst, subtype, m.SSRC, rtcpapp.Floor)
	w.Limit = limit
	if d := m.Duration.Value; m.Duration.Valid {
		if d < 0 || d > math.MaxUint16*time.Second || d%time.Second != 0 {
			w.Fail(fmt.Errorf("a Duration of %v is not 0 to 65535 whole seconds", d))
		}
		w.Uint16Field(idDuration, uint16(d/time.Second))
	}
	writeOctet(&w, idPriority, m.Priority)
	if m.Reject.Valid {
		w.Open(idReject)
		w.Uint(uint64(m.Reject.Value.Cause), 2)
		w.Text(m.Reject.Value.Phrase)
		w.Close("Reject")
	}
	w.TextField(idGrantedParty, string(m.GrantedParty), "GrantedParty")
	writeFlag(&w, idMayRequest, m.MayRequest, 1)
	writeNumber(&w, idSource, m.Source)
	if m.Acknowledged.Valid && m.Acknowledged.Value >= ackBit {
		w.Fail(fmt.Errorf("type %d in Acknowledged has more than four bits", m.Acknowledged.Value))
	}
	writeOctet(&w, idAcknowledged, m.Acknowledged)
	w.TextField(idUserID, string(m.UserID), "UserID")
	m.writeQueue(&w)
	writeNumber(&w, idSequence, m.Sequence)
	m.Track.write(&w)
	writeNumber(&w, idIndicator, m.Indicator)
	m.writeTalkers(&w)
	writeTexts(&w, idQueuedUsers, m.QueuedUsers, "QueuedUsers")
	writeNumber(&w, idQueuePurpose, m.QueuePurpose)
	writeNumber(&w, idQueueResult, m.QueueResult)
	writeFlag(&w, idMediaFlow, m.ResumeMedia, resumeBit)
	writeFields(&w, m.Unknown)
	dst, err := w.End()
	return dst, framing.Wrap(err)
}

func (m *Message) writeQueue(w *rtcpapp.Writer) {
	w.TextField(idQueuedUserID, string(m.QueuedUserID), "QueuedUserID")
	if m.QueueInfo.Valid {
		m.QueueInfo.Value.write(w)
	}
	writeNumber(w, idQueueSize, m.QueueSize)
	for e := range fitting(w, m.Queue) {
		if m.Type != FloorGranted || !m.QueueSize.Valid || e.UserID == "" {
			w.Fail(errors.New("a Queue needs a Floor Granted, a QueueSize and a UserID in each entry"))
		}
		writeSSRC(w, e.SSRC)
		w.TextField(idQueuedUserID, string(e.UserID), "a UserID of Queue")
		e.Info.write(w)
	}
}

func (m *Message) writeTalkers(w *rtcpapp.Writer) {
	if m.AudioSSRC.Valid {
		writeSSRC(w, m.AudioSSRC.Value)
	}
	w.TextField(idFunctionalAlias, m.FunctionalAlias, "FunctionalAlias")
	writeTexts(w, idGrantedUsers, m.GrantedUsers, "GrantedUsers")
	if len(m.AudioSSRCs) > 0 {
		w.Open(idAudioSSRCs)
		w.Uint(uint64(len(m.AudioSSRCs))<<8, 2)
		for ssrc := range fitting(w, m.AudioSSRCs) {
			w.Uint(uint64(ssrc), 4)
		}
		w.Close("AudioSSRCs")
	}
	writeTexts(w, idFunctionalAliases, m.FunctionalAliases, "FunctionalAliases")
	if m.Location.Valid {
		w.Open(idLocation)
		m.Location.Value.write(w)
		w.Close("Location")
	}
	if len(m.Locations) > 0 {
		w.Open(idLocations)
		w.Uint(uint64(len(m.Locations)), 1)
		for l := range fitting(w, m.Locations) {
			l.write(w)
		}
		w.Close("Locations")
	}
}

func (q QueueInfo) write(w *rtcpapp.Writer) {
	w.Uint16Field(idQueueInfo, uint16(q.Position)<<8|uint16(q.Priority))
}

// write counts the padding of the participant type in the field's length. The
// standard does not say, and Wireshark needs it.
func (t *TrackInfo) write(w *rtcpapp.Writer) {
	if len(t.References) == 0 {
		if t.Queueing || t.ParticipantType != "" {
			w.Fail(errors.New("a Track needs References"))
		}
		return
	}
	w.Open(idTrack)
	w.Uint(bit(t.Queueing), 1)
	w.Uint(uint64(len(t.ParticipantType)), 1)
	w.Text(t.ParticipantType)
	w.Pad()
	for r := range fitting(w, t.References) {
		w.Uint(uint64(r), 4)
	}
	w.Close("Track")
}

func writeNumber[T ~uint16](w *rtcpapp.Writer, id uint8, f Optional[T]) {
	if f.Valid {
		w.Uint16Field(id, uint16(f.Value))
	}
}

// writeOctet writes a value that a spare octet follows.
func writeOctet[T ~uint8](w *rtcpapp.Writer, id uint8, f Optional[T]) {
	if f.Valid {
		w.Uint16Field(id, uint16(f.Value)<<8)
	}
}

func writeFlag(w *rtcpapp.Writer, id uint8, f Optional[bool], yes uint16) {
	if f.Valid {
		w.Uint16Field(id, yes*uint16(bit(f.Value)))
	}
}

func writeSSRC(w *rtcpapp.Writer, ssrc uint32) {
	w.Open(idAudioSSRC)
	w.Uint(uint64(ssrc)<<16, 6)
	w.Close("AudioSSRC")
}

// writeTexts writes a count, then each string behind its length. A count or
// length too big for its octet makes the field too long as well.
func writeTexts[T ~string](w *rtcpapp.Writer, id uint8, list []T, what string) {
	if len(list) == 0 {
		return
	}
	w.Open(id)
	w.Uint(uint64(len(list)), 1)
	for s := range fitting(w, list) {
		w.Uint(uint64(len(s)), 1)
		w.Text(string(s))
	}
	w.Close(what)
}

func bit(b bool) uint64 {
	if b {
		return 1
	}
	return 0
}
