package mb2

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/fiorix/go-diameter/v4/diam/dict"

	"github.com/mcx-go/mbms/floorctl"
	"github.com/mcx-go/mbms/internal/clock"
)

// ServerConfig configures a Server. Node and BMSC.Realm are required. Other zero
// fields mean defaults.
type ServerConfig struct {
	// Node is the server's Diameter name.
	Node Node
	// BMSC is the BM-SC's. Without a Host, the Server keeps to the BM-SC of that realm
	// which answers first, until the path to it fails.
	BMSC Node
	// RestartCounter must be higher at each start of the program. The default is the
	// time of the first call, in seconds since 1970.
	RestartCounter RestartCounter
	Timers         Timers
	// Dictionary is the one that outgoing messages use. The default is a new one from
	// [NewDictionary], which takes a few milliseconds to make.
	Dictionary *dict.Parser
}

// Server is the MCPTT server's end of MB2-C, towards one BM-SC. The standard calls it
// the GCS AS.
//
// The application says which bearers it wants, and the Server keeps them running. It
// repeats requests that get no answer, and renews its TMGIs with each heartbeat. If
// the BM-SC restarts, cannot be reached or lets a TMGI expire, the Server reports the
// bearers as lost and starts each again, with a new TMGI.
//
// It sends one request at a time, and holds at most 1024 bearers and spare TMGIs.
type Server struct {
	endpoint
	configured, bmsc Node
	life             incarnation
	noHeartbeat      bool // the BM-SC has said that it lacks the feature

	bearers map[BearerID]*wanted
	tmgis   map[floorctl.TMGI]*lease

	// What is still to be asked, in the order of urgency.
	pathDown   bool
	renewAt    clock.Instant
	toRelease  []floorctl.TMGI
	toAllocate int
	queue      []*wanted

	waiting *exchange
	task    task // that waiting carries out
}

// NewServer returns a Server that wants nothing yet. It sends nothing before the first
// Start or Allocate.
func NewServer(cfg ServerConfig) (*Server, error) {
	e, err := newEndpoint(cfg.Node, cfg.RestartCounter, cfg.Timers, cfg.Dictionary)
	if err != nil {
		return nil, err
	}
	if !isIdentity(string(cfg.BMSC.Realm)) || cfg.BMSC.Host != "" && !isIdentity(string(cfg.BMSC.Host)) {
		return nil, fmt.Errorf("%w: BMSC needs a Realm, and may have a Host, that are domain names, not %.300q", ErrConfig, cfg.BMSC)
	}
	return &Server{
		endpoint: e, configured: cfg.BMSC, bmsc: cfg.BMSC, renewAt: never,
		bearers: map[BearerID]*wanted{}, tmgis: map[floorctl.TMGI]*lease{},
	}, nil
}

// Start asks for a bearer, and copies req. Poll reports it with EventStarted, or with
// EventEnded if the BM-SC refuses. Errors wrap [ErrConfig] or [ErrFull].
//
// A TMGI that the BM-SC allocates for the bearer is given back when the bearer ends. A
// TMGI that req names is kept until Deallocate.
func (s *Server) Start(now time.Time, req Request) (BearerID, error) {
	if err := s.makeRoom(now, 1); err != nil {
		return 0, err
	}
	p, err := newPlan(&req)
	if err != nil {
		return 0, err
	}
	if err := s.check(p.start); err != nil {
		return 0, err
	}
	if l := s.tmgis[req.Bearer.TMGI]; l != nil {
		l.kept = true
	}
	s.lastID++
	w := &wanted{plan: p, Bearer: Bearer{ID: s.lastID, Server: s.self.Host.canonical(), Announcement: p.announcement, QoS: *p.start.QoS, Cells: p.start.Cells}}
	s.bearers[w.ID] = w
	s.enqueue(w)
	return w.ID, nil
}

// check refuses a request that could not be sent. It uses the longest names that the
// real request can have.
func (s *Server) check(r BearerRequest) error {
	const room = 2048 // for the Session-Id, the BM-SC's name, a TMGI and the counters
	req := ActionRequest{Envelope: Envelope{Session: "-", Origin: s.self, Destination: s.configured}, Bearers: []BearerRequest{r}}
	m, err := req.Marshal(s.dictionary)
	if err == nil && m.Len() > MaxMessageSize-room {
		err = ErrTooLarge
	}
	if err != nil {
		return fmt.Errorf("%w: %w", ErrConfig, err)
	}
	return nil
}

// Update changes a bearer's area or priority, and copies u. Poll reports the outcome
// with EventUpdated or EventFailed, or with EventStarted if the bearer is not running.
// Errors wrap [ErrUnknown], [ErrConfig] or [ErrFull].
func (s *Server) Update(now time.Time, id BearerID, u Update) error {
	w, err := s.lookUp(now, id)
	switch {
	case err != nil:
		return err
	case len(u.ServiceAreas) > maxServiceAreas || len(u.Cells) > maxCells:
		return fmt.Errorf("%w: an Update may have %d ServiceAreas and %d Cells", ErrConfig, maxServiceAreas, maxCells)
	case len(u.ServiceAreas) == 0 && (len(u.Cells) > 0 || u.Priority == RetentionPriority{}):
		return fmt.Errorf("%w: an Update needs ServiceAreas, or else only a Priority", ErrConfig)
	}
	if err := s.check(w.updateRequest(&u)); err != nil {
		return err
	}
	if u.ServiceAreas, u.Cells = slices.Clone(u.ServiceAreas), slices.Clone(u.Cells); w.change == nil {
		w.change = new(Update)
	}
	w.change.merge(&u)
	s.enqueue(w)
	return nil
}

// Stop ends a bearer, which Poll confirms with EventEnded. Errors wrap [ErrUnknown] or
// [ErrFull].
func (s *Server) Stop(now time.Time, id BearerID) error {
	w, err := s.lookUp(now, id)
	if err != nil {
		return err
	}
	if w.stopping = true; w.active || w == s.task.bearer {
		s.enqueue(w)
	} else {
		s.end(w, nil, 0)
	}
	return nil
}

func (s *Server) lookUp(now time.Time, id BearerID) (*wanted, error) {
	if err := s.begin(now); err != nil {
		return nil, err
	}
	if w := s.bearers[id]; w != nil && !w.stopping {
		return w, nil
	}
	return nil, fmt.Errorf("%w: bearer %d", ErrUnknown, id)
}

// Allocate asks for n TMGIs ahead of their bearers. Poll reports each with
// EventAllocated, and a shortfall with EventFailed. The Server renews them until
// Deallocate. Errors wrap [ErrConfig] or [ErrFull].
func (s *Server) Allocate(now time.Time, n int) error {
	if n < 1 {
		return fmt.Errorf("%w: cannot allocate %d TMGIs", ErrConfig, n)
	}
	err := s.makeRoom(now, n)
	if err == nil {
		s.toAllocate += n
	}
	return err
}

// makeRoom keeps the TMGIs few enough for one request to renew them all.
func (s *Server) makeRoom(now time.Time, n int) error {
	if err := s.begin(now); err != nil {
		return err
	}
	used := len(s.bearers) + s.toAllocate + s.task.allocate
	for _, l := range s.tmgis {
		used += int(bit(len(l.bearers) == 0))
	}
	if n > maxList-used {
		return fmt.Errorf("%w: %d bearers and spare TMGIs, and the limit is %d", ErrFull, used, maxList)
	}
	return nil
}

// Deallocate gives a TMGI back, and ends the bearers that use it. Errors wrap
// [ErrUnknown] or [ErrFull].
func (s *Server) Deallocate(now time.Time, tmgi floorctl.TMGI) error {
	if err := s.begin(now); err != nil {
		return err
	}
	l := s.tmgis[tmgi]
	if l == nil {
		return fmt.Errorf("%w: TMGI %v", ErrUnknown, tmgi)
	}
	l.kept = true // so that the last bearer does not release it too
	for _, w := range inOrder(s.bearers, cmp.Compare[BearerID]) {
		if w.start.TMGI == tmgi || slices.Contains(l.bearers, w) {
			s.end(w, nil, 0)
		}
	}
	s.release(l)
	return nil
}

// Reconnected says that the transport connection is new. The Server sends a request at
// once, and so learns without delay whether the BM-SC has restarted.
func (s *Server) Reconnected(now time.Time) {
	switch err := s.begin(now); {
	case err != nil: // the timers will do the same later
	case s.waiting != nil:
		s.waiting.misses-- // the last copy went with the old connection
		s.retry(s.waiting, "")
	case s.renewAt != never:
		s.renewAt = s.now
	}
}

// Poll returns the next event. Call it until it returns false, after each other call
// and at each Deadline.
func (s *Server) Poll(now time.Time) (Event, bool) {
	if s.setClock(now); s.events.Len() == 0 {
		if s.waiting != nil && s.waiting.due <= s.now && !s.retry(s.waiting, "") {
			s.failPath()
		}
		if s.waiting == nil {
			s.askNext()
		}
	}
	return s.pop()
}

// Deadline returns when Poll next has work, or false if it has none.
func (s *Server) Deadline() (time.Time, bool) {
	switch {
	case s.events.Len() > 0 || s.waiting == nil && s.hasWork():
		return s.now.Time(), true
	case s.waiting != nil:
		return s.waiting.due.Time(), true
	case s.renewAt != never:
		return s.renewAt.Time(), true
	}
	return time.Time{}, false
}

// Stats returns the counters. Bearers includes those that are not running yet. A
// program may close its connection once Bearers and Waiting are zero after Poll.
func (s *Server) Stats() Stats {
	stats := s.stats
	stats.TMGIs, stats.Bearers, stats.Waiting = len(s.tmgis), len(s.bearers), int(bit(s.waiting != nil))
	return stats
}
