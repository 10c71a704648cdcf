package floorctl

import "fmt"

// String returns one line with the message's name and the fields that it has:
//
//	Floor Taken ssrc=0x11223344 seq=8 indicator=normal party="sip:a@x.org"
func (m Message) String() string {
	l := line(fmt.Appendf(nil, "%v ssrc=%#08x", m.Type, m.SSRC))
	l.add(m.AckRequested, "ack-requested")
	l.add(m.Sequence.Valid, "seq=%d", m.Sequence.Value)
	l.add(m.Indicator.Valid, "indicator=%v", m.Indicator.Value)
	l.add(m.UserID != "", "user=%q", m.UserID)
	l.add(len(m.Track.References) > 0, "track={queueing=%t type=%q references=%d}", m.Track.Queueing, m.Track.ParticipantType, m.Track.References)
	l.add(m.Priority.Valid, "priority=%d", m.Priority.Value)
	l.add(m.Duration.Valid, "duration=%v", m.Duration.Value)
	l.add(m.Reject.Valid, "cause=%s", m.Reject.Value.Cause.describe(m.Type))
	l.add(m.Reject.Valid && m.Reject.Value.Phrase != "", "phrase=%q", m.Reject.Value.Phrase)
	l.add(m.GrantedParty != "", "party=%q", m.GrantedParty)
	l.add(m.AudioSSRC.Valid, "audio-ssrc=%#08x", m.AudioSSRC.Value)
	l.add(m.FunctionalAlias != "", "alias=%q", m.FunctionalAlias)
	l.add(m.Location.Valid, "location=%v", m.Location.Value)
	l.add(m.MayRequest.Valid, "may-request=%t", m.MayRequest.Value)
	l.add(len(m.GrantedUsers) > 0, "granted-users=%q", m.GrantedUsers)
	l.add(len(m.AudioSSRCs) > 0, "audio-ssrcs=%#08x", m.AudioSSRCs)
	l.add(len(m.FunctionalAliases) > 0, "aliases=%q", m.FunctionalAliases)
	l.add(len(m.Locations) > 0, "locations=%v", m.Locations)
	l.add(m.QueueInfo.Valid, "position=%d queue-priority=%d", m.QueueInfo.Value.Position, m.QueueInfo.Value.Priority)
	l.add(m.QueuedUserID != "", "queued-user=%q", m.QueuedUserID)
	l.add(m.QueueSize.Valid, "queue-size=%d", m.QueueSize.Value)
	for _, e := range m.Queue {
		l.add(true, "queued={user=%q ssrc=%#08x position=%d priority=%d}", e.UserID, e.SSRC, e.Info.Position, e.Info.Priority)
	}
	l.add(len(m.QueuedUsers) > 0, "queued-users=%q", m.QueuedUsers)
	l.add(m.QueuePurpose.Valid, "purpose=%v", m.QueuePurpose.Value)
	l.add(m.QueueResult.Valid, "result=%v", m.QueueResult.Value)
	l.add(m.Source.Valid, "source=%v", m.Source.Value)
	l.add(m.Acknowledged.Valid, "acknowledged=%q", m.Acknowledged.Value)
	l.add(m.ResumeMedia.Valid, "resume-media=%t", m.ResumeMedia.Value)
	return l.end(m.Unknown)
}

// String returns one line with the message's name and the fields that it has:
//
//	Unmap Group To Bearer ssrc=0x11223344 group="sip:g1@x.org"
func (m SubchannelMessage) String() string {
	l := line(fmt.Appendf(nil, "%v ssrc=%#08x", m.Type, m.SSRC))
	l.add(m.Group != "", "group=%q", m.Group)
	l.add(m.TMGI.IsValid(), "tmgi=%v", m.TMGI)
	if s := m.Subchannel; s.Address.IsValid() {
		l.add(true, "media=%v floor=%v m-lines=%d,%d", s.Media(), s.Floor(), s.AudioLine, s.FloorLine)
	}
	l.add(len(m.Alternatives) > 0, "alternatives=%v", m.Alternatives)
	l.add(m.Monitoring.Valid, "monitoring=%t", m.Monitoring.Value)
	return l.end(m.Unknown)
}

// line gathers the text of a message.
type line []byte

func (l *line) add(present bool, format string, args ...any) {
	if present {
		*l = fmt.Appendf(append(*l, ' '), format, args...)
	}
}

func (l *line) end(unknown []Field) string {
	for _, f := range unknown {
		l.add(true, "field%d=%x", f.ID, f.Value)
	}
	return string(*l)
}
