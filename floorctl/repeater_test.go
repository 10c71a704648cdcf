package floorctl

import (
	"fmt"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

var (
	control         = Destination{tmgi(2), netip.MustParseAddrPort("239.1.2.1:5100")}
	mediaRoute      = Route{TMGI: tmgi(1), Subchannel: subchannel, Control: control}
	signallingRoute = Route{TMGI: tmgi(2), Subchannel: subchannel}
)

// rig drives a Repeater by its deadlines and notes what it sends.
type rig struct {
	*Repeater
	t   *testing.T
	now time.Time
	log []string
}

func newRig(t *testing.T, cfg RepeaterConfig, routes ...Route) *rig {
	cfg.SSRC = serverSSRC
	r, err := NewRepeater(cfg)
	require.NoError(t, err)
	require.NoError(t, r.Start(start, group, routes...))
	return &rig{Repeater: r, t: t, now: start}
}

// until runs to a time, and returns what was sent since the last call, as in
// "500 Taken#7>1" for a Floor Taken numbered 7 on bearer 1.
func (r *rig) until(ms int) []string {
	for next, ok := r.Deadline(); ok && !next.After(at(ms)); next, ok = r.Deadline() {
		require.False(r.t, next.Before(r.now))
		r.now = next
		r.drain()
	}
	log := r.log
	r.now, r.log = at(ms), nil
	return log
}

func (r *rig) drain() {
	for tx, ok := r.Poll(r.now); ok; tx, ok = r.Poll(r.now) {
		var m Message
		var s SubchannelMessage
		var what string
		if m.Unmarshal(tx.Payload) == nil {
			what = fmt.Sprintf("%s#%d", strings.Fields(m.Type.String())[1], m.Sequence.Value)
		} else {
			require.NoError(r.t, s.Unmarshal(tx.Payload))
			require.EqualValues(r.t, group, s.Group)
			what = strings.Fields(s.Type.String())[0]
		}
		if what == "Map" {
			require.Equal(r.t, control, tx.To)
			require.Equal(r.t, subchannel, s.Subchannel)
			tx.To.TMGI = s.TMGI
		} else {
			require.Equal(r.t, subchannel.Floor(), tx.To.Address)
		}
		require.Equal(r.t, m.AckRequested, tx.AckRequested)
		line := fmt.Sprintf("%d %s>%d", r.now.Sub(start).Milliseconds(), what, tx.To.TMGI.ServiceID())
		r.log = append(r.log, line+strings.Repeat(" ack", int(bit(tx.AckRequested)))+strings.Repeat(" final", int(bit(tx.Final))))
	}
}

func (r *rig) push(messages ...*Message) {
	for _, m := range messages {
		_, err := r.Push(r.now, group, m)
		require.NoError(r.t, err)
	}
}

func (r *rig) expect(ms int, want ...string) {
	r.t.Helper()
	require.Equal(r.t, want, r.until(ms))
}

func TestC7_RepeaterSendsOnceAndRepeats(t *testing.T) {
	r := newRig(t, RepeaterConfig{RepeatInterval: 300 * time.Millisecond}, mediaRoute, signallingRoute)
	r.push(taken(65535, ann), taken(65535, ann), from(2, taken(65535, ann)))
	r.expect(550, "0 Map>1", "0 Taken#65535>1", "0 Taken#65535>2", "300 Taken#65535>1", "300 Taken#65535>2", "500 Map>1")
	r.push(idle(0), taken(65535, ann), taken(1, bob), idle(0))
	r.expect(900, "550 Idle#0>1", "550 Idle#0>2", "550 Taken#1>1", "550 Taken#1>2", "850 Taken#1>1", "850 Taken#1>2")
	require.NoError(t, r.End(r.now, group))
	r.expect(60_000, "900 Unmap>1", "900 Unmap>2 final")
	assert.Equal(t, RepeaterStats{Forwarded: 3, Dropped: 4, Repeats: 2, Maps: 2, Unmaps: 1}, r.Stats())
	assert.ErrorIs(t, r.Touch(r.now, group), ErrNoConversation)
}

func TestRepeaterLimitsRepeats(t *testing.T) {
	r := newRig(t, RepeaterConfig{MaxCopies: 2}, signallingRoute)
	r.push(idle(1), idle(2), idle(3)) // a number for each client's copy
	r.expect(4000, "0 Idle#1>2", "500 Idle#3>2")
	r.push(idle(4)) // the controlling server's own repeat
	r.expect(4100, "4000 Idle#4>2")
	r.push(&Message{Type: FloorGranted})
	r.expect(5000)
	release := &Message{Type: FloorReleaseMultiTalker, UserID: ann}
	r.push(release, release)
	r.expect(9000, "5000 Release#0>2")
}

func TestRepeaterTimesOut(t *testing.T) {
	r := newRig(t, RepeaterConfig{}, mediaRoute)
	r.push(idle(1))
	r.until(10_000)
	require.NoError(t, r.Touch(r.now, "SIP:fire@Example.ORG"))
	r.until(39_400)
	r.expect(40_300, "39500 Map>1", "39500 Idle#1>1", "40000 Unmap>1", "40200 Unmap>1")

	r.push(&Message{Type: FloorRequest}) // just in time
	r.expect(40_900, "40300 Map>1", "40300 Idle#1>1", "40800 Map>1", "40800 Idle#1>1")
	r.until(70_000)
	r.expect(99_000, "70300 Unmap>1", "70500 Unmap>1", "70700 Unmap>1", "70900 Unmap>1 final")
	_, pending := r.Deadline()
	assert.False(t, pending)
	assert.EqualValues(t, 1, r.Stats().TimedOut)
}

func TestRepeaterMovesToOtherRoutes(t *testing.T) {
	r := newRig(t, RepeaterConfig{}, mediaRoute, signallingRoute)
	r.push(taken(1, ann))
	r.until(100)
	moved := mediaRoute
	moved.TMGI = tmgi(3)
	require.NoError(t, r.Start(r.now, group, signallingRoute, moved))
	r.expect(200, "100 Unmap>1", "100 Map>3", "100 Taken#1>2", "100 Taken#1>3")
	r.Forget(group)
	r.expect(60_000)
}

func TestRepeaterAcknowledgesForItsClients(t *testing.T) {
	r := newRig(t, RepeaterConfig{}, signallingRoute)
	m := taken(1, ann)
	m.AckRequested, m.Track.References = true, []uint32{9}
	for range 2 { // the copy that is dropped is answered too
		b, err := r.Push(start, group, m)
		require.NoError(t, err)
		var ack Message
		require.NoError(t, ack.Unmarshal(b))
		assert.Equal(t, Message{Type: FloorAck, SSRC: serverSSRC, Source: Some(SourceParticipatingFunction), Acknowledged: Some(FloorTaken), Track: m.Track}, ack)
	}
	r.expect(100, "0 Taken#1>2")
	ack, err := r.Push(r.now, group, idle(2))
	require.NoError(t, err)
	assert.Nil(t, ack)
}

func TestRepeaterRequestsAcks(t *testing.T) {
	r := newRig(t, RepeaterConfig{RequestAcks: true, AckInterval: time.Second}, signallingRoute)
	r.push(taken(1, ann))
	r.expect(1600, "0 Taken#1>2 ack", "500 Taken#1>2", "1000 Taken#1>2 ack", "1500 Taken#1>2")
	r.push(idle(2))
	r.expect(2200, "1600 Idle#2>2 ack", "2100 Idle#2>2")
}

func TestNewCallReachesTheTrackerAtOnce(t *testing.T) {
	r, tr := newRig(t, RepeaterConfig{}, signallingRoute), newTracker(t)
	for i, m := range []*Message{taken(900, ann), from(2, taken(5, bob)), nil, from(2, taken(4, ann))} {
		if m == nil {
			r.Forget(group)
			require.NoError(t, r.Start(start, group, signallingRoute))
			continue
		}
		r.push(m)
		tx, ok := r.Poll(start)
		require.True(t, ok)
		var heard Message
		require.NoError(t, heard.Unmarshal(tx.Payload))
		fresh, err := tr.Push(start, group, media, &heard)
		require.NoError(t, err)
		assert.True(t, fresh, i)
	}
}

func TestRepeaterSurvivesClockJumps(t *testing.T) {
	r := newRig(t, RepeaterConfig{}, mediaRoute)
	r.push(taken(1, ann))
	r.until(100)
	r.now = at(20_000)
	r.drain()
	r.expect(20_500, "20000 Map>1", "20000 Taken#1>1", "20500 Map>1", "20500 Taken#1>1")
	r.now = at(-3600_000)
	r.drain()
	r.expect(-3599_500, "-3599500 Map>1", "-3599500 Taken#1>1")
}

func TestRepeaterRefusesBadInput(t *testing.T) {
	r := newRig(t, RepeaterConfig{MaxGroups: 1}, signallingRoute)
	r.push(taken(1, ann))
	for want, routes := range map[string][]Route{
		"not 0":   nil,
		"not 65":  make([]Route, 65),
		"Address": {{TMGI: tmgi(1)}},
		"TMGI":    {{Subchannel: subchannel}},
		"port":    {{TMGI: tmgi(1), Subchannel: Subchannel{Address: subchannel.Address}}},
		"Control": {{TMGI: tmgi(1), Subchannel: subchannel, Control: Destination{TMGI: tmgi(2)}}},
		"twice":   {mediaRoute, mediaRoute},
	} {
		err := r.Start(start, group, routes...)
		assert.ErrorIs(t, err, ErrConfig)
		assert.ErrorContains(t, err, want)
	}
	assert.ErrorIs(t, r.Start(start, GroupID(strings.Repeat("g", 256)), mediaRoute), ErrConfig)
	assert.ErrorIs(t, r.Start(start, "sip:other@x", mediaRoute), ErrFull)
	_, err := r.Push(start, "sip:other@x", idle(2))
	assert.ErrorIs(t, err, ErrNoConversation)
	_, err = r.Push(start, group, taken(2, UserID(strings.Repeat("u", 256))))
	assert.ErrorIs(t, err, ErrMalformed)
	_, err = r.Push(start, group, &Message{Type: FloorIdle, Unknown: []Field{{200, make([]byte, maxMessageSize)}}})
	assert.ErrorIs(t, err, ErrTooLarge)
	r.expect(500, "0 Taken#1>2", "500 Taken#1>2")

	accepted := 0
	for err = nil; err == nil; accepted++ {
		_, err = r.Push(r.now, group, taken(Sequence(2+accepted), UserID(fmt.Sprint(accepted))))
	}
	assert.ErrorIs(t, err, ErrFull)
	assert.Len(t, r.until(500), accepted-1)
}

func TestBadConfigIsNamed(t *testing.T) {
	for field, err := range map[string]error{
		"RepeatInterval": second(NewRepeater(RepeaterConfig{RepeatInterval: 500})),
		"MaxCopies":      second(NewRepeater(RepeaterConfig{MaxCopies: -1})),
		"IdleTimeout":    second(NewRepeater(RepeaterConfig{IdleTimeout: 25 * time.Hour})),
		"MaxDelay":       second(NewTracker(TrackerConfig{MaxDelay: -time.Second})),
		"UserID":         second(NewTracker(TrackerConfig{UserID: UserID(strings.Repeat("u", 256))})),
		"MaxMissed":      second(NewAckMonitor(AckMonitorConfig{MaxMissed: -1})),
	} {
		assert.ErrorIs(t, err, ErrConfig)
		assert.ErrorContains(t, err, field)
	}
}

func second[T any](_ T, err error) error { return err }
