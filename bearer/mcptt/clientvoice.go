package mcptt

import (
	"cmp"
	"fmt"
	"time"

	"github.com/mcx-go/mbms/floorctl"
	"github.com/mcx-go/mbms/internal/clock"
	"github.com/mcx-go/mbms/internal/sipuri"
	"github.com/mcx-go/mbms/jitter"
)

// pathTimeout is how long voice must come by other paths alone before a call has
// left its path. It is more than the 160 ms between AMR-WB's silence descriptors
// plus the 300 ms by which one path may lag another.
const pathTimeout = 500 * time.Millisecond

// voice is the speech of one group.
type voice struct {
	buffer *jitter.Buffer // nil until the first packet
	stats  GroupStats

	// The path that the application was last told of; zero is unicast.
	path      floorctl.TMGI
	heard     clock.Instant                    // the last voice packet on any path
	elsewhere floorctl.Optional[clock.Instant] // the first on another path since the last on this
	// The newest packet on unicast, by which a straggler is told from a move.
	unicastSSRC     uint32
	unicastSequence uint16

	onBearer floorctl.Optional[clock.Instant]
	slow     jitter.Path
}

// Pull returns what to play for a group during the audio tick that begins at now,
// as [jitter.Buffer.Pull] does. Call it every 20 ms for each group, also for one
// that the user has muted, after pushing what has arrived. The Payload is valid
// until the next Push, PushUnicast or Pull. A group that the Client does not have
// is silent.
func (c *Client) Pull(now time.Time, group GroupID) jitter.Frame {
	if g := sipuri.Find(c.calls, group); g != nil && g.buffer != nil {
		return g.buffer.Pull(now)
	}
	return jitter.Frame{}
}

// jitterConfig combines the application's settings with those of a bearer.
func (c *Client) jitterConfig(announced jitter.Config) jitter.Config {
	cfg := c.cfg.Jitter
	cfg.ClockRate, cfg.Path = cmp.Or(cfg.ClockRate, announced.ClockRate), announced.Path
	return cfg
}

func (c *Client) hearVoice(g *call, a arrival, datagram []byte) (err error) {
	p, now := &c.packet, c.clock.Now()
	if err := p.Unmarshal(datagram); err != nil || p.Version != 2 {
		c.stats.Malformed++
		return fmt.Errorf("%w: %d bytes that are neither RTP nor RTCP", ErrMalformed, len(datagram))
	}
	ssrc := floorctl.Some(p.SSRC)
	if p.SSRC == c.cfg.SSRC || ssrc == g.ownSSRC { // TS 24.380 clause 10.3.3
		c.stats.Own++
		return nil
	}
	var path floorctl.TMGI
	var announced jitter.Config
	switch m := a.mapping; {
	case m == nil:
		g.stats.Unicast++
		g.unicastEnds = now.Add(talkerTimeout)
		if len(c.bearers) > 0 {
			announced.ClockRate = c.bearers[0].jitter.ClockRate
		}
	case m.ended && m.talker != ssrc:
		return nil
	default:
		m.talker, path, announced = ssrc, m.bearer.announcement.TMGI, m.bearer.jitter
		if g.stats.Broadcast++; a.recovered {
			g.stats.Recovered++
		}
		g.onBearer, g.slow = floorctl.Some(now), announced.Path
	}
	if g.taken && (!g.talkerSSRC.Valid || g.talkerSSRC == ssrc) {
		g.talkerExpires = now.Add(talkerTimeout)
	}
	c.notePath(g, path)
	if g.buffer == nil {
		if g.buffer, err = jitter.NewBuffer(c.jitterConfig(announced)); err != nil {
			return fmt.Errorf("%w: Jitter: %w", ErrConfig, err)
		}
	}
	if g.onBearer.Valid && now.Sub(g.onBearer.Value) < pathTimeout {
		announced.Path = g.slow
	}
	_ = g.buffer.SetPath(announced.Path)
	if err := g.buffer.Push(a.at, p); err != nil {
		return fmt.Errorf("%w: %w", ErrMalformed, err)
	}
	return nil
}

// notePath tells the application by which path the voice comes, given that
// c.packet has come by this one. A server sends unicast only to a phone that needs
// it, so a new packet there is a move at once. Any other move shows when the old
// path falls silent.
func (c *Client) notePath(g *call, path floorctl.TMGI) {
	p, now := &c.packet, c.clock.Now()
	first := g.buffer == nil || now.Sub(g.heard) >= mapTimeout
	g.heard = now
	news := !path.IsValid() && (p.SSRC != g.unicastSSRC || !isBehind(p.SequenceNumber, g.unicastSequence))
	if news {
		g.unicastSSRC, g.unicastSequence = p.SSRC, p.SequenceNumber
	}
	switch {
	case first:
	case path == g.path:
		g.elsewhere.Valid = false
		return
	case news, g.elsewhere.Valid && now.Sub(g.elsewhere.Value) >= pathTimeout:
		g.stats.Moves++
	default:
		if !g.elsewhere.Valid {
			g.elsewhere = floorctl.Some(now)
		}
		return
	}
	g.path, g.elsewhere.Valid = path, false
	c.emit(Event{Kind: EventPath, Group: g.id, Bearer: path})
}

// isBehind reports whether an RTP sequence number is newest or one of those just
// before it, which a late copy may have.
func isBehind(number, newest uint16) bool {
	const reach = 256 // five seconds of speech
	return newest-number < reach
}
