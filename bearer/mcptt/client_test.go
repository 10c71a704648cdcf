package mcptt_test

import (
	"encoding/hex"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcx-go/mbms/bearer"
	"github.com/mcx-go/mbms/bearer/mcptt"
	"github.com/mcx-go/mbms/floorctl"
	"github.com/mcx-go/mbms/internal/testkit"
	"github.com/mcx-go/mbms/jitter"
)

// foreign plays another vendor's server, on a bearer with neither RoHC nor FEC.
type foreign struct {
	*rig
	*phone
	tmgi floorctl.TMGI
}

func newForeign(tb testing.TB, groups ...mcptt.GroupID) *foreign {
	r := newRig(tb, mcptt.ServerConfig{}, announce(1, func(req *bearer.Request) { req.RoHC, req.FEC = nil, nil }))
	return &foreign{r, r.newPhone(member(ann, groups...)), r.cells[0].TMGI}
}

func (f *foreign) send(to string, payload []byte) {
	d := bearer.Datagram{Source: netip.AddrPortFrom(source, 1), Destination: netip.MustParseAddrPort(to), Payload: payload}
	ok(f.TB, f.Push(f.now, f.tmgi, must(d.Append(nil))))
}

func (f *foreign) mapGroup(group mcptt.GroupID, to string) {
	a := netip.MustParseAddrPort(to)
	f.send("233.252.0.1:40000", must((&floorctl.SubchannelMessage{
		Group: group, TMGI: f.tmgi, Subchannel: floorctl.Subchannel{Address: a.Addr(), MediaPort: a.Port(), AudioLine: 1},
	}).Append(nil)))
}

func (f *foreign) speak(to string, talk uint32) {
	f.send(to, voicePacket(frameID{talk, 0}, 0, true))
}

func TestAnAddressThatGoesToAnotherGroupIsNotPlayed(t *testing.T) {
	const here, there = "239.0.0.1:5000", "239.0.0.1:6000"
	f := newForeign(t, engine, ladder)
	f.mapGroup("SIP:engine4@FIRE.EXAMPLE", here)
	f.speak(here, 1)
	f.run(time.Second)
	f.mapGroup("sip:police@x.org", here) // the Unmap was lost
	f.speak(here, 2)
	f.run(100 * ms)
	f.mapGroup(ladder, here) // what the backlog has is the police's
	f.speak(here, 3)
	f.run(time.Second)

	f.speak(there, 4)
	f.send(there, must((&floorctl.SubchannelMessage{Type: floorctl.UnmapGroupToBearer, Group: "sip:police@x.org"}).Append(nil)))
	f.mapGroup(ladder, there)
	f.speak(here, 5)
	f.speak(there, 6)
	f.run(time.Second)
	f.send(there, must((&floorctl.SubchannelMessage{Type: floorctl.UnmapGroupToBearer, Group: ladder}).Append(nil)))
	f.speak(there, 7)
	f.run(time.Second)

	require.Equal(t, map[mcptt.GroupID][]frameID{engine: {{1, 0}}, ladder: {{3, 0}, {6, 0}}}, f.played)
	f.expect(t, "engine4 mapped 1", "engine4 path 1", "engine4 unmapped 1", "ladder2 mapped 1", "ladder2 path 1",
		"ladder2 unmapped 1", "ladder2 mapped 1", "ladder2 unmapped 1")
}

func TestOnlyWhatIsForAllCountsOnABearer(t *testing.T) {
	const here = "239.0.0.1:5000"
	f := newForeign(t, engine)
	f.mapGroup(engine, here)
	granted := must((&floorctl.Message{Type: floorctl.FloorGranted}).Append(nil))
	page := testkit.Hex(t, "82cc0009 00000001 4d434d43 0218"+hex.EncodeToString([]byte(engine))+"0000")
	f.send(here, append(append(granted, must(taken(1, captain).Append(nil))...), page...))
	f.run(100 * ms)
	f.expect(t, "engine4 mapped 1", "engine4 Floor Taken captain", "engine4 paged")
}

func TestAChangeOfTheFloorThatKeepsItsTalkerIsAnEvent(t *testing.T) {
	r, p := oneGroup(t, mcptt.ServerConfig{})
	emergency := taken(2, captain)
	emergency.Indicator = floorctl.Some(floorctl.EmergencyCall)
	var indicators []floorctl.Indicator
	p.onEvent = func(e mcptt.Event) {
		if e.Kind == mcptt.EventFloor {
			indicators = append(indicators, e.Floor.Indicator.Value)
		}
	}
	r.floor(engine, "", taken(1, captain))
	r.floor(engine, "", emergency)
	r.run(2 * time.Second)
	require.Equal(t, []floorctl.Indicator{0, floorctl.EmergencyCall}, indicators)
}

func TestJoiningAndLeavingAndARepeatedAnnouncement(t *testing.T) {
	r, p := oneGroup(t, mcptt.ServerConfig{})
	r.addGroup(ladder)
	speech := r.talk(engine, captain, 0, 4*time.Second)
	r.talk(ladder, eve, 0, 4*time.Second)
	r.run(time.Second)
	stats, _ := p.BearerStats(r.cells[0].TMGI)
	require.Equal(t, 1, stats.Calls, "it decodes its own call alone")

	wider := must(bearer.ParseAnnouncements([]byte(r.cells[0].SDP), must(r.cells[0].AppendXML(nil))))[0]
	wider.ServiceAreas = append(wider.ServiceAreas, 2)
	ok(t, p.SetBearer(wider))
	ok(t, p.Join("sip:ladder2@FIRE.example"))
	ok(t, p.Join(ladder))
	p.groups = append(p.groups, ladder)
	r.run(time.Second)
	p.Leave(ladder)
	played := len(p.played[ladder])
	require.Greater(t, played, 30)
	r.run(3 * time.Second)
	require.Len(t, p.played[ladder], played)
	p.heardWhole(t, speech)
	require.Equal(t, 1, p.Stats().Mappings)
	_, known := p.GroupStats(ladder)
	require.False(t, known)
}

func TestAMoveInTheFirstMomentsLosesNoFrame(t *testing.T) {
	for moved := 40 * ms; moved <= 100*ms; moved += frameTime {
		for phase := range 3 {
			r, p := oneGroup(t, mcptt.ServerConfig{})
			p.loses = everyThirdPeriod(phase)
			r.floor(engine, "", taken(1, captain))
			r.run(time.Second)
			speech := r.talk(engine, captain, 0, time.Second)
			r.run(moved)
			ok(t, r.server.SetListening(r.now, ann, r.cells[0].TMGI, false))
			r.run(2 * time.Second)
			p.heardWhole(t, speech)
		}
	}
}

func TestClientRefusesBadInputAndCarriesOn(t *testing.T) {
	r, p := oneGroup(t, mcptt.ServerConfig{})
	speech := r.talk(engine, captain, 0, 2*time.Second)
	r.run(time.Second)
	tmgi, long := r.cells[0].TMGI, strings.Repeat("x", 1<<20)
	broken := r.cells[0].Announcement
	broken.SDP = "v=0"
	client := func(cfg mcptt.ClientConfig) error { return second(mcptt.NewClient(cfg)) }
	for want, errs := range map[error][]error{
		mcptt.ErrConfig: {
			client(member(mcptt.UserID(long))), client(member(ann, "")), client(mcptt.ClientConfig{Jitter: jitter.Config{ClockRate: 1}}),
			client(mcptt.ClientConfig{Announcements: []bearer.Announcement{broken}}),
			client(mcptt.ClientConfig{Announcements: []bearer.Announcement{announce(1)}, Jitter: jitter.Config{MaxDelay: 100 * ms}}),
			p.SetBearer(broken), p.SetBearer(bearer.Announcement{}), p.Join(mcptt.GroupID(long)),
		},
		mcptt.ErrUnknown: {p.Push(r.now, floorctl.TMGI{}, nil), p.PushUnicast(r.now, ladder, nil), p.Send(r.now, ladder, idle(1))},
		mcptt.ErrMalformed: {
			p.PushUnicast(r.now, engine, nil), p.PushUnicast(r.now, engine, make([]byte, 40)), p.PushUnicast(r.now, engine, must(idle(1).Append(nil))[:12]),
			p.Send(r.now, engine, nil), p.Send(r.now, engine, idle(1)), p.Send(r.now, engine, &floorctl.Message{Type: 7}),
		},
		mcptt.ErrTooLarge: {p.Push(r.now, tmgi, []byte(long)), p.PushUnicast(r.now, engine, []byte(long))},
	} {
		for i, err := range errs {
			require.ErrorIs(t, err, want, i)
		}
	}
	require.Error(t, p.Push(r.now, tmgi, nil))
	require.Zero(t, p.Pull(r.now, ladder))
	r.run(2 * time.Second)
	p.heardWhole(t, speech)
	p.expect(t, "engine4 mapped 1", "engine4 path 1")
}

func TestEventsThatAreNotPolledAreBoundedAndKept(t *testing.T) {
	c := must(mcptt.NewClient(member(ann, engine)))
	accepted := 0
	for ; c.PushUnicast(start, engine, must(taken(floorctl.Sequence(accepted), talkerName(accepted)).Append(nil))) == nil; accepted++ {
		require.Less(t, accepted, 5000)
	}
	for n := range accepted {
		e, _ := c.Poll(start)
		require.Equal(t, talkerName(n), e.Floor.GrantedParty)
	}
	require.Greater(t, accepted, 1000)
}

func TestAStepOfTheClockStrandsNoTimer(t *testing.T) {
	for _, step := range []time.Duration{-time.Hour, time.Hour} {
		r, p := oneGroup(t, mcptt.ServerConfig{})
		ok(t, r.server.SetListening(r.now, ann, r.cells[0].TMGI, false))
		r.floor(engine, "", taken(1, captain))
		r.run(time.Second)
		now := r.now.Add(step)
		ok(t, r.server.Push(now, engine, "", voicePacket(frameID{1, 0}, 0, true)))
		outputs(r.server, now)
		at, _ := r.server.Deadline()
		require.WithinRange(t, at, now.Add(1), now.Add(200*ms))
		for _, more := p.Poll(now); more; _, more = p.Poll(now) {
		}
		if at, due := p.Deadline(); due {
			require.WithinRange(t, at, now.Add(1), now.Add(4*time.Second))
		}
	}
}
