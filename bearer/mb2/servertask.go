package mb2

import (
	"cmp"
	"fmt"
	"maps"
	"slices"

	"github.com/mcx-go/mbms/floorctl"
)

// task is the one thing that a request of the Server asks for.
type task struct {
	reset     bool // give back all TMGIs
	heartbeat bool
	renew     []floorctl.TMGI
	release   []floorctl.TMGI
	allocate  int

	bearer  *wanted
	request BearerRequest
	update  *Update

	early   []earlyNews
	refusal *Failure // the latest that was worth another try
}

func (s *Server) hasWork() bool {
	return s.pathDown || s.renewAt <= s.now || len(s.toRelease) > 0 || s.toAllocate > 0 || len(s.queue) > 0
}

// askNext sends the most urgent request, if there is any.
func (s *Server) askNext() {
	for s.hasWork() {
		if req, ok := s.nextTask(); ok {
			req.Envelope = s.envelope(s.bmsc, !s.noHeartbeat)
			req.Features = supportedFeatures
			s.waiting = s.ask(req.message(s.dictionary), "")
			return
		}
	}
}

// nextTask sets s.task. It returns false if the next piece of work needs no request.
func (s *Server) nextTask() (req ActionRequest, ok bool) {
	switch {
	case s.pathDown:
		// The BM-SC may not have noticed the failure. It would then keep the old bearers
		// on air beside the new ones, so the first request gives back everything.
		s.task, req.Deallocation = task{reset: true}, &DeallocationRequest{}
	case s.renewAt <= s.now:
		// A heartbeat renews every TMGI. Its answer thus also shows if the BM-SC has
		// dropped them after a path failure that only it noticed.
		if s.renewAt = never; s.noHeartbeat && len(s.tmgis) == 0 {
			return req, false
		}
		if s.task = (task{heartbeat: true, renew: slices.SortedFunc(maps.Keys(s.tmgis), compareTMGIs)}); len(s.tmgis) > 0 {
			req.Allocation = &AllocationRequest{Renew: s.task.renew}
		}
	case len(s.toRelease) > 0:
		n := min(len(s.toRelease), maxList)
		s.task, s.toRelease = task{release: slices.Clone(s.toRelease[:n])}, s.toRelease[n:]
		req.Deallocation = &DeallocationRequest{TMGIs: s.task.release}
	case s.toAllocate > 0:
		s.task, s.toAllocate = task{allocate: s.toAllocate}, 0
		req.Allocation = &AllocationRequest{Count: s.task.allocate}
	default:
		w := s.queue[0]
		s.queue, w.queued = slices.Delete(s.queue, 0, 1), false
		s.task = s.taskOf(w)
		req.Bearers = []BearerRequest{s.task.request}
		return req, s.task.bearer != nil
	}
	return req, true
}

func (s *Server) taskOf(w *wanted) task {
	change := w.change
	switch w.change = nil; {
	case w.stopping && !w.active:
		s.end(w, nil, 0)
	case w.stopping:
		return task{bearer: w, request: BearerRequest{Action: ActionStop, TMGI: w.Announcement.TMGI, Flow: floorctl.Some(w.Flow)}}
	case !w.active:
		if change != nil {
			w.adopt(change)
		}
		return task{bearer: w, request: w.start}
	case change != nil:
		return task{bearer: w, request: w.updateRequest(change), update: change}
	}
	return task{}
}

// takeTask ends the wait for an answer.
func (s *Server) takeTask() (t task) {
	t, s.task, s.waiting = s.task, task{}, nil
	s.renewAt = min(s.renewAt, s.now.Add(s.timers.Heartbeat))
	if t.bearer != nil && s.bearers[t.bearer.ID] == nil { // it ended meanwhile
		t.bearer = nil
	}
	return t
}

// postpone takes back the request that waits, because the BM-SC has lost its state.
// What is still of use is asked again later.
func (s *Server) postpone() {
	t := s.takeTask()
	if s.toAllocate += t.allocate; t.bearer == nil {
		return
	}
	if t.update != nil {
		t.bearer.postpone(t.update)
	}
	if t.bearer.stopping && !t.bearer.active {
		s.end(t.bearer, nil, 0)
	} else {
		s.enqueue(t.bearer)
	}
}

func (s *Server) failPath() {
	cause := cmp.Or(s.task.refusal.as(ErrPathFailed), ErrPathFailed)
	if s.postpone(); !s.pathDown {
		s.stats.PathFailures++
		s.emit(Event{Kind: EventFailed, Err: cause})
		s.forgetAll(cause)
	}
	s.pathDown, s.bmsc, s.life, s.noHeartbeat = true, s.configured, incarnation{}, false
}

// finish applies the answer to a task. err is not nil if it failed as a whole.
func (s *Server) finish(t *task, answer *ActionAnswer, err error) {
	allocation := cmp.Or(answer.Allocation, &AllocationResponse{})
	switch {
	case t.reset:
		s.pathDown = false
	case t.heartbeat:
		s.renewed(t.renew, allocation)
	case t.allocate > 0:
		got := allocation.TMGIs[:min(len(allocation.TMGIs), t.allocate)]
		for _, tmgi := range got {
			s.holdNew(tmgi, allocation.Lifetime).kept = true
			s.emit(Event{Kind: EventAllocated, TMGI: tmgi})
		}
		if len(got) < t.allocate {
			s.emit(Event{Kind: EventFailed, Err: cmp.Or(err, fmt.Errorf("%w: %d of %d TMGIs: %v",
				ErrRefused, t.allocate-len(got), t.allocate, allocation.Result&^AllocationSuccess))})
		}
	case t.bearer != nil:
		r := &BearerResponse{}
		if err == nil && len(answer.Bearers) != 1 {
			err = fmt.Errorf("%w: %d responses to one MBMS-Bearer-Request", ErrMalformed, len(answer.Bearers))
		} else if err == nil {
			if r = &answer.Bearers[0]; r.Result&BearerSuccess == 0 {
				err = fmt.Errorf("%w: %v: %v", ErrRefused, t.request.Action, r.Result)
			}
		}
		s.controlled(t, r, err)
	}
}

// renewed keeps a TMGI whose renewal was refused until it expires, unless the BM-SC
// says that it does not know it.
func (s *Server) renewed(asked []floorctl.TMGI, r *AllocationResponse) {
	granted := map[floorctl.TMGI]bool{}
	for _, tmgi := range r.TMGIs {
		granted[tmgi] = true
	}
	for _, tmgi := range asked {
		switch l := s.tmgis[tmgi]; {
		case l == nil:
		case granted[tmgi]:
			s.hold(tmgi, r.Lifetime)
		case r.Result&AllocationTMGIUnknown != 0 || l.expires <= s.now:
			s.forget(l, ErrExpired)
			s.toRelease = append(s.toRelease, tmgi) // the result does not say which TMGI is unknown
		default:
			s.renewBefore(l)
		}
	}
}

// controlled applies the response to a start, an update or a stop.
func (s *Server) controlled(t *task, r *BearerResponse, err error) {
	const gone = BearerTMGIUnknown | BearerTMGINotInUse | BearerFlowUnknown
	switch w := t.bearer; {
	case t.request.Action == ActionStart:
		s.started(w, t.request.TMGI, r, err)
	case t.request.Action == ActionStop && (err == nil || r.Result&gone != 0):
		s.end(w, nil, 0)
	case t.request.Action == ActionStop:
		s.end(w, err, r.Result)
	case !w.active || r.Result&gone != 0:
		if w.postpone(t.update); !w.active {
			return // it was lost while the update was on its way
		}
		if r.Result&BearerTMGIUnknown != 0 {
			s.forget(s.tmgis[w.Announcement.TMGI], ErrExpired)
		} else {
			s.lose(w, ErrExpired)
		}
	case err != nil:
		s.emit(Event{Kind: EventFailed, Bearer: w.Bearer, Err: err, Result: r.Result})
	default:
		if w.adopt(t.update); len(r.Frequencies) > 0 {
			w.Announcement.Frequency = r.Frequencies[0]
		}
		s.emit(Event{Kind: EventUpdated, Bearer: w.Bearer})
	}
}

func (s *Server) started(w *wanted, named floorctl.TMGI, r *BearerResponse, err error) {
	if err == nil {
		if err = w.describe(&w.Bearer, r); err != nil && r.TMGI.IsValid() && s.tmgis[r.TMGI] == nil {
			s.toRelease = append(s.toRelease, r.TMGI) // it is on air, and of no use
		}
	}
	switch {
	case err != nil && named != w.start.TMGI: // its TMGI was lost meanwhile
		s.enqueue(w)
	case err != nil:
		s.end(w, err, r.Result)
	default:
		hold := s.holdNew
		if r.TMGI == named {
			hold = s.hold
		}
		l := hold(r.TMGI, r.Lifetime)
		l.kept, l.bearers, w.active = l.kept || named.IsValid(), append(l.bearers, w), true
		s.emit(Event{Kind: EventStarted, Bearer: w.Bearer})
	}
}
