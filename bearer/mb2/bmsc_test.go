package mb2_test

import (
	"math"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcx-go/mbms/bearer"
	"github.com/mcx-go/mbms/bearer/mb2"
	"github.com/mcx-go/mbms/floorctl"
)

func tmgis(ids ...floorctl.ServiceID) (all []floorctl.TMGI) {
	for _, id := range ids {
		all = append(all, tmgi(id))
	}
	return all
}

func TestAllocationRenewalAndExpiry(t *testing.T) {
	r := newRig(t)
	require.Equal(t, mb2.AllocationResponse{TMGIs: tmgis(1, 2, 3), Lifetime: time.Hour, Result: mb2.AllocationSuccess}, r.allocate("a", 3))
	started := r.control("a", start(tmgi(2), 1))
	r.run(time.Hour - time.Nanosecond)
	require.Equal(t, mb2.AllocationResponse{TMGIs: tmgis(1), Lifetime: time.Hour, Result: mb2.AllocationSuccess | mb2.AllocationTMGIUnknown},
		r.allocate("a", 0, tmgis(1, 1, 9)...))
	require.Empty(t, r.notifications(), "a server without the feature gets no heartbeats")

	r.run(time.Nanosecond)
	r.expect(&r.atBMSC, mb2.EventStarted, mb2.EventEnded, mb2.ErrExpired)
	news := r.notifications()
	require.Len(t, news, 1)
	require.Equal(t, mb2.Node{Host: "a", Realm: "example.org"}, news[0].Destination)
	require.ElementsMatch(t, tmgis(2, 3), news[0].Expired)
	require.Equal(t, []mb2.BearerNotification{{TMGI: tmgi(2), Flow: started.Flow.Value, Status: mb2.StatusTerminated}}, news[0].Bearers)
	require.False(t, news[0].RestartCounter.Valid)

	r.run(time.Minute)
	require.Equal(t, slices.Repeat(news, 3), r.notifications(), "four attempts in all")
	require.Equal(t, 1, r.bmsc.Stats().TMGIs, "silence costs that server nothing")

	r.now = r.now.Add(time.Hour) // with no Poll
	require.Equal(t, mb2.AllocationResponse{Result: mb2.AllocationTMGIUnknown}, r.allocate("a", 0, tmgi(1)))
	r.run(5 * time.Minute)
	require.Zero(t, r.bmsc.Stats().Servers)
	_, busy := r.bmsc.Deadline()
	require.False(t, busy)
}

func TestDeallocationEndsBearers(t *testing.T) {
	r := newRig(t)
	r.control("a", start(anyTMGI, 1))
	r.control("a", start(anyTMGI, 1))
	r.control("b", start(anyTMGI, 1))
	require.Equal(t, []mb2.DeallocationResponse{
		{TMGI: tmgi(1), Result: mb2.DeallocationSuccess}, {TMGI: tmgi(3), Result: mb2.DeallocationNotAuthorised}, {TMGI: tmgi(9), Result: mb2.DeallocationTMGIUnknown},
	}, r.ask("a", mb2.ActionRequest{Deallocation: &mb2.DeallocationRequest{TMGIs: tmgis(1, 3, 9)}}).Deallocation)
	require.Len(t, r.onAir, 2)
	r.ask("a", mb2.ActionRequest{Deallocation: &mb2.DeallocationRequest{}})
	require.Len(t, r.onAir, 1)
	require.Equal(t, mb2.Host("b"), r.onAir[3].Server)
	next := r.control("a", start(anyTMGI, 1))
	require.Equal(t, tmgi(4), next.TMGI, "what was just freed is reused last")
	require.EqualValues(t, 20003, next.Address.Port())
}

func TestStartUpdateAndStop(t *testing.T) {
	r := newRig(t, func(c *mb2.BMSCConfig) { c.Frequency = 6300 })
	first := r.control("a", start(anyTMGI, 1, 2))
	require.Equal(t, mb2.BearerResponse{
		Result: mb2.BearerSuccess, TMGI: tmgi(1), Flow: floorctl.Some[mb2.FlowID](1), Lifetime: time.Hour,
		Address: netip.MustParseAddrPort("192.0.2.7:20000"), Frequencies: []bearer.EARFCN{6300},
	}, first)
	r.run(10 * time.Minute)
	second := r.control("a", start(first.TMGI, 3))
	require.Equal(t, 50*time.Minute, second.Lifetime)
	require.NotEqual(t, first.Flow, second.Flow)
	require.NotEqual(t, first.Address, second.Address)
	spare := r.allocate("a", 1).TMGIs[0]

	withQoS := func(req mb2.BearerRequest, q *mb2.QoS) mb2.BearerRequest {
		req.QoS = q
		return req
	}
	before := r.bmsc.Stats()
	var requests []mb2.BearerRequest
	var want []mb2.BearerResult
	for _, c := range []struct {
		mb2.BearerResult
		mb2.BearerRequest
	}{
		{mb2.BearerInvalidCombination, start(anyTMGI)},
		{mb2.BearerInvalidCombination, withQoS(start(anyTMGI, 1), nil)},
		{mb2.BearerInvalidCombination, update(first)},
		{mb2.BearerInvalidCombination, stop(mb2.BearerResponse{TMGI: first.TMGI})},
		{mb2.BearerInvalidCombination, stop(mb2.BearerResponse{Flow: first.Flow})},
		{mb2.BearerTMGIUnknown, start(tmgi(99), 1)},
		{mb2.BearerTMGINotInUse, stop(mb2.BearerResponse{TMGI: spare, Flow: first.Flow})},
		{mb2.BearerFlowUnknown, stop(mb2.BearerResponse{TMGI: first.TMGI, Flow: floorctl.Some[mb2.FlowID](9)})},
		{mb2.BearerAreaOverlaps, start(first.TMGI, 9, 2)},
		{mb2.BearerAreaOverlaps, update(first, 3)},
		{mb2.BearerAreaUnknown, mb2.BearerRequest{QoS: &mb2.QoS{}, Cells: make([]mb2.Cell, 1)}},
		{mb2.BearerQoSRefused, withQoS(update(first), &mb2.QoS{Guaranteed: 1e6})},
		{mb2.BearerQoSRefused, withQoS(update(first), &mb2.QoS{QCI: 66})},
		{mb2.BearerQoSRefused, withQoS(start(anyTMGI, 1), &mb2.QoS{Guaranteed: 2e6, Maximum: 1e6})},
		{mb2.BearerQoSRefused, withQoS(start(anyTMGI, 1), &mb2.QoS{Guaranteed: 100})},
	} {
		requests, want = append(requests, c.BearerRequest), append(want, c.BearerResult)
	}
	var got []mb2.BearerResult
	for _, response := range r.ask("a", mb2.ActionRequest{Bearers: requests}).Bearers {
		got = append(got, response.Result)
	}
	require.Equal(t, want, got)
	before.Received++
	require.Equal(t, before, r.bmsc.Stats(), "a refusal takes nothing")

	priority := mb2.RetentionPriority{Level: 1, Preempts: true}
	require.Equal(t, mb2.BearerSuccess, r.control("a", withQoS(update(first, 2, 4), &mb2.QoS{QCI: 65, Guaranteed: 256000, Priority: priority})).Result)
	require.Equal(t, []bearer.ServiceArea{2, 4}, r.onAir[1].Announcement.ServiceAreas)
	require.Equal(t, priority, r.onAir[1].QoS.Priority)
	require.Equal(t, mb2.BearerSuccess, r.control("a", update(second, 1)).Result, "the update has freed area 1")
	require.Equal(t, mb2.BearerResponse{Result: mb2.BearerSuccess, TMGI: first.TMGI, Flow: first.Flow}, r.control("a", stop(first)))
	require.EqualValues(t, 3, r.control("a", start(first.TMGI, 2)).Flow.Value, "a flow ID is not reused")
	r.expect(&r.atBMSC, mb2.EventStarted, mb2.EventStarted, mb2.EventUpdated, mb2.EventUpdated, mb2.EventEnded, mb2.EventStarted)
}

func TestAStartTimeDelaysTheBearer(t *testing.T) {
	r := newRig(t)
	at := func(d time.Duration) mb2.BearerResponse {
		req := start(anyTMGI, 1)
		req.StartTime = r.now.Add(d)
		return r.control("a", req)
	}
	require.Equal(t, mb2.BearerStartTimeRefused, at(time.Hour).Result)
	require.Equal(t, mb2.BearerStartTimeRefused, at(-2*time.Minute).Result)
	later := at(time.Minute)
	require.Equal(t, mb2.BearerSuccess|mb2.BearerPending, later.Result)
	r.control("a", update(later, 5))
	r.control("a", stop(at(time.Second)))
	r.run(time.Minute - 1)
	r.expect(&r.atBMSC, mb2.EventEnded)
	r.run(1)
	require.Equal(t, []bearer.ServiceArea{5}, r.expect(&r.atBMSC, mb2.EventStarted)[0].Bearer.Announcement.ServiceAreas)
	require.Equal(t, mb2.StatusActivated, r.notifications()[0].Bearers[0].Status)
	require.Equal(t, mb2.BearerSuccess, at(-time.Second).Result)
}

func TestTheOperatorsPolicy(t *testing.T) {
	r := newRig(t, func(c *mb2.BMSCConfig) {
		c.IsServer = func(h mb2.Host) bool { return h == "a" }
		c.AreaOf = func(c mb2.Cell) (bearer.ServiceArea, bool) { return bearer.ServiceArea(c[6] / 10), c[6] != 0 }
		c.Admit = func(b mb2.Bearer) mb2.BearerResult {
			if slices.Contains(b.Announcement.ServiceAreas, 13) {
				return mb2.BearerAreaRefused
			}
			return mb2.BearerSuccess
		}
		c.Secure = true
	})
	require.EqualValues(t, 5003, r.ask("b", mb2.ActionRequest{}).Failure.Code)
	cells := []mb2.Cell{{6: 21}, {6: 11}, {6: 22}}
	started := r.control("A", mb2.BearerRequest{QoS: &mb2.QoS{}, Cells: cells})
	require.True(t, started.Secure)
	require.Equal(t, mb2.BearerAreaUnknown, r.control("a", mb2.BearerRequest{QoS: &mb2.QoS{}, Cells: []mb2.Cell{{}}}).Result)
	require.Equal(t, mb2.BearerAreaRefused, r.control("a", start(anyTMGI, 13)).Result)
	require.Equal(t, mb2.BearerAreaRefused, r.control("a", update(started, 13)).Result)
	r.control("a", stop(started))
	ended := r.expect(&r.atBMSC, mb2.EventStarted, mb2.EventEnded)[1].Bearer
	require.Equal(t, []bearer.ServiceArea{1, 2}, ended.Announcement.ServiceAreas)
	require.Equal(t, cells, ended.Cells)
	require.Equal(t, 1, r.bmsc.Stats().TMGIs)
}

func TestOneServerCannotTouchAnothers(t *testing.T) {
	r := newRig(t, func(c *mb2.BMSCConfig) { c.IsAgent = func(h mb2.Host) bool { return h == "relay" } })
	first := mb2.ActionRequest{Bearers: []mb2.BearerRequest{start(anyTMGI, 1)}}
	first.RestartCounter = floorctl.Some[mb2.RestartCounter](1)
	first = r.from("a", first)
	mine := r.push("a", first).Bearers[0]
	for _, req := range []mb2.BearerRequest{stop(mine), update(mine, 2), start(mine.TMGI, 2)} {
		require.Equal(t, mb2.BearerNotAuthorised, r.control("b", req).Result)
	}
	require.Equal(t, mb2.AllocationResponse{Result: mb2.AllocationNotAuthorised}, r.allocate("b", 0, mine.TMGI))

	routed := func(origin, via mb2.Host, route ...mb2.Host) mb2.ActionAnswer {
		req := r.from(origin, mb2.ActionRequest{Bearers: []mb2.BearerRequest{stop(mine)}})
		req.Route, req.RestartCounter = route, floorctl.Some[mb2.RestartCounter](99)
		return r.push(via, req)
	}
	require.EqualValues(t, 5003, routed("a", "b").Failure.Code, "b gives a's name")
	require.EqualValues(t, 5003, routed("a", "b", "a").Failure.Code, "b poses as a relay")
	require.EqualValues(t, 5003, routed("a", "relay", "a", "b").Failure.Code, "b does so behind a real one")
	require.Equal(t, mb2.BearerNotAuthorised, routed("a", "relay", "b").Bearers[0].Result, "the first Route-Record counts")
	first.Origin.Host = "b"
	require.NotEqual(t, mine.TMGI, r.push("b", first).Bearers[0].TMGI, "b repeats a's identifiers")
	require.Equal(t, []bearer.ServiceArea{1}, r.onAir[1].Announcement.ServiceAreas)

	req := r.from("a", mb2.ActionRequest{Bearers: []mb2.BearerRequest{stop(mine)}})
	req.Route = []mb2.Host{"A"}
	require.Equal(t, mb2.BearerSuccess, r.push("Relay", req).Bearers[0].Result)
}

func TestARepeatedRequestAllocatesNothingTwice(t *testing.T) {
	r := newRig(t)
	req := r.from("a", mb2.ActionRequest{Allocation: &mb2.AllocationRequest{Count: 2}, Bearers: []mb2.BearerRequest{start(anyTMGI, 1)}})
	want := r.push("a", req)
	for range 3000 {
		r.allocate("a", 0, tmgi(1))
	}
	r.run(4*time.Minute - 1)
	req.HopByHop++ // as after a change of relay
	want.HopByHop++
	require.Equal(t, want, r.push("a", req))
	stats := r.bmsc.Stats()
	require.Equal(t, []int{3, 1, 1}, []int{stats.TMGIs, stats.Bearers, int(stats.Repeated)})
	r.run(1)
	require.NotEqual(t, want, r.push("a", req), "after four minutes the identifiers are free again")
}

func TestARestartedServerLosesWhatItHeld(t *testing.T) {
	for name, set := range map[string]func(*mb2.Envelope, mb2.RestartCounter){
		"Restart-Counter": func(e *mb2.Envelope, n mb2.RestartCounter) { e.RestartCounter = floorctl.Some(n) },
		"Origin-State-Id": func(e *mb2.Envelope, n mb2.RestartCounter) { e.OriginState = n },
	} {
		r := newRig(t, func(c *mb2.BMSCConfig) { c.RestartCounter = 42 })
		r.control("b", start(anyTMGI, 1))
		req := r.from("a", mb2.ActionRequest{Bearers: []mb2.BearerRequest{start(anyTMGI, 1)}})
		for _, step := range []struct {
			counter mb2.RestartCounter
			onAir   int
		}{{math.MaxUint32 - 1, 2}, {math.MaxUint32 - 2, 3}, {math.MaxUint32, 2}, {1, 2}} {
			set(&req.Envelope, step.counter) // the identifiers are the same in each life
			answer := r.push("a", req)
			require.Equal(t, floorctl.Optional[mb2.RestartCounter]{Value: 42, Valid: true} == answer.RestartCounter, req.RestartCounter.Valid, name)
			require.Len(t, r.onAir, step.onAir, name)
		}
		require.EqualValues(t, 2, r.bmsc.Stats().Restarts, name)
		require.Equal(t, mb2.Host("b"), r.onAir[1].Server)
	}
}

func TestASilentServerLosesWhatItHeld(t *testing.T) {
	r := newRig(t)
	r.ask("a", mb2.ActionRequest{Envelope: mb2.Envelope{Features: mb2.FeatureHeartbeat}, Bearers: []mb2.BearerRequest{start(anyTMGI, 1)}})
	r.run(30*time.Second - 1)
	require.Len(t, r.onAir, 1)
	var flags []byte
	for _, m := range r.sent[1:] {
		flags = append(flags, m.Header.CommandFlags)
	}
	require.Equal(t, []byte{0xc0, 0xd0, 0xd0, 0xd0}, flags, "copies have the T bit")
	require.Equal(t, floorctl.Some(mb2.RestartCounter(epoch.Unix())), r.notifications()[0].RestartCounter)
	r.run(1)
	r.expect(&r.atBMSC, mb2.EventStarted, mb2.EventEnded, mb2.ErrPathFailed)
	require.Equal(t, mb2.Stats{Received: 1, Sent: 1, Retransmitted: 3, PathFailures: 1}, r.bmsc.Stats())
}

func TestEveryTableOfTheBMSCHasABound(t *testing.T) {
	r := newRig(t, func(c *mb2.BMSCConfig) {
		c.MaxServers, c.MaxTMGIs, c.TMGIs, c.MaxBearers, c.MaxAnswerBytes = 2, 3, 4, 2, 4000
	})
	require.Equal(t, mb2.AllocationResponse{TMGIs: tmgis(1, 2, 3), Lifetime: time.Hour, Result: mb2.AllocationSuccess | mb2.AllocationTooMany},
		r.allocate("a", math.MaxInt32))
	require.Equal(t, mb2.BearerOutOfResources, r.control("a", start(anyTMGI, 1)).Result)
	require.Equal(t, mb2.AllocationSuccess|mb2.AllocationOutOfResources, r.allocate("b", 2).Result)
	require.EqualValues(t, 3004, r.ask("c", mb2.ActionRequest{}).Failure.Code)

	first, second := r.control("a", start(tmgi(1), 1)), r.control("a", start(tmgi(1), 2))
	require.Equal(t, mb2.BearerOutOfResources, r.control("a", start(tmgi(1), 3)).Result)
	r.control("a", stop(second))
	require.Equal(t, second.Address, r.control("a", start(tmgi(1), 3)).Address, "the only free port")

	for range 100 {
		require.NoError(t, r.bmsc.Report(r.now, 1, bearer.Result{RoHC: bearer.RoHCStopped}))
	}
	require.EqualValues(t, 96, r.bmsc.Stats().Unsent)

	renewal := mb2.ActionRequest{Allocation: &mb2.AllocationRequest{Renew: tmgis(1)}}
	for n := 0; r.ask("a", renewal).Failure == nil; n++ {
		require.Less(t, n, 20)
	}
	require.Nil(t, r.ask("a", mb2.ActionRequest{}).Failure, "a heartbeat needs no memory")
	require.Nil(t, r.ask("b", renewal).Failure, "the memory is for each server")
	r.run(4 * time.Minute)
	require.Equal(t, mb2.BearerSuccess, r.control("a", stop(first)).Result)

	heartbeat := read(t, rawMessage(0xc0, 1))
	for range 4096 {
		require.ErrorIs(t, r.bmsc.Push(r.now, "a", heartbeat), mb2.ErrMalformed)
	}
	require.ErrorIs(t, r.bmsc.Push(r.now, "a", heartbeat), mb2.ErrFull)
}

func TestAnAnswerStaysSmallEnoughToRead(t *testing.T) {
	req := start(anyTMGI, 1)
	req.Extension = &mb2.ExtensionRequest{}
	responses := newRig(t).ask("a", mb2.ActionRequest{Bearers: slices.Repeat([]mb2.BearerRequest{req}, 1024)}).Bearers
	require.Equal(t, mb2.BearerSuccess, responses[100].Result)
	require.Equal(t, mb2.BearerOutOfResources, responses[1023].Result)
}

func TestBadSettingsAreNamed(t *testing.T) {
	good := newRig(t).cfg
	for name, change := range map[string]func(*mb2.BMSCConfig){
		"Node":           func(c *mb2.BMSCConfig) { c.Node.Host = "a b" },
		"Heartbeat":      func(c *mb2.BMSCConfig) { c.Timers.Heartbeat = 10 },
		"Timeout":        func(c *mb2.BMSCConfig) { c.Timers.Timeout = 2 * time.Minute },
		"Attempts":       func(c *mb2.BMSCConfig) { c.Timers.Attempts = -1 },
		"FirstTMGI":      func(c *mb2.BMSCConfig) { c.FirstTMGI = must(floorctl.NewTMGI(1, "", "")) },
		"TMGIs 2":        func(c *mb2.BMSCConfig) { c.FirstTMGI, c.TMGIs = tmgi(1<<24-1), 2 },
		"Lifetime":       func(c *mb2.BMSCConfig) { c.Lifetime = 1500 * time.Millisecond },
		"Address":        func(c *mb2.BMSCConfig) { c.Address = netip.MustParseAddrPort("0.0.0.0:1") },
		"Period":         func(c *mb2.BMSCConfig) { c.Period = 30 * time.Millisecond },
		"MaxServers":     func(c *mb2.BMSCConfig) { c.MaxServers = -1 },
		"MaxTMGIs":       func(c *mb2.BMSCConfig) { c.MaxTMGIs = -1 },
		"MaxBearers":     func(c *mb2.BMSCConfig) { c.MaxBearers = 50000 },
		"MaxAnswerBytes": func(c *mb2.BMSCConfig) { c.MaxAnswerBytes = -1 },
	} {
		cfg := good
		change(&cfg)
		_, err := mb2.NewBMSC(cfg)
		require.ErrorIs(t, err, mb2.ErrConfig, name)
		require.ErrorContains(t, err, name)
	}
	_, err := mb2.NewServer(mb2.ServerConfig{Node: serverNode})
	require.ErrorContains(t, err, "BMSC needs a Realm")
}
