package floorctl

import (
	"errors"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcx-go/mbms/internal/testkit"
)

// Whatever parses encodes, and parses back the same, whatever the value held before.
func FuzzUnmarshal(f *testing.F) {
	for _, v := range vectors {
		f.Add(encode(f, v.m))
	}
	f.Add(append(encode(f, vectors[1].m), encode(f, vectors[5].m)...))
	f.Add(testkit.Hex(f, "82cc0008 11223344 4d435054 14020105 07000000 0b050101 61000000 00000009 0f020101"))
	f.Fuzz(func(t *testing.T, datagram []byte) {
		pieces := slices.Collect(Split(datagram))
		require.Equal(t, string(datagram), string(slices.Concat(pieces...)))
		for _, reused := range []codec{new(Message), new(SubchannelMessage)} {
			for _, b := range pieces {
				before := reused.String()
				if err := reused.Unmarshal(b); err != nil {
					require.True(t, errors.Is(err, ErrMalformed) != errors.Is(err, ErrUnsupported), err)
					require.Equal(t, before, reused.String())
					continue
				}
				first, again := blank(reused), blank(reused)
				require.NoError(t, first.Unmarshal(b))
				require.NoError(t, again.Unmarshal(encode(t, reused)))
				require.Equal(t, first, again)
			}
		}
	})
}

// steps cuts fuzz input into messages, each behind two bytes: a signed step of
// the clock, and one for the target to use.
func steps(input []byte, do func(now time.Time, choice byte, m *Message)) (end time.Time) {
	now := start
	for len(input) > 2 {
		now = now.Add(time.Duration(int8(input[0])) * 100 * time.Millisecond)
		choice := input[1]
		for b := range Split(input[2:]) {
			input = input[2+len(b):]
			if m := new(Message); m.Unmarshal(b) == nil {
				do(now, choice, m)
			}
			break
		}
	}
	return now
}

func addSteps(f *testing.F) {
	var seed []byte
	for i, m := range []*Message{taken(65535, ann), idle(0), {Type: FloorGranted}, taken(1, me), from(2, idle(9)), idle(0), {Type: FloorReleaseMultiTalker, UserID: ann}} {
		seed = append(append(seed, byte(i*i), byte(i*37)), encode(f, m)...)
		f.Add(slices.Clone(seed))
	}
}

// After any input, a server that repeats itself is heard within two MaxDelays,
// and from then on each change passes exactly once.
func FuzzTracker(f *testing.F) {
	addSteps(f)
	f.Fuzz(func(t *testing.T, input []byte) {
		tr := newTracker(t)
		push := func(now time.Time, path Path, m *Message) bool {
			fresh, err := tr.Push(now, group, path, m)
			require.NoError(t, err)
			return fresh
		}
		now := steps(input, func(now time.Time, choice byte, m *Message) { push(now, Path(choice)%pathCount, m) })
		events := 0
		for range 16 {
			now = now.Add(500 * time.Millisecond)
			events += int(bit(push(now, media, taken(7, "sip:after@the.noise"))))
		}
		require.LessOrEqual(t, events, 1)
		now = now.Add(defaultMaxDelay)
		require.True(t, push(now, media, with(SystemCall, taken(8, "sip:next@the.noise"))))
		require.True(t, push(now, media, idle(9)))
		require.False(t, push(now, signalling, taken(8, "sip:next@the.noise")))
	})
}

// A Repeater sends only sound messages, is never left overdue, and ends every
// conversation once the input stops.
func FuzzRepeater(f *testing.F) {
	addSteps(f)
	f.Fuzz(func(t *testing.T, input []byte) {
		r, err := NewRepeater(RepeaterConfig{MaxGroups: 2, IdleTimeout: 5 * time.Second, MaxCopies: len(input) % 4, SSRC: 1})
		require.NoError(t, err)
		drain := func(now time.Time) {
			for tx, ok := r.Poll(now); ok; tx, ok = r.Poll(now) {
				var m Message
				if m.Unmarshal(tx.Payload) != nil {
					require.NoError(t, new(SubchannelMessage).Unmarshal(tx.Payload))
					continue
				}
				require.True(t, m.Type.announces() && !m.AckRequested, m)
			}
			next, ok := r.Deadline()
			require.Equal(t, len(r.groups) > 0, ok)
			require.True(t, !ok || next.After(now))
		}
		now := steps(input, func(now time.Time, choice byte, m *Message) {
			id := []string{"sip:a@x", "sip:a@X", "sip:b@x", "sip:c@x"}[choice%4]
			switch choice / 4 % 8 {
			case 0:
				_ = r.Start(now, GroupID(id), mediaRoute)
			case 1:
				_ = r.Start(now, GroupID(id), signallingRoute, mediaRoute)
			case 2:
				_ = r.End(now, GroupID(id))
			}
			if ack, _ := r.Push(now, GroupID(id), m); ack != nil {
				require.NoError(t, new(Message).Unmarshal(ack))
			}
			require.LessOrEqual(t, len(r.groups), 2)
			drain(now)
		})
		// T15, three times T17, and a step back too small to count as setting the clock.
		end := now.Add(5*time.Second + 600*time.Millisecond + 250*time.Millisecond)
		for ok := true; ok && !now.After(end); now, ok = r.Deadline() {
			drain(now)
		}
		require.Empty(t, r.groups)
	})
}

// An AckMonitor agrees with a model that visits every member at every time-out.
func FuzzAckMonitor(f *testing.F) {
	f.Add([]byte{0x00, 0x20, 0x40, 0x60, 0x40, 0x60, 0x50, 0x05, 0x25, 0x44, 0x60, 0x10, 0x30})
	f.Fuzz(func(t *testing.T, input []byte) {
		a, err := NewAckMonitor(AckMonitorConfig{MaxMissed: 2})
		require.NoError(t, err)
		type record struct {
			owes   bool
			missed int
		}
		members, connected, open := map[Fallback]*record{}, map[UserID]bool{}, map[GroupID]bool{}
		count := func(match func(Fallback) bool) (n int) {
			for k := range members {
				n += int(bit(match(k)))
			}
			return n
		}
		now := start
		for _, op := range input {
			key := Fallback{Group: GroupID("abcd"[op>>2&3:][:1]), Client: UserID("wxyz"[op&3:][:1])}
			sameClient, sameGroup := func(k Fallback) bool { return k.Client == key.Client }, func(k Fallback) bool { return k.Group == key.Group }
			switch kind := op >> 4 % 7; kind {
			case 0:
				require.NoError(t, a.Join(key.Group, key.Client))
				members[key] = new(record)
			case 1:
				a.Leave(key.Group, key.Client)
				delete(members, key)
				connected[key.Client] = connected[key.Client] && count(sameClient) > 0
				open[key.Group] = open[key.Group] && count(sameGroup) > 0
			case 2, 3:
				known := a.SetState(key.Client, RRCConnected-RRCState(kind-2)) == nil
				require.Equal(t, count(sameClient) > 0, known)
				if known && connected[key.Client] != (kind == 2) {
					connected[key.Client] = kind == 2
					for k, r := range members {
						if sameClient(k) {
							*r = record{}
						}
					}
				}
			case 4:
				a.Expect(now, key.Group)
				for k, r := range members {
					r.owes = r.owes || sameGroup(k) && !open[k.Group] && connected[k.Client]
				}
				open[key.Group] = count(sameGroup) > 0
			case 5:
				require.Equal(t, members[key] != nil, a.Acknowledge(key.Group, key.Client) == nil)
				if members[key] != nil {
					members[key] = new(record)
				}
			case 6:
				now = now.Add(time.Second)
				clear(open)
				var want, got []Fallback
				for k, r := range members {
					if r.missed += int(bit(r.owes)); r.owes && r.missed == 2 {
						want = append(want, k)
					}
					r.owes = false
				}
				for f, ok := a.Poll(now); ok; f, ok = a.Poll(now) {
					got = append(got, f)
				}
				require.ElementsMatch(t, want, got)
			}
		}
	})
}
