package mcptt_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcx-go/mbms/bearer"
	"github.com/mcx-go/mbms/bearer/mcptt"
	"github.com/mcx-go/mbms/floorctl"
	"github.com/mcx-go/mbms/msp"
	"github.com/mcx-go/mbms/paging"
)

// oneGroup is a group on one bearer, with Ann listening.
func oneGroup(tb testing.TB, cfg mcptt.ServerConfig) (*rig, *phone) {
	r := newRig(tb, cfg, announce(1))
	r.addGroup(engine)
	return r, r.addPhone(member(ann, engine))
}

func TestACallGivesEachEventOnceAndEveryFrame(t *testing.T) {
	for phase := range 3 {
		r, p := oneGroup(t, mcptt.ServerConfig{})
		r.addGroup(ladder)
		p.loses = everyThirdPeriod(phase)
		outside := r.newPhone(member(bob, engine))
		outside.loses = func(*cell, msp.Block) bool { return true }
		ok(t, r.server.Join(r.now, engine, bob))

		ok(t, r.server.Page(r.now, paging.Page{Group: engine}))
		ok(t, r.server.Page(r.now, paging.Page{Group: ladder}))
		r.run(600 * ms)
		r.floor(engine, "", taken(1, captain))
		r.floor(ladder, "", taken(1, eve))
		r.talk(ladder, eve, 0, 4*time.Second)
		speech := r.talk(engine, captain, 600*ms, 2*time.Second)
		r.run(2600 * ms)
		r.floor(engine, "", idle(2))
		r.run(31500 * ms) // the call ends by itself

		p.expect(t, "engine4 paged", "engine4 mapped 1", "engine4 Floor Taken captain", "engine4 path 1", "engine4 Floor Idle", "engine4 unmapped 1")
		outside.expect(t, "engine4 Floor Taken captain", "engine4 path unicast", "engine4 Floor Idle")
		p.heardWhole(t, speech)
		outside.heardWhole(t, speech)
		stats, _ := p.GroupStats(engine)
		require.Zero(t, stats.Unicast)
		require.InDelta(t, 33, stats.Recovered, 2)
		_, busy := p.Deadline()
		require.False(t, busy)
	}
}

func TestTheLastWordsSurviveAnImmediateEnd(t *testing.T) {
	for length := 400 * ms; length < 640*ms; length += frameTime {
		for phase := range 3 {
			r, p := oneGroup(t, mcptt.ServerConfig{})
			p.loses = everyThirdPeriod(phase)
			r.floor(engine, "", taken(1, captain))
			speech := r.talk(engine, captain, 600*ms, length)
			r.run(600*ms + length)
			r.server.End(r.now, engine)
			r.run(time.Second)
			p.heardWhole(t, speech)
		}
	}
}

func TestTheFirstWordsSurviveALateMap(t *testing.T) {
	control, media := announce(1, func(req *bearer.Request) { req.Period = 160 * ms }), announce(2, mediaOnly)
	r := newRig(t, mcptt.ServerConfig{}, control, media)
	must(r.server.SetGroup(r.now, mcptt.Group{ID: engine, Bearers: []floorctl.TMGI{media.TMGI}}))
	p := r.addPhone(member(ann, engine))
	r.run(320 * ms)
	speech := r.talk(engine, captain, 0, time.Second) // on air 120 ms before its Map
	r.run(2 * time.Second)
	p.expect(t, "engine4 mapped 2", "engine4 path 2")
	p.heardWhole(t, speech)
}

func TestMovesLoseNoFrame(t *testing.T) {
	for _, allowance := range []time.Duration{20 * ms, 120 * ms, 260 * ms} {
		for phase := range 6 {
			t.Run(fmt.Sprint(allowance, "/", phase), func(t *testing.T) {
				r, p := oneGroup(t, mcptt.ServerConfig{})
				c := r.cells[0]
				c.config.SYNC.Delay = allowance
				c.sender = must(bearer.NewSender(c.config))
				r.floor(engine, "", taken(1, captain))
				r.run(time.Second + time.Duration(phase)*frameTime)
				speech := r.talk(engine, captain, 0, 9*time.Second)
				for range 2 {
					p.loses = everyThirdPeriod(0)
					r.run(2 * time.Second)
					ok(t, r.server.SetListening(r.now, ann, c.TMGI, false))
					require.True(t, r.server.OnUnicast(engine, ann))
					r.run(allowance + 200*ms) // what is on its way still arrives
					p.loses = func(*cell, msp.Block) bool { return true }
					r.run(time.Second)
					ok(t, r.server.SetListening(r.now, ann, c.TMGI, true))
					require.False(t, r.server.OnUnicast(engine, ann))
				}
				p.loses = everyThirdPeriod(0)
				r.run(3500 * ms)
				p.heardWhole(t, speech)
				p.expect(t, "engine4 mapped 1", "engine4 Floor Taken captain", "engine4 path 1",
					"engine4 path unicast", "engine4 path 1", "engine4 path unicast", "engine4 path 1")
				stats, _ := p.GroupStats(engine)
				require.EqualValues(t, 4, stats.Moves)
				require.EqualValues(t, 2, r.server.Stats().ToUnicast)
				require.EqualValues(t, 2, r.server.Stats().ToBroadcast)
			})
		}
	}
}

func TestSilenceMovesOnlyAConnectedPhoneAndAnAnswerBringsItBack(t *testing.T) {
	r, p := oneGroup(t, mcptt.ServerConfig{Floor: floorctl.RepeaterConfig{RequestAcks: true}})
	steady, asleep := r.addPhone(member(bob, engine)), r.addPhone(member(eve, engine))
	for _, p := range []*phone{p, steady} {
		p.SetConnected(true)
		ok(t, r.server.SetState(p.id, floorctl.RRCConnected))
	}
	r.onOutput = func(out mcptt.Output) { require.NotEqual(t, mcptt.ToArbiter, out.To) }
	r.floor(engine, "", taken(1, captain))
	r.talk(engine, captain, 0, time.Minute)
	p.loses = between(start.Add(time.Second), start.Add(12*time.Second))
	asleep.loses = p.loses

	onUnicast := func() []bool {
		return []bool{r.server.OnUnicast(engine, ann), r.server.OnUnicast(engine, bob), r.server.OnUnicast(engine, eve)}
	}
	r.run(5 * time.Second)
	require.Equal(t, []bool{false, false, false}, onUnicast())
	r.run(4 * time.Second) // three requests, two seconds apart, have gone unanswered
	require.Equal(t, []bool{true, false, false}, onUnicast())
	r.run(2900 * ms) // what it gets by unicast asks for no answer
	require.Equal(t, []bool{true, false, false}, onUnicast())
	r.run(5 * time.Second)
	require.Equal(t, []bool{false, false, false}, onUnicast())
	p.expect(t, "engine4 mapped 1", "engine4 Floor Taken captain", "engine4 path 1", "engine4 Floor Idle",
		"engine4 Floor Taken captain", "engine4 path unicast", "engine4 path 1")
}

func TestAShedCallMovesToUnicastAndBack(t *testing.T) {
	r, p := oneGroup(t, mcptt.ServerConfig{})
	call, tmgi := r.addGroup(engine), r.cells[0].TMGI
	r.addGroup(ladder)
	other := r.addPhone(member(bob, ladder))
	speech := r.talk(engine, captain, 0, 5*time.Second)
	r.talk(ladder, eve, 0, 5*time.Second)
	r.run(time.Second)
	ok(t, r.server.SetShed(r.now, tmgi, call, true))
	ok(t, r.server.SetBearer(r.now, r.cells[0].Announcement)) // which changes nothing
	r.onOutput = func(out mcptt.Output) {
		m := new(floorctl.SubchannelMessage)
		require.False(t, out.To == mcptt.ToBearer && m.Unmarshal(out.Data[28:]) == nil && m.Group == engine, "a Map for a shed call")
	}
	r.run(time.Second)
	r.onOutput = nil
	require.True(t, r.server.OnUnicast(engine, ann))
	ok(t, r.server.SetShed(r.now, tmgi, call, false))
	r.run(4 * time.Second)
	p.expect(t, "engine4 mapped 1", "engine4 path 1", "engine4 path unicast", "engine4 paged", "engine4 path 1")
	p.heardWhole(t, speech)
	other.expect(t, "ladder2 mapped 1", "ladder2 path 1")
}

func TestABearerThatEndsLeavesItsGroupsOnUnicast(t *testing.T) {
	r, p := oneGroup(t, mcptt.ServerConfig{})
	c := r.cells[0]
	r.floor(engine, "", taken(1, captain))
	speech := r.talk(engine, captain, 0, 6*time.Second)
	r.run(time.Second)
	cancellation := bearer.Announcement{TMGI: c.TMGI}
	ok(t, r.server.SetBearer(r.now, cancellation))
	r.onOutput = func(out mcptt.Output) { require.Equal(t, mcptt.ToMember, out.To) }
	r.run(200 * ms)
	ok(t, p.SetBearer(cancellation))
	r.run(time.Second)
	p.expect(t, "engine4 mapped 1", "engine4 Floor Taken captain", "engine4 path 1", "engine4 path unicast", "engine4 unmapped 1")

	// The BM-SC is back, with another period.
	*c = *newRig(t, mcptt.ServerConfig{}, announce(1, func(req *bearer.Request) { req.Period = 80 * ms })).cells[0]
	p.modems[c], r.onOutput = must(msp.NewReassembler(msp.Config{Period: c.Period})), nil
	ok(t, r.server.SetBearer(r.now, c.Announcement))
	ok(t, p.SetBearer(c.Announcement))
	require.True(t, r.server.OnUnicast(engine, ann), "until she reports again")
	ok(t, r.server.SetListening(r.now, ann, c.TMGI, true))
	r.run(5 * time.Second)
	p.expect(t, "engine4 mapped 1", "engine4 path 1")
	p.heardWhole(t, speech)
}

func TestAGroupChangesBearersInMidSentence(t *testing.T) {
	for phase := range 4 {
		r := newRig(t, mcptt.ServerConfig{}, announce(1), announce(2, mediaOnly))
		r.addGroup(engine)
		p := r.addPhone(member(ann, engine))
		r.floor(engine, "", taken(1, captain))
		speech := r.talk(engine, captain, 100*ms, 3*time.Second)
		r.run(time.Second + time.Duration(phase)*frameTime)
		p.log = nil
		must(r.server.SetGroup(r.now, mcptt.Group{ID: engine, Bearers: []floorctl.TMGI{r.cells[1].TMGI}}))
		r.run(3 * time.Second)
		require.ElementsMatch(t, []string{"engine4 unmapped 1", "engine4 mapped 2", "engine4 paged", "engine4 path 2"}, p.log)
		p.heardWhole(t, speech)
	}
}

func TestAFloorBearerBringsTheFloorAndNoVoice(t *testing.T) {
	r := newRig(t, mcptt.ServerConfig{}, announce(1, func(req *bearer.Request) { req.Period = 160 * ms }), announce(2, mediaOnly))
	signalling, media := r.cells[0], r.cells[1]
	must(r.server.SetGroup(r.now, mcptt.Group{ID: engine, Bearers: []floorctl.TMGI{media.TMGI}, FloorBearers: []floorctl.TMGI{signalling.TMGI}}))
	both, far := r.addPhone(member(ann, engine)), r.addPhone(member(bob, engine))
	far.loses = func(c *cell, _ msp.Block) bool { return c == media }
	r.talk(engine, captain, 0, 3*time.Second)
	r.run(time.Second)
	both.log, far.log = nil, nil
	var want []string
	for n := range floorctl.Sequence(6) { // the slow bearer's copies come after the next change
		r.floor(engine, "", taken(2*n, captain))
		r.run(60 * ms)
		r.floor(engine, "", idle(2*n+1))
		r.run(60 * ms)
		want = append(want, "engine4 Floor Taken captain", "engine4 Floor Idle")
	}
	r.run(2 * time.Second)
	both.expect(t, want...)
	far.expect(t, want...)
	require.Empty(t, far.played)

	r.server.End(r.now, engine)
	r.run(2 * time.Second)
	both.expect(t, "engine4 unmapped 2", "engine4 unmapped 1")
	ok(t, r.server.SetListening(r.now, bob, media.TMGI, false))
	require.True(t, r.server.OnUnicast(engine, bob))
}

func TestAMemberAsksForTheFloorAndDoesNotHearItself(t *testing.T) {
	r, p := oneGroup(t, mcptt.ServerConfig{})
	other := r.addPhone(member(bob, engine))
	ok(t, r.server.SetListening(r.now, ann, r.cells[0].TMGI, false)) // and yet she hears it
	var arbiter []string
	r.onOutput = func(out mcptt.Output) {
		if m := new(floorctl.Message); out.To == mcptt.ToArbiter {
			ok(t, m.Unmarshal(out.Data))
			arbiter = append(arbiter, fmt.Sprint(out.User, " ", m.Type, " ", m.Acknowledged.Value))
		}
		require.False(t, out.To == mcptt.ToMember && out.Kind == bearer.KindVoice)
	}
	ok(t, p.Send(r.now, engine, &floorctl.Message{Type: floorctl.FloorRequest}))
	r.run(200 * ms)
	speech := r.talk(engine, ann, 100*ms, time.Second)
	r.floor(engine, ann, &floorctl.Message{Type: floorctl.FloorGranted, AckRequested: true, AudioSSRC: floorctl.Some(speech.next.talk)})
	r.floor(engine, bob, taken(1, ann))
	r.run(1100 * ms)
	ok(t, p.Send(r.now, engine, &floorctl.Message{Type: floorctl.FloorRelease}))
	r.run(50 * ms)
	released := idle(2)
	released.AckRequested = true
	r.floor(engine, bob, released)
	r.run(time.Second)

	require.Equal(t, []string{
		string(ann) + " Floor Request Floor Request", string(ann) + " Floor Ack Floor Granted",
		string(ann) + " Floor Release Floor Request", string(bob) + " Floor Ack Floor Idle",
	}, arbiter)
	p.expect(t, "engine4 mapped 1", "engine4 Floor Granted ann", "engine4 Floor Idle")
	other.expect(t, "engine4 mapped 1", "engine4 Floor Taken ann", "engine4 path 1", "engine4 Floor Idle")
	require.Empty(t, p.played)
	require.EqualValues(t, 50, p.Stats().Own)
	other.heardWhole(t, speech)
}

func TestAPrivatePageWakesOnePhoneOnItsOwnBearer(t *testing.T) {
	r := newRig(t, mcptt.ServerConfig{}, announce(1), announce(2))
	p, other := r.newPhone(member(ann)), r.newPhone(member(bob))
	sent := map[floorctl.ServiceID]int{}
	r.onOutput = func(out mcptt.Output) { sent[out.Bearer.ServiceID()]++ }
	var wakes []paging.Wake
	p.onEvent = func(e mcptt.Event) { wakes = append(wakes, e.Wake) }
	page := paging.Page{User: ann, Emergency: true}

	ok(t, r.server.Page(r.now, page)) // nobody knows where she is
	r.run(time.Second)
	require.Equal(t, map[floorctl.ServiceID]int{1: 3, 2: 3}, sent)
	require.Equal(t, []paging.Wake{{Page: page, ServiceRequest: true}}, wakes)

	ok(t, r.server.SetListening(r.now, ann, r.cells[1].TMGI, true))
	ok(t, r.server.Page(r.now, page))
	r.run(200 * ms)
	r.server.CancelPage(page)
	r.run(time.Second)
	require.Equal(t, map[floorctl.ServiceID]int{1: 3, 2: 4}, sent)
	require.Len(t, wakes, 2)
	other.expect(t)
}

func TestARestartOfTheServerCostsNothingThatWasSent(t *testing.T) {
	groups := []mcptt.GroupID{engine, ladder}
	r := newRig(t, mcptt.ServerConfig{}, announce(1))
	r.addGroup(engine)
	r.addGroup(ladder)
	p := r.addPhone(member(ann, engine))
	r.floor(engine, "", taken(900, captain))
	speech := r.talk(engine, captain, 0, 3*time.Second)
	r.talk(ladder, eve, 0, 3*time.Second)
	r.run(time.Second)
	p.log = nil

	r.startServer(mcptt.ServerConfig{})
	for _, g := range slices.Backward(groups) {
		r.addGroup(g)
	}
	r.register(p)
	r.floor(engine, "", taken(0, captain)) // the arbiter has restarted too
	r.run(2 * time.Second)
	r.floor(engine, "", idle(1))
	r.run(time.Second)
	p.heardWhole(t, speech)
	p.expect(t, "engine4 Floor Idle")
}

func TestATalkerOfWhomNothingIsHeardIsDropped(t *testing.T) {
	r, p := oneGroup(t, mcptt.ServerConfig{})
	r.floor(engine, "", taken(1, captain))
	r.run(6 * time.Second) // the repeats keep him
	p.expect(t, "engine4 mapped 1", "engine4 Floor Taken captain")
	p.loses = between(r.now, r.now.Add(5*time.Second))
	r.run(3400 * ms)
	p.expect(t)
	r.run(700 * ms)
	p.expect(t, "engine4 Floor Idle")
	r.run(2 * time.Second)
	p.expect(t, "engine4 Floor Taken captain")

	r.server.End(r.now, engine) // with no Floor Idle
	r.run(1200 * ms)
	p.expect(t, "engine4 unmapped 1", "engine4 Floor Idle")

	r.floor(engine, "", idle(2))
	r.run(time.Second)
	p.loses = between(r.now, r.now.Add(time.Hour))
	r.run(29 * time.Second)
	p.expect(t, "engine4 mapped 1", "engine4 Floor Idle")
	r.run(time.Second)
	p.expect(t, "engine4 unmapped 1")
	require.Zero(t, p.Stats().Mappings)
}
