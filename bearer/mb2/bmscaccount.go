package mb2

import (
	"slices"

	"github.com/fiorix/go-diameter/v4/diam"

	"github.com/mcx-go/mbms/floorctl"
	"github.com/mcx-go/mbms/internal/clock"
	"github.com/mcx-go/mbms/internal/deadline"
)

// account is what the BM-SC keeps for one server. It lasts as long as the server has
// a TMGI, a recent answer or news to be told.
type account struct {
	name       Host
	node       Node // to which notifications are addressed
	via        Host // the neighbour through which its latest request came
	life       incarnation
	heartbeats bool
	heard      clock.Instant

	tmgis   map[floorctl.TMGI]*allocation
	answers answerCache

	// News waits here while an earlier notification has no answer.
	expired []floorctl.TMGI
	news    []BearerNotification
	waiting *exchange
	timer   deadline.Timer[*account]
}

// accountOf returns nil if the server is new and there is no room for it.
func (b *BMSC) accountOf(server Host) *account {
	a := b.servers[server]
	if a == nil && len(b.servers) < b.cfg.MaxServers {
		a = &account{name: server, tmgis: map[floorctl.TMGI]*allocation{}}
		b.servers[server], a.timer.Owner = a, a
	}
	return a
}

// hear notes a sign of life, and releases what the server held if it has restarted
// (TS 29.468 clause 5.6.6).
func (b *BMSC) hear(a *account, e *Envelope) {
	if a.heard = b.now; a.waiting != nil {
		a.waiting.misses = min(a.waiting.misses, 1)
	}
	if a.life.observe(e) > 0 {
		b.stats.Restarts++
		b.abandon(a, ErrRestarted)
	}
}

// abandon releases all that a server holds, without telling it.
func (b *BMSC) abandon(a *account, cause error) {
	b.releaseAll(a, cause)
	b.stopWaiting(a)
	a.expired, a.news = nil, nil
}

func (b *BMSC) stopWaiting(a *account) {
	if a.waiting != nil {
		delete(b.asked, a.waiting.request.Header.HopByHopID)
		a.waiting = nil
	}
}

func (b *BMSC) notify(s *session, status Status, results ...UserplaneResult) {
	a := s.tmgi.owner
	a.news = append(a.news, BearerNotification{s.Announcement.TMGI, s.Flow, status, results})
	b.reschedule(a)
}

// reschedule sets the account's timer for its next task, or closes the account.
func (b *BMSC) reschedule(a *account) {
	// A server that does not answer cannot make its news grow without end. There is
	// room for all its TMGIs to expire, and for each bearer to start and to end.
	extraTMGIs, extraNews := max(len(a.expired)-b.cfg.MaxTMGIs, 0), max(len(a.news)-2*b.cfg.MaxBearers, 0)
	a.expired, a.news = a.expired[extraTMGIs:], a.news[extraNews:]
	b.stats.Unsent += uint64(extraTMGIs + extraNews)

	switch at, hasAnswers := a.answers.emptyAt(); {
	case a.waiting != nil:
		b.upkeep.Set(&a.timer, a.waiting.due)
	case len(a.expired)+len(a.news) > 0:
		b.upkeep.Set(&a.timer, b.now)
	case a.heartbeats && len(a.tmgis) > 0:
		b.upkeep.Set(&a.timer, a.heard.Add(b.timers.Heartbeat))
	case hasAnswers:
		b.upkeep.Set(&a.timer, at)
	default:
		if b.upkeep.Stop(&a.timer); len(a.tmgis) == 0 {
			delete(b.servers, a.name)
		}
	}
}

// attend does the task for which reschedule set the timer.
func (b *BMSC) attend(a *account) {
	defer b.reschedule(a)
	a.answers.expire(b.now)
	switch {
	case a.waiting == nil:
		if len(a.expired)+len(a.news) > 0 || a.heartbeats && len(a.tmgis) > 0 {
			b.sendNews(a)
		}
	case b.retry(a.waiting, a.via):
	case a.heartbeats: // clause 5.6.8
		b.stats.PathFailures++
		b.abandon(a, ErrPathFailed)
		a.answers = answerCache{} // they promise what is gone
	default: // the server never promised to be reachable, so it keeps its TMGIs
		b.stats.Unsent++
		b.stopWaiting(a)
	}
}

// sendNews sends a notification, which is a heartbeat if there is no news.
func (b *BMSC) sendNews(a *account) {
	tmgis, bearers := min(len(a.expired), maxList), min(len(a.news), maxList)
	req := NotificationRequest{Envelope: b.envelope(a.node, a.heartbeats), Expired: a.expired[:tmgis], Bearers: a.news[:bearers]}
	a.waiting, b.asked[req.HopByHop] = b.ask(req.message(b.dictionary), a.via), a
	a.expired, a.news = slices.Clone(a.expired[tmgis:]), slices.Clone(a.news[bearers:])
}

func (b *BMSC) pushAnswer(from Host, m *diam.Message) error {
	answer, malformed := decode(commandGNA, m, readNotificationAnswer)
	if m == nil || m.Header == nil {
		return malformed.as(ErrMalformed)
	}
	a := b.asked[m.Header.HopByHopID]
	if a == nil || !a.waiting.answeredBy(m) || from.canonical() != a.via.canonical() {
		return errUnexpectedAnswer
	}
	if malformed != nil {
		return malformed.as(ErrMalformed)
	}
	if answer.Failure.isTransient() { // as from a relay that has lost the server
		a.waiting.repeat = false
		return answer.Failure.as(ErrRefused)
	}
	b.stopWaiting(a)
	if a.heard = b.now; answer.Origin.Host.canonical() == a.node.Host.canonical() {
		b.hear(a, &answer.Envelope)
	}
	b.reschedule(a)
	return answer.Failure.as(ErrRefused)
}
