package paging

import (
	"cmp"
	"errors"
	"fmt"
	"time"

	"github.com/mcx-go/mbms/internal/chain"
	"github.com/mcx-go/mbms/internal/clock"
	"github.com/mcx-go/mbms/internal/rtcpapp"
	"github.com/mcx-go/mbms/internal/sipuri"
	"github.com/mcx-go/mbms/internal/steady"
)

const (
	maxGroups = 16384
	// numberMemory is how long after its last copy a private page is remembered.
	numberMemory = 30 * time.Second
	// recentPages is how many private pages are. A Pager has one at a time for a user.
	recentPages = 8
	// maxWindows ends a run of group pages without a gap, in RepeatWindows.
	maxWindows = 5
)

// Wake is a page for this client.
type Wake struct {
	// Page has the identity as the Listener was given it.
	Page Page
	// ServiceRequest says that the phone is idle and should connect now (TS
	// 24.380 clause 10.3.5).
	ServiceRequest bool
}

// ListenerStats counts what a [Listener] has heard.
type ListenerStats struct {
	Wakes     uint64
	Repeats   uint64 // further copies of pages for this client
	Others    uint64 // pages for other users and groups
	Malformed uint64
}

// Listener is the client's side of paging. It picks out the pages for its own
// user and groups, and wakes once for each, however many copies arrive.
//
// A private page has a number, which tells a copy from a new page. A group page
// has none, so it counts as a copy if it follows the last within RepeatWindow.
// It is a new page after a longer gap, after the phone has gone back to idle, or
// five windows after the last wake, so that steady paging cannot go unheeded.
type Listener struct {
	window    time.Duration
	clock     steady.Clock
	connected bool
	releases  uint64 // how often the phone has gone idle

	user    target
	userKey string
	hash    Hash
	recent  [recentPages]recentPage

	groups map[string]*target
	woken  chain.List[target]
	stats  ListenerStats
}

// target is one of the client's identities. It has at most one Wake waiting.
type target struct {
	link chain.Link[target]
	page Page

	// The last group page.
	paged        bool
	first, heard clock.Instant
	releases     uint64
}

type recentPage struct {
	id    pageID
	valid bool
	heard clock.Instant
}

type pageID struct {
	ssrc      uint32
	number    Number
	emergency bool
}

// NewListener returns the Listener of a phone that is idle.
func NewListener(cfg ListenerConfig) (*Listener, error) {
	if err := set("RepeatWindow", &cfg.RepeatWindow, 2*time.Second, time.Millisecond, time.Hour); err != nil {
		return nil, err
	}
	l := &Listener{window: cfg.RepeatWindow, groups: map[string]*target{}}
	if cfg.UserID != "" {
		if err := sipuri.Check(ErrConfig, "UserID", cfg.UserID); err != nil {
			return nil, err
		}
		l.user.link.Owner, l.user.page.User = &l.user, cfg.UserID
		l.userKey, l.hash = sipuri.Key(cfg.UserID), HashID(cfg.UserID)
	}
	if len(cfg.Groups) > maxGroups {
		return nil, fmt.Errorf("%w: %d Groups, and the limit is %d", ErrConfig, len(cfg.Groups), maxGroups)
	}
	for i, group := range cfg.Groups {
		if err := l.Join(group); err != nil {
			return nil, fmt.Errorf("%w (Groups[%d])", err, i)
		}
	}
	return l, nil
}

// Join adds a group. One that is empty or over 255 bytes gives [ErrConfig], and
// one beyond 16384, [ErrFull].
func (l *Listener) Join(group GroupID) error {
	if err := sipuri.Check(ErrConfig, "the group", group); err != nil {
		return err
	}
	if sipuri.Find(l.groups, group) != nil {
		return nil
	}
	if len(l.groups) >= maxGroups {
		return ErrFull
	}
	g := &target{page: Page{Group: group}}
	g.link.Owner = g
	l.groups[sipuri.Key(group)] = g
	return nil
}

// Leave removes a group, if the client is in it.
func (l *Listener) Leave(group GroupID) {
	if g := sipuri.Find(l.groups, group); g != nil {
		g.link.Remove()
		delete(l.groups, sipuri.Key(group))
	}
}

// SetConnected notes whether the phone is RRC-connected or idle.
func (l *Listener) SetConnected(connected bool) {
	if l.connected && !connected {
		l.releases++
	}
	l.connected = connected
}

// Push takes a UDP payload from an MBMS subchannel, and keeps nothing of it.
// Packets that are no pages are ignored. If one is malformed, the others are
// still heard and the error wraps [ErrMalformed].
func (l *Listener) Push(now time.Time, datagram []byte) error {
	at := l.clock.Advance(now)
	var first error
	for b := range rtcpapp.Split(datagram) {
		switch m, id, err := parse(b); {
		case err == nil && m.Form == FormGroup:
			l.hearGroup(at, id)
		case err == nil:
			l.hearPrivate(at, &m, id)
		case !errors.Is(err, ErrUnsupported):
			l.stats.Malformed++
			first = cmp.Or(first, err)
		}
	}
	return first
}

// Poll returns the next page for this client. Call it until it returns false
// after each Push; a Listener has no timers, and so no deadline.
func (l *Listener) Poll(now time.Time) (Wake, bool) {
	t := l.woken.Front()
	if t == nil {
		return Wake{}, false
	}
	l.clock.Advance(now)
	w := Wake{Page: t.page, ServiceRequest: !l.connected}
	t.link.Remove()
	t.page.Emergency = false
	l.stats.Wakes++
	return w, true
}

// Stats returns the counters.
func (l *Listener) Stats() ListenerStats { return l.stats }

func (l *Listener) hearGroup(now clock.Instant, id []byte) {
	var buf [sipuri.MaxSize]byte
	g := l.groups[string(sipuri.Normalise(append(buf[:0], id...)))]
	switch {
	case g == nil:
		l.stats.Others++
		return
	case g.paged && g.releases == l.releases && now.Sub(g.heard) <= l.window && now.Sub(g.first) < maxWindows*l.window:
		l.stats.Repeats++
	default:
		g.paged, g.first, g.releases = true, now, l.releases
		l.woken.Push(&g.link)
	}
	g.heard = now
}

func (l *Listener) hearPrivate(now clock.Instant, m *Message, id []byte) {
	if !l.isUser(m, id) {
		l.stats.Others++
		return
	}
	page := recentPage{id: pageID{m.SSRC, m.Number, m.Emergency}, valid: true, heard: now}
	oldest := &l.recent[0]
	for i := range l.recent {
		r := &l.recent[i]
		if r.valid && r.id == page.id && now.Sub(r.heard) <= numberMemory {
			r.heard = now
			l.stats.Repeats++
			return
		}
		if oldest.valid && (!r.valid || r.heard < oldest.heard) {
			oldest = r
		}
	}
	*oldest = page
	l.user.page.Emergency = l.user.page.Emergency || m.Emergency
	l.woken.Push(&l.user.link)
}

func (l *Listener) isUser(m *Message, id []byte) bool {
	if m.Form == FormCompact {
		return l.userKey != "" && m.Hash == l.hash
	}
	var buf [sipuri.MaxSize]byte
	return string(sipuri.Normalise(append(buf[:0], id...))) == l.userKey
}
