package mb2

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/mcx-go/mbms/floorctl"
	"github.com/mcx-go/mbms/internal/clock"
)

const never clock.Instant = math.MaxInt64

// wanted is a bearer that the application has started, whether it runs or not.
type wanted struct {
	Bearer
	plan
	active   bool    // the BM-SC has it
	change   *Update // not yet sent
	stopping bool
	queued   bool
}

// lease is a TMGI that the Server holds.
type lease struct {
	tmgi    floorctl.TMGI
	expires clock.Instant
	kept    bool // the application asked for it, so it outlasts its bearers
	bearers []*wanted
}

func (s *Server) enqueue(w *wanted) {
	if !w.queued {
		s.queue, w.queued = append(s.queue, w), true
	}
}

// hold notes a TMGI that the BM-SC has given or renewed.
func (s *Server) hold(tmgi floorctl.TMGI, lifetime time.Duration) *lease {
	l := s.tmgis[tmgi]
	if l == nil {
		l = &lease{tmgi: tmgi}
		s.tmgis[tmgi] = l
		s.toRelease = slices.DeleteFunc(s.toRelease, func(old floorctl.TMGI) bool { return old == tmgi })
	}
	if l.expires = never; lifetime != 0 {
		l.expires = s.now.Add(lifetime)
	}
	s.renewBefore(l)
	return l
}

// holdNew is hold for a TMGI that the BM-SC gives as new. If the Server has it already,
// the BM-SC had dropped it unnoticed, and its bearers with it.
func (s *Server) holdNew(tmgi floorctl.TMGI, lifetime time.Duration) *lease {
	if l := s.tmgis[tmgi]; l != nil {
		s.forget(l, ErrExpired)
	}
	return s.hold(tmgi, lifetime)
}

// renewBefore brings the next heartbeat forward if half of the TMGI's remaining life
// would pass first.
func (s *Server) renewBefore(l *lease) {
	const soonest = 250 * time.Millisecond // so that refusals do not speed it up without end
	if l.expires != never {
		s.renewAt = min(s.renewAt, s.now.Add(max(l.expires.Sub(s.now)/2, soonest)))
	}
}

func (s *Server) release(l *lease) {
	delete(s.tmgis, l.tmgi)
	s.toRelease = append(s.toRelease, l.tmgi)
}

// detach notes that the BM-SC no longer runs the bearer, and gives back a TMGI that
// only this bearer needed.
func (s *Server) detach(w *wanted) {
	if l := s.tmgis[w.Announcement.TMGI]; w.active && l != nil {
		if l.bearers = slices.DeleteFunc(l.bearers, func(other *wanted) bool { return other == w }); len(l.bearers) == 0 && !l.kept {
			s.release(l)
		}
	}
	w.active = false
}

func (s *Server) end(w *wanted, cause error, result BearerResult) {
	s.detach(w)
	delete(s.bearers, w.ID)
	if w.queued {
		s.queue = slices.DeleteFunc(s.queue, func(other *wanted) bool { return other == w })
	}
	s.emit(Event{Kind: EventEnded, Bearer: w.Bearer, Err: cause, Result: result})
}

// lose starts a bearer again, unless it was being stopped anyway.
func (s *Server) lose(w *wanted, cause error) {
	if w.stopping {
		s.end(w, nil, 0)
		return
	}
	s.detach(w)
	s.enqueue(w)
	s.emit(Event{Kind: EventLost, Bearer: w.Bearer, Err: cause})
}

// forget drops a TMGI that the BM-SC no longer keeps, with its bearers.
func (s *Server) forget(l *lease, cause error) {
	if delete(s.tmgis, l.tmgi); l.kept {
		s.emit(Event{Kind: EventExpired, TMGI: l.tmgi, Err: cause})
		for _, w := range s.bearers {
			if w.start.TMGI == l.tmgi {
				w.start.TMGI = floorctl.TMGI{}
			}
		}
	}
	for _, w := range l.bearers {
		s.lose(w, cause)
	}
}

// forgetAll follows TS 29.468 clauses 5.6.5 and 5.6.7.
func (s *Server) forgetAll(cause error) {
	for _, l := range inOrder(s.tmgis, compareTMGIs) {
		s.forget(l, cause)
	}
	s.toRelease, s.task.early = nil, nil
}

func (w *wanted) updateRequest(u *Update) BearerRequest {
	r := BearerRequest{Action: ActionUpdate, TMGI: w.Announcement.TMGI, Flow: floorctl.Some(w.Flow), ServiceAreas: u.ServiceAreas, Cells: u.Cells}
	if u.Priority != (RetentionPriority{}) {
		qos := w.QoS
		qos.Priority, r.QoS = u.Priority, &qos
	}
	return r
}

// adopt makes an update part of the bearer.
func (w *wanted) adopt(u *Update) {
	w.apply(u)
	w.Announcement.ServiceAreas, w.Cells, w.QoS = w.start.ServiceAreas, w.start.Cells, *w.start.QoS
}

// postpone puts an update that was not carried out back before any later one.
func (w *wanted) postpone(u *Update) {
	u.merge(cmp.Or(w.change, new(Update)))
	w.change = u
}
