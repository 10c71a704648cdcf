package mcptt

import (
	"cmp"
	"fmt"
	"time"

	"github.com/mcx-go/mbms/floorctl"
	"github.com/mcx-go/mbms/internal/sipuri"
	"github.com/mcx-go/mbms/jitter"
)

// absence is how long a phone must have heard nothing to count as joining afresh.
// After a shorter fade, the de-jitter buffer just carries on.
const absence = time.Second

// maxStraggle is how late a second copy may come by unicast. Only the de-jitter
// buffer that played the first knows it for one.
const maxStraggle = 3 * time.Second

// voice is the speech of one group.
type voice struct {
	buffer       *jitter.Buffer // nil until the first packet
	timing       jitter.Path    // that the buffer has
	heard        time.Time      // when the latest arrived
	unicastHeard time.Time
	stats        GroupStats // Jitter covers past buffers only
	paths
}

// Pull returns what to play for a group during the audio tick that begins at now,
// as [jitter.Buffer.Pull] does. Call it every 20 ms for each group, also for one
// that the user has muted, after pushing what has arrived. The Payload is valid
// until the next Push, PushUnicast or Pull. A group that the Client does not have
// is silent. Telephone events (RFC 4733) come as a frame of their own payload type,
// or in a frame's Extra.
func (c *Client) Pull(now time.Time, group GroupID) jitter.Frame {
	if g := sipuri.Find(c.calls, group); g != nil && g.buffer != nil {
		return g.buffer.Pull(now)
	}
	return jitter.Frame{}
}

// jitterConfig combines the application's settings with those of a bearer.
func (c *Client) jitterConfig(announced jitter.Config) jitter.Config {
	cfg := c.cfg.Jitter
	cfg.ClockRate, cfg.Path, cfg.LateEntry = cmp.Or(cfg.ClockRate, announced.ClockRate), announced.Path, announced.LateEntry
	return cfg
}

func (c *Client) hearVoice(g *call, a arrival, datagram []byte) error {
	p, m, now := &c.packet, a.mapping, c.clock.Now()
	if err := p.Unmarshal(datagram); err != nil || p.Version != 2 {
		c.stats.Malformed++
		return fmt.Errorf("%w: %d bytes that are neither RTP nor RTCP", ErrMalformed, len(datagram))
	}
	switch ssrc := floorctl.Some(p.SSRC); {
	case p.SSRC == c.cfg.SSRC || ssrc == g.ownSSRC: // TS 24.380 clause 10.3
		c.stats.Own++
		return nil
	case m != nil && m.ended && m.talker != ssrc:
		return nil
	case m != nil:
		m.talker = ssrc
		if g.stats.Broadcast++; a.recovered {
			g.stats.Recovered++
		}
	default:
		g.stats.Unicast++
		g.unicastHeard = a.at
	}
	if g.taken && (m == nil || !m.ended) && (!g.talkerSSRC.Valid || g.talkerSSRC.Value == p.SSRC) {
		g.talkerExpires = now.Add(talkerTimeout)
	}

	pause := a.at.Sub(g.heard)
	late := m != nil && pause >= absence && a.at.Sub(g.unicastHeard) >= maxStraggle && m.isNew(a.at)
	if g.buffer == nil || late && g.buffer.Stats().Buffered == 0 {
		if err := c.renewBuffer(g, m, late); err != nil {
			return err
		}
	}
	if m == nil && !g.told.Valid && !p.Marker {
		// The call has moved in its first moments. Earlier words may be on a bearer.
		for _, other := range g.mappings {
			other.voice.inUse = !other.floorOnly() && !other.isNew(a.at) && a.at.Sub(other.bearer.heard) < absence
		}
	}
	g.heard = a.at
	c.notePath(g, m, pause)
	if timing := g.slowestPath(); timing != g.timing {
		g.timing = timing
		_ = g.buffer.SetPath(timing) // SetBearer has tried each bearer's
	}
	if err := g.buffer.Push(a.at, p); err != nil {
		return fmt.Errorf("%w: %w", ErrMalformed, err)
	}
	return nil
}

// isNew reports whether the phone began to listen to m so lately that a talker
// may have been there first.
func (m *mapping) isNew(at time.Time) bool {
	lag := m.bearer.lag()
	return at.Sub(m.began) < lag || at.Sub(m.bearer.heardSince) < lag
}

// renewBuffer gives a group an empty de-jitter buffer, for voice from m or by
// unicast. That of a late entrant plays its first frame without waiting for FEC.
func (c *Client) renewBuffer(g *call, m *mapping, late bool) error {
	var announced jitter.Config
	if m != nil {
		announced = m.bearer.jitter
	} else if len(c.bearers) > 0 {
		announced.ClockRate = c.bearers[0].jitter.ClockRate
	}
	announced.LateEntry = announced.LateEntry && late
	buffer, err := jitter.NewBuffer(c.jitterConfig(announced))
	if err != nil {
		return fmt.Errorf("%w: Jitter: %w", ErrConfig, err)
	}
	g.stats.Jitter, g.buffer, g.timing = g.jitterStats(), buffer, announced.Path
	return nil
}

// jitterStats returns the present buffer's state, and the counters of all.
func (v *voice) jitterStats() (s jitter.Stats) {
	if v.buffer != nil {
		s = v.buffer.Stats()
	}
	past := &v.stats.Jitter
	s.Received += past.Received
	s.Played += past.Played
	s.Duplicates += past.Duplicates
	s.Late += past.Late
	s.Dropped += past.Dropped
	s.Strays += past.Strays
	s.Padding += past.Padding
	s.Lost += past.Lost
	s.Stretched += past.Stretched
	return s
}
