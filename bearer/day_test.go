package bearer_test

import (
	"math/rand/v2"
	"testing"
	"time"

	"github.com/pion/rtp"
	"github.com/stretchr/testify/require"

	"github.com/mcx-go/mbms/bearer"
	"github.com/mcx-go/mbms/floorctl"
	"github.com/mcx-go/mbms/jitter"
	"github.com/mcx-go/mbms/msp"
	mbmssync "github.com/mcx-go/mbms/sync"
)

// longCall is one call through every layer, from the server to the ear. It loses
// a tenth of the blocks, at random but within the guarantee. The floor changes
// each second, so its numbers wrap within a day.
type longCall struct {
	tb      testing.TB
	voice   *workload
	network *network
	phone   phone
	buffer  *jitter.Buffer
	tracker *floorctl.Tracker
	rng     *rand.Rand

	floor               floorctl.Sequence
	nextFloor, nextPlay time.Time
	sinceLoss           int
	shift               time.Duration // of the workload's clock
	packet              rtp.Packet
	message             floorctl.Message

	sent, played, changes, events int
}

func newLongCall(tb testing.TB, start time.Time) *longCall {
	a := accept(tb, request())
	c := &longCall{
		tb: tb, voice: newWorkload(1), rng: rand.New(rand.NewPCG(4, 4)),
		floor: 0xfffc, nextFloor: start, nextPlay: start, shift: start.Sub(t0),
	}
	c.network = newNetwork(tb, bearer.SenderConfig{Announcement: a}, msp.Config{})
	c.network.hear, c.phone = c.hear, newPhone(tb, a, c.network.mch)
	var err error
	c.buffer, err = jitter.NewBuffer(c.phone.JitterConfig())
	require.NoError(tb, err)
	c.tracker, err = floorctl.NewTracker(floorctl.TrackerConfig{})
	require.NoError(tb, err)
	return c
}

func (c *longCall) talk(d time.Duration) {
	for end := c.nextPlay.Add(d); c.nextPlay.Before(end); {
		for _, p := range c.voice.next(50) {
			now := p.at.Add(c.shift)
			if !now.Before(c.nextFloor) {
				c.sendFloor(now)
			}
			c.sent++
			require.NoError(c.tb, c.network.send(now, p.data))
		}
	}
}

// sendFloor sends a change every second, and a repeat half way to the next.
func (c *longCall) sendFloor(now time.Time) {
	if c.nextFloor = c.nextFloor.Add(500 * ms); c.nextFloor.Sub(t0.Add(c.shift))%time.Second != 0 {
		c.floor++
		c.changes++
	}
	m := floorctl.Message{Type: floorctl.FloorIdle, SSRC: 1, Sequence: floorctl.Some(c.floor)}
	if c.floor%2 == 0 {
		m.Type, m.GrantedParty = floorctl.FloorTaken, "sip:captain@fire.example"
	}
	in := input{Datagram: c.voice.voices[0].Datagram}
	var err error
	in.Payload, err = m.Append(nil)
	require.NoError(c.tb, err)
	require.NoError(c.tb, c.network.send(now, in.packet(c.tb)))
}

func (c *longCall) hear(b msp.Block) {
	for ; c.nextPlay.Before(b.Time); c.nextPlay = c.nextPlay.Add(20 * ms) {
		if c.buffer.Pull(c.nextPlay).Kind == jitter.KindAudio {
			c.played++
		}
	}
	if c.sinceLoss++; c.sinceLoss >= 3 && c.rng.IntN(8) == 0 {
		c.sinceLoss = 0
		return
	}
	c.phone.hear(b, func(p bearer.Packet) {
		if p.Kind == bearer.KindVoice {
			require.NoError(c.tb, c.packet.Unmarshal(p.Payload))
			require.NoError(c.tb, c.buffer.Push(b.Time, &c.packet))
			return
		}
		require.NoError(c.tb, c.message.Unmarshal(p.Payload))
		fresh, err := c.tracker.Push(b.Time, "sip:engine4@fire.example", floorctl.PathUnicast, &c.message)
		require.NoError(c.tb, err)
		if fresh {
			c.events++
		}
	})
}

// end checks that every frame was played, and that the floor was followed. Both
// copies of a floor message are lost about once in a hundred changes.
func (c *longCall) end() {
	c.network.runTo(c.nextPlay.Add(2 * time.Second))
	require.Equal(c.tb, c.sent, c.played)
	require.LessOrEqual(c.tb, c.events, c.changes)
	require.GreaterOrEqual(c.tb, c.events, c.changes*97/100-1)
	require.Zero(c.tb, c.phone.Stats().Refused)
}

// RTP, the IPv4 ID and the floor begin near their wraps, and here so does SYNC.
func TestACallCrossesEveryWrap(t *testing.T) {
	cycle := int64(mbmssync.DefaultCycle / time.Second)
	c := newLongCall(t, time.Unix(t0.Unix()/cycle*cycle-5, 0))
	c.talk(20 * time.Second)
	c.end()
}

// One operation is 24 hours. B-grown is the live heap after the last of them, less
// that after the first.
func BenchmarkDayLongCall(b *testing.B) {
	for b.Loop() {
		c := newLongCall(b, t0)
		c.talk(time.Hour)
		first := liveHeap()
		c.talk(23 * time.Hour)
		grown := liveHeap() - first
		c.end()
		b.ReportMetric(float64(c.played), "frames")
		b.ReportMetric(float64(c.events), "floor-events")
		b.ReportMetric(float64(grown), "B-grown")
	}
}
