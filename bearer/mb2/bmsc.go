package mb2

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/fiorix/go-diameter/v4/diam"

	"github.com/mcx-go/mbms/bearer"
	"github.com/mcx-go/mbms/floorctl"
	"github.com/mcx-go/mbms/internal/deadline"
)

// BMSC is the BM-SC's end of MB2-C, for any number of servers. It gives out TMGIs and
// MB2-U ports, and tells the application which bearers to run.
//
// Each TMGI, with its bearers, belongs to the server that it was given to. All of a
// server's are released when it restarts, or stops answering heartbeats.
type BMSC struct {
	endpoint
	cfg BMSCConfig

	servers map[Host]*account
	asked   map[uint32]*account // by the Hop-by-Hop ID of the request that waits
	tmgis   map[floorctl.TMGI]*allocation
	bearers map[BearerID]*session
	ports   map[uint16]bool
	// TMGIs and ports are given out in turn, so that one that was just freed is reused
	// last: phones may still listen to it, and its old server may still send to it.
	nextTMGI, nextPort int

	schedule deadline.Queue[func()] // expiries and start times
	upkeep   deadline.Queue[*account]
}

// NewBMSC returns a BM-SC that has given out nothing yet.
func NewBMSC(cfg BMSCConfig) (*BMSC, error) {
	e, err := newEndpoint(cfg.Node, cfg.RestartCounter, cfg.Timers, cfg.Dictionary)
	if err = cmp.Or(err, cfg.complete()); err != nil {
		return nil, err
	}
	return &BMSC{
		endpoint: e, cfg: cfg, servers: map[Host]*account{}, asked: map[uint32]*account{},
		tmgis: map[floorctl.TMGI]*allocation{}, bearers: map[BearerID]*session{}, ports: map[uint16]bool{},
	}, nil
}

// Push takes a message from the neighbour from, which is the Origin-Host of the
// capabilities exchange on that connection. A neighbour may speak only for itself,
// unless IsAgent says otherwise. The BMSC may keep parts of m.
//
// Every request gets an answer from Poll. If that is a [Failure], Push also returns
// it, wrapped in [ErrMalformed] or [ErrRefused]. The exception is [ErrFull]: 4096
// events wait for Poll, and m is ignored.
func (b *BMSC) Push(now time.Time, from Host, m *diam.Message) error {
	if err := b.advance(now); err != nil {
		return err
	}
	if !isRequest(m) {
		return b.pushAnswer(from, m)
	}
	req, failure := decode(commandGAR, m, readActionRequest)
	withCounter := req.RestartCounter.Valid || req.Features&FeatureHeartbeat != 0
	if failure != nil {
		b.answer(m, from, withCounter, failure, nil)
		return failure.as(ErrMalformed)
	}
	var body []*diam.AVP
	if failure = cmp.Or(b.checkDestination(req.Destination), b.authorise(from, &req.Envelope)); failure == nil {
		body, failure = b.serve(from, &req)
	}
	b.answer(m, from, withCounter, failure, body)
	return failure.as(ErrRefused)
}

// authorise checks the way by which a request came. The standard takes the first
// Route-Record for the server's name, or else Origin-Host. Anyone can write those, so
// they are believed only if every later node on the way is a trusted agent.
func (b *BMSC) authorise(from Host, e *Envelope) *Failure {
	server := e.sender()
	for _, hop := range append(slices.Clone(e.Route), from) {
		if hop = hop.canonical(); hop != server && (b.cfg.IsAgent == nil || !b.cfg.IsAgent(hop)) {
			return &Failure{Code: diam.AuthorizationRejected, Text: fmt.Sprintf("%.255q is no trusted agent, and may not speak for %s", hop, server)}
		}
	}
	if b.cfg.IsServer != nil && !b.cfg.IsServer(server) {
		return &Failure{Code: diam.AuthorizationRejected, Text: fmt.Sprintf("%s may not use this BM-SC", server)}
	}
	return nil
}

// serve carries out a request, unless it has done so before, and returns the AVPs
// that answer it.
func (b *BMSC) serve(from Host, req *ActionRequest) ([]*diam.AVP, *Failure) {
	a := b.accountOf(req.sender())
	if a == nil {
		return nil, &Failure{Code: diam.TooBusy, Text: "too many servers"}
	}
	defer b.reschedule(a)
	a.node, a.via = req.Origin, from
	a.heartbeats = req.Features&FeatureHeartbeat != 0
	b.hear(a, &req.Envelope)
	if req.Allocation == nil && req.Deallocation == nil && len(req.Bearers) == 0 {
		return nil, nil
	}
	a.answers.expire(b.now)
	if body, ok := a.answers.find(&req.Envelope); ok {
		b.stats.Repeated++
		resolve(body, ApplicationID, b.dictionary, maxDepth)
		return body, nil
	}
	if a.answers.size >= b.cfg.MaxAnswerBytes {
		return nil, &Failure{Code: diam.TooBusy, Text: "too many requests in the last four minutes"}
	}
	// What is given back comes first, so that the rest of the request can use it.
	var answer ActionAnswer
	if req.Deallocation != nil {
		answer.Deallocation = b.deallocate(a, req.Deallocation.TMGIs)
	}
	if req.Allocation != nil {
		answer.Allocation = b.allocate(a, req.Allocation)
	}
	body, room := answer.body(), MaxMessageSize/2 // the answer must stay small enough to be read
	for _, r := range req.Bearers {
		response := BearerResponse{Result: BearerOutOfResources}
		if room > 0 || r.Action == ActionStop {
			response = b.control(a, &r)
		}
		body = append(body, response.avp())
		room -= body[len(body)-1].Len()
	}
	a.answers.add(b.now, &req.Envelope, body)
	return body, nil
}

// Terminate ends a bearer from the network's side, and notifies its server. The TMGI
// stays allocated. It returns [ErrUnknown] if there is no such bearer, or [ErrFull].
func (b *BMSC) Terminate(now time.Time, id BearerID) error {
	s, err := b.lookUp(now, id)
	if err == nil {
		b.end(s, ErrTerminated)
		b.notify(s, StatusTerminated)
	}
	return err
}

// Report notifies a bearer's server of news about its RoHC or FEC, such as
// bearer.RoHCStopped. It changes nothing at the BM-SC. Its errors are those of Terminate.
func (b *BMSC) Report(now time.Time, id BearerID, result bearer.Result) error {
	s, err := b.lookUp(now, id)
	if err == nil {
		b.notify(s, StatusUserplane, UserplaneResult{RoHC: result.RoHC, FEC: result.FEC})
	}
	return err
}

func (b *BMSC) lookUp(now time.Time, id BearerID) (*session, error) {
	if err := b.advance(now); err != nil {
		return nil, err
	}
	if s := b.bearers[id]; s != nil {
		return s, nil
	}
	return nil, fmt.Errorf("%w: bearer %d", ErrUnknown, id)
}

// advance runs the expiries and starts that are due, so that a request sees the same
// state however late Poll is.
func (b *BMSC) advance(now time.Time) error {
	err := b.begin(now)
	for run, ok := b.schedule.Due(b.now); ok; run, ok = b.schedule.Due(b.now) {
		run()
	}
	return err
}

// Poll returns the next event. Call it until it returns false, after each other call
// and at each Deadline. A bearer's EventStarted comes before the answer that tells its
// server where to send.
func (b *BMSC) Poll(now time.Time) (Event, bool) {
	_ = b.advance(now) // a full queue is no obstacle to emptying it
	for a, ok := b.upkeep.Due(b.now); ok && b.events.Len() == 0; a, ok = b.upkeep.Due(b.now) {
		b.attend(a)
	}
	return b.pop()
}

// Deadline returns when Poll next has work, or false if it has none.
func (b *BMSC) Deadline() (time.Time, bool) {
	at, ok := b.schedule.Next()
	if other, running := b.upkeep.Next(); running && (!ok || other < at) {
		at, ok = other, true
	}
	if b.events.Len() > 0 {
		at, ok = b.now, true
	}
	if !ok {
		return time.Time{}, false
	}
	return at.Time(), true
}

// Stats returns the counters.
func (b *BMSC) Stats() Stats {
	stats := b.stats
	stats.TMGIs, stats.Bearers, stats.Servers, stats.Waiting = len(b.tmgis), len(b.bearers), len(b.servers), len(b.asked)
	return stats
}
