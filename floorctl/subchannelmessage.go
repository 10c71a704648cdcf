package floorctl

import (
	"errors"
	"fmt"

	"github.com/mcx-go/mbms/internal/rtcpapp"
)

// SubchannelType says which message a [SubchannelMessage] is. Its value is the
// subtype (clause 8.4.2). Subtype 2, Application Paging, is in package paging.
type SubchannelType uint8

// The MBMS subchannel control messages, and the fields that they must have.
const (
	MapGroupToBearer   SubchannelType = 0 // Group, TMGI, Subchannel
	UnmapGroupToBearer SubchannelType = 1 // Group
	BearerAnnouncement SubchannelType = 3 // TMGI
)

// String returns the message's name in the standard, such as "Map Group To Bearer".
func (t SubchannelType) String() string {
	return enumName(t, "SubchannelType", "Map Group To Bearer", "Unmap Group To Bearer", "", "Bearer Announcement")
}

func (t SubchannelType) assigned() bool { return t <= UnmapGroupToBearer || t == BearerAnnouncement }

// Field IDs (clause 8.4.3.1).
const (
	idSubchannel = iota
	idTMGI
	idGroup
	idMonitoring
)

// SubchannelMessage is an MBMS subchannel control message (clause 8.4, APP name
// "MCMC"), which the participating server broadcasts to its clients. Fields
// with the zero value are absent.
type SubchannelMessage struct {
	Type       SubchannelType
	SSRC       uint32 // of the participating server
	Group      GroupID
	TMGI       TMGI
	Subchannel Subchannel

	// The optional fields of a Bearer Announcement.
	Alternatives []TMGI
	Monitoring   Optional[bool] // whether the monitoring state is active

	Unknown []Field
}

// complete returns an error if m lacks a field that its type needs.
func (m *SubchannelMessage) complete() error {
	var missing string
	switch {
	case m.Type != BearerAnnouncement && m.Group == "":
		missing = "Group"
	case m.Type != UnmapGroupToBearer && !m.TMGI.IsValid():
		missing = "TMGI"
	case m.Type == MapGroupToBearer && !m.Subchannel.Address.IsValid():
		missing = "Subchannel"
	default:
		return nil
	}
	return fmt.Errorf("%w: %v without a valid %s", ErrMalformed, m.Type, missing)
}

// Append appends the message to dst. On error, which wraps [ErrMalformed], it
// returns dst unchanged.
//
// The figure of the Bearer Announcement in clause 8.4.7 has no SSRC, against
// clause 8.1.1 and RFC 3550. Append writes one; Unmarshal reads both forms.
func (m *SubchannelMessage) Append(dst []byte) ([]byte, error) {
	if !m.Type.assigned() {
		return dst, fmt.Errorf("%w: Type %d is no subchannel control message", ErrMalformed, m.Type)
	}
	if err := m.complete(); err != nil {
		return dst, err
	}
	w := rtcpapp.Begin(dst, uint8(m.Type), m.SSRC, rtcpapp.Subchannel)
	w.TextField(idGroup, string(m.Group), "Group")
	if m.TMGI.IsValid() {
		m.TMGI.write(&w)
	}
	for t := range fitting(&w, m.Alternatives) {
		if !m.TMGI.IsValid() || !t.IsValid() {
			w.Fail(errors.New("the TMGI and all its Alternatives must be valid"))
		}
		t.write(&w)
	}
	if m.Subchannel != (Subchannel{}) {
		m.Subchannel.write(&w)
	}
	if m.Monitoring.Valid {
		w.Open(idMonitoring)
		w.Uint(bit(m.Monitoring.Value), 1)
		w.Close("Monitoring")
	}
	writeFields(&w, m.Unknown)
	dst, err := w.End()
	return dst, framing.Wrap(err)
}

func (t TMGI) write(w *rtcpapp.Writer) {
	w.Open(idTMGI)
	w.Bytes(t.octets[:t.size])
	w.Close("TMGI")
}

// Unmarshal reads the one message that b holds, with the errors and the reuse
// of storage of [Message.Unmarshal]. It also accepts the name "MCCP" and the
// group in field 3, as early Release 13 had them.
func (m *SubchannelMessage) Unmarshal(b []byte) error {
	p, err := parseSubchannel(b)
	if err != nil {
		return err
	}
	read := SubchannelMessage{Type: SubchannelType(p.Subtype), SSRC: p.SSRC}
	var group, oldGroup []byte
	for id, v := range rtcpapp.Fields(p.Body) {
		switch {
		case id == idGroup && len(v) > 0:
			group = v
		case id == idMonitoring && len(v) > 1 && read.Type != BearerAnnouncement:
			oldGroup = v
		case id == idMonitoring && isFlag(v):
			read.Monitoring = Some(v[0] == 1)
		case id == idTMGI && !read.TMGI.IsValid():
			read.TMGI, _ = tmgiFrom(v)
		case id == idSubchannel:
			if s, ok := subchannelFrom(v); ok {
				read.Subchannel = s
			}
		}
	}
	old := group == nil && oldGroup != nil
	if old {
		group = oldGroup
	}
	read.Group = rtcpapp.Text(group, m.Group)
	if err := read.complete(); err != nil {
		return err
	}
	// The lists share storage with m, so they wait until nothing can fail.
	read.Alternatives, read.Unknown = m.Alternatives[:0], m.Unknown[:0]
	read.readLists(p.Body, old)
	*m = read
	return nil
}

// readLists gathers the alternative TMGIs and the fields that are not
// understood. old says that field 3 gave the group.
func (m *SubchannelMessage) readLists(body []byte, old bool) {
	first := true
	for id, v := range rtcpapp.Fields(body) {
		var ok bool
		switch id {
		case idGroup:
			ok = len(v) > 0
		case idMonitoring:
			ok = isFlag(v) || old && len(v) > 1
		case idSubchannel:
			_, ok = subchannelFrom(v)
		case idTMGI:
			var t TMGI
			if t, ok = tmgiFrom(v); ok && !first {
				m.Alternatives = append(m.Alternatives, t)
			}
			first = first && !ok
		}
		if !ok {
			m.Unknown = keepField(m.Unknown, id, v)
		}
	}
}

func isFlag(v []byte) bool { return len(v) == 1 && v[0] <= 1 }

func parseSubchannel(b []byte) (rtcpapp.Packet, error) {
	p, err := rtcpapp.Parse(b)
	if err != nil {
		return p, framing.Wrap(err)
	}
	if SubchannelType(p.Subtype) == BearerAnnouncement && !p.Name.IsSubchannel() && rtcpapp.Name(p.SSRC).IsSubchannel() {
		// The form without an SSRC: everything comes a word early.
		p.SSRC, p.Name, p.Body = 0, rtcpapp.Subchannel, b[rtcpapp.HeaderSize-4:rtcpapp.HeaderSize+len(p.Body)]
	}
	if !p.Name.IsSubchannel() || !SubchannelType(p.Subtype).assigned() {
		return p, ErrUnsupported
	}
	return p, nil
}
