package mcptt

import (
	"cmp"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/mcx-go/mbms/bearer"
	"github.com/mcx-go/mbms/floorctl"
	"github.com/mcx-go/mbms/internal/sipuri"
	"github.com/mcx-go/mbms/paging"
)

// serverBearer is what a Server knows of an active bearer.
type serverBearer struct {
	tmgi           floorctl.TMGI
	areas          []bearer.ServiceArea
	lines          mediaLines
	generalPurpose netip.AddrPort // zero if another bearer carries that subchannel
	id             uint16         // the IPv4 ID of that subchannel
	pager          *paging.Pager
	ended          bool
}

// SetBearer tells the Server of a bearer that is active and has been announced to
// the phones, or of a change to one. An announcement without service areas
// removes the bearer, as [Server.RemoveBearer] does.
//
// Map messages and pages go on the general purpose subchannel. If the bearer has
// none, the Server uses that of the first bearer that shares a service area with
// it. Until there is one, the bearer is not used.
//
// Errors are [ErrConfig] and [ErrFull].
func (s *Server) SetBearer(now time.Time, a bearer.Announcement) error {
	if !a.TMGI.IsValid() {
		return fmt.Errorf("%w: the announcement has no TMGI", ErrConfig)
	}
	if len(a.ServiceAreas) == 0 {
		s.RemoveBearer(now, a.TMGI)
		return nil
	}
	if _, err := bearer.NewReceiver(bearer.ReceiverConfig{Announcement: a}); err != nil {
		return fmt.Errorf("%w: %w", ErrConfig, err) // no phone could listen to it
	}
	control, hasControl := a.GeneralPurpose()
	if hasControl && control.Addr().BitLen() != s.cfg.Source.BitLen() {
		return fmt.Errorf("%w: the general purpose subchannel %v and Source %v differ in IP version", ErrConfig, control, s.cfg.Source)
	}
	if _, taken := s.addresses.holders[control]; taken {
		return fmt.Errorf("%w: the general purpose subchannel %v is a group's address", ErrConfig, control)
	}
	b := s.bearer(a.TMGI)
	if b == nil {
		if len(s.bearers) == maxBearers {
			return fmt.Errorf("%w: there are %d bearers", ErrFull, maxBearers)
		}
		b = &serverBearer{tmgi: a.TMGI}
		b.pager, _ = paging.NewPager(s.cfg.Paging) // NewServer has checked it
		s.bearers = append(s.bearers, b)
	}
	b.areas, b.lines, b.generalPurpose = slices.Clone(a.ServiceAreas), findMediaLines(a.SDP), control
	b.pager.SetBearer(paging.BearerState{Active: true, Announced: hasControl})
	s.placeAll(now)
	return nil
}

// RemoveBearer tells the Server that a bearer has ended, for example because the
// BM-SC has restarted. Members who relied on it move to unicast at once. Groups
// keep the bearer in their lists. Once it is set again, each member returns to it
// with a new listening report.
func (s *Server) RemoveBearer(now time.Time, tmgi floorctl.TMGI) {
	b := s.bearer(tmgi)
	if b == nil {
		return
	}
	b.ended = true
	b.pager.SetBearer(paging.BearerState{})
	addPagerStats(&s.stats.Paging, b.pager.Stats())
	s.bearers, s.pagers = without(s.bearers, b), without(s.pagers, b)
	for _, u := range s.users {
		u.bearers = without(u.bearers, b)
		s.release(u)
	}
	s.placeAll(now)
}

// SetShed tells the Server that an overloaded bearer has stopped carrying a call,
// or carries it again. The call is named by its voice address, as the BM-SC
// reports it. While it is shed, the members who relied on that bearer are paged
// and get unicast copies. The Server goes on offering the voice to the bearer, so
// that the BM-SC can take it back, and spares it the call's Map and floor messages.
//
// It returns [ErrUnknown] if no group has that address on that bearer.
func (s *Server) SetShed(now time.Time, tmgi floorctl.TMGI, call netip.AddrPort, shed bool) error {
	g := s.groups[s.addresses.holders[call].group]
	if g == nil || g.media != call || g.placement(tmgi) == nil {
		return fmt.Errorf("%w: no call at %v on bearer %v", ErrUnknown, call, tmgi)
	}
	if p := g.placement(tmgi); p.shed != shed && !p.floorOnly() {
		s.clock.Advance(now)
		if p.shed = shed; shed {
			s.maps.Stop(&p.timer)
			s.wake(now, p)
		}
		if s.routeAll(g); !shed && g.active {
			s.start(now, g) // for the Map and the state of the floor
			s.relay(now)
		}
	}
	return nil
}

// Page wakes the idle phones of a group, or one user's phone for a private call.
// A group is paged on its bearers. A user is paged on the bearers that it listens
// to, or on all if it has reported none.
//
// It returns [ErrUnknown] for an unknown group, and otherwise the errors of
// [paging.Pager.Push], among them [paging.ErrNoBearer]. After an error the
// network's own paging still reaches the phones.
func (s *Server) Page(now time.Time, page paging.Page) (first error) {
	var bearers []*serverBearer
	g, u := sipuri.Find(s.groups, page.Group), sipuri.Find(s.users, page.User)
	switch {
	case g != nil:
		for _, p := range g.placements {
			bearers = append(bearers, p.control)
		}
	case page.Group != "":
		return unknown("group", page.Group)
	case u != nil && len(u.bearers) > 0:
		for _, b := range u.bearers {
			bearers = append(bearers, s.controlOf(b))
		}
	default:
		bearers = s.bearers
	}
	paged := false
	for _, b := range bearers {
		if b != nil && b.generalPurpose.IsValid() {
			paged, first = true, cmp.Or(first, s.page(now, b, page))
		}
	}
	if !paged {
		return paging.ErrNoBearer
	}
	return first
}

// CancelPage stops the repeats of a page, because it was answered or the call was
// given up.
func (s *Server) CancelPage(page paging.Page) {
	for _, b := range s.pagers {
		b.pager.Cancel(page)
	}
}

func (s *Server) page(now time.Time, b *serverBearer, page paging.Page) error {
	if !slices.Contains(s.pagers, b) {
		s.pagers = append(s.pagers, b)
	}
	return b.pager.Push(now, page)
}

// wake pages a group whose call is leaving a bearer, since an idle phone must
// connect before it can get unicast (TS 24.380 clause 10.2.3.12).
func (s *Server) wake(now time.Time, p *placement) {
	if p.group.active && !p.floorOnly() && !p.control.ended {
		_ = s.page(now, p.control, paging.Page{Group: p.group.id}) // the network pages too
	}
}

func (s *Server) bearer(tmgi floorctl.TMGI) *serverBearer {
	for _, b := range s.bearers {
		if b.tmgi == tmgi {
			return b
		}
	}
	return nil
}

// controlOf returns the bearer whose general purpose subchannel serves b, or nil.
func (s *Server) controlOf(b *serverBearer) *serverBearer {
	if b.generalPurpose.IsValid() {
		return b
	}
	for _, other := range s.bearers {
		shared := func(area bearer.ServiceArea) bool { return slices.Contains(other.areas, area) }
		if other.generalPurpose.IsValid() && slices.ContainsFunc(b.areas, shared) {
			return other
		}
	}
	return nil
}

// placeAll follows a change of bearers. It goes through the groups in a fixed
// order, so that the same input always gives the same output.
func (s *Server) placeAll(now time.Time) {
	for _, key := range slices.Sorted(maps.Keys(s.groups)) {
		s.place(now, s.groups[key])
	}
}

func without[T comparable](list []T, item T) []T {
	return slices.DeleteFunc(list, func(other T) bool { return other == item })
}

// mediaLines are the m-lines of an announcement that a Map message refers to.
type mediaLines struct {
	audio floorctl.MediaLine
	floor floorctl.MediaLine // zero if floor control shares the voice's port
}

// findMediaLines picks the first audio line and, unless that has rtcp-mux, the
// first floor control line: an MCPTT line with the placeholder port 9 (TS 24.379
// clause 14.2.2.2). A Map can name only the first 15 lines.
func findMediaLines(sdp string) (lines mediaLines) {
	const lastLine = 15
	var n floorctl.MediaLine
	muxed := false
	for line := range strings.Lines(strings.ToLower(sdp)) {
		line = strings.TrimSpace(line)
		media, isMedia := strings.CutPrefix(line, "m=")
		if !isMedia {
			muxed = muxed || n != 0 && n == lines.audio && line == "a=rtcp-mux"
			continue
		}
		n++
		switch f := strings.Fields(media); {
		case n > lastLine || len(f) < 4 || f[1] == "0": // port 0 rejects a line
		case f[0] == "audio":
			lines.audio = cmp.Or(lines.audio, n)
		case f[0] == "application" && f[1] == "9" && f[3] == "mcptt":
			lines.floor = cmp.Or(lines.floor, n)
		}
	}
	if muxed {
		lines.floor = 0
	}
	return lines
}
