package bearer_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/pion/rtp"
	"github.com/stretchr/testify/require"

	"github.com/mcx-go/mbms/bearer"
	"github.com/mcx-go/mbms/jitter"
	"github.com/mcx-go/mbms/msp"
	mbmssync "github.com/mcx-go/mbms/sync"
)

// audition is one phone that listens to a talk spurt. Its times count from t0.
type audition struct {
	inputs []input
	blocks []msp.Block
	// The phone gets the blocks from one time until another. Of every three
	// periods it loses the one numbered lost, if there is such a one.
	from, until time.Duration
	lost        int
	// It gets unicast copies of what was sent in this span, 15 ms later.
	unicastFrom, unicastUntil time.Duration
	firstPull                 time.Duration
	config                    func(cfg *jitter.Config)
	beforePull                func(now time.Duration, b *jitter.Buffer, broadcast jitter.Path)
}

// heardFrame says when the frame with some index into the inputs played.
type heardFrame struct {
	index int
	at    time.Duration
}

func (c audition) run(t *testing.T, a bearer.Announcement) (heard []heardFrame) {
	p := newPhone(t, a, msp.Config{Period: a.Period})
	cfg := p.JitterConfig()
	if c.config != nil {
		c.config(&cfg)
	}
	buffer, err := jitter.NewBuffer(cfg)
	require.NoError(t, err)
	var packet rtp.Packet
	require.NoError(t, packet.Unmarshal(c.inputs[0].Payload))
	first := packet.SequenceNumber
	push := func(at time.Time, datagram []byte) {
		if packet.Unmarshal(datagram) != nil || buffer.Push(at, &packet) != nil {
			t.Fatalf("%x was refused", datagram)
		}
	}
	blocks, unicast := c.blocks, c.inputs
	for now := c.firstPull; now < c.inputs[len(c.inputs)-1].at+time.Second; now += 20 * ms {
		if c.beforePull != nil {
			c.beforePull(now, buffer, p.JitterConfig().Path)
		}
		for ; len(unicast) > 0 && unicast[0].at+15*ms <= now; unicast = unicast[1:] {
			if in := unicast[0]; in.at >= c.unicastFrom && in.at < c.unicastUntil {
				push(t0.Add(in.at+15*ms), in.Payload)
			}
		}
		for ; len(blocks) > 0 && blocks[0].Time.Sub(t0) <= now; blocks = blocks[1:] {
			if at := blocks[0].Time.Sub(t0); at >= c.from && at < c.until && int(at/a.Period)%3 != c.lost {
				p.hear(blocks[0], func(got bearer.Packet) { push(blocks[0].Time, got.Payload) })
			}
		}
		if f := buffer.Pull(t0.Add(now)); f.Kind == jitter.KindAudio {
			heard = append(heard, heardFrame{int(f.SequenceNumber - first), now})
		}
	}
	return heard
}

// breaksIn counts the frames that were skipped, and the pauses.
func breaksIn(heard []heardFrame) (skipped, pauses int) {
	for i, f := range heard[1:] {
		missed := f.index - heard[i].index - 1
		if skipped += max(missed, -missed); f.at-heard[i].at > time.Duration(missed+1)*20*ms {
			pauses++
		}
	}
	return skipped, pauses
}

// spurtOnAir returns an audition of all of a talk spurt that begins at a time.
func spurtOnAir(t *testing.T, cfg bearer.SenderConfig, at time.Duration, frames int) audition {
	talker := newTalker(0, false)
	talker.at = at
	inputs := talker.speak(frames).sent
	return audition{inputs: inputs, blocks: newNetwork(t, cfg, msp.Config{}).broadcast(inputs), until: time.Hour, lost: -1}
}

func TestALateEntrantHearsWithin150msAndThenSkipsNothing(t *testing.T) {
	a := accept(t, request())
	for _, start := range []time.Duration{0, 27 * ms} {
		c := spurtOnAir(t, bearer.SenderConfig{Announcement: a}, start, 100)
		for c.from = 500 * ms; c.from < 740*ms; c.from += 7 * ms {
			for c.lost = -1; c.lost < 3; c.lost++ {
				c.firstPull = c.from
				heard, about := c.run(t, a), fmt.Sprint(start, c.from, c.lost)
				skipped, _ := breaksIn(heard[7:])
				_, pauses := breaksIn(heard)
				require.Zero(t, skipped, about)
				require.Equal(t, 99, heard[len(heard)-1].index, about)
				require.LessOrEqual(t, pauses, min(c.lost+1, 1), about)
				if c.lost < 0 {
					require.Less(t, heard[0].at-c.from, 150*ms, about)
				}
			}
		}
	}
}

func TestAPhoneThatWasListeningIsNoLateEntrant(t *testing.T) {
	a := accept(t, request())
	for start := 300 * ms; start < 380*ms; start += 10 * ms {
		c := spurtOnAir(t, bearer.SenderConfig{Announcement: a}, start, 50)
		for _, c.firstPull = range []time.Duration{0, start, start + 7*ms} {
			for c.lost = range 3 {
				without := c
				without.config = func(cfg *jitter.Config) { cfg.LateEntry = false }
				heard := c.run(t, a)
				require.Len(t, heard, 50)
				require.Equal(t, without.run(t, a), heard, "%v %v %v", start, c.firstPull, c.lost)
			}
		}
	}
}

func TestMovesBetweenUnicastAndBroadcastLoseNoFrame(t *testing.T) {
	a := accept(t, request())
	for _, allowance := range []time.Duration{10 * ms, 120 * ms, 290 * ms} {
		call := spurtOnAir(t, bearer.SenderConfig{Announcement: a, SYNC: mbmssync.PackerConfig{Delay: allowance}}, 0, 350)
		for at := time.Second; at < 1240*ms; at += 20 * ms {
			call.lost, call.firstPull = slices.Index([]time.Duration{0, 20 * ms, 40 * ms}, at%(80*ms)), at%(7*ms)
			toBroadcast, toUnicast := call, call
			toBroadcast.from, toBroadcast.unicastUntil = at, at+200*ms
			toBroadcast.config = func(cfg *jitter.Config) { cfg.Path = jitter.Path{} }
			toBroadcast.beforePull = func(now time.Duration, b *jitter.Buffer, broadcast jitter.Path) {
				if now >= at {
					require.NoError(t, b.SetPath(broadcast))
				}
			}
			toUnicast.unicastFrom, toUnicast.unicastUntil, toUnicast.until = at, time.Hour, at+allowance+200*ms
			toUnicast.beforePull = func(now time.Duration, b *jitter.Buffer, _ jitter.Path) {
				if now >= toUnicast.until {
					require.NoError(t, b.SetPath(jitter.Path{}))
				}
			}
			for wantPauses, c := range []audition{toUnicast, toBroadcast} {
				heard := c.run(t, a)
				skipped, pauses := breaksIn(heard)
				require.Equal(t, []int{350, 0, wantPauses}, []int{len(heard), skipped, pauses}, "%v %v", allowance, at)
			}
		}
	}
}
