package mcptt_test

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcx-go/mbms/bearer"
	"github.com/mcx-go/mbms/bearer/mcptt"
	"github.com/mcx-go/mbms/floorctl"
	"github.com/mcx-go/mbms/paging"
	"github.com/mcx-go/mbms/rohc"
)

// The simulation runs the whole system, from the talkers to the phones' ears, while
// things go wrong at random. A seed decides everything. This file makes the world
// and its faults, and simulationcheck_test.go has what must hold throughout.

var (
	firstSeed = flag.Uint64("seed", 1, "the first seed of TestSimulation")
	seedCount = flag.Uint64("seeds", 12, "how many seeds TestSimulation runs")
	joins     = flag.Int("joins", 300, "how many joins TestLateEntry times in each case")
	traced    = flag.String("trace", "", "print what this phone of the simulation gets and gives, as in phone3")
)

const (
	simGroups, simPhones = 8, 8
	// lateCopy is the most by which unicast delays a straggler.
	lateCopy = 900 * ms
)

func TestSimulation(t *testing.T) {
	total := map[string]int{}
	for seed := *firstSeed; seed < *firstSeed+*seedCount; seed++ {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			w := newWorld(t, seed)
			w.live(40 * time.Second)
			w.heal()
			for name, n := range w.counts {
				total[name] += n
			}
		})
	}
	if t.Log(total); *seedCount >= 6 && !t.Failed() {
		for _, name := range append(faultNames(), "frames played", "frames owed", "floor events", "moves", "sheds") {
			require.NotZero(t, total[name], name)
		}
	}
}

func TestASeedDecidesEverything(t *testing.T) {
	var runs [2]*world
	for i := range runs {
		runs[i] = newWorld(t, 3)
		runs[i].live(8 * time.Second)
	}
	require.Equal(t, runs[0].counts, runs[1].counts)
	require.Equal(t, runs[0].server.Stats(), runs[1].server.Stats())
}

type world struct {
	*rig
	seed      uint64
	config    mcptt.ServerConfig
	protected bool
	groups    []*simGroup
	handsets  []*handset
	ended     map[*cell]bool // the bearers that the Server has been told are gone
	names     int            // of groups, so far
	turns     map[uint32]*simGroup
	calm      bool
	counts    map[string]int
}

// simGroup is a group and its arbiter.
type simGroup struct {
	mcptt.Group
	talk    *talk
	next    time.Time         // of the next change of the floor
	changes []time.Time       // when each change so far happened
	state   *floorctl.Message // its QueueSize is its index in changes
	number  floorctl.Sequence
	gone    bool
}

func (w *world) chance(percent int) bool { return w.random.IntN(100) < percent }

func (w *world) within(least, most time.Duration) time.Duration {
	return least + time.Duration(w.random.Int64N(int64(most-least)))
}

func pick[T any](w *world, list []T) T { return list[w.random.IntN(len(list))] }

func newWorld(tb testing.TB, seed uint64) *world {
	w := &world{seed: seed, turns: map[uint32]*simGroup{}, ended: map[*cell]bool{}, counts: map[string]int{}}
	tb.Cleanup(func() {
		if tb.Failed() {
			tb.Logf("seed %d failed at %v; repeat it with: go test ./bearer/mcptt -run TestSimulation -seed %[1]d -seeds 1", seed, w.now.Sub(start))
		}
	})
	w.rig = &rig{random: rand.New(rand.NewPCG(seed, 0))}
	random, ipv6 := w.random, w.chance(25)
	vary := func(req *bearer.Request) {
		req.Period, req.RoHC.Profile = pick(w, []time.Duration{40 * ms, 40 * ms, 80 * ms}), pick(w, []rohc.Profile{0, 0, rohc.ProfileUDP, rohc.ProfileRTPv2})
		if w.chance(20) {
			req.FEC = nil
		}
		if w.chance(15) {
			req.RoHC = nil
		}
		if ipv6 {
			overIPv6(req)
		}
	}
	second := announce(2, vary, func(req *bearer.Request) { req.MediaOnly = w.chance(50) })
	w.config.Floor.RequestAcks, w.protected = w.chance(70), w.chance(30)
	if w.config.Source = source; ipv6 {
		w.config.Source = netip.MustParseAddr("2001:db8::1")
	}
	w.rig = newRig(tb, w.config, announce(1, vary), second)
	w.random = random
	for _, c := range w.cells {
		c.config.SYNC.Delay = pick(w, []time.Duration{20 * ms, 40 * ms, 120 * ms})
		// There is room for about three calls, so the BM-SC often sheds some.
		c.config.PeriodBytes = pick(w, []int{0, 700 * int(c.Period/(40*ms))})
		c.sender = must(bearer.NewSender(c.config))
	}
	base := w.within(10*ms, 40*ms)
	w.unicast = func() []time.Duration {
		delays := []time.Duration{w.within(base, base+28*ms)} // enough to reorder them
		switch n := w.random.IntN(100); {
		case w.calm:
		case n < 1:
			return nil
		case n < 5:
			delays = append(delays, w.within(base, base+lateCopy))
		}
		return delays
	}
	for range simGroups {
		w.groups = append(w.groups, w.newGroup())
	}
	for i := range simPhones {
		h := &handset{world: w, id: mcptt.UserID(fmt.Sprintf("sip:phone%d@fire.example", i)), loss: w.random.IntN(10), connected: w.chance(70)}
		w.handsets = append(w.handsets, h)
		h.switchOn()
	}
	w.restartServer()
	for _, h := range w.handsets {
		for range 3 {
			h.join(pick(w, w.groups))
		}
	}
	return w
}

func (w *world) protector() mcptt.Protector {
	if w.protected {
		return newKeyring("fire")
	}
	return nil
}

func (w *world) newGroup() *simGroup {
	w.names++
	g := &simGroup{next: w.now.Add(w.within(0, 2*time.Second)), number: floorctl.Sequence(w.random.IntN(1 << 16))}
	g.ID = mcptt.GroupID(fmt.Sprintf("sip:group%d@fire.example", w.names))
	w.chooseBearers(g)
	return g
}

func (w *world) chooseBearers(g *simGroup) {
	a, b := w.cells[0].TMGI, w.cells[1].TMGI
	g.Bearers, g.FloorBearers = pick(w, [][]floorctl.TMGI{{a}, {a}, {b}, {b}, {a, b}, {}}), nil
	if !slices.Contains(g.Bearers, a) && w.chance(30) {
		g.FloorBearers = []floorctl.TMGI{a}
	}
}

// restartServer makes a new Server, and tells it of the system in a random order.
func (w *world) restartServer() {
	w.config.Protector = w.protector()
	w.startServer(w.config)
	for _, c := range w.cells {
		if w.ended[c] {
			w.server.RemoveBearer(w.now, c.TMGI)
		}
	}
	for _, i := range w.random.Perm(len(w.groups)) {
		must(w.server.SetGroup(w.now, w.groups[i].Group))
	}
	for _, c := range w.cells {
		for _, call := range c.shed {
			_ = w.server.SetShed(w.now, c.TMGI, call, true) // the group may be gone
		}
	}
	for _, h := range w.handsets {
		h.register()
	}
	for _, g := range w.groups {
		if g.state != nil && g.state.Type == floorctl.FloorTaken {
			w.floor(g.ID, "", g.state)
		}
	}
}

// tell calls the Server, unless it is down.
func (w *world) tell(do func(s *mcptt.Server) error) {
	if w.server != nil {
		ok(w, do(w.server))
	}
}

func (w *world) live(d time.Duration) {
	for end := w.now.Add(d); w.now.Before(end); {
		for _, g := range w.groups {
			w.arbitrate(g)
		}
		if !w.calm && w.chance(2) {
			f := pick(w, faults)
			w.counts[f.name]++
			f.do(w)
		}
		w.step()
		for _, h := range w.handsets {
			h.checkTalkers()
		}
		if w.now.Sub(start)%(10*time.Second) == 0 {
			w.checkMemory()
		}
	}
	w.counts["sheds"] = w.sheds
}

// arbitrate gives a group's floor to a new talker every few seconds.
func (w *world) arbitrate(g *simGroup) {
	if t := g.talk; t != nil && w.chance(1) { // the talker draws breath
		t.due, t.resumes = t.due.Add(time.Duration(8+w.random.IntN(20))*frameTime), true
	}
	if w.now.Before(g.next) {
		return
	}
	g.number++
	if g.talk == nil {
		if w.chance(30) && w.server != nil {
			_ = w.server.Page(w.now, paging.Page{Group: g.ID}) // the group may have no bearer
		}
		lead, length := w.within(0, 400*ms).Truncate(tick), w.within(300*ms, 6*time.Second)
		g.talk, g.next = w.talk(g.ID, "", lead, length), w.now.Add(lead+length+frameTime)
		g.state, w.turns[g.talk.next.talk] = taken(g.number, talkerName(len(g.changes))), g
		g.state.AudioSSRC = floorctl.Some(g.talk.next.talk)
	} else {
		g.talk, g.next, g.state = nil, w.now.Add(w.within(300*ms, 3*time.Second)), idle(g.number)
	}
	g.state.QueueSize, g.changes = floorctl.Some(uint16(len(g.changes))), append(g.changes, w.now)
	if w.server != nil {
		for range 1 + w.random.IntN(3) { // a copy for each member
			w.floor(g.ID, "", g.state)
		}
		if g.talk == nil && w.chance(25) {
			w.server.End(w.now, g.ID)
		}
	}
}

func talkerName(change int) mcptt.UserID {
	return mcptt.UserID(fmt.Sprintf("sip:talker%d@fire.example", change))
}

type fault struct {
	name string
	do   func(w *world)
}

func faultNames() (names []string) {
	for _, f := range faults {
		names = append(names, f.name)
	}
	return names
}

var faults = []fault{
	{"holes", func(w *world) { pick(w, w.handsets).enterHole(w.within(40*ms, 500*ms), false) }},
	{"holes", func(w *world) { pick(w, w.handsets).enterHole(w.within(time.Second, 12*time.Second), false) }},
	{"reported holes", func(w *world) { pick(w, w.handsets).enterHole(w.within(500*ms, 6*time.Second), true) }},
	{"reports", func(w *world) {
		h, c := pick(w, w.handsets), pick(w, w.cells)
		h.report(c, !h.listens[c])
	}},
	{"joins", func(w *world) { pick(w, w.handsets).join(pick(w, w.groups)) }},
	{"leaves", func(w *world) { pick(w, w.handsets).leave(pick(w, w.groups)) }},
	{"phone restarts", func(w *world) { pick(w, w.handsets).switchOn() }},
	{"changes of bearer", func(w *world) {
		g := pick(w, w.groups)
		w.chooseBearers(g)
		w.tell(func(s *mcptt.Server) error { return second(s.SetGroup(w.now, g.Group)) })
	}},
	{"new groups", (*world).replaceGroup},
	{"server restarts", func(w *world) {
		if w.server != nil && w.chance(50) {
			w.server = nil
			w.after(w.within(0, 1500*ms), func(time.Time) { w.restartServer() })
		}
	}},
	{"BM-SC restarts", (*world).restartBMSC},
}

func second[T any](_ T, err error) error { return err }

// replaceGroup removes a group, whose phones do not learn of it for a while.
func (w *world) replaceGroup() {
	i := w.random.IntN(len(w.groups))
	old, g := w.groups[i], w.newGroup()
	if old.gone, old.changes = true, append(old.changes, w.now); old.talk != nil {
		old.talk.ends = w.now.Add(-time.Hour)
	}
	w.groups[i] = g
	w.tell(func(s *mcptt.Server) error {
		s.RemoveGroup(w.now, old.ID)
		return second(s.SetGroup(w.now, g.Group))
	})
	pick(w, w.handsets).join(g)
	w.after(5*time.Second, func(time.Time) {
		for _, h := range w.handsets {
			h.leave(old)
		}
	})
}

// restartBMSC stops a bearer for a while. The Server and the phones may not be told.
func (w *world) restartBMSC() {
	c, told := pick(w, w.cells), w.chance(50)
	if c.sender == nil {
		return
	}
	told = told || len(c.shed) > 0 // or nothing would ever bring those calls back
	if c.sender, c.shed, w.ended[c] = nil, nil, told; told {
		if w.server != nil {
			w.server.RemoveBearer(w.now, c.TMGI)
		}
		for _, h := range w.handsets {
			h.cancel(c)
		}
	}
	w.after(w.within(0, 1500*ms), func(time.Time) {
		if c.sender, w.ended[c] = must(bearer.NewSender(c.config)), false; told {
			w.tell(func(s *mcptt.Server) error { return s.SetBearer(w.now, c.Announcement) })
			for _, h := range w.handsets {
				ok(w, h.SetBearer(c.Announcement))
				h.report(c, true)
			}
		}
	})
}

// heal ends all faults. Then every phone must hear every new talker of its groups
// whole, unless a BM-SC still has to shed a call, which loses what waited in it.
func (w *world) heal() {
	w.calm = true
	for _, g := range w.groups {
		if g.next = w.now.Add(time.Hour); g.talk != nil {
			g.talk.ends, g.talk = w.now, nil
		}
	}
	for _, h := range w.handsets {
		h.loss, h.holeEnds = 0, w.now
	}
	w.live(2 * time.Second)
	sheds := w.sheds
	for i, g := range w.groups {
		g.next = w.now
		first := len(w.talks)
		w.live(tick)
		g.next, w.talks[first].ends, g.talk = w.now.Add(time.Hour), w.talks[first].due.Add(400*ms), nil
		if w.live(400 * ms); i == len(w.groups)-1 {
			w.live(2 * time.Second)
		}
	}
	for _, h := range w.handsets {
		h.checkHealed(w.sheds == sheds)
	}
}
