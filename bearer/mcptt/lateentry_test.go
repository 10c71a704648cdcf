package mcptt_test

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcx-go/mbms/bearer"
	"github.com/mcx-go/mbms/bearer/mcptt"
	"github.com/mcx-go/mbms/floorctl"
	"github.com/mcx-go/mbms/jitter"
	"github.com/mcx-go/mbms/msp"
)

// entryCase is a bearer whose calls all talk without pause, and the radio of its phones.
type entryCase struct {
	calls           int
	loss            int // per cent of transport blocks
	ipv6, protected bool
}

func (c entryCase) String() string {
	return fmt.Sprintf("%d calls, %d %% loss, IPv6 %t, SRTP %t", c.calls, c.loss, c.ipv6, c.protected)
}

type airBlock struct {
	at   time.Time
	sdus [][]byte
}

// air is a recording of a bearer, which any number of phones can join.
type air struct {
	bearer.Announcement
	groups  []mcptt.GroupID
	blocks  []airBlock
	mapRate float64 // bit/s for each call
}

func record(tb testing.TB, c entryCase, length time.Duration) *air {
	cfg, a := mcptt.ServerConfig{}, &air{Announcement: announce(1)}
	if c.ipv6 {
		cfg.Source, a.Announcement = netip.MustParseAddr("2001:db8::1"), announce(1, overIPv6)
	}
	if c.protected {
		cfg.Protector = newKeyring("fire")
	}
	r := newRig(tb, cfg, a.Announcement)
	r.cells[0].enb = must(bearer.NewENB(bearer.ENBConfig{MCH: wideChannel}))
	for i := range c.calls {
		id := mcptt.GroupID(fmt.Sprintf("sip:team%03d@fire.example", i))
		r.addGroup(id)
		r.floor(id, "", taken(1, captain))
		r.talk(id, captain, time.Duration(i%2)*tick, time.Hour)
		a.groups = append(a.groups, id)
	}
	r.run(time.Second)
	before := r.server.Stats().MapBytes
	probe := r.newPhone(mcptt.ClientConfig{})
	probe.modems[r.cells[0]] = must(msp.NewReassembler(wideChannel))
	probe.onPacket = func(at time.Time, _ *cell, sdu []byte) {
		if at = at.Add(ms); len(a.blocks) == 0 || !a.blocks[len(a.blocks)-1].at.Equal(at) { // a subframe lasts 1 ms
			a.blocks = append(a.blocks, airBlock{at: at})
		}
		last := &a.blocks[len(a.blocks)-1]
		last.sdus = append(last.sdus, slices.Clone(sdu))
	}
	r.run(length)
	a.mapRate = float64(r.server.Stats().MapBytes-before) * 8 / length.Seconds() / float64(c.calls)
	return a
}

// wideChannel has twice the default's capacity.
var wideChannel = msp.Config{Bandwidth: msp.Bandwidth20MHz}

// firstAudio returns how long after `from` a phone plays a frame, given that it hears
// the blocks that `hears` allows. Its audio clock has a tick at `tick`.
func (a *air) firstAudio(client *mcptt.Client, group mcptt.GroupID, tick, from time.Time, hears func(at time.Time) bool) time.Duration {
	i, _ := slices.BinarySearchFunc(a.blocks, tick.Add(-frameTime), func(b airBlock, t time.Time) int { return b.at.Compare(t) })
	for ; ; tick = tick.Add(frameTime) {
		for ; !a.blocks[i].at.After(tick); i++ {
			if b := a.blocks[i]; hears(b.at) {
				for _, sdu := range b.sdus {
					_ = client.Push(b.at, a.TMGI, sdu)
				}
			}
		}
		for _, more := client.Poll(tick); more; _, more = client.Poll(tick) {
		}
		if client.Pull(tick, group).Kind == jitter.KindAudio && tick.After(from) {
			return tick.Sub(from)
		}
	}
}

// TestLateEntry measures the figures of docs/mcptt.md. Run it with -v to see them.
func TestLateEntry(t *testing.T) {
	const span, hole = 4 * time.Second, 3 * time.Second // after which no RoHC context is of use
	var table strings.Builder
	for _, c := range []entryCase{
		{calls: 1}, {calls: 1, loss: 5}, {calls: 20}, {calls: 20, loss: 5},
		{calls: 1, ipv6: true}, {calls: 1, protected: true}, {calls: 1, ipv6: true, protected: true},
	} {
		a, w := record(t, c, span+hole+3*time.Second), &world{rig: newRig(t, mcptt.ServerConfig{})}
		var unmapped, mapped []time.Duration
		for range *joins {
			group, from := pick(w, a.groups), a.blocks[0].at.Add(hole+500*ms+w.within(0, span))
			tick := from.Add(w.within(0, frameTime))
			phone := func() *mcptt.Client {
				w.protected = c.protected
				return must(mcptt.NewClient(mcptt.ClientConfig{Groups: []mcptt.GroupID{group}, Announcements: []bearer.Announcement{a.Announcement}, Protector: w.protector()}))
			}
			joined := func(at time.Time) bool { return at.Add(-ms).After(from) && !w.chance(c.loss) }
			unmapped = append(unmapped, a.firstAudio(phone(), group, tick, from, joined))
			// This phone has heard the call, and comes back from a coverage hole.
			back := func(at time.Time) bool { return at.Before(from.Add(-hole)) || joined(at) }
			mapped = append(mapped, a.firstAudio(phone(), group, tick.Add(-hole-500*ms), from, back))
		}
		fmt.Fprintf(&table, "\n%-42v announcement only %s, mapping known %s, Maps %.0f bit/s", c, spread(unmapped), spread(mapped), a.mapRate)
		require.LessOrEqual(t, a.mapRate, 4000.0, c)
		require.LessOrEqual(t, percentile(unmapped, 95), 350*ms, c)
		if c.loss == 0 {
			require.LessOrEqual(t, percentile(mapped, 95), 150*ms, c)
		}
	}
	t.Log("first audio, median (95th percentile):", table.String())
}

func percentile(delays []time.Duration, percent int) time.Duration {
	slices.Sort(delays)
	return delays[(len(delays)*percent+99)/100-1]
}

func spread(delays []time.Duration) string {
	return fmt.Sprintf("%3d (%3d) ms", percentile(delays, 50).Milliseconds(), percentile(delays, 95).Milliseconds())
}

func TestMapsKeepToTheirRateAndSpreadOverThePeriods(t *testing.T) {
	const calls = 40
	for _, c := range []struct {
		rate   mcptt.Bitrate
		idSize int
		want   time.Duration
	}{{0, 24, 200 * ms}, {0, 52, 280 * ms}, {10000, 24, 80 * ms}, {100, 24, 500 * ms}} {
		r := newRig(t, mcptt.ServerConfig{MapRate: c.rate}, announce(1))
		r.cells[0].sender = nil
		for i := range calls {
			id := mcptt.GroupID(fmt.Sprintf("sip:%0*d@x.org", c.idSize-len("sip:@x.org"), i))
			r.addGroup(id)
			r.talk(id, "", 0, 4*time.Second)
		}
		last, inPeriod := map[mcptt.GroupID]time.Time{}, map[time.Duration]int{}
		check := func(gap time.Duration) { require.Equal(t, c.want, gap) }
		r.run(time.Second)
		r.onOutput = func(out mcptt.Output) {
			if m := new(floorctl.SubchannelMessage); out.Kind == bearer.KindGeneralPurpose {
				ok(t, m.Unmarshal(out.Data[28:]))
				if before, seen := last[m.Group]; seen {
					check(r.now.Sub(before))
				}
				last[m.Group] = r.now
				inPeriod[r.now.Sub(start)/(40*ms)]++
			}
		}
		r.run(3 * time.Second)
		require.Len(t, last, calls)
		for _, n := range inPeriod {
			require.LessOrEqual(t, n, int(calls*40*ms/c.want)+2)
		}

		check = func(time.Duration) {}
		r.run(2 * time.Second)
		check = func(gap time.Duration) { require.InDelta(t, 470*ms, gap, float64(40*ms)) } // T16, as the Repeater spreads it
		r.run(2 * time.Second)
	}
}
