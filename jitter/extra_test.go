package jitter

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/pion/rtp"
	"github.com/stretchr/testify/require"
)

const eventType = 101

// aside adds a packet that uses a sequence number and no time.
func (s *talker) aside(payloadType uint8, timestamp uint32, marker bool) *talker {
	h := s.next
	h.PayloadType, h.Timestamp, h.Marker = payloadType, timestamp, marker
	s.out = append(s.out, sent{Header: h, spoken: s.now, arrives: s.now, rank: len(s.out)})
	s.next.SequenceNumber++
	return s
}

// dialling is a way to send a telephone event.
type dialling struct {
	speaks bool // speech goes on beside it
	every  int  // frames between updates
	skew   int  // of its timestamp against the speech, in ticks
}

var diallings = []dialling{
	{false, 1, 0}, {false, 2, 0}, {false, 3, 80}, {true, 1, 0}, {true, 2, -ticks}, {true, 3, 80}, {true, 1, 2 * ticks},
}

// dial adds an event of so many frames. As in RFC 4733 its end is sent three times.
func (s *talker) dial(d dialling, frames int) *talker {
	began := s.next.Timestamp + uint32(d.skew)
	for i := range frames {
		if i%d.every == 0 || i == frames-1 {
			s.aside(eventType, began, i == 0)
		}
		if i == frames-1 {
			s.aside(eventType, began, false).aside(eventType, began, false)
		}
		if d.speaks {
			s.send(1, 1)
		} else {
			s.pause(1)
		}
	}
	return s
}

// requireSpeechOnTime checks that all speech got a pull, at one delay.
func (o *outcome) requireSpeechOnTime(t *testing.T, tr trace, about string) {
	t.Helper()
	for _, i := range o.extras {
		require.NotEqualValues(t, 99, tr[i].PayloadType, about)
	}
	for n, i := range o.order {
		if tr[i].PayloadType == 99 {
			require.Equal(t, o.delayOf(tr, 0), o.delayOf(tr, n), "%s: packet %d", about, i)
		}
	}
	require.Zero(t, o.Lost, about)
	require.Zero(t, o.Stretched, about)
	require.Empty(t, o.of(KindLost), about)
}

func TestTelephoneEventsCostNoSpeechAndAreGivenOut(t *testing.T) {
	for _, d := range diallings {
		for _, frames := range []int{2, 5, 12, 400} {
			for _, between := range []int{0, 1, 5} {
				s := newTalker(1).speak(20)
				for range 1 + 40/frames {
					s.dial(d, frames).send(between, 1)
				}
				tr, about := broadcast(s.send(50, 1).out, 0, between-1), fmt.Sprint(d, frames, between)
				o := hear(t, defaultBearer, append(tr, tr...))
				o.requireInOrder(t, tr, about)
				o.requireSpeechOnTime(t, tr, about)
				require.Equal(t, defaultBearer.spread(frame), o.TargetDelay, about)
				for _, i := range o.given {
					require.Less(t, o.playedAt[i]-tr[i].spoken, 340*ms, about)
				}
			}
		}
	}
}

func TestAnEventTakesAPullThatSpeechLeavesFree(t *testing.T) {
	tr := newTalker(1).speak(10).dial(diallings[0], 5).send(10, 1).out
	o := hear(t, Path{}, tr)
	require.Equal(t, []int{14, 15}, o.extras, "the third copy of the end gets the pull")
	require.EqualValues(t, 2, o.Padding)
	require.EqualValues(t, 25, o.Played)
}

func TestACallThatBeginsOrEndsWithAnEvent(t *testing.T) {
	for _, d := range diallings[:5] {
		all := newTalker(1).dial(d, 30).dial(d, 5).speak(30).dial(d, 30).out
		for joined := range 6 {
			tr, about := all[joined:], fmt.Sprint(d, joined)
			o := hear(t, mbsfn, tr)
			o.requireInOrder(t, tr, about)
			require.Zero(t, o.Lost, about)
			for i, p := range tr {
				if p.PayloadType != eventType {
					require.NotContains(t, o.extras, i, about)
					// The first packet sets the timing, and its timestamp is the event's start.
					require.LessOrEqual(t, o.playedAt[i]-p.spoken, 120*ms+tr[0].spoken, about)
				}
			}
		}
	}
}

// Keep-alives, parity packets and frames that are sent twice behave like events.
func TestOtherPacketsThatAddNoTime(t *testing.T) {
	for name, add := range map[string]func(s *talker){
		"keep-alive":       func(s *talker) { s.aside(20, s.next.Timestamp-ticks, false) },
		"timestamp 0":      func(s *talker) { s.aside(20, 0, false) },
		"wild timestamp":   func(s *talker) { s.aside(20, s.next.Timestamp+1<<30, false) },
		"next timestamp":   func(s *talker) { s.aside(20, s.next.Timestamp, false) },
		"the frame again":  func(s *talker) { s.aside(99, s.next.Timestamp-ticks, false) },
		"an earlier frame": func(s *talker) { s.aside(99, s.next.Timestamp-2*ticks, false) },
	} {
		for _, every := range []int{1, 2, 25} {
			s, speech := newTalker(1).speak(5), []int{0, 1, 2, 3, 4}
			for range 200 / every {
				add(s)
				for range every {
					speech = append(speech, len(s.out))
					s.send(1, 1)
				}
			}
			o := hear(t, mbsfn, s.out)
			o.requireInOrder(t, s.out, name)
			require.Equal(t, speech, o.order, name)
			require.Equal(t, 80*ms, o.wait, name)
			require.Zero(t, o.Lost, name)
		}
	}
}

func TestAnotherCodecAndComfortNoiseAreAudio(t *testing.T) {
	for _, frames := range []int{1, 3} {
		s := newTalker(1)
		for _, payloadType := range []uint8{99, 98, 13, 98, 0, 13, 13, 99, 127} {
			if s.next.PayloadType = payloadType; payloadType == 13 {
				s.send(1, 10)
			} else {
				s.send(20, frames)
			}
		}
		o := hear(t, mbsfn, s.out)
		o.requireWhole(t, len(s.out))
		require.Equal(t, 80*ms, o.wait)
	}
}

func TestAFloodOfExtrasIsBounded(t *testing.T) {
	s := newTalker(1).speak(10)
	for range 1000 {
		s.aside(eventType, 7, false)
	}
	l := listener{Config: Config{Path: mbsfn}, before: func(b *Buffer, _ time.Duration) { require.Less(t, b.Stats().Buffered, 120) }}
	o := l.hear(t, s.pause(10).speak(10).out)
	require.EqualValues(t, 1000-108, o.Dropped)
	require.Len(t, slices.DeleteFunc(o.order, func(i int) bool { return s.out[i].PayloadType != 99 }), 20)
}

// The sender's timestamp stands still through a long rest. Then an event overtakes
// the last packet of speech, from which the talker is timed anew.
func TestAnEventDoesNotWaitOutARestThatIsOver(t *testing.T) {
	b, now := newBuffer(t, Config{Path: mbsfn}), epoch
	var heard []uint16
	pull := func(n int) {
		for range n {
			now = now.Add(frame)
			if f := b.Pull(now); f.Kind == KindAudio {
				heard = append(heard, f.SequenceNumber)
			}
		}
	}
	push := func(seq uint16, payloadType uint8) {
		h := rtp.Header{SequenceNumber: seq, Timestamp: uint32(seq) * ticks, PayloadType: payloadType}
		require.NoError(t, b.Push(now, &rtp.Packet{Header: h, Payload: []byte{byte(seq)}}))
	}
	for seq := range uint16(5) {
		push(seq, 99)
		pull(1)
	}
	pull(3000)
	push(6, eventType)
	push(5, 99)
	pull(10)
	require.Equal(t, []uint16{0, 1, 2, 3, 4, 5, 6}, heard)
	require.Zero(t, b.Stats().Buffered)
}
