package paging

import (
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// Whatever parses encodes, and parses back the same, whatever the value held before.
func FuzzUnmarshal(f *testing.F) {
	for _, v := range vectors {
		f.Add(encode(f, v.m, vectors[0].m))
	}
	f.Fuzz(func(t *testing.T, datagram []byte) {
		var m Message
		for b := range Split(datagram) {
			before := m
			if err := m.Unmarshal(b); err != nil {
				require.True(t, errors.Is(err, ErrMalformed) != errors.Is(err, ErrUnsupported), err)
				require.Equal(t, before, m)
				continue
			}
			var again Message
			require.NoError(t, again.Unmarshal(encode(t, m)))
			require.Equal(t, m, again)
		}
	})
}

// Each byte of steps moves the clock and gives the size of the next datagram. A
// Listener wakes only for its own identities, and once for each good page after.
func FuzzListener(f *testing.F) {
	f.Add([]byte{40, 20, 36, 40}, encode(f, private(ann, 1), compact(ann, 2), Message{Group: fire}, private(bob, 3)))
	f.Fuzz(func(t *testing.T, steps, data []byte) {
		l, ms := newListener(t), 0
		for _, step := range steps {
			ms += 50 * int(int8(step))
			l.SetConnected(step%3 == 0)
			n := min(int(step), len(data))
			if err := l.Push(at(ms), data[:n]); err != nil {
				require.ErrorIs(t, err, ErrMalformed)
			}
			data = data[n:]
			wakes := drain(l, at(ms))
			require.LessOrEqual(t, len(wakes), 2)
			for _, w := range wakes {
				require.Contains(t, []Page{{User: ann}, {User: ann, Emergency: true}, {Group: fire}}, w.Page)
				require.Equal(t, step%3 != 0, w.ServiceRequest)
			}
		}
		l.SetConnected(false)
		ms += 31_000
		require.Equal(t, slices.Concat(wakeAnn, wakeFire), hear(t, l, ms, private(ann, 1), Message{Group: fire}))
		require.Empty(t, hear(t, l, ms+160, private(ann, 1), Message{Group: fire}))
	})
}

// Whatever is asked of it, a Pager keeps to its budget and bounds, sends only what
// is outstanding, and accounts for every page.
func FuzzPager(f *testing.F) {
	f.Add([]byte{0x00, 0x09, 0x12, 0x1b, 0x8f, 0x21, 0x42, 0x90, 0x60, 0x61, 0x03, 0xa5, 0xff})
	f.Fuzz(func(t *testing.T, input []byte) {
		cfg := PagerConfig{Copies: 1 + len(input)%3, CycleBytes: 64, MaxDatagramSize: 48, MaxPages: 3, MaxWait: time.Second}
		p, now := newPager(t, cfg), start
		// wanted has the pages that may be sent, and whether each has yet to be.
		wanted, spent := map[Page]bool{}, map[int64]int{}
		var abandoned uint64 // before they were sent
		poll := func() {
			for datagram, ok := p.Poll(now); ok; datagram, ok = p.Poll(now) {
				spent[now.UnixMilli()/160] += len(datagram)
				require.LessOrEqual(t, spent[now.UnixMilli()/160], cfg.CycleBytes)
				require.LessOrEqual(t, len(datagram), cfg.MaxDatagramSize)
				for b := range Split(datagram) {
					var m Message
					require.NoError(t, m.Unmarshal(b))
					require.Contains(t, wanted, named(string(m.Group)+string(m.User)))
					wanted[named(string(m.Group)+string(m.User))] = false
				}
			}
			next, ok := p.Deadline()
			require.True(t, !ok || next.After(now))
			require.LessOrEqual(t, len(p.users)+len(p.groups)+p.free.Len(), 2*cfg.MaxPages)
		}
		for _, op := range input {
			target := named("a#"[op>>3&1:][:1] + strings.Repeat("x", 3*int(op&7)))
			switch op >> 5 {
			case 0, 1:
				page, before := target, p.Stats()
				page.Emergency = op&0x10 != 0
				upgrade := p.users[string(page.User)] != nil || p.groups[string(page.Group)] != nil
				if p.Push(now, page) == nil && p.Stats().Pages > before.Pages {
					if wanted[target] && !upgrade {
						abandoned++
					}
					wanted[target] = true
				}
			case 2:
				if !p.Cancel(target) && wanted[target] {
					abandoned++
				}
				delete(wanted, target)
			case 3:
				p.SetBearer(BearerState{Active: op&3 != 0, Announced: true})
			default:
				now = now.Add(time.Duration(op&0x7f) * 5 * time.Millisecond)
			}
			poll()
		}
		for next, ok := p.Deadline(); ok; next, ok = p.Deadline() {
			now = next
			poll()
		}
		for _, unsent := range wanted {
			if unsent {
				abandoned++
			}
		}
		require.Equal(t, abandoned, p.Stats().Dropped)
		require.Zero(t, len(p.users)+len(p.groups))
	})
}
