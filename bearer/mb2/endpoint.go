package mb2

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/fiorix/go-diameter/v4/diam"
	"github.com/fiorix/go-diameter/v4/diam/dict"

	"github.com/mcx-go/mbms/floorctl"
	"github.com/mcx-go/mbms/internal/clock"
	"github.com/mcx-go/mbms/internal/ring"
)

// maxEvents is how many events may wait for Poll before further input is refused.
const maxEvents = 4096

// Timers says how one end finds out that the other is gone. The standard gives no
// values. With the defaults it takes at most 10 s + 4 × 5 s = 30 s.
type Timers struct {
	// Heartbeat is the interval between requests on a quiet link. The default is 10 s.
	Heartbeat time.Duration
	// Timeout is the wait for an answer before a request is sent again. The default
	// is 5 s.
	Timeout time.Duration
	// Attempts is how many copies of a request may go unanswered. Then the path has
	// failed, and all TMGIs and bearers between the two ends are gone. The default is 4.
	Attempts int
}

// endpoint is what a BMSC and a Server have in common: a name, numbers for their
// requests, and the queue behind Poll.
type endpoint struct {
	self       Node
	timers     Timers
	dictionary *dict.Parser
	counter    RestartCounter

	born     time.Time // of the first call
	running  bool
	now      clock.Instant
	requests uint32
	lastID   BearerID
	events   ring.Queue[Event]
	stats    Stats
}

func newEndpoint(self Node, counter RestartCounter, t Timers, d *dict.Parser) (e endpoint, err error) {
	e = endpoint{self: self, counter: counter, timers: Timers{
		Heartbeat: cmp.Or(t.Heartbeat, 10*time.Second), Timeout: cmp.Or(t.Timeout, 5*time.Second), Attempts: cmp.Or(t.Attempts, 4),
	}}
	switch t = e.timers; {
	case !isIdentity(string(self.Host)) || !isIdentity(string(self.Realm)):
		return e, fmt.Errorf("%w: Node needs a Host and a Realm that are domain names, not %.300q", ErrConfig, self)
	case t.Heartbeat < time.Millisecond || t.Heartbeat > day:
		return e, fmt.Errorf("%w: Timers.Heartbeat %v is not within 1ms to 24h", ErrConfig, t.Heartbeat)
	case t.Attempts < 1 || t.Attempts > 100:
		return e, fmt.Errorf("%w: Timers.Attempts %d is not within 1 to 100", ErrConfig, t.Attempts)
	case t.Timeout < time.Millisecond || t.Timeout > repeatWindow/time.Duration(t.Attempts):
		return e, fmt.Errorf("%w: Timers.Timeout %v is under 1ms, or %d attempts outlast the %v in which a repeated request is recognised",
			ErrConfig, t.Timeout, t.Attempts, repeatWindow)
	}
	if e.dictionary = d; d == nil {
		e.dictionary, err = NewDictionary()
	}
	return e, err
}

func (e *endpoint) setClock(now time.Time) {
	if e.now = clock.At(now); !e.running {
		e.born, e.running = e.now.Time(), true
		e.counter = cmp.Or(e.counter, RestartCounter(e.born.Unix()))
	}
}

// begin opens a call that may add events.
func (e *endpoint) begin(now time.Time) error {
	if e.setClock(now); e.events.Len() >= maxEvents {
		return fmt.Errorf("%w: %d events wait for Poll", ErrFull, e.events.Len())
	}
	return nil
}

func (e *endpoint) emit(event Event) { *e.events.Push() = event }

func (e *endpoint) pop() (event Event, ok bool) {
	if ok = e.events.Len() > 0; ok {
		slot := e.events.Pop()
		event, *slot = *slot, Event{}
	}
	return event, ok
}

// envelope returns the envelope of a new request. Its identifiers include the time of
// the first call, so that they differ after a restart (RFC 6733, 3 and 8.8).
func (e *endpoint) envelope(to Node, withCounter bool) Envelope {
	e.requests++
	id := uint32(e.born.Unix())<<20 + uint32(e.born.Nanosecond()/1000) + e.requests
	return Envelope{
		HopByHop: id, EndToEnd: id, Session: fmt.Sprintf("%s;%d;%d;%d", e.self.Host, uint32(e.born.Unix()), e.requests, e.born.Nanosecond()),
		Origin: e.self, Destination: to, OriginState: e.counter,
		RestartCounter: floorctl.Optional[RestartCounter]{Value: e.counter, Valid: withCounter},
	}
}

// answer queues the answer to the request m, which may be malformed in any way.
func (e *endpoint) answer(m *diam.Message, to Host, withCounter bool, failure *Failure, body []*diam.AVP) {
	envelope := Envelope{
		HopByHop: m.Header.HopByHopID, EndToEnd: m.Header.EndToEndID, Origin: e.self, OriginState: e.counter,
		RestartCounter: floorctl.Optional[RestartCounter]{Value: e.counter, Valid: withCounter},
	}
	room := MaxMessageSize / 2
	for _, a := range m.AVP {
		switch {
		case !isWhole(a, maxDepth):
		case avpSessionID.defines(a) && envelope.Session == "" && a.Len() <= maxEcho:
			envelope.Session = string(a.Data.Serialize())
		case avpProxyInfo.defines(a) && len(envelope.Proxies) < maxList && a.Len() <= room:
			envelope.Proxies, room = append(envelope.Proxies, a), room-a.Len()
		}
	}
	c := command{code: m.Header.CommandCode}
	if c.code == CommandAction && !failure.isProtocolError() {
		envelope.Features = supportedFeatures
	}
	reply := c.build(e.dictionary, &envelope, failure, body)
	reply.Header.ApplicationID = m.Header.ApplicationID
	reply.Header.CommandFlags &= m.Header.CommandFlags | ^uint8(diam.ProxiableFlag)
	e.emit(Event{Kind: EventSend, Message: reply, To: to})
	if e.stats.Received++; failure != nil {
		e.stats.Refused++
	}
}

// checkDestination refuses a request that is for another node (RFC 6733, 6.1.4).
func (e *endpoint) checkDestination(to Node) *Failure {
	switch {
	case to.Host != "" && to.Host.canonical() != e.self.Host.canonical():
		return &Failure{Code: diam.UnableToDeliver, Text: fmt.Sprintf("this is %s, not %s", e.self.Host, to.Host)}
	case to.Host == "" && !strings.EqualFold(string(to.Realm), string(e.self.Realm)):
		return &Failure{Code: diam.RealmNotServed, Text: fmt.Sprintf("this is realm %s, not %s", e.self.Realm, to.Realm)}
	}
	return nil
}

// exchange is a request that waits for its answer. Each end has at most one for each
// peer, so requests take effect in the order in which they were made.
type exchange struct {
	request *diam.Message
	misses  int // copies sent since the peer was last heard
	due     clock.Instant
	// repeat is the T flag for the next copy. After an error answer it must be clear.
	repeat bool
}

func (e *endpoint) ask(request *diam.Message, to Host) *exchange {
	x := &exchange{request: request}
	e.stats.Sent++
	e.transmit(x, to)
	return x
}

// retry sends another copy, and reports false if the attempts are used up.
func (e *endpoint) retry(x *exchange, to Host) bool {
	if x.misses >= e.timers.Attempts {
		return false
	}
	e.stats.Retransmitted++
	e.transmit(x, to)
	return true
}

func (e *endpoint) transmit(x *exchange, to Host) {
	m := newMessage(*x.request.Header, e.dictionary)
	if m.AVP = slices.Clone(x.request.AVP); x.repeat {
		m.Header.CommandFlags |= diam.RetransmittedFlag
	}
	x.misses, x.due, x.repeat = x.misses+1, e.now.Add(e.timers.Timeout), true
	e.emit(Event{Kind: EventSend, Message: m, To: to})
}

func (x *exchange) answeredBy(m *diam.Message) bool {
	return x != nil && m != nil && m.Header != nil &&
		m.Header.HopByHopID == x.request.Header.HopByHopID && m.Header.EndToEndID == x.request.Header.EndToEndID
}

var errUnexpectedAnswer = fmt.Errorf("%w: no request waits for this answer", ErrUnknown)

// incarnation is the latest restart counters that a peer has sent. Origin-State-Id
// serves for a peer that lacks FeatureHeartbeat.
type incarnation struct {
	counter, state floorctl.Optional[RestartCounter]
}

// observe compares a message's counter with the stored one. It returns 1 if the peer
// has restarted, -1 if the message is from before the latest restart, and otherwise 0.
func (i *incarnation) observe(e *Envelope) int {
	order := advance(&i.state, floorctl.Optional[RestartCounter]{Value: e.OriginState, Valid: e.OriginState != 0})
	if e.RestartCounter.Valid && i.counter.Valid {
		order = 0
	}
	return cmp.Or(advance(&i.counter, e.RestartCounter), order)
}

func advance(stored *floorctl.Optional[RestartCounter], seen floorctl.Optional[RestartCounter]) int {
	const half = 1 << 31 // a counter that falls by more has wrapped round
	switch old := *stored; {
	case !seen.Valid || seen == old:
		return 0
	case !old.Valid:
		*stored = seen
		return 0
	case seen.Value < old.Value && old.Value-seen.Value < half:
		return -1
	}
	*stored = seen
	return 1
}
