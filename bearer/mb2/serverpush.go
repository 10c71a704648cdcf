package mb2

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/fiorix/go-diameter/v4/diam"

	"github.com/mcx-go/mbms/bearer"
	"github.com/mcx-go/mbms/floorctl"
)

// Push takes a message from the connection to the BM-SC, or to the relay in between.
// The Server may keep parts of m.
//
// Requests are answered, and errors returned, as by [BMSC.Push]. An answer that no
// request waits for, such as a second copy, gives [ErrUnknown] and does no harm.
func (s *Server) Push(now time.Time, m *diam.Message) error {
	if err := s.begin(now); err != nil {
		return err
	}
	if !isRequest(m) {
		return s.pushAnswer(m)
	}
	req, failure := decode(commandGNR, m, readNotificationRequest)
	kind := ErrMalformed
	if failure == nil {
		kind, failure = ErrRefused, cmp.Or(s.checkDestination(req.Destination), s.authorise(&req.Envelope))
	}
	if s.answer(m, "", req.RestartCounter.Valid, failure, nil); failure == nil {
		s.notified(&req)
	}
	return failure.as(kind)
}

// authorise keeps other nodes behind the same relay from ending our bearers.
func (s *Server) authorise(e *Envelope) *Failure {
	if s.isBMSC(e) {
		return nil
	}
	return &Failure{Code: diam.AuthorizationRejected, Text: fmt.Sprintf("%s is not this server's BM-SC", e.sender())}
}

func (s *Server) isBMSC(e *Envelope) bool {
	if s.bmsc.Host == "" {
		return strings.EqualFold(string(e.Origin.Realm), string(s.bmsc.Realm))
	}
	return e.sender() == s.bmsc.Host.canonical()
}

// observe acts on the BM-SC's restart counter. It reports false for a message that was
// sent before the latest restart.
func (s *Server) observe(e *Envelope) bool {
	order := s.life.observe(e)
	if order > 0 {
		s.stats.Restarts++
		s.forgetAll(ErrRestarted)
	}
	return order >= 0
}

func (s *Server) pushAnswer(m *diam.Message) error {
	answer, malformed := decode(commandGAA, m, readActionAnswer)
	switch {
	case m == nil || m.Header == nil:
		return malformed.as(ErrMalformed)
	case !s.waiting.answeredBy(m):
		return errUnexpectedAnswer
	case malformed != nil:
		t := s.takeTask()
		s.finish(&t, &ActionAnswer{}, malformed.as(ErrMalformed))
		return malformed.as(ErrMalformed)
	}
	answer.Route = nil // some relays record the way back too
	err := answer.Failure.as(ErrRefused)
	if answer.Failure.isTransient() {
		// The request goes again at its timeout, which is also the back-off of clause 5.5.
		// A BM-SC that says that it is busy can be reached, and a relay proves nothing.
		s.waiting.repeat, s.task.refusal = false, answer.Failure
		if answer.Failure.Code == diam.TooBusy && s.bmsc.Host != "" && s.isBMSC(&answer.Envelope) {
			s.waiting.misses = 0
		}
		return err
	}
	if err == nil {
		s.bmsc.Host, s.noHeartbeat = cmp.Or(s.bmsc.Host, answer.Origin.Host), answer.Features&FeatureHeartbeat == 0
	}
	if s.bmsc.Host != "" && s.isBMSC(&answer.Envelope) && !s.observe(&answer.Envelope) {
		// Either the answer is stale, or the BM-SC has restarted and lost count. If every
		// copy is answered like this the path fails, which clears the stored counter.
		return fmt.Errorf("%w: the answer is from before the BM-SC's latest restart", ErrUnknown)
	}
	t := s.takeTask()
	if err != nil {
		answer = ActionAnswer{}
	}
	s.finish(&t, &answer, err)
	for _, news := range t.early {
		if news.from == s.bmsc.Host.canonical() {
			s.applyNews(&news.BearerNotification)
		}
	}
	return err
}

// notified applies a notification. A repeated one changes nothing more.
func (s *Server) notified(req *NotificationRequest) {
	if s.bmsc.Host != "" && !s.observe(&req.Envelope) {
		return
	}
	expired := map[floorctl.TMGI]bool{}
	for _, tmgi := range req.Expired {
		if expired[tmgi] = true; s.tmgis[tmgi] != nil {
			s.forget(s.tmgis[tmgi], ErrExpired)
		}
	}
	for _, n := range req.Bearers {
		if !expired[n.TMGI] && !s.applyNews(&n) && s.task.bearer != nil && len(s.task.early) < maxList {
			s.task.early = append(s.task.early, earlyNews{req.sender(), n})
		}
	}
}

// earlyNews is news of a bearer that the Server does not know. It may have overtaken the
// answer that starts the bearer, so it is tried again after that answer.
type earlyNews struct {
	from Host
	BearerNotification
}

// applyNews reports false if no such bearer runs.
func (s *Server) applyNews(n *BearerNotification) bool {
	running := cmp.Or(s.tmgis[n.TMGI], &lease{}).bearers
	switch i := slices.IndexFunc(running, func(w *wanted) bool { return w.Flow == n.Flow }); {
	case i < 0:
		return false
	case n.Status&StatusTerminated != 0:
		s.end(running[i], ErrTerminated, 0)
	default:
		s.reconsider(running[i], combine(n.Userplane))
	}
	return true
}

// reconsider takes news of RoHC and FEC. RoHC that was pending and now succeeds changes
// the announcement. Any other news changes only the Result, since the standard does not
// say what a bearer carries after its RoHC has failed.
func (s *Server) reconsider(w *wanted, news bearer.Result) {
	result := bearer.Result{RoHC: cmp.Or(news.RoHC, w.Result.RoHC), FEC: cmp.Or(news.FEC, w.Result.FEC)}
	if result == w.Result {
		return
	}
	kind := EventUpdated
	if w.Result = result; result.RoHC&bearer.RoHCSuccess != 0 && w.Announcement.RoHC == nil && w.announcement.RoHC != nil {
		kind, w.Announcement.RoHC = EventReconfigured, w.announcement.RoHC
	}
	s.emit(Event{Kind: kind, Bearer: w.Bearer})
}
