package bearer

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"sort"
	"strconv"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/pion/sdp/v3"

	"github.com/mcx-go/mbms/floorctl"
)

// placeholderPort marks an m-line whose address comes later, in Map Group To
// Bearer (TS 24.379 clause 14.2.2.2).
const placeholderPort = 9

// session is a parsed SDP that remembers where its parts stood.
type session struct {
	sdp.SessionDescription
	media []section // one for each of MediaDescriptions
}

// section is an m-line and what follows it.
type section struct {
	*sdp.MediaDescription
	place
	connection place   // of its own c= line, or else the session's
	attributes []place // one for each of Attributes
}

type sdpLine struct {
	text string
	place
}

func parseSession(text string) (*session, error) {
	lines, err := splitSDP(text)
	if err != nil {
		return nil, err
	}
	s := new(session)
	if err := s.UnmarshalString(joinSDP(lines)); err != nil {
		// pion/sdp gives no line numbers: find the shortest start that fails.
		bad := lines[sort.Search(len(lines)-1, func(i int) bool {
			return new(sdp.SessionDescription).UnmarshalString(joinSDP(lines[:i+1])) != nil
		})]
		return nil, bad.malformed(quote(bad.text) + " is invalid or out of order (SDP begins with v=, o=, s=, then any c=, then t=)")
	}
	var shared place
	for _, l := range lines {
		switch n := len(s.media); {
		case l.text[0] == 'm' && n < len(s.MediaDescriptions):
			s.media = append(s.media, section{MediaDescription: s.MediaDescriptions[n], place: l.place, connection: shared})
		case l.text[0] == 'c' && n == 0:
			shared = l.place
		case l.text[0] == 'c':
			s.media[n-1].connection = l.place
		case l.text[0] == 'a' && n > 0:
			s.media[n-1].attributes = append(s.media[n-1].attributes, l.place)
		}
	}
	if len(s.media) == 0 {
		return nil, lines[len(lines)-1].malformed("the description ends without an m= line")
	}
	for _, m := range s.media {
		if slices.Equal(m.MediaName.Protos, []string{"UDP"}) {
			m.MediaName.Protos[0] = "udp" // as registered; pion/sdp reads capitals only
		}
	}
	return s, nil
}

// splitSDP returns the lines that are not blank, spelled as pion/sdp wants them.
func splitSDP(text string) ([]sdpLine, error) {
	text, err := sdpDocument.decode(text)
	if err != nil {
		return nil, err
	}
	var lines []sdpLine
	for i, line := range strings.Split(text, "\n") {
		at := place{sdpDocument, i + 1}
		switch line = strings.TrimSpace(line); {
		case line == "":
			continue
		case !utf8.ValidString(line) || strings.ContainsFunc(line, func(r rune) bool { return r != '\t' && unicode.IsControl(r) }):
			return nil, at.malformed(quote(line) + " is not UTF-8 text")
		case len(line) < 2 || line[0] < 'a' || line[0] > 'z' || line[1] != '=':
			return nil, at.malformed(quote(line) + " does not begin with a small letter and =")
		case line == "s=":
			line = "s=-"
		case len(line) == 2:
			return nil, at.malformed(quote(line) + " has no value")
		}
		if line, err = respell(line, at); err != nil {
			return nil, err
		}
		lines = append(lines, sdpLine{line, at})
	}
	if len(lines) == 0 {
		return nil, place{sdpDocument, 1}.malformed("the description is empty")
	}
	return lines, nil
}

// respell evens out the spacing and letter case of lines that consist of fields.
func respell(line string, at place) (string, error) {
	fields := strings.Fields(line[2:])
	var capitals []int
	var form string
	switch line[0] {
	case 'm':
		fields[0] = strings.ToLower(fields[0])
		capitals, form = []int{2}, "m=<media> <port> <protocol> <formats>"
	case 'c':
		capitals, form = []int{0, 1}, "c=IN <IP4 or IP6> <address>"
	case 'o':
		capitals, form = []int{3, 4}, "o=<user> <id> <version> IN <IP4 or IP6> <address>"
	case 't', 'v':
	case 'a':
		return "a=" + strings.TrimSpace(line[2:]), nil
	default:
		return line, nil
	}
	if want := map[byte]int{'c': 3, 'o': 6}[line[0]]; want != 0 && len(fields) != want || line[0] == 'm' && len(fields) < 3 {
		return "", at.malformed(quote(line) + " is not of the form " + form)
	}
	for _, i := range capitals {
		fields[i] = strings.ToUpper(fields[i])
	}
	return line[:2] + strings.Join(fields, " "), nil
}

func joinSDP(lines []sdpLine) string {
	var b strings.Builder
	for _, l := range lines {
		b.WriteString(l.text + "\r\n")
	}
	return b.String()
}

// text returns the description in its standard spelling.
func (s *session) text() (string, error) {
	raw, err := s.Marshal()
	if err != nil {
		return "", fmt.Errorf("%w: SDP: %w", ErrMalformed, err)
	}
	// pion/sdp leaves a space behind an m-line that has no formats.
	text := strings.ReplaceAll(string(raw), " \r\n", "\r\n")
	if len(text) > MaxDocumentSize {
		return "", fmt.Errorf("%w: SDP grows to %d bytes, and the limit is %d", ErrTooLarge, len(text), MaxDocumentSize)
	}
	return text, nil
}

func named(name string) func(sdp.Attribute) bool {
	return func(a sdp.Attribute) bool { return strings.EqualFold(strings.TrimSpace(a.Key), name) }
}

// attribute returns the value and place of the first attribute with this name.
func (m section) attribute(name string) (string, place, bool) {
	i := slices.IndexFunc(m.Attributes, named(name))
	if i < 0 {
		return "", m.place, false
	}
	at := m.place
	if i < len(m.attributes) {
		at = m.attributes[i]
	}
	return strings.TrimSpace(m.Attributes[i].Value), at, true
}

func (m section) isAudio() bool { return m.MediaName.Media == "audio" }

// isGeneralPurpose tells the one control line that has a real port from those
// for floor control, which have placeholders.
func (m section) isGeneralPurpose() bool {
	port := m.MediaName.Port.Value
	return m.MediaName.Media == "application" && port != placeholderPort && port != 0 && !m.isRepair()
}

// findGeneralPurpose returns the number of the subchannel's m-line.
func (s *session) findGeneralPurpose() (floorctl.MediaLine, error) {
	i := slices.IndexFunc(s.media, section.isGeneralPurpose)
	if i < 0 {
		return 0, s.media[len(s.media)-1].malformed("no m=application line has a real port, as the general purpose subchannel must")
	}
	if j := slices.IndexFunc(s.media[i+1:], section.isGeneralPurpose); j >= 0 {
		return 0, s.media[i+1+j].malformed("a second m=application line has a real port; only the general purpose subchannel may")
	}
	return floorctl.MediaLine(i + 1), nil
}

// generalPurpose returns the address of the subchannel on the given m-line.
func (s *session) generalPurpose(n floorctl.MediaLine) (netip.AddrPort, error) {
	if n < 1 || int(n) > len(s.media) {
		return netip.AddrPort{}, s.media[len(s.media)-1].malformed(fmt.Sprintf("GPMS is %d, and this is the last of %d m-lines", n, len(s.media)))
	}
	m := s.media[n-1]
	c := cmp.Or(m.ConnectionInformation, s.ConnectionInformation)
	switch {
	case !m.isGeneralPurpose():
		return netip.AddrPort{}, m.malformed(fmt.Sprintf("GPMS is %d, and this m-line is no application line with a real port", n))
	case c == nil || c.Address == nil:
		return netip.AddrPort{}, m.malformed("the general purpose subchannel has no c= line")
	}
	host, _, _ := strings.Cut(c.Address.Address, "/") // a TTL or a count may follow
	addr, err := netip.ParseAddr(host)
	if err != nil || addr.IsUnspecified() || addr.Zone() != "" || addr.Is4() != (c.AddressType == "IP4") {
		return netip.AddrPort{}, m.connection.malformed("the general purpose subchannel needs a real " + c.AddressType + " address, not " + quote(host))
	}
	return netip.AddrPortFrom(addr, uint16(m.MediaName.Port.Value)), nil
}

// audio returns the packet interval and RTP clock rate of the first audio line,
// or zero for either if it is not stated.
func (s *session) audio() (interval time.Duration, clockRate uint32, err error) {
	i := slices.IndexFunc(s.media, section.isAudio)
	if i < 0 {
		return 0, 0, nil
	}
	m := s.media[i]
	if value, at, ok := m.attribute("ptime"); ok {
		if interval, err = time.ParseDuration(value + "ms"); err != nil || interval < time.Millisecond || interval > time.Second {
			return 0, 0, at.malformed("ptime " + quote(value) + " is not 1 to 1000 milliseconds")
		}
	}
	for j, a := range m.Attributes {
		fields := strings.Fields(a.Value) // as in "97 AMR-WB/16000/1"
		if !named("rtpmap")(a) || len(fields) == 0 || len(m.MediaName.Formats) == 0 || fields[0] != m.MediaName.Formats[0] {
			continue
		}
		_, rest, _ := strings.Cut(strings.Join(fields[1:], ""), "/")
		digits, _, _ := strings.Cut(rest, "/")
		rate, err := strconv.ParseUint(digits, 10, 32)
		if err != nil || rate == 0 {
			return 0, 0, m.attributes[j].malformed("rtpmap " + quote(a.Value) + " has no clock rate")
		}
		return interval, uint32(rate), nil
	}
	return interval, 0, nil
}
