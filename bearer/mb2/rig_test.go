package mb2_test

import (
	"fmt"
	"net/netip"
	"testing"
	"time"

	"github.com/fiorix/go-diameter/v4/diam"
	"github.com/stretchr/testify/require"

	"github.com/mcx-go/mbms/bearer"
	"github.com/mcx-go/mbms/bearer/mb2"
	"github.com/mcx-go/mbms/floorctl"
)

var (
	epoch      = time.Unix(1.8e9, 0)
	bmscNode   = mb2.Node{Host: "bmsc.example.net", Realm: "example.net"}
	serverNode = mb2.Node{Host: "mcptt.example.org", Realm: "example.org"}
)

// rig is a BM-SC and a server on a simulated clock. Every message passes as bytes.
type rig struct {
	t      testing.TB
	now    time.Time
	cfg    mb2.BMSCConfig
	bmsc   *mb2.BMSC
	server *mb2.Server
	// link returns the copies of a message that arrive. Nil passes each once.
	link func(m *diam.Message, toBMSC bool) []*diam.Message

	sent             []*diam.Message
	atBMSC, atServer []mb2.Event // other than EventSend
	onAir, announced map[mb2.BearerID]mb2.Bearer
	requests         uint32
}

func newRig(t testing.TB, changes ...func(*mb2.BMSCConfig)) *rig {
	r := &rig{t: t, now: epoch, cfg: mb2.BMSCConfig{Node: bmscNode, Dictionary: dictionary, FirstTMGI: tmgi(1), Address: netip.MustParseAddrPort("192.0.2.7:20000")}}
	for _, change := range changes {
		change(&r.cfg)
	}
	r.restartBMSC()
	r.restartServer()
	return r
}

func (r *rig) restartBMSC() {
	r.bmsc, r.onAir = must(mb2.NewBMSC(r.cfg)), map[mb2.BearerID]mb2.Bearer{}
}

func (r *rig) restartServer() {
	r.server = must(mb2.NewServer(mb2.ServerConfig{Node: serverNode, Dictionary: dictionary, BMSC: mb2.Node{Realm: bmscNode.Realm}}))
	r.announced = map[mb2.BearerID]mb2.Bearer{}
}

func cut(*diam.Message, bool) []*diam.Message { return nil }

func (r *rig) carry(e mb2.Event, toBMSC bool) {
	r.sent = append(r.sent, e.Message)
	copies := []*diam.Message{overWire(r.t, e.Message)}
	if r.link != nil {
		copies = r.link(copies[0], toBMSC)
	}
	for _, m := range copies {
		if toBMSC {
			_ = r.bmsc.Push(r.now, serverNode.Host, m)
		} else if e.To == serverNode.Host {
			_ = r.server.Push(r.now, m)
		}
	}
}

func track(events *[]mb2.Event, running map[mb2.BearerID]mb2.Bearer, e mb2.Event) {
	switch *events = append(*events, e); e.Kind {
	case mb2.EventStarted, mb2.EventUpdated, mb2.EventReconfigured:
		running[e.Bearer.ID] = e.Bearer
	case mb2.EventEnded, mb2.EventLost:
		delete(running, e.Bearer.ID)
	}
}

// run polls both ends, only at their deadlines, until d has passed.
func (r *rig) run(d time.Duration) {
	for end, turns := r.now.Add(d), 0; ; turns++ {
		require.Less(r.t, turns, 100000, "a deadline does not move")
		atBMSC, bmscBusy := r.bmsc.Deadline()
		atServer, serverBusy := r.server.Deadline()
		isBMSC := bmscBusy && (!serverBusy || !atBMSC.After(atServer))
		at, poll, events, running := atServer, r.server.Poll, &r.atServer, r.announced
		if isBMSC {
			at, poll, events, running = atBMSC, r.bmsc.Poll, &r.atBMSC, r.onAir
		}
		if !bmscBusy && !serverBusy || at.After(end) {
			r.now = end
			return
		}
		if at.After(r.now) {
			r.now = at
		}
		for e, ok := poll(r.now); ok; e, ok = poll(r.now) {
			if e.Kind == mb2.EventSend {
				r.carry(e, !isBMSC)
			} else {
				track(events, running, e)
			}
		}
	}
}

// expect takes the events so far, and compares their kinds and causes.
func (r *rig) expect(events *[]mb2.Event, want ...any) []mb2.Event {
	r.t.Helper()
	got := *events
	*events = nil
	i := -1
	for _, w := range want {
		if cause, ok := w.(error); ok {
			require.ErrorIs(r.t, got[i].Err, cause)
			continue
		}
		i++
		require.Greater(r.t, len(got), i, "%v is missing", w)
		require.Equal(r.t, w, got[i].Kind, "event %d: %v, %v", i, got[i].Kind, got[i].Err)
	}
	require.Len(r.t, got, i+1)
	return got
}

// from gives a request the envelope of a hand-driven standard server.
func (r *rig) from(host mb2.Host, req mb2.ActionRequest) mb2.ActionRequest {
	r.requests++
	req.HopByHop, req.EndToEnd, req.Session = r.requests, r.requests, fmt.Sprint(host, ";1;", r.requests)
	req.Origin, req.Destination = mb2.Node{Host: host, Realm: "example.org"}, mb2.Node{Realm: bmscNode.Realm}
	return req
}

func (r *rig) push(via mb2.Host, req mb2.ActionRequest) (answer mb2.ActionAnswer) {
	r.t.Helper()
	err := r.bmsc.Push(r.now, via, must(req.Marshal(dictionary)))
	r.run(0)
	for i := len(r.sent) - 1; answer.Unmarshal(overWire(r.t, r.sent[i])) != nil; {
		i--
	}
	require.Equal(r.t, req.Session, answer.Session)
	require.Equal(r.t, answer.Failure != nil, err != nil)
	return answer
}

func (r *rig) ask(host mb2.Host, req mb2.ActionRequest) mb2.ActionAnswer {
	return r.push(host, r.from(host, req))
}

func (r *rig) control(host mb2.Host, req mb2.BearerRequest) mb2.BearerResponse {
	return r.ask(host, mb2.ActionRequest{Bearers: []mb2.BearerRequest{req}}).Bearers[0]
}

func (r *rig) allocate(host mb2.Host, count int, renew ...floorctl.TMGI) mb2.AllocationResponse {
	return *r.ask(host, mb2.ActionRequest{Allocation: &mb2.AllocationRequest{Count: count, Renew: renew}}).Allocation
}

// notifications takes the messages so far, and returns those that are notifications.
func (r *rig) notifications() (all []mb2.NotificationRequest) {
	for _, m := range r.sent {
		var n mb2.NotificationRequest
		if n.Unmarshal(m) == nil {
			all = append(all, n)
		}
	}
	r.sent = nil
	return all
}

func start(t floorctl.TMGI, areas ...bearer.ServiceArea) mb2.BearerRequest {
	return mb2.BearerRequest{TMGI: t, ServiceAreas: areas, QoS: &mb2.QoS{QCI: 65, Guaranteed: 256000}}
}

func stop(r mb2.BearerResponse) mb2.BearerRequest {
	return mb2.BearerRequest{Action: mb2.ActionStop, TMGI: r.TMGI, Flow: r.Flow}
}

func update(r mb2.BearerResponse, areas ...bearer.ServiceArea) mb2.BearerRequest {
	return mb2.BearerRequest{Action: mb2.ActionUpdate, TMGI: r.TMGI, Flow: r.Flow, ServiceAreas: areas}
}

var anyTMGI floorctl.TMGI

// wish is a request for RoHC and FEC.
func wish() mb2.Request {
	return mb2.Request{Bitrate: 256000, Bearer: bearer.Request{ServiceAreas: []bearer.ServiceArea{1}, SDP: sdp, RoHC: &bearer.RoHC{}, FEC: &bearer.FEC{}}}
}
