package mb2_test

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/fiorix/go-diameter/v4/diam"
	"github.com/stretchr/testify/require"

	"github.com/mcx-go/mbms/bearer"
	"github.com/mcx-go/mbms/bearer/mb2"
	"github.com/mcx-go/mbms/floorctl"
)

// running returns a rig with one bearer on air.
func running(t *testing.T, changes ...func(*mb2.BMSCConfig)) (*rig, mb2.BearerID) {
	r := newRig(t, changes...)
	id := must(r.server.Start(r.now, wish()))
	r.run(time.Second)
	r.expect(&r.atServer, mb2.EventStarted)
	r.expect(&r.atBMSC, mb2.EventStarted)
	return r, id
}

// agree requires that what the server has announced is exactly what is on air.
func (r *rig) agree(n int, context ...any) {
	r.t.Helper()
	describe := func(bearers map[mb2.BearerID]mb2.Bearer) (all []string) {
		for _, b := range bearers {
			all = append(all, fmt.Sprint(b.Announcement.TMGI, b.Flow, b.Address, b.Announcement.ServiceAreas, b.Cells, b.QoS))
		}
		return all
	}
	require.Len(r.t, r.announced, n, context...)
	require.ElementsMatch(r.t, describe(r.onAir), describe(r.announced), context...)
	require.Equal(r.t, r.bmsc.Stats().TMGIs, r.server.Stats().TMGIs, context...)
}

// rewriting makes a link that changes the BM-SC's answers.
func rewriting(change func(*mb2.ActionAnswer)) func(*diam.Message, bool) []*diam.Message {
	return func(m *diam.Message, _ bool) []*diam.Message {
		var a mb2.ActionAnswer
		if a.Unmarshal(m) == nil {
			change(&a)
			m = must(a.Marshal(dictionary))
		}
		return []*diam.Message{m}
	}
}

func TestABearerOutlivesItsTMGIsLifetime(t *testing.T) {
	for lifetime, run := range map[time.Duration]time.Duration{0: 61 * time.Minute, time.Second: 15 * time.Second} {
		r, id := running(t, func(c *mb2.BMSCConfig) { c.Lifetime = lifetime })
		r.run(run)
		r.agree(1)
		require.NoError(t, r.server.Stop(r.now, id))
		require.ErrorIs(t, r.server.Stop(r.now, id), mb2.ErrUnknown)
		r.run(0)
		require.NoError(t, r.expect(&r.atServer, mb2.EventEnded)[0].Err)
		r.agree(0)
		require.Zero(t, r.bmsc.Stats().TMGIs, "the TMGI is given back")
	}
}

func TestUpdatesAreMergedAndOutlastARestart(t *testing.T) {
	r, id := running(t)
	u := mb2.Update{ServiceAreas: []bearer.ServiceArea{4, 5}, Cells: []mb2.Cell{{1}}}
	require.NoError(t, r.server.Update(r.now, id, u))
	u.ServiceAreas[0] = 99
	require.NoError(t, r.server.Update(r.now, id, mb2.Update{Priority: mb2.RetentionPriority{Level: 1}}))
	r.run(0)
	updated := r.expect(&r.atServer, mb2.EventUpdated)[0].Bearer
	require.Equal(t, []bearer.ServiceArea{4, 5}, updated.Announcement.ServiceAreas)
	require.EqualValues(t, 1, updated.QoS.Priority.Level)
	r.agree(1)

	r.restartBMSC()
	r.run(9 * time.Second)
	require.Equal(t, updated, r.expect(&r.atServer, mb2.EventLost, mb2.ErrRestarted, mb2.EventStarted)[1].Bearer)
	r.agree(1)
}

func TestRefusalsReachTheApplication(t *testing.T) {
	r, id := running(t, func(c *mb2.BMSCConfig) { c.MaxTMGIs = 2 })
	req := wish()
	req.Bearer.TMGI = r.announced[id].Announcement.TMGI
	must(r.server.Start(r.now, req))
	req.Bearer.ServiceAreas = []bearer.ServiceArea{2}
	second := must(r.server.Start(r.now, req))
	r.run(0)
	require.NoError(t, r.server.Update(r.now, second, mb2.Update{ServiceAreas: []bearer.ServiceArea{1}}))
	require.NoError(t, r.server.Allocate(r.now, 2))
	r.run(0)
	events := r.expect(&r.atServer, mb2.EventEnded, mb2.ErrRefused, mb2.EventStarted, mb2.EventAllocated, mb2.EventFailed, mb2.ErrRefused, mb2.EventFailed, mb2.ErrRefused)
	require.Equal(t, mb2.BearerAreaOverlaps, events[0].Result)
	require.ErrorContains(t, events[3].Err, "1 of 2 TMGIs: too many")
	require.ErrorContains(t, events[4].Err, "update: area overlaps")
	r.agree(2)

	require.NoError(t, r.server.Deallocate(r.now, req.Bearer.TMGI))
	require.ErrorIs(t, r.server.Deallocate(r.now, req.Bearer.TMGI), mb2.ErrUnknown)
	r.run(0)
	r.expect(&r.atServer, mb2.EventEnded, mb2.EventEnded)
	r.agree(0)

	r = newRig(t, func(c *mb2.BMSCConfig) { c.IsServer = func(mb2.Host) bool { return false } })
	must(r.server.Start(r.now, wish()))
	r.run(0)
	var failure *mb2.Failure
	require.ErrorAs(t, r.expect(&r.atServer, mb2.EventEnded)[0].Err, &failure)
	require.EqualValues(t, 5003, failure.Code)
}

func TestBadRequestsAreNamed(t *testing.T) {
	r, id := running(t)
	for name, change := range map[string]func(*mb2.Request){
		"ServiceAreas":   func(q *mb2.Request) { q.Bearer.ServiceAreas = nil },
		"SDP":            func(q *mb2.Request) { q.Bearer.SDP = "hello" },
		"FEC lines":      func(q *mb2.Request) { q.Bearer.SDP = r.announced[id].Announcement.SDP },
		"Standard":       func(q *mb2.Request) { q.Standard = true },
		"0x0101":         func(q *mb2.Request) { q.Bearer.RoHC.Profile = 0x0101 },
		"Cells":          func(q *mb2.Request) { q.Cells = make([]mb2.Cell, 4097) },
		"Priority-Level": func(q *mb2.Request) { q.Priority.Level = 16 },
	} {
		req := wish()
		change(&req)
		_, err := r.server.Start(r.now, req)
		require.ErrorIs(t, err, mb2.ErrConfig, name)
		require.ErrorContains(t, err, name)
	}
	require.ErrorIs(t, r.server.Update(r.now, id, mb2.Update{}), mb2.ErrConfig)
	require.ErrorIs(t, r.server.Update(r.now, id+1, mb2.Update{}), mb2.ErrUnknown)
	require.ErrorIs(t, r.server.Allocate(r.now, 0), mb2.ErrConfig)
}

func TestAFullServerIsRestoredOnTheDefaults(t *testing.T) {
	r := newRig(t)
	for range 1024 {
		must(r.server.Start(r.now, mb2.Request{Standard: true, Bearer: bearer.Request{ServiceAreas: []bearer.ServiceArea{1}, NoSDP: true}}))
	}
	_, err := r.server.Start(r.now, wish())
	require.ErrorIs(t, err, mb2.ErrFull)
	require.ErrorIs(t, r.server.Allocate(r.now, 1), mb2.ErrFull)
	r.run(time.Minute)
	r.restartBMSC()
	r.server.Reconnected(r.now)
	r.run(0)
	require.Len(t, r.onAir, 1024)
	require.Len(t, r.announced, 1024)
}

func TestNotificationsReachTheApplication(t *testing.T) {
	r, _ := running(t)
	require.NoError(t, r.bmsc.Report(r.now, 1, bearer.Result{FEC: bearer.FECStopped}))
	require.NoError(t, r.bmsc.Terminate(r.now, 1))
	require.ErrorIs(t, r.bmsc.Terminate(r.now, 1), mb2.ErrUnknown)
	r.link = func(m *diam.Message, _ bool) []*diam.Message { return []*diam.Message{m, m} }
	r.run(time.Minute)
	events := r.expect(&r.atServer, mb2.EventUpdated, mb2.EventEnded, mb2.ErrTerminated)
	require.Equal(t, bearer.Result{RoHC: bearer.RoHCSuccess, FEC: bearer.FECStopped}, events[0].Bearer.Result)
	r.agree(0)
}

func TestANotificationMayOvertakeTheAnswer(t *testing.T) {
	r := newRig(t)
	r.link = func(m *diam.Message, toBMSC bool) []*diam.Message {
		return slices.DeleteFunc([]*diam.Message{m}, func(*diam.Message) bool { return !toBMSC })
	}
	must(r.server.Start(r.now, wish()))
	r.run(time.Second)
	r.link = nil
	require.NoError(t, r.bmsc.Terminate(r.now, 1))
	r.run(5 * time.Second)
	r.expect(&r.atServer, mb2.EventStarted, mb2.EventEnded, mb2.ErrTerminated)
	r.agree(0)
}

func TestARefusedRenewalKeepsTheBearerUntilItsTMGIExpires(t *testing.T) {
	r, _ := running(t, func(c *mb2.BMSCConfig) { c.Lifetime = time.Minute })
	r.link = rewriting(func(a *mb2.ActionAnswer) {
		a.Allocation = &mb2.AllocationResponse{Result: mb2.AllocationOutOfResources}
	})
	r.run(58 * time.Second)
	r.expect(&r.atServer)
	r.run(2 * time.Second)
	r.expect(&r.atServer, mb2.EventLost, mb2.ErrExpired, mb2.EventStarted)
	r.agree(1)
}

func TestOnlyItsOwnBMSCCanNotifyAServer(t *testing.T) {
	r, _ := running(t)
	n := mb2.NotificationRequest{Envelope: mb2.Envelope{Session: "s", Origin: bmscNode, Destination: serverNode, Route: []mb2.Host{"b"}}, Expired: tmgis(1)}
	require.ErrorIs(t, r.server.Push(r.now, must(n.Marshal(dictionary))), mb2.ErrRefused)
	n.Route = []mb2.Host{bmscNode.Host}
	r.run(0)
	r.expect(&r.atServer)
	require.NoError(t, r.server.Push(r.now, must(n.Marshal(dictionary))))
	r.run(0)
	r.expect(&r.atServer, mb2.EventLost, mb2.ErrExpired, mb2.EventStarted)
}

func TestRoHCThatIsPendingIsAnnouncedWhenItSucceeds(t *testing.T) {
	r := newRig(t)
	r.link = rewriting(func(a *mb2.ActionAnswer) {
		a.Bearers[0].Userplane, a.Bearers[0].Extension = []mb2.UserplaneResult{{RoHC: bearer.RoHCPending}}, nil
	})
	must(r.server.Start(r.now, wish()))
	r.run(0)
	require.NoError(t, r.bmsc.Report(r.now, 1, bearer.Result{RoHC: bearer.RoHCSuccess}))
	r.run(0)
	events := r.expect(&r.atServer, mb2.EventStarted, mb2.EventReconfigured)
	require.Nil(t, events[0].Bearer.Announcement.RoHC)
	require.NotNil(t, events[1].Bearer.Announcement.RoHC)
}

func TestAUselessAnswerEndsTheBearerAtBothEnds(t *testing.T) {
	for _, change := range []func(*mb2.BearerResponse){
		func(r *mb2.BearerResponse) { r.Flow.Valid = false },
		func(r *mb2.BearerResponse) { r.Extension.XML = "hello" },
	} {
		r := newRig(t)
		r.link = rewriting(func(a *mb2.ActionAnswer) {
			for i := range a.Bearers {
				change(&a.Bearers[i])
			}
		})
		must(r.server.Start(r.now, wish()))
		r.run(0)
		r.expect(&r.atServer, mb2.EventEnded, mb2.ErrMalformed)
		r.agree(0)
	}
}

func TestARestartedServerLeavesNothingOnAir(t *testing.T) {
	r, _ := running(t)
	r.restartServer()
	r.run(10 * time.Second)
	r.expect(&r.atBMSC, mb2.EventEnded, mb2.ErrRestarted)
}

func TestPathFailure(t *testing.T) {
	t.Run("that both ends notice", func(t *testing.T) {
		r, _ := running(t)
		require.NoError(t, r.server.Allocate(r.now, 1))
		r.run(0)
		r.link = cut
		r.run(10 * time.Minute)
		r.expect(&r.atServer, mb2.EventAllocated, mb2.EventFailed, mb2.ErrPathFailed, mb2.EventLost, mb2.ErrPathFailed, mb2.EventExpired)
		r.link = nil
		r.run(5 * time.Second)
		r.agree(1)
	})
	t.Run("that only the server notices", func(t *testing.T) {
		r, _ := running(t, func(c *mb2.BMSCConfig) { c.Timers.Heartbeat = time.Hour })
		r.link = cut
		r.run(time.Minute)
		r.link = nil
		r.run(5 * time.Second)
		r.expect(&r.atBMSC, mb2.EventEnded, mb2.EventStarted)
		r.agree(1)
	})
	t.Run("that only the BM-SC notices", func(t *testing.T) {
		r, _ := running(t, func(c *mb2.BMSCConfig) { c.Timers = mb2.Timers{Heartbeat: time.Second, Timeout: time.Second} })
		r.link = cut
		r.run(6 * time.Second)
		r.link = nil
		r.run(3 * time.Second)
		r.expect(&r.atServer, mb2.EventLost, mb2.ErrExpired, mb2.EventStarted)
		r.agree(1)
	})
	t.Run("that is too short to matter", func(t *testing.T) {
		r, _ := running(t)
		r.link = cut
		r.run(23 * time.Second)
		r.link = nil
		r.run(time.Minute)
		r.expect(&r.atServer)
		r.agree(1)
	})
	t.Run("that a relay reports, unlike a busy BM-SC", func(t *testing.T) {
		r, _ := running(t)
		r.link = rewriting(func(a *mb2.ActionAnswer) { a.Failure = &mb2.Failure{Code: diam.TooBusy} })
		r.run(2 * time.Minute)
		r.expect(&r.atServer)
		for _, m := range r.sent {
			require.Zero(t, m.Header.CommandFlags&diam.RetransmittedFlag, "no T bit after an error answer")
		}
		r.link = rewriting(func(a *mb2.ActionAnswer) {
			a.Origin.Host, a.Failure = "relay", &mb2.Failure{Code: diam.UnableToDeliver}
		})
		r.run(time.Minute)
		require.ErrorContains(t, r.expect(&r.atServer, mb2.EventFailed, mb2.EventLost)[0].Err, "3002")
	})
}

func TestABMSCThatRestartsWithALowerCounterIsStillNoticed(t *testing.T) {
	r, _ := running(t)
	r.cfg.RestartCounter = 1
	r.restartBMSC()
	r.run(30 * time.Second)
	r.agree(1)
}

func TestABMSCThatRestartsWithTheSameCounterIsStillNoticed(t *testing.T) {
	r, _ := running(t, func(c *mb2.BMSCConfig) { c.RestartCounter = 1 })
	r.restartBMSC()
	must(r.server.Start(r.now, wish())) // it gets the first bearer's TMGI
	r.run(0)
	r.agree(2)
	r.restartBMSC()
	r.run(10 * time.Second)
	r.agree(2)
}

// Whatever is lost, repeated or restarted, once the link is sound again the bearers on
// air are exactly those that the application wants, and no TMGI has leaked.
func TestBothEndsConverge(t *testing.T) {
	for seed := range uint64(40) {
		random := rand.New(rand.NewPCG(seed, 0))
		r := newRig(t, func(c *mb2.BMSCConfig) { c.Lifetime = time.Duration(12+random.IntN(60)) * time.Second })
		unreliable := func(m *diam.Message, _ bool) []*diam.Message {
			return slices.Repeat([]*diam.Message{m}, []int{0, 1, 1, 1, 2}[random.IntN(5)])
		}
		wanted, spare := map[mb2.BearerID]bearer.ServiceArea{}, map[floorctl.TMGI]bool{}
		settle := func(d time.Duration) {
			r.run(d)
			for _, e := range r.atServer {
				switch e.Kind {
				case mb2.EventEnded:
					require.NotErrorIs(t, e.Err, mb2.ErrMalformed, "seed %d", seed)
					delete(wanted, e.Bearer.ID)
				case mb2.EventAllocated:
					spare[e.TMGI] = true
				case mb2.EventExpired:
					delete(spare, e.TMGI)
				}
			}
			r.atServer = nil
		}
		for step := range 60 {
			area, id := bearer.ServiceArea(step), mb2.BearerID(0)
			if ids := slices.Sorted(maps.Keys(wanted)); len(ids) > 0 {
				id = ids[random.IntN(len(ids))]
			}
			switch named := r.announced[id].Announcement.TMGI; random.IntN(14) {
			case 0, 1, 2, 3:
				req := mb2.Request{Bearer: bearer.Request{ServiceAreas: []bearer.ServiceArea{area}, NoSDP: true}}
				if random.IntN(3) == 0 {
					req.Bearer.TMGI = named
				}
				wanted[must(r.server.Start(r.now, req))] = area
			case 4, 5:
				if r.server.Update(r.now, id, mb2.Update{ServiceAreas: []bearer.ServiceArea{area}}) == nil {
					wanted[id] = area
				}
			case 6, 7:
				_ = r.server.Stop(r.now, id)
				delete(wanted, id)
			case 8:
				require.NoError(t, r.server.Allocate(r.now, 1))
			case 9:
				_ = r.server.Deallocate(r.now, named)
				delete(spare, named)
			case 10:
				_ = r.bmsc.Terminate(r.now, mb2.BearerID(random.IntN(10)))
			case 11:
				settle(time.Second)
				r.restartBMSC()
			case 12:
				r.link = cut
				settle(time.Duration(random.IntN(45)) * time.Second)
			}
			r.link = unreliable
			settle(time.Duration(random.IntN(3)*random.IntN(3)) * time.Second)
		}
		r.link = nil
		settle(2 * time.Minute)
		r.agree(len(wanted), "seed %d", seed)
		require.Equal(t, len(wanted), r.server.Stats().Bearers, "seed %d", seed)
		for id, area := range wanted {
			require.Equal(t, []bearer.ServiceArea{area}, r.announced[id].Announcement.ServiceAreas, "seed %d", seed)
		}
		for tmgi := range spare {
			require.NoError(t, r.server.Deallocate(r.now, tmgi), "seed %d", seed)
		}
	}
}
