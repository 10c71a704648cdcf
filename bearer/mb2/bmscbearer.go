package mb2

import (
	"cmp"
	"net/netip"
	"slices"
	"time"

	"github.com/mcx-go/mbms/bearer"
	"github.com/mcx-go/mbms/floorctl"
	"github.com/mcx-go/mbms/internal/clock"
	"github.com/mcx-go/mbms/internal/deadline"
)

// startSlack is how far in the past a start time may lie. It allows for the server's
// clock and for a request that had to be repeated.
const startSlack = time.Minute

// session is a bearer at the BM-SC.
type session struct {
	Bearer
	tmgi      *allocation
	accepted  bearer.Request    // from which the announcement came
	extension *ExtensionRequest // of the start; nil for a standard server
	timer     deadline.Timer[func()]
}

// control carries out one MBMS-Bearer-Request.
func (b *BMSC) control(a *account, req *BearerRequest) BearerResponse {
	r := BearerResponse{TMGI: req.TMGI, Flow: req.Flow}
	hasArea := len(req.ServiceAreas)+len(req.Cells) > 0
	switch t := b.tmgis[req.TMGI]; {
	case req.Action == ActionStart && (req.QoS == nil || !hasArea),
		req.Action != ActionStart && (!req.TMGI.IsValid() || !req.Flow.Valid),
		req.Action == ActionUpdate && req.QoS == nil && !hasArea:
		r.Result = BearerInvalidCombination
	case t == nil && req.TMGI.IsValid():
		r.Result = BearerTMGIUnknown
	case t != nil && t.owner != a:
		r.Result = BearerNotAuthorised
	case req.Action == ActionStart:
		r.Result = b.start(a, t, req, &r)
	case len(t.bearers) == 0:
		r.Result = BearerTMGINotInUse
	case t.bearers[req.Flow.Value] == nil:
		r.Result = BearerFlowUnknown
	case req.Action == ActionUpdate:
		r.Result = b.update(t.bearers[req.Flow.Value], req, &r)
	default:
		r.Result = BearerSuccess
		b.end(t.bearers[req.Flow.Value], nil)
	}
	return r
}

// start follows TS 29.468 clause 5.3.2. t is nil if the bearer needs a new TMGI.
// Nothing is taken until every check has passed.
func (b *BMSC) start(a *account, t *allocation, req *BearerRequest, r *BearerResponse) BearerResult {
	tmgi, expires, flow := req.TMGI, b.now.Add(b.cfg.Lifetime), FlowID(1)
	if len(b.bearers) >= b.cfg.MaxBearers {
		return BearerOutOfResources
	}
	if t != nil {
		expires, flow = t.expires, t.freeFlow()
	} else if tmgi, _ = b.freeTMGI(a); !tmgi.IsValid() {
		return BearerOutOfResources
	}
	startAt := b.now
	if !req.StartTime.IsZero() {
		if startAt = clock.At(req.StartTime); startAt < b.now.Add(-startSlack) || startAt >= expires {
			return BearerStartTimeRefused
		}
	}
	b.lastID++
	s := &session{
		Bearer: Bearer{ID: b.lastID, Server: a.name, Flow: flow, Address: b.freeAddress(), Secure: b.cfg.Secure, QoS: *req.QoS},
		accepted: bearer.Request{
			TMGI: tmgi, QCI: req.QoS.QCI, NoSDP: true, Frequency: b.cfg.Frequency, Period: b.cfg.Period, Unaligned: b.cfg.Unaligned,
		},
		tmgi: t, extension: req.Extension,
	}
	if req.QoS.Maximum != 0 && req.QoS.Guaranteed > req.QoS.Maximum {
		return BearerQoSRefused
	}
	if result := b.propose(s, req, r); result != BearerSuccess {
		b.nextPort++ // Admit may have found this one in use by another program
		return result
	}

	if t == nil {
		t = b.assign(a, tmgi)
	}
	s.tmgi, t.lastFlow = t, flow
	t.bearers[flow], b.bearers[s.ID], b.ports[s.Address.Port()] = s, s, true
	s.claimAreas()
	b.nextPort++
	r.TMGI, r.Flow, r.Lifetime, r.Address, r.Secure = tmgi, floorctl.Some(flow), expires.Sub(b.now), s.Address, s.Secure
	if startAt <= b.now {
		b.emit(Event{Kind: EventStarted, Bearer: s.Bearer})
		return BearerSuccess
	}
	s.timer.Owner = func() {
		b.schedule.Stop(&s.timer)
		b.emit(Event{Kind: EventStarted, Bearer: s.Bearer})
		b.notify(s, StatusActivated)
	}
	b.schedule.Set(&s.timer, startAt)
	return BearerSuccess | BearerPending
}

// update follows clause 5.3.4. It tries the change on a copy of the bearer.
func (b *BMSC) update(s *session, req *BearerRequest, r *BearerResponse) BearerResult {
	next := &session{Bearer: s.Bearer, tmgi: s.tmgi, accepted: s.accepted, extension: s.extension}
	if q := req.QoS; q != nil {
		// Only the priority may change. What is not stated stays.
		if cmp.Or(q.QCI, s.Announcement.QCI) != s.Announcement.QCI ||
			cmp.Or(q.Guaranteed, s.QoS.Guaranteed) != s.QoS.Guaranteed || cmp.Or(q.Maximum, s.QoS.Maximum) != s.QoS.Maximum {
			return BearerQoSRefused
		}
		next.QoS.Priority = cmp.Or(q.Priority, s.QoS.Priority)
	}
	if result := b.propose(next, req, r); result != BearerSuccess {
		return result
	}
	kind := EventUpdated
	if !sameRoHC(&s.Announcement, &next.Announcement) {
		kind = EventReconfigured
	}
	s.freeAreas()
	s.Bearer, s.accepted = next.Bearer, next.accepted
	if s.claimAreas(); !s.timer.Running() {
		b.emit(Event{Kind: kind, Bearer: s.Bearer})
	}
	return BearerSuccess
}

// propose applies the area, RoHC and FEC of a start or an update to s, which is in no
// table yet, and asks the operator. It fills in r only if the answer is yes.
func (b *BMSC) propose(s *session, req *BearerRequest, r *BearerResponse) BearerResult {
	if len(req.ServiceAreas)+len(req.Cells) > 0 {
		areas, result := b.areasOf(req)
		if result != BearerSuccess {
			return result
		}
		if s.tmgi != nil && slices.ContainsFunc(areas, func(area bearer.ServiceArea) bool {
			other := s.tmgi.areas[area]
			return other != nil && other.ID != s.ID
		}) {
			return BearerAreaOverlaps
		}
		s.accepted.ServiceAreas, s.Cells = areas, req.Cells
	}
	userplane, extension, err := s.negotiate(req)
	if err != nil {
		return BearerSystemError
	}
	if _, err := bearer.NewSender(s.SenderConfig()); err != nil {
		return BearerQoSRefused // the bit rate is the one setting that Accept has not seen
	}
	if b.cfg.Admit != nil {
		if result := b.cfg.Admit(s.Bearer); result&BearerSuccess == 0 {
			return cmp.Or(result, BearerSystemError)
		}
	}
	if r.Userplane, r.Extension = userplane, extension; b.cfg.Frequency != 0 {
		r.Frequencies = []bearer.EARFCN{b.cfg.Frequency}
	}
	return BearerSuccess
}

// areasOf returns the service areas that a request names, or else those of its cells.
func (b *BMSC) areasOf(req *BearerRequest) ([]bearer.ServiceArea, BearerResult) {
	if len(req.ServiceAreas) > 0 {
		return req.ServiceAreas, BearerSuccess
	}
	if b.cfg.AreaOf == nil {
		return nil, BearerAreaUnknown
	}
	var areas []bearer.ServiceArea
	for _, cell := range req.Cells {
		area, known := b.cfg.AreaOf(cell)
		if !known {
			return nil, BearerAreaUnknown
		}
		areas = append(areas, area)
	}
	slices.Sort(areas)
	if areas = slices.Compact(areas); len(areas) > maxServiceAreas {
		return nil, BearerAreaRefused
	}
	return areas, BearerSuccess
}

func (s *session) claimAreas() {
	for _, area := range s.accepted.ServiceAreas {
		s.tmgi.areas[area] = s
	}
}

func (s *session) freeAreas() {
	for _, area := range s.accepted.ServiceAreas {
		delete(s.tmgi.areas, area)
	}
}

func (b *BMSC) end(s *session, cause error) {
	b.schedule.Stop(&s.timer)
	s.freeAreas()
	delete(s.tmgi.bearers, s.Flow)
	delete(b.bearers, s.ID)
	delete(b.ports, s.Address.Port())
	b.emit(Event{Kind: EventEnded, Bearer: s.Bearer, Err: cause})
}

// freeFlow always finds one, because there are more flow IDs than ports.
func (t *allocation) freeFlow() FlowID {
	flow := t.lastFlow + 1
	for t.bearers[flow] != nil {
		flow++
	}
	return flow
}

// freeAddress needs there to be fewer than MaxBearers bearers.
func (b *BMSC) freeAddress() netip.AddrPort {
	for ; ; b.nextPort++ {
		b.nextPort %= b.cfg.MaxBearers
		if port := b.cfg.Address.Port() + uint16(b.nextPort); !b.ports[port] {
			return netip.AddrPortFrom(b.cfg.Address.Addr().Unmap(), port)
		}
	}
}
