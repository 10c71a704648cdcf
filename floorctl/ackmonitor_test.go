package floorctl

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// watch is an AckMonitor with the clients ann and bob in one group.
type watch struct {
	*AckMonitor
	t  *testing.T
	ms int
}

func newWatch(t *testing.T) *watch {
	a, err := NewAckMonitor(AckMonitorConfig{})
	require.NoError(t, err)
	require.NoError(t, a.Join(group, ann))
	require.NoError(t, a.Join(group, bob))
	return &watch{AckMonitor: a, t: t}
}

// rounds makes n requests, each on two bearers, which the given clients answer.
// It returns the clients that are moved to unicast.
func (w *watch) rounds(n int, answering ...UserID) (moved []UserID) {
	for range n {
		w.Expect(at(w.ms), group)
		w.Expect(at(w.ms), group)
		for _, client := range answering {
			require.NoError(w.t, w.Acknowledge(group, client))
		}
		w.ms += 1000
		next, _ := w.Deadline()
		require.Equal(w.t, at(w.ms), next)
		for f, ok := w.Poll(next); ok; f, ok = w.Poll(next) {
			require.EqualValues(w.t, group, f.Group)
			moved = append(moved, f.Client)
		}
	}
	return moved
}

func (w *watch) set(client UserID, s RRCState) { require.NoError(w.t, w.SetState(client, s)) }

func TestSilenceCountsOnlyWhenConnected(t *testing.T) {
	w := newWatch(t)
	assert.Empty(t, w.rounds(10))
	w.set(ann, RRCIdle)
	w.set(bob, RRCConnected)
	assert.Empty(t, w.rounds(10, bob))
	assert.Empty(t, w.rounds(2))
	assert.Equal(t, []UserID{bob}, w.rounds(1))
	assert.Empty(t, w.rounds(10), "reported once")
	assert.Equal(t, AckMonitorStats{Requests: 33, Acks: 10, Missed: 3, Fallbacks: 1}, w.Stats())
}

func TestWhatResetsTheCount(t *testing.T) {
	for name, reset := range map[string]func(*watch){
		"a late acknowledgement": func(w *watch) { require.NoError(t, w.Acknowledge(group, "SIP:ann@Example.org")) },
		"a change of state":      func(w *watch) { w.set(ann, RRCIdle); w.set(ann, RRCConnected) },
		"joining again":          func(w *watch) { require.NoError(t, w.Join(group, ann)) },
	} {
		w := newWatch(t)
		w.set(ann, RRCConnected)
		assert.Empty(t, w.rounds(2), name)
		for range 2 { // before the report, and after it
			reset(w)
			assert.Empty(t, w.rounds(2), name)
			w.set(ann, RRCConnected) // no change
			assert.Equal(t, []UserID{ann}, w.rounds(1), name)
		}
	}
}

func TestConnectingAfterARequestOwesNothing(t *testing.T) {
	w := newWatch(t)
	w.Expect(at(0), group)
	w.set(ann, RRCConnected)
	assert.Empty(t, w.rounds(3))
	assert.Equal(t, []UserID{ann}, w.rounds(1))
}

func TestAckMonitorKeepsGroupsApart(t *testing.T) {
	w := newWatch(t)
	require.NoError(t, w.Join("sip:other@x", ann))
	w.set(ann, RRCConnected)
	assert.Empty(t, w.rounds(2))
	require.NoError(t, w.Acknowledge("sip:other@x", ann))
	assert.Equal(t, []UserID{ann}, w.rounds(1))
	assert.ErrorIs(t, w.Acknowledge("sip:other@x", bob), ErrUnknownClient)
}

func TestAckMonitorAfterAJumpOrALeave(t *testing.T) {
	w := newWatch(t)
	w.set(ann, RRCConnected)
	w.set(bob, RRCConnected)
	for hour := range 4 { // with no Poll between, and one miss for each jump
		w.Expect(at(hour*3600_000), group)
		assert.EqualValues(t, 2*hour, w.Stats().Missed)
	}
	w.Leave(group, ann)
	f, _ := w.Poll(at(3 * 3600_000))
	assert.Equal(t, Fallback{group, bob}, f)
	w.Leave(group, bob)
	_, pending := w.Deadline()
	assert.False(t, pending)
	assert.Empty(t, w.groups)
	assert.ErrorIs(t, w.SetState(bob, RRCIdle), ErrUnknownClient)
}

func TestAckMonitorBounds(t *testing.T) {
	a, err := NewAckMonitor(AckMonitorConfig{MaxMembers: maxClientGroups + 1})
	require.NoError(t, err)
	for i := range maxClientGroups {
		require.NoError(t, a.Join(GroupID(fmt.Sprint(i)), ann))
	}
	assert.ErrorIs(t, a.Join(group, ann), ErrFull)
	assert.NoError(t, a.Join(group, bob))
	assert.ErrorIs(t, a.Join(group, me), ErrFull)
	assert.ErrorIs(t, a.Join("", me), ErrConfig)
	assert.ErrorIs(t, a.SetState(bob, 3), ErrConfig)
	assert.Len(t, a.clients, 2)
}
