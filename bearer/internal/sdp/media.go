package sdp

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/mcx-go/mbms/bearer/internal/document"
	"github.com/mcx-go/mbms/floorctl"
)

// placeholderPort marks an m-line whose address comes later, in Map Group To
// Bearer (TS 24.379 clause 14.2.2.2).
const placeholderPort = 9

// protocolParts are the parts of the protocols that a bearer may use, such as
// RTP/SAVP. Keep the list as it is: phones of the first release know the same
// parts, and expect FEC on every audio line whose protocol is made of them.
var protocolParts = strings.Fields("UDP RTP AVP SAVP AVPF SAVPF FEC TCP TLS DTLS SCTP MSRP BFCP UDT IX")

// media is an m-line and the lines that follow it.
type media struct {
	lines
	document.Place // of the m-line

	kind     string // such as "audio"
	port     uint16
	protocol string // in capitals
	formats  []string
	// known means that the bearer may use the section. Any other section passes
	// through, and counts only in the numbering of m-lines.
	known bool
	fault error // of syntax
}

func newMedia(l line) *media {
	fields := strings.Fields(l.value)
	m := &media{lines: lines{l}, Place: l.Place, kind: strings.ToLower(fields[0])}
	if len(fields) < 3 {
		m.fault = l.Malformed(l.quoted() + " is not of the form m=<media> <port> <protocol> <formats>")
		return m
	}
	m.protocol, m.formats = strings.ToUpper(fields[2]), fields[3:]
	digits, count, counted := strings.Cut(fields[1], "/")
	port, err := strconv.ParseUint(digits, 10, 16)
	if err != nil || counted && !isNumber(count) {
		m.fault = l.Malformed("the port " + document.Quote(fields[1]) + " is not a number from 0 to 65535")
		return m
	}
	m.port, m.known = uint16(port), m.kind == "audio" || m.kind == "application"
	for part := range strings.SplitSeq(m.protocol, "/") {
		m.known = m.known && slices.Contains(protocolParts, part)
	}
	if m.known {
		m.rewrite(fields[1])
	}
	return m
}

// rewrite writes the m-line from its fields, in the standard spelling.
func (m *media) rewrite(port string) {
	protocol, _ := spelling(m.protocol, "udp")
	m.lines[0].value = strings.Join(append([]string{m.kind, port, protocol}, m.formats...), " ")
}

func (m *media) isAudio() bool { return m.known && m.kind == "audio" }

// isRejected reports whether the stream is switched off (RFC 3264, 5.1).
func (m *media) isRejected() bool { return m.port == 0 }

// HasAudio reports whether there is an audio line that the bearer can use.
func (s *Session) HasAudio() bool { return slices.ContainsFunc(s.media, (*media).isAudio) }

// FirstMedia returns the place of the first m-line.
func (s *Session) FirstMedia() document.Place { return s.media[0].Place }

// subchannelRank says how much a section looks like the general purpose
// subchannel, whose m-line is "application <real port> udp MCPTT" (TS 24.380
// clause 4.3.3.1). Floor control lines differ by their placeholder port. Zero
// means that it cannot be the subchannel.
func (m *media) subchannelRank() int {
	switch {
	case !m.known || m.kind != "application" || m.isRejected() || m.port == placeholderPort || m.isRepair():
		return 0
	case m.protocol != "UDP":
		return 1
	case len(m.formats) == 0 || !strings.EqualFold(m.formats[0], "MCPTT"):
		return 2
	}
	return 3
}

// UsesPort reports whether a repair flow on this port would clash with a
// placeholder, or with a line that may be the general purpose subchannel.
func (s *Session) UsesPort(port uint16) bool {
	return port == placeholderPort || slices.ContainsFunc(s.media, func(m *media) bool { return m.subchannelRank() > 0 && m.port == port })
}

// FindGeneralPurpose returns the number of the general purpose subchannel's m-line.
func (s *Session) FindGeneralPurpose() (floorctl.MediaLine, error) {
	var found floorctl.MediaLine
	var rival *media
	best := 0
	for i, m := range s.media {
		switch rank := m.subchannelRank(); {
		case rank > best:
			found, best, rival = floorctl.MediaLine(i+1), rank, nil
		case rank == best:
			rival = cmp.Or(rival, m)
		}
	}
	switch {
	case best == 0:
		return 0, s.media[len(s.media)-1].Malformed("no m=application line has udp and a real port, as the general purpose subchannel must")
	case rival != nil:
		return 0, rival.Malformed("a second m=application line has a real port; only the general purpose subchannel may")
	}
	return found, nil
}

// GeneralPurpose returns the address of the subchannel on the given m-line. If the
// line has several addresses, the first counts.
func (s *Session) GeneralPurpose(n floorctl.MediaLine) (netip.AddrPort, error) {
	if n < 1 || int(n) > len(s.media) {
		return netip.AddrPort{}, s.media[len(s.media)-1].Malformed(fmt.Sprintf("GPMS is %d, and this is the last of %d m-lines", n, len(s.media)))
	}
	m := s.media[n-1]
	c, ok := s.connection(m)
	switch {
	case m.fault != nil:
		return netip.AddrPort{}, m.fault
	case m.subchannelRank() == 0:
		return netip.AddrPort{}, m.Malformed(fmt.Sprintf("GPMS is %d, and this m-line is no application line with udp and a real port", n))
	case !ok:
		return netip.AddrPort{}, m.Malformed("the general purpose subchannel has no c= line")
	}
	fields := strings.Fields(c.value)         // as in "IN IP4 233.252.0.1/127"
	host, _, _ := strings.Cut(fields[2], "/") // a TTL or a count may follow
	addr, err := netip.ParseAddr(host)
	family := "IP6"
	if addr.Is4() {
		family = "IP4"
	}
	if err != nil || addr.IsUnspecified() || addr.Zone() != "" || fields[0] != "IN" || fields[1] != family {
		return netip.AddrPort{}, c.Malformed("the general purpose subchannel needs a real IP4 or IP6 address, not " + document.Quote(c.value))
	}
	return netip.AddrPortFrom(addr, m.port), nil
}

// connection returns the c= line that applies to a section.
func (s *Session) connection(m *media) (line, bool) {
	if c, ok := m.first('c'); ok {
		return c, true
	}
	return s.head.first('c')
}
