package floorctl

import (
	"cmp"
	"fmt"
	"hash/maphash"
	"time"

	"github.com/mcx-go/mbms/internal/clock"
	"github.com/mcx-go/mbms/internal/sipuri"
	"github.com/mcx-go/mbms/internal/steady"
)

// Path is the way by which a message reached a client.
type Path uint8

// The paths of a group's floor control. Each may have an SSRC of its own.
const (
	PathUnicast          Path = iota
	PathMediaBearer           // the MBMS bearer that carries the group's voice
	PathSignallingBearer      // any other MBMS bearer
	pathCount
)

// String returns a name such as "media-bearer".
func (p Path) String() string {
	return enumName(p, "Path", "unicast", "media-bearer", "signalling-bearer")
}

// TrackerConfig configures a [Tracker]. Zero fields mean defaults.
type TrackerConfig struct {
	// UserID is the client's own MCPTT ID, by which it knows the broadcast Floor
	// Taken that is about itself. Without it only the audio SSRC of a Floor
	// Granted tells.
	UserID UserID
	// MaxDelay is the most by which one path lags another. The default is 3 s.
	MaxDelay time.Duration
	// MaxGroups bounds the groups that are remembered. The default is 16384.
	MaxGroups int
}

// TrackerStats counts what a [Tracker] has done. Each message that Push accepts
// is counted once.
type TrackerStats struct {
	Changes    uint64 // messages that changed the state of a floor
	Duplicates uint64 // copies and renumbered repeats, and Floor Taken about this client
	Stale      uint64 // messages older than the state
	Others     uint64 // messages of other types, passed on
}

// Tracker is a client's duplicate detection. The same Floor Taken or Floor Idle
// may come on two bearers and by unicast, many times and in any order; a Tracker
// lets one message through for each change of each group's floor, and never one
// that is older than the last.
//
// A new call or a restarted server numbers its messages afresh, so a lower number
// is not always an old message. A Tracker follows the new numbers at once if they
// come under a new SSRC, as they do from a [Repeater], or after a silence of
// MaxDelay. Otherwise it waits for two messages in a row whose numbers were
// replaced more than MaxDelay ago, since no copy is that late. From then on it
// refuses late copies of the old numbers.
//
// A Floor Granted has no number, and comes by unicast, which is faster than a
// bearer. A Floor Idle that was broadcast before the grant may arrive after it.
// So after a grant, broadcast messages count as old until one of these happens:
// the Floor Taken that names this client arrives, the floor is released or
// revoked, or MaxDelay passes.
//
// A group takes about 400 bytes.
type Tracker struct {
	cfg    TrackerConfig
	seed   maphash.Seed
	clock  steady.Clock
	groups map[string]*trackedFloor
	stats  TrackerStats
}

type trackedFloor struct {
	order order
	state digest // of the last message let through

	// This client's own turn to talk.
	holding    bool // granted, and not known to have ended
	placed     bool // the newest numbered message is the Floor Taken of this turn
	grantUntil clock.Instant
	audioSSRC  Optional[uint32]
}

// NewTracker returns a Tracker that knows no group yet.
func NewTracker(cfg TrackerConfig) (*Tracker, error) {
	err := cmp.Or(
		setTimer("MaxDelay", &cfg.MaxDelay, defaultMaxDelay),
		setCount("MaxGroups", &cfg.MaxGroups, defaultMaxGroups),
	)
	if err == nil && cfg.UserID != "" {
		err = sipuri.Check(ErrConfig, "UserID", cfg.UserID)
	}
	if err != nil {
		return nil, err
	}
	return &Tracker{cfg: cfg, seed: maphash.MakeSeed(), groups: map[string]*trackedFloor{}}, nil
}

// Push takes a floor control message of a group and reports whether to act on
// it. It keeps nothing of m.
//
// Push every message that arrives, and also the client's own Floor Request and
// Floor Release as they leave. Types other than Taken, Idle, Release Multi
// Talker and Granted always pass. A message with AckRequested wants its
// [Message.Ack] even if it does not pass.
//
// A group beyond MaxGroups gives [ErrFull]; a bad group or path, [ErrMalformed].
func (t *Tracker) Push(now time.Time, group GroupID, path Path, m *Message) (fresh bool, err error) {
	if path >= pathCount {
		return false, fmt.Errorf("%w: there is no %v", ErrMalformed, path)
	}
	f := sipuri.Find(t.groups, group)
	if f == nil {
		if err := sipuri.Check(ErrMalformed, "the group", group); err != nil {
			return false, err
		}
		if len(t.groups) >= t.cfg.MaxGroups {
			return false, ErrFull
		}
		f = new(trackedFloor)
		t.groups[sipuri.Key(group)] = f
	}

	var counter *uint64
	switch at := t.clock.Advance(now); {
	case m.Type.announces():
		counter = t.announced(at, f, path, m)
	case m.Type == FloorGranted:
		counter = t.granted(at, f, m)
	default:
		if m.Type == FloorRelease || m.Type == FloorRevoke || m.Type == FloorRequest {
			f.holding, f.placed = false, false
		}
		counter = &t.stats.Others
	}
	*counter++
	return counter == &t.stats.Changes || counter == &t.stats.Others, nil
}

// granted handles a Floor Granted, and returns the counter of its outcome.
func (t *Tracker) granted(now clock.Instant, f *trackedFloor, m *Message) *uint64 {
	state := summarise(t.seed, m).state
	if f.holding && now < f.grantUntil && state == f.state {
		return &t.stats.Duplicates
	}
	f.state, f.holding, f.audioSSRC, f.grantUntil = state, true, m.AudioSSRC, now.Add(t.cfg.MaxDelay)
	return &t.stats.Changes
}

// announced handles a message that gives the state of the floor, and returns
// the counter of its outcome.
func (t *Tracker) announced(now clock.Instant, f *trackedFloor, path Path, m *Message) *uint64 {
	n := numbered{summary: summarise(t.seed, m), number: m.Sequence.Value, ssrc: m.SSRC, path: path}
	v := newer // without a number, only the content can tell
	if m.Sequence.Valid {
		v = f.order.judge(now, &n, t.cfg.MaxDelay)
	}
	switch v {
	case older:
		return &t.stats.Stale
	case same:
		return &t.stats.Duplicates
	}

	own := t.isOwn(f, m)
	beforeGrant := f.holding && !f.placed && now < f.grantUntil && path != PathUnicast && !own && !shared(m)
	if beforeGrant && m.Type == FloorTaken {
		// It may yet be a pre-emption whose Floor Revoke is late, so its repeats
		// get another hearing. Nothing but a release makes the floor idle so soon.
		return &t.stats.Stale
	}
	if m.Sequence.Valid {
		f.order.accept(now, &n, v, t.cfg.MaxDelay)
		f.placed = own
	}
	switch {
	case beforeGrant:
		return &t.stats.Stale
	case own, n.state == f.state && (v != restarted || m.Type != FloorTaken):
		return &t.stats.Duplicates
	}
	f.state, f.holding = n.state, false
	return &t.stats.Changes
}

// isOwn reports whether m says no more than that this client has the floor.
func (t *Tracker) isOwn(f *trackedFloor, m *Message) bool {
	switch {
	case m.Type != FloorTaken || len(m.GrantedUsers) > 1:
		return false
	case t.cfg.UserID != "" && m.GrantedParty != "":
		return sipuri.Equal(m.GrantedParty, t.cfg.UserID)
	}
	return m.AudioSSRC.Valid && m.AudioSSRC == f.audioSSRC
}

// shared reports whether m is about a floor that others can have together with
// this client, so that it does not contradict a grant.
func shared(m *Message) bool {
	return m.Type == FloorReleaseMultiTalker ||
		m.Type == FloorTaken && (len(m.GrantedUsers) > 1 || m.Indicator.Valid && m.Indicator.Value&DualFloor != 0)
}

// Forget frees all that is known of a group. Call it when the client leaves the
// group's call: the next message then passes, whatever its number.
func (t *Tracker) Forget(group GroupID) { delete(t.groups, sipuri.Key(group)) }

// Stats returns the counters.
func (t *Tracker) Stats() TrackerStats { return t.stats }
