// Package sdp reads and edits the session description (RFC 8866) of a bearer
// announcement.
//
// A description is kept as a list of lines, so that whatever the bearer has no
// use for is written back as it came. Only the lines that the bearer needs are
// taken apart: the voice codec, the general purpose subchannel, and FEC.
package sdp

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/mcx-go/mbms/bearer/internal/document"
)

// The types of line, in the order of RFC 8866 section 5. Repeat times (r=) and
// time zones (z=) stay with the t= line that they follow.
const (
	sessionTypes = "vosiuepcbtka"
	mediaTypes   = "micbka"
)

// Session is a session description.
type Session struct {
	head  lines // the session level
	media []*media
}

// line is "<kind>=<value>".
type line struct {
	kind  byte
	value string
	document.Place
}

func (l line) quoted() string { return document.Quote(string(l.kind) + "=" + l.value) }

// Parse reads a description. Lines that are out of order are put in order. A
// fault inside a media section is kept until that section is needed, so that it
// does not cost the others; see [Session.CheckMedia].
func Parse[T string | []byte](raw T) (*Session, error) {
	text, err := document.Decode(document.SDP, raw)
	if err != nil {
		return nil, err
	}
	all, err := split(text)
	if err != nil {
		return nil, err
	}
	s := new(Session)
	for _, l := range all {
		if err := s.add(l); err != nil {
			return nil, err
		}
	}
	if len(s.media) == 0 {
		return nil, all[len(all)-1].Malformed("the description ends without an m= line")
	}
	for _, kind := range []byte("ost") {
		if _, ok := s.head.first(kind); !ok {
			return nil, s.media[0].Malformed(fmt.Sprintf("there is no %c= line before this m= line", kind))
		}
	}
	if _, _, declared := s.head.attribute("charset"); !declared {
		if i := slices.IndexFunc(all, func(l line) bool { return !utf8.ValidString(l.value) }); i >= 0 {
			return nil, all[i].Malformed(all[i].quoted() + " is not UTF-8 text, and there is no a=charset")
		}
	}
	s.head.sort(sessionTypes)
	for _, m := range s.media {
		m.sort(mediaTypes)
	}
	return s, nil
}

// split returns the lines that are not blank, without the space around them.
func split(text string) (lines, error) {
	var all lines
	at := document.Place{Kind: document.SDP}
	for text := range strings.SplitSeq(text, "\n") {
		at.Line++
		switch text = strings.TrimSpace(text); {
		case text == "":
			continue
		case strings.Contains(text, "\x00"):
			return nil, at.Malformed(document.Quote(text) + " is not text")
		case len(text) < 2 || text[1] != '=' || !strings.Contains(sessionTypes+"rzm", text[:1]):
			return nil, at.Malformed(document.Quote(text) + " does not begin with one of SDP's small letters and =")
		case len(all) == 0 && text[0] != 'v':
			return nil, at.Malformed("the description begins with " + document.Quote(text) + ", not v=0")
		case text == "s=": // "s= " is the other way to say that there is no name
			text = "s=-"
		case len(text) == 2:
			return nil, at.Malformed(document.Quote(text) + " has no value")
		}
		all = append(all, line{text[0], text[2:], at})
	}
	if len(all) == 0 {
		return nil, document.Place{Kind: document.SDP, Line: 1}.Malformed("the description is empty")
	}
	return all, nil
}

// add puts a line into the latest media section or, if there is none or the line
// cannot be part of one, at the session level.
func (s *Session) add(l line) error {
	err := l.respell()
	switch {
	case l.kind == 'm':
		s.media = append(s.media, newMedia(l))
	case len(s.media) > 0 && strings.IndexByte(mediaTypes, l.kind) >= 0:
		m := s.media[len(s.media)-1]
		m.lines, m.fault = append(m.lines, l), cmp.Or(m.fault, err)
	case err != nil:
		return err
	default:
		if strings.IndexByte("vos", l.kind) >= 0 {
			if _, repeated := s.head.first(l.kind); repeated {
				return l.Malformed(fmt.Sprintf("a second %c= line", l.kind))
			}
		}
		s.head = append(s.head, l)
	}
	return nil
}

// respell checks the form of a line that consists of fields, and gives it the
// standard spacing and letter case.
func (l *line) respell() error {
	fields := strings.Fields(l.value)
	var ok bool
	var form string
	switch l.kind {
	case 'v':
		ok, form = slices.Equal(fields, []string{"0"}), "v=0"
	case 'o':
		ok, form = len(fields) == 6 && isNumber(fields[1]) && isNumber(fields[2]), "o=<user> <id> <version> IN <IP4 or IP6> <address>"
	case 'c':
		ok, form = len(fields) == 3, "c=IN <IP4 or IP6> <address>"
	case 't':
		ok, form = len(fields) == 2 && isNumber(fields[0]) && isNumber(fields[1]), "t=<start> <stop>"
	case 'b':
		_, bandwidth, _ := strings.Cut(l.value, ":")
		ok, form = len(fields) == 1 && isNumber(bandwidth), "b=<type>:<number>"
	case 'a':
		l.value = strings.TrimSpace(l.value)
		return nil
	default:
		return nil
	}
	if !ok {
		return l.Malformed(l.quoted() + " is not of the form " + form)
	}
	if n := len(fields); l.kind == 'o' || l.kind == 'c' {
		fields[n-3], _ = spelling(fields[n-3], "IN")
		fields[n-2], _ = spelling(fields[n-2], "IP4", "IP6")
	}
	l.value = strings.Join(fields, " ")
	return nil
}

// isNumber allows any number of digits, as SDP does.
func isNumber(text string) bool { return text != "" && strings.Trim(text, "0123456789") == "" }

// spelling returns the known word that differs from word in letter case at most,
// or else word and false.
func spelling(word string, known ...string) (string, bool) {
	for _, k := range known {
		if strings.EqualFold(word, k) {
			return k, true
		}
	}
	return word, false
}

// CheckMedia returns the first fault of syntax in any media section. It is for
// the writer of a description, who can correct it.
func (s *Session) CheckMedia() error {
	for _, m := range s.media {
		if m.fault != nil {
			return m.fault
		}
	}
	return nil
}

// Text returns the description, with CRLF after each line.
func (s *Session) Text() (string, error) {
	var b strings.Builder
	write := func(section lines) {
		for _, l := range section {
			b.WriteString(string(l.kind) + "=" + l.value + "\r\n")
		}
	}
	write(s.head)
	for _, m := range s.media {
		write(m.lines)
	}
	if b.Len() > document.MaxSize {
		return "", fmt.Errorf("%w: SDP grows to %d bytes, and the limit is %d", document.ErrTooLarge, b.Len(), document.MaxSize)
	}
	return b.String(), nil
}

// lines is the session level, or one media section.
type lines []line

func (ls lines) sort(order string) {
	rank := func(l line) int {
		if l.kind == 'r' || l.kind == 'z' {
			l.kind = 't'
		}
		return strings.IndexByte(order, l.kind)
	}
	slices.SortStableFunc(ls, func(a, b line) int { return rank(a) - rank(b) })
}

func (ls lines) first(kind byte) (line, bool) {
	if i := slices.IndexFunc(ls, func(l line) bool { return l.kind == kind }); i >= 0 {
		return ls[i], true
	}
	return line{}, false
}

// attribute returns the value of the line, if it is the attribute with this name.
func (l line) attribute(name string) (string, bool) {
	key, value, _ := strings.Cut(l.value, ":")
	return strings.TrimSpace(value), l.kind == 'a' && strings.EqualFold(strings.TrimSpace(key), name)
}

// attribute returns the value and place of the first attribute with this name.
// If there is none, the place is that of the first line.
func (ls lines) attribute(name string) (string, document.Place, bool) {
	for _, l := range ls {
		if value, ok := l.attribute(name); ok {
			return value, l.Place, true
		}
	}
	return "", ls[0].Place, false
}

// set replaces the first attribute with this name and deletes any others. If there
// is none, it appends one.
func (ls *lines) set(name, value string) {
	named := func(l line) bool {
		_, ok := l.attribute(name)
		return ok
	}
	at := slices.IndexFunc(*ls, named)
	if at < 0 {
		at = len(*ls)
	}
	*ls = slices.Insert(slices.DeleteFunc(*ls, named), at, line{kind: 'a', value: name + ":" + value})
}
