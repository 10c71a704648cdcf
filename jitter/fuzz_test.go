package jitter

import (
	"bytes"
	"encoding/binary"
	"errors"
	"testing"
	"time"

	"github.com/pion/rtp"
	"github.com/stretchr/testify/require"
)

var fuzzConfigs = []Config{
	{}, {Path: mbsfn}, {Path: protected}, {FixedDelay: 60 * ms}, {MaxDelay: 100 * ms}, {Path: protected, Margin: -100 * ms},
	{Path: protected, LateEntry: true},
}

// fuzzRig checks each pull against what was pushed.
type fuzzRig struct {
	*testing.T
	*Buffer
	now    time.Time
	pushed []rtp.Header
	played map[int]bool
}

func (r *fuzzRig) push(h rtp.Header, padding bool) {
	p := rtp.Packet{Header: h}
	if !padding {
		p.Payload = binary.BigEndian.AppendUint32(nil, uint32(len(r.pushed)))
	}
	r.pushed = append(r.pushed, h)
	if err := r.Push(r.now, &p); err != nil && !errors.Is(err, ErrFull) {
		r.Fatal(err)
	}
	s := r.Stats()
	requireBalanced(r, s)
	queued := 0
	for _, l := range r.timelines {
		most := int(r.cfg.MaxDelay / frame)
		if queued += l.queue.Len() + l.extras.Len(); l.queue.Len() > most+2 || l.extras.Len() > 2*most+maxRunGap {
			r.Fatalf("%d packets and %d extras of one talker wait", l.queue.Len(), l.extras.Len())
		}
	}
	if queued != s.Buffered || len(r.timelines) > maxTimelines || s.TargetDelay < 0 || s.TargetDelay > r.cfg.MaxDelay || s.Jitter < 0 || s.Lost > 1<<40 {
		r.Fatalf("%d packets on %d timelines: %+v", queued, len(r.timelines), s)
	}
}

func (r *fuzzRig) take(f Frame) {
	i := int(binary.BigEndian.Uint32(f.Payload))
	if h := r.pushed[i]; r.played[i] || f.SSRC != h.SSRC || f.SequenceNumber != h.SequenceNumber || f.Timestamp != h.Timestamp {
		r.Fatalf("%+v is not packet %d, or is played again", f, i)
	}
	r.played[i] = true
}

func (r *fuzzRig) pull(n int) {
	for range n {
		r.now = r.now.Add(frame)
		f := r.Pull(r.now)
		for _, extra := range f.Extra {
			r.take(extra)
		}
		if f.Kind == KindAudio {
			r.take(f)
		} else if f.Payload != nil || f.Kind > KindLost {
			r.Fatalf("%+v", f)
		}
	}
}

// FuzzBuffer mangles a call, two bytes for each step. The Buffer must stay in
// bounds, play only what was pushed, and play all of a good stream that follows.
func FuzzBuffer(f *testing.F) {
	speech := bytes.Repeat([]byte{0, 1}, 20)
	f.Add(uint8(1), speech)
	for op := range byte(15) {
		f.Add(op, bytes.Join([][]byte{speech, speech}, []byte{op, 200, 0, 1, op, 9}))
	}
	f.Fuzz(func(t *testing.T, config uint8, script []byte) {
		r := fuzzRig{T: t, Buffer: newBuffer(t, fuzzConfigs[int(config)%len(fuzzConfigs)]), now: epoch, played: map[int]bool{}}
		var h rtp.Header
		next := func(pulls int, padding bool) {
			r.push(h, padding)
			h.SequenceNumber, h.Timestamp, h.Marker = h.SequenceNumber+1, h.Timestamp+ticks, false
			r.pull(pulls)
		}
		for script = script[:min(len(script), 600)]; len(script) >= 2; script = script[2:] {
			switch n := int(int8(script[1])); script[0] % 15 {
			case 0:
				next(n&3, false)
			case 1:
				next(n&1, true)
			case 2:
				h.SequenceNumber += uint16(n)
			case 3:
				h.SequenceNumber += uint16(n << 8)
			case 4:
				h.Timestamp += uint32(n * ticks / 2)
			case 5:
				h.Timestamp += uint32(n) << (script[0] / 15 * 24 / 17)
			case 6:
				h.SSRC, h.Marker = uint32(n&31), n < 0
			case 7:
				r.pull(n & 127)
			case 8:
				r.now = r.now.Add(time.Duration(n) * ms << (script[0] / 15))
			case 9:
				_ = r.SetPath(fuzzConfigs[n&3].Path) // MaxDelay may refuse it
			case 10:
				r.push(h, false)
			case 11:
				for range n & 63 {
					next(n>>6&1, false)
				}
			case 12:
				h.PayloadType = uint8(n)
			case 13:
				for range n & 127 {
					r.push(h, false)
					h.SequenceNumber++
				}
			case 14:
				recent := r.pushed[max(0, len(r.pushed)-n&63):]
				for _, old := range recent[:len(recent)/2] {
					r.push(old, false)
				}
			}
		}

		// The same sender goes on, properly.
		const settle, good = 1500, 50
		for range settle {
			next(1, false)
		}
		h.Timestamp, h.Marker = h.Timestamp+200*ticks, true
		r.pull(200)
		for range good {
			next(1, false)
		}
		r.pull(200)
		for i := len(r.pushed) - good; i < len(r.pushed); i++ {
			require.True(t, r.played[i], "%+v", r.Stats())
		}
		require.Zero(t, r.Stats().Buffered)
	})
}

// FuzzInTime lets the input choose the gaps, the markers and the delay of each
// packet within what the Path allows. Every packet must play, in order.
func FuzzInTime(f *testing.F) {
	f.Add(uint8(0), bytes.Repeat([]byte{0, 0, 0, 255}, 20))
	f.Add(uint8(2), []byte{0, 255, 0x82, 0, 0x87, 9, 0x87, 200, 0x40, 0, 0, 128})
	f.Add(uint8(2), append(bytes.Repeat([]byte{0x85, 255}, 5), make([]byte, 60)...))
	f.Fuzz(func(t *testing.T, config uint8, script []byte) {
		cfg, s := fuzzConfigs[config%3], newTalker(1)
		for script = script[:min(len(script), 600)]; len(script) >= 2; script = script[2:] {
			s.next.Marker = script[0]&0x40 != 0
			s.send(1, 1).pause(int(script[0]>>7) * int(script[0]&0x3f))
			s.out[len(s.out)-1].arrives += cfg.Path.spread(frame) * time.Duration(script[1]) / 255
		}
		if len(s.out) > 0 {
			listener{Config: cfg, phase: time.Duration(config/3%20) * ms}.hear(t, s.out).requireWhole(t, len(s.out))
		}
	})
}
