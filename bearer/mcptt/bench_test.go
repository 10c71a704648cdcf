package mcptt_test

import (
	"encoding/binary"
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcx-go/mbms/bearer"
	"github.com/mcx-go/mbms/bearer/mcptt"
	"github.com/mcx-go/mbms/floorctl"
	"github.com/mcx-go/mbms/internal/testkit"
	"github.com/mcx-go/mbms/jitter"
)

// serverLoad returns a function that passes one frame of each call through a Server,
// with the Maps and floor repeats that fall due. Each group has 100 members, of whom
// `unicast` need a copy.
func serverLoad(tb testing.TB, calls, unicast int) (frame func()) {
	r := newRig(tb, mcptt.ServerConfig{}, announce(1))
	s, groups := r.server, make([]mcptt.GroupID, calls)
	for i := range groups {
		groups[i] = mcptt.GroupID(fmt.Sprintf("sip:team%03d@fire.example", i))
		r.addGroup(groups[i])
		for j := range 100 {
			user := mcptt.UserID(fmt.Sprintf("sip:%d.%d@fire.example", i, j))
			ok(tb, s.Join(r.now, groups[i], user))
			ok(tb, s.SetListening(r.now, user, r.cells[0].TMGI, j >= unicast))
		}
		r.floor(groups[i], "", taken(1, captain))
		outputs(s, r.now)
	}
	now, packet, n := r.now, voicePacket(frameID{1, 0}, 0, false), uint16(0)
	frame = func() {
		now, n = now.Add(frameTime), n+1
		binary.BigEndian.PutUint16(packet[2:], n)
		voice := 0
		for _, g := range groups {
			ok(tb, s.Push(now, g, captain, packet))
			for out, more := s.Poll(now); more; out, more = s.Poll(now) {
				if out.Kind == bearer.KindVoice {
					voice++
				}
			}
		}
		if voice != calls*(1+unicast) {
			tb.Fatal(voice, "voice packets")
		}
	}
	for range 100 {
		frame()
	}
	return frame
}

// clientLoad returns a function that gives a Client the next 20 ms of a recording, and
// pulls a frame for each of its groups. It reports false at the recording's end.
func clientLoad(tb testing.TB, a *air, follows int) (frame func() bool) {
	groups := a.groups[:follows]
	c := must(mcptt.NewClient(mcptt.ClientConfig{Groups: groups, Announcements: []bearer.Announcement{a.Announcement}}))
	blocks, now, warm := a.blocks, a.blocks[0].at, false
	frame = func() bool {
		for now = now.Add(frameTime); len(blocks) > 0 && !blocks[0].at.After(now); blocks = blocks[1:] {
			for _, sdu := range blocks[0].sdus {
				if err := c.Push(blocks[0].at, a.TMGI, sdu); warm {
					ok(tb, err)
				}
			}
		}
		for _, more := c.Poll(now); more; _, more = c.Poll(now) {
		}
		for _, g := range groups {
			if c.Pull(now, g).Kind != jitter.KindAudio && warm {
				tb.Fatal("no speech in", g, "at", now.Sub(start))
			}
		}
		return len(blocks) > 0
	}
	for range 200 {
		frame()
	}
	warm = true
	return frame
}

// BenchmarkServerVoice times one voice packet, from Push to its last output.
func BenchmarkServerVoice(b *testing.B) {
	for _, c := range [][2]int{{1, 0}, {100, 0}, {1000, 0}, {100, 10}} {
		b.Run(fmt.Sprintf("calls=%d/unicast=%d", c[0], c[1]), func(b *testing.B) {
			frame := serverLoad(b, c[0], c[1])
			b.ReportAllocs()
			b.ResetTimer()
			for n := 0; n < b.N; n += c[0] {
				frame()
			}
		})
	}
}

// BenchmarkClient times 20 ms of a bearer with 30 calls, from the radio's packets to the
// frames of the calls that the phone follows.
func BenchmarkClient(b *testing.B) {
	a := record(b, entryCase{calls: 30}, 40*time.Second)
	for _, follows := range []int{1, 3, 30} {
		b.Run(fmt.Sprintf("follows=%d", follows), func(b *testing.B) {
			frame := clientLoad(b, a, follows)
			b.ReportAllocs()
			for b.Loop() {
				if !frame() {
					b.StopTimer()
					frame = clientLoad(b, a, follows)
					b.StartTimer()
				}
			}
		})
	}
}

func TestServerDoesNotAllocate(t *testing.T) {
	require.Zero(t, testkit.Allocs(func() func() {
		frame := serverLoad(t, 10, 3)
		return func() {
			for range 100 {
				frame()
			}
		}
	}))
}

func TestClientDoesNotAllocate(t *testing.T) {
	a := record(t, entryCase{calls: 6}, 15*time.Second)
	require.Zero(t, testkit.Allocs(func() func() {
		frame := clientLoad(t, a, 3)
		return func() {
			for range 250 {
				frame()
			}
		}
	}))
}

func TestUnicastAndAcknowledgementsDoNotAllocate(t *testing.T) {
	require.Zero(t, testkit.Allocs(func() func() {
		r, p := oneGroup(t, mcptt.ServerConfig{Floor: floorctl.RepeaterConfig{RequestAcks: true}})
		ask := taken(1, captain)
		ask.AckRequested = true
		now, floor, packet, n := r.now, must(ask.Append(nil)), voicePacket(frameID{1, 0}, 0, false), uint32(0)
		return func() {
			for range 300 {
				now, n = now.Add(frameTime), n+1
				binary.BigEndian.PutUint16(packet[2:], uint16(n))
				binary.BigEndian.PutUint32(packet[4:], 320*n)
				ok(t, p.PushUnicast(now, engine, packet))
				ok(t, p.PushUnicast(now, engine, floor))
				for e, more := p.Poll(now); more; e, more = p.Poll(now) {
					if e.Kind == mcptt.EventSend {
						ok(t, r.server.PushUnicast(now, engine, ann, e.Data))
					}
				}
				if p.Pull(now, engine).Kind != jitter.KindAudio && n > 5 {
					t.Fatal("no speech")
				}
			}
		}
	}))
}
