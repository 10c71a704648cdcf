package paging

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcx-go/mbms/internal/testkit"
)

// newListener returns ann's, in the group fire.
func newListener(tb testing.TB) *Listener {
	l, err := NewListener(ListenerConfig{UserID: ann, Groups: []GroupID{fire}})
	require.NoError(tb, err)
	return l
}

func private(id UserID, number Number) Message {
	return Message{Form: FormPrivate, User: id, Number: number}
}

func compact(id UserID, number Number) Message {
	return Message{Form: FormCompact, Hash: HashID(id), Number: number}
}

func drain(l *Listener, now time.Time) (wakes []Wake) {
	for w, ok := l.Poll(now); ok; w, ok = l.Poll(now) {
		wakes = append(wakes, w)
	}
	return wakes
}

func hear(t *testing.T, l *Listener, ms int, messages ...Message) []Wake {
	t.Helper()
	require.NoError(t, l.Push(at(ms), encode(t, messages...)))
	return drain(l, at(ms))
}

var (
	wakeAnn  = []Wake{{Page{User: ann}, true}}
	wakeFire = []Wake{{Page{Group: fire}, true}}
)

func TestG1_WakesOnlyForOwnIdentities(t *testing.T) {
	l := newListener(t)
	assert.Empty(t, hear(t, l, 0, private(bob, 1), compact(bob, 2), Message{Group: "sip:police@example.org"},
		private("sip:Ann@example.org", 3), private("sips:ann@example.org", 4), private(ann+".uk", 5),
		private(fire, 6), Message{Group: ann}))
	assert.Equal(t, wakeAnn, hear(t, l, 0, private("SIP:ann@EXAMPLE.org", 7)))
	assert.Equal(t, wakeAnn, hear(t, l, 0, compact("sip:ann@Example.org", 8)))
	assert.Equal(t, wakeFire, hear(t, l, 0, Message{Group: "Sip:fire@example.ORG"}))
	assert.Equal(t, ListenerStats{Wakes: 3, Others: 8}, l.Stats())

	anonymous, err := NewListener(ListenerConfig{})
	require.NoError(t, err)
	assert.Empty(t, hear(t, anonymous, 0, private(ann, 1), Message{Form: FormCompact}, compact("", 1)))
}

func TestG1_PrivatePageWakesOnce(t *testing.T) {
	l := newListener(t)
	assert.Equal(t, wakeAnn, hear(t, l, 0, private(ann, 65535), private(ann, 65535)))
	assert.Equal(t, wakeAnn, hear(t, l, 100, private(ann, 0)), "the next call")
	l.SetConnected(true)
	l.SetConnected(false)
	assert.Empty(t, hear(t, l, 30_000, private(ann, 65535), compact(ann, 0)))
	assert.Equal(t, wakeAnn, hear(t, l, 30_000, Message{Form: FormPrivate, SSRC: 2, User: ann}), "another server")
	assert.Equal(t, wakeAnn, hear(t, l, 60_001, private(ann, 0)), "the numbers have come round")

	for n := range uint16(3 * recentPages) {
		assert.Equal(t, wakeAnn, hear(t, l, 61_000+int(n), private(ann, Number(1+n))))
		assert.Empty(t, hear(t, l, 61_000+int(n), private(ann, Number(n))))
	}
}

func TestG1_GroupPageWakesOnce(t *testing.T) {
	l, page := newListener(t), Message{Group: fire}
	assert.Equal(t, wakeFire, hear(t, l, 0, page))
	assert.Empty(t, hear(t, l, 160, page))
	assert.Empty(t, hear(t, l, 2160, page))
	assert.Equal(t, wakeFire, hear(t, l, 4161, page), "after a gap")

	l.SetConnected(true)
	assert.Empty(t, hear(t, l, 4320, page))
	l.SetConnected(false)
	assert.Equal(t, wakeFire, hear(t, l, 5000, page), "idle again")

	for ms := 6000; ms < 15_000; ms += 1000 {
		assert.Empty(t, hear(t, l, ms, page))
	}
	assert.Equal(t, wakeFire, hear(t, l, 15_000, page), "steady paging")
}

// Copies are lost, doubled and delayed, but each call wakes its callee once.
func TestG1_PagerToListenerOverABadLink(t *testing.T) {
	type delivery struct {
		at       time.Time
		datagram []byte
	}
	for seed := range uint64(200) {
		random := rand.New(rand.NewPCG(seed, 1))
		p, l := newPager(t, PagerConfig{Compact: seed%2 == 0, Copies: 1 + random.IntN(4)}), newListener(t)
		for call := range 20 {
			now := at(5000*call + random.IntN(160))
			page := []Page{{User: ann}, {User: ann, Emergency: true}, {Group: fire}, {User: bob}}[random.IntN(4)]
			require.NoError(t, p.Push(now, page))
			var heard []delivery
			for now, ok := p.Deadline(); ok; now, ok = p.Deadline() {
				datagram, _ := p.Poll(now)
				for range random.IntN(3) {
					heard = append(heard, delivery{now.Add(time.Duration(random.IntN(1000)) * time.Millisecond), slices.Clone(datagram)})
				}
			}
			slices.SortFunc(heard, func(a, b delivery) int { return a.at.Compare(b.at) })
			var got, want []Wake
			for _, d := range heard {
				require.NoError(t, l.Push(d.at, d.datagram))
				got = append(got, drain(l, d.at)...)
			}
			if len(heard) > 0 && page.User != bob {
				want = []Wake{{page, true}}
			}
			require.Equal(t, want, got, "seed %d", seed)
		}
	}
}

func TestServiceRequestOnlyWhenIdle(t *testing.T) {
	l := newListener(t)
	l.SetConnected(true)
	assert.Equal(t, []Wake{{Page{User: ann}, false}, {Page{Group: fire}, false}}, hear(t, l, 0, private(ann, 1), Message{Group: fire}))
	l.SetConnected(false)
	assert.Equal(t, wakeAnn, hear(t, l, 0, private(ann, 2)))
}

func TestEmergencyIsNeverHiddenByAnOrdinaryPage(t *testing.T) {
	l, emergency := newListener(t), Message{Form: FormPrivate, User: ann, Number: 2, Emergency: true}
	assert.Equal(t, []Wake{{Page{User: ann, Emergency: true}, true}}, hear(t, l, 0, private(ann, 1), emergency, private(ann, 3)))
	assert.Equal(t, wakeAnn, hear(t, l, 0, private(ann, 4)))
}

// These two IDs have the same first four bytes of SHA-256.
func TestOnlyTheCompactFormWakesFalsely(t *testing.T) {
	const twin, other = "sip:user57766@example.org", "sip:user169663@example.org"
	l, err := NewListener(ListenerConfig{UserID: twin})
	require.NoError(t, err)
	assert.Empty(t, hear(t, l, 0, private(other, 1)))
	assert.Len(t, hear(t, l, 0, compact(other, 2)), 1)
}

func TestC6_ListenerSharesItsSubchannel(t *testing.T) {
	l := newListener(t)
	report, unmap := testkit.Hex(t, "80c90001 00000001"), testkit.Hex(t, "81cc0003 00000001 4d434d43 02016700")
	require.NoError(t, l.Push(start, slices.Concat(report, unmap, encode(t, private(ann, 1)))))
	assert.Equal(t, wakeAnn, drain(l, start))

	noID := testkit.Hex(t, "80cc0003 00000001 58504147 01020007")
	assert.ErrorIs(t, l.Push(start, slices.Concat(noID, encode(t, Message{Group: fire}), []byte{1})), ErrMalformed)
	assert.Equal(t, wakeFire, drain(l, start))
	assert.Equal(t, ListenerStats{Wakes: 2, Malformed: 2}, l.Stats())
}

func TestListenerJoinsAndLeaves(t *testing.T) {
	l := newListener(t)
	require.NoError(t, l.Push(start, encode(t, Message{Group: fire})))
	l.Leave("SIP:fire@example.org")
	assert.Empty(t, hear(t, l, 0, Message{Group: fire}))

	for i := range maxGroups {
		require.NoError(t, l.Join(GroupID(fmt.Sprint(i))))
	}
	assert.NoError(t, l.Join("7"))
	assert.ErrorIs(t, l.Join(fire), ErrFull)
	assert.Len(t, hear(t, l, 0, Message{Group: "16383"}), 1)
}
