package floorctl

import (
	"cmp"
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const (
	group = "sip:fire@example.org"
	me    = "sip:me@example.org"
	ann   = "sip:ann@example.org"
	bob   = "sip:bob@example.org"
)

var start = time.Unix(1_800_000_000, 0)

func at(ms int) time.Time { return start.Add(time.Duration(ms) * time.Millisecond) }

func taken(n Sequence, talker UserID) *Message {
	return &Message{Type: FloorTaken, SSRC: 1, Sequence: Some(n), GrantedParty: talker}
}

func idle(n Sequence) *Message { return &Message{Type: FloorIdle, SSRC: 1, Sequence: Some(n)} }

func from(ssrc uint32, m *Message) *Message { m.SSRC = ssrc; return m }

func with(i Indicator, m *Message) *Message { m.Indicator = Some(i); return m }

func newTracker(tb testing.TB) *Tracker {
	tr, err := NewTracker(TrackerConfig{UserID: me})
	require.NoError(tb, err)
	return tr
}

// arrival is a message, and whether a Tracker should let it through.
type arrival struct {
	ms    int
	path  Path
	m     *Message
	fresh bool
}

const unicast, media, signalling = PathUnicast, PathMediaBearer, PathSignallingBearer

func play(t *testing.T, stories map[string][]arrival) {
	for name, story := range stories {
		t.Run(name, func(t *testing.T) {
			tr := newTracker(t)
			for i, a := range story {
				fresh, err := tr.Push(at(a.ms), group, a.path, a.m)
				require.NoError(t, err)
				require.Equal(t, a.fresh, fresh, "arrival %d: %v", i, a.m)
			}
			s := tr.Stats()
			assert.EqualValues(t, len(story), s.Changes+s.Duplicates+s.Stale+s.Others)
		})
	}
}

func TestC7_OneEventPerChange(t *testing.T) {
	play(t, map[string][]arrival{
		"copies on three paths, each with its SSRC": {
			{0, media, taken(7, ann), true},
			{10, signalling, from(2, idle(6)), false},
			{20, unicast, from(3, idle(6)), false},
			{30, unicast, from(3, taken(7, ann)), false},
			{40, signalling, from(2, idle(8)), true},
			{50, media, taken(7, ann), false},
			{60, media, idle(8), false},
		},
		"a restarted server's numbers carry on, and its bearer lags": {
			{0, unicast, taken(4, ann), true},
			{100, media, taken(4, ann), false},
			{1000, unicast, from(2, taken(4, ann)), false},
			{1100, unicast, from(2, idle(5)), true},
			{1200, media, from(2, taken(4, ann)), false},
			{1300, media, from(2, idle(5)), false},
		},
		"wrap": {
			{0, media, taken(65535, ann), true},
			{100, media, idle(0), true},
			{110, signalling, taken(65535, ann), false},
			{200, signalling, taken(1, bob), true},
			{210, media, idle(0), false},
		},
		"renumbered repeats": {
			{0, media, idle(10), true},
			{4000, media, idle(11), false},
			{8000, media, with(NormalCall|QueueingSupported, idle(12)), false},
			{8100, media, taken(13, ann), true},
			{8200, signalling, idle(12), false},
			{8300, media, taken(14, ann), false},
			{8400, media, with(EmergencyCall, taken(15, ann)), true},
			{8500, media, with(EmergencyCall, taken(17, bob)), true},
		},
		"a copy later than MaxDelay, among repeats": {
			{0, media, taken(1, ann), true},
			{100, media, idle(2), true},
			{2600, media, idle(2), false},
			{5000, signalling, taken(1, ann), false},
			{5100, media, idle(2), false},
			{5500, signalling, taken(1, ann), false},
		},
		"a copy later than MaxDelay, in silence": {
			{0, media, taken(101, ann), true},
			{9000, unicast, idle(100), false},
		},
		"no numbers": {
			{0, media, &Message{Type: FloorTaken, GrantedParty: ann}, true},
			{10, unicast, &Message{Type: FloorTaken, GrantedParty: ann}, false},
			{20, media, &Message{Type: FloorIdle}, true},
		},
		"multi-talker": {
			{0, media, &Message{Type: FloorTaken, Sequence: Some[Sequence](1), GrantedUsers: []UserID{ann}}, true},
			{10, media, &Message{Type: FloorTaken, Sequence: Some[Sequence](2), GrantedUsers: []UserID{ann, bob}}, true},
			{20, media, &Message{Type: FloorReleaseMultiTalker, UserID: ann}, true},
			{30, signalling, &Message{Type: FloorReleaseMultiTalker, UserID: ann}, false},
			{40, signalling, &Message{Type: FloorTaken, Sequence: Some[Sequence](2), GrantedUsers: []UserID{ann, bob}}, false},
			{50, media, &Message{Type: FloorReleaseMultiTalker, UserID: bob}, true},
		},
	})
}

func TestTrackerRestarts(t *testing.T) {
	play(t, map[string][]arrival{
		"new SSRC, then late copies that look newer": {
			{0, media, taken(5000, ann), true},
			{100, media, from(2, taken(1, bob)), true},
			{150, signalling, idle(5001), false},
			{160, unicast, idle(5001), false},
			{200, unicast, idle(2), true}, // the SSRC of unicast need not change
			{210, signalling, from(2, taken(1, bob)), false},
			{2900, media, from(2, idle(2)), false},
			{3500, signalling, taken(5000, ann), false},
		},
		"a short call after a short call": {
			{0, media, taken(1, ann), true},
			{500, media, idle(2), true},
			{600, media, from(2, taken(1, ann)), true},
			{650, signalling, idle(2), false},
			{900, signalling, from(2, idle(2)), true},
		},
		"same SSRC, after a silence": {
			{0, media, taken(5000, ann), true},
			{3100, media, taken(1, ann), true},
			{3200, media, idle(2), true},
		},
		"same SSRC, at once": {
			{0, media, taken(5000, ann), true},
			{2000, media, taken(5000, ann), false},
			{4000, media, idle(5001), true},
			{4100, media, taken(1, bob), false},
			{4110, signalling, taken(1, bob), true},
			{4200, unicast, idle(5001), false},
			{4300, media, idle(2), true},
		},
		"same SSRC and number, other news": {
			{0, media, idle(1), true},
			{100, media, taken(1, bob), false},
			{110, signalling, taken(1, bob), true},
			{120, unicast, idle(1), false},
			{130, unicast, idle(1), false},
			{200, media, idle(2), true},
		},
		"the very same message in a later call": {
			{0, media, taken(100, ann), true},
			{31000, media, taken(100, ann), true},
		},
		"new SSRC while the numbers carry on": {
			{0, media, idle(10), true},
			{100, unicast, taken(11, ann), true},
			{200, unicast, idle(12), true},
			{300, media, from(2, taken(11, ann)), false},
			{400, media, from(2, idle(12)), false},
			{500, media, from(2, taken(13, bob)), true},
		},
		"an SSRC for each copy": {
			{0, media, from(1, taken(5, ann)), true},
			{1, media, from(2, taken(5, ann)), false},
			{100, media, from(1, idle(6)), true},
			{101, media, from(3, taken(5, ann)), false},
		},
		"SSRCs in turn, while the numbers carry on": {
			{0, media, from(1, taken(5, ann)), true},
			{100, media, from(2, idle(6)), true},
			{200, media, from(1, taken(7, bob)), true},
			{300, media, from(3, idle(6)), false},
		},
		"the SSRC tells again once it has stopped varying": {
			{0, media, from(1, idle(500)), true},
			{100, media, from(2, idle(501)), false},
			{200, media, from(2, taken(502, ann)), true},
			{3000, media, from(2, taken(502, ann)), false},
			{3300, media, from(3, taken(1, bob)), true},
		},
		"a restart first heard by unicast, then renumbered on a bearer, then another": {
			{0, media, idle(100), true},
			{100, unicast, idle(5000), false},
			{200, media, from(2, idle(5001)), false},
			{300, media, from(3, taken(1, bob)), true},
		},
		"a jump half way round": {
			{0, media, taken(100, ann), true},
			{100, media, idle(100 + 32767), true},
			{200, media, taken(100+32770, bob), true},
			{300, signalling, taken(100, ann), false},
		},
		"long strides": {
			{0, media, taken(0, ann), true},
			{100, media, idle(32000), true},
			{200, media, taken(64000, bob), true},
			{300, media, idle(30464), true},
		},
		"the clock is set back": {
			{0, media, taken(5000, ann), true},
			{-3600_000, media, idle(4999), false},
			{-3596_000, media, taken(1, bob), true},
		},
	})
}

func TestTrackerOwnGrant(t *testing.T) {
	granted := &Message{Type: FloorGranted, AudioSSRC: Some[uint32](77)}
	release, revoke := &Message{Type: FloorRelease}, &Message{Type: FloorRevoke}
	play(t, map[string][]arrival{
		"old Idle, seen or not, for as long as it repeats": {
			{0, media, idle(5), true},
			{100, unicast, granted, true},
			{150, signalling, idle(5), false},
			{200, media, idle(6), false},
			{1100, unicast, granted, false},
			{5000, media, idle(6), false},
			{6000, media, idle(8), true},
		},
		"old Idle as the first broadcast": {
			{0, unicast, granted, true},
			{50, media, idle(6), false},
			{60, media, taken(7, "SIP:me@EXAMPLE.org"), false},
			{500, media, idle(8), true},
		},
		"own Taken before the grant": {
			{0, media, taken(7, me), false},
			{50, unicast, granted, true},
			{500, media, idle(8), true},
		},
		"own Taken known by its audio SSRC": {
			{0, unicast, granted, true},
			{50, media, &Message{Type: FloorTaken, SSRC: 1, Sequence: Some[Sequence](7), AudioSSRC: Some[uint32](77)}, false},
			{500, media, idle(8), true},
		},
		"short burst, own Taken lost": {
			{0, unicast, granted, true},
			{400, unicast, release, true},
			{500, media, idle(8), true},
		},
		"second burst, Idle between them late": {
			{0, unicast, granted, true},
			{50, media, taken(7, me), false},
			{400, unicast, release, true},
			{600, unicast, granted, true},
			{650, media, idle(8), false},
		},
		"the last talker's Taken is late": {
			{0, unicast, granted, true},
			{50, media, taken(6, bob), false},
			{60, media, taken(7, me), false},
			{70, signalling, taken(6, bob), false},
		},
		"pre-empted, the Revoke late": {
			{0, unicast, granted, true},
			{500, media, taken(8, bob), false},
			{600, unicast, revoke, true},
			{1000, media, taken(8, bob), true},
		},
		"unicast only": {
			{0, unicast, granted, true},
			{500, unicast, idle(8), true},
		},
		"a second talker": {
			{0, unicast, granted, true},
			{500, media, with(DualFloor, taken(8, bob)), true},
		},
	})
}

var seeds = flag.Int("seeds", 1000, "how many runs TestC7_RandomDelayAndLoss makes")

// A server with gaps, renumbered repeats and restarts is heard over three
// lossy paths, each copy with its own delay. A Tracker never goes back, and
// except just after a restart it decides as one who knows the true order would.
func TestC7_RandomDelayAndLoss(t *testing.T) {
	type delivery struct {
		ms, change int
		path       Path
		m          *Message
	}
	for seed := range uint64(*seeds) {
		random := rand.New(rand.NewPCG(seed, 7))
		var deliveries []delivery
		var restarts []int
		n, ssrc, ms, runStart := Sequence(65500+random.IntN(36)), uint32(1), 0, 0
		const changes = 60
		for change := range changes {
			if ms-runStart > 8000 && random.IntN(5) == 0 {
				n, ssrc, runStart = n+Sequence(1000+random.IntN(60000)), ssrc+1, ms
				restarts = append(restarts, ms)
			}
			n += Sequence(1 + random.IntN(3))
			for end := ms + 50 + random.IntN(3000); ms < end; ms += min(500, end-ms) {
				m := taken(n, UserID(fmt.Sprint("sip:", change)))
				if change%2 == 0 {
					n += Sequence(random.IntN(2))
					m = idle(n)
				}
				for path := range pathCount {
					if heard := *m; random.IntN(10) >= 3 || change == changes-1 {
						heard.SSRC = [...]uint32{PathUnicast: 999, PathMediaBearer: ssrc, PathSignallingBearer: ssrc}[path]
						deliveries = append(deliveries, delivery{ms + random.IntN(1500), change, path, &heard})
					}
				}
			}
		}
		slices.SortStableFunc(deliveries, func(a, b delivery) int { return cmp.Compare(a.ms, b.ms) })

		tr, last, newest := newTracker(t), -1, -1
		for _, d := range deliveries {
			newest = max(newest, d.change)
			stillIdle := d.change%2 == 0 && last%2 == 0
			news := d.change == newest && d.change > last && !stillIdle
			restarting := slices.ContainsFunc(restarts, func(ms int) bool { return d.ms >= ms && d.ms < ms+3000 })
			fresh, _ := tr.Push(at(d.ms), group, d.path, d.m)
			if fresh && d.change <= last || fresh != news && !restarting {
				t.Fatalf("seed %d: %v at %d ms on %v: fresh = %t", seed, d.m, d.ms, d.path, fresh)
			}
			if fresh {
				last = d.change
			}
		}
		require.Equal(t, changes-1, last, "seed %d", seed)
	}
}

func TestTrackerGroups(t *testing.T) {
	tr, err := NewTracker(TrackerConfig{MaxGroups: 2})
	require.NoError(t, err)
	push := func(group string, m *Message) bool {
		fresh, err := tr.Push(start, GroupID(group), media, m)
		require.NoError(t, err)
		return fresh
	}
	assert.True(t, push("sip:a@X", idle(9)))
	assert.True(t, push("sip:b@x", idle(9)))
	assert.False(t, push("SIP:a@x", taken(8, ann)))
	_, err = tr.Push(start, "sip:c@x", media, idle(9))
	assert.ErrorIs(t, err, ErrFull)
	tr.Forget("sip:a@X")
	assert.True(t, push("sip:a@x", taken(8, ann)))

	_, err = tr.Push(start, "", media, idle(9))
	assert.ErrorIs(t, err, ErrMalformed)
	_, err = tr.Push(start, "sip:a@x", pathCount, idle(9))
	assert.ErrorIs(t, err, ErrMalformed)
	assert.Equal(t, TrackerStats{Changes: 3, Stale: 1}, tr.Stats())
}
