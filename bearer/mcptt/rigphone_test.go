package mcptt_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcx-go/mbms/bearer"
	"github.com/mcx-go/mbms/bearer/mcptt"
	"github.com/mcx-go/mbms/jitter"
	"github.com/mcx-go/mbms/msp"
)

// phone is a Client, its radios, and a record of what it gave.
type phone struct {
	*mcptt.Client
	id     mcptt.UserID
	groups []mcptt.GroupID
	modems map[*cell]*msp.Reassembler
	loses  func(c *cell, block msp.Block) bool

	log    []string // its events
	played map[mcptt.GroupID][]frameID
	times  []time.Time // at which it played them

	// The simulation's checks. With onFrame set, the phone keeps no record.
	onPacket  func(at time.Time, c *cell, sdu []byte)
	onUnicast func(at time.Time, group mcptt.GroupID, datagram []byte)
	onEvent   func(e mcptt.Event)
	onFrame   func(group mcptt.GroupID, f jitter.Frame)
}

func (r *rig) newPhone(cfg mcptt.ClientConfig) *phone {
	p := &phone{id: cfg.UserID, groups: cfg.Groups, played: map[mcptt.GroupID][]frameID{}, modems: map[*cell]*msp.Reassembler{}}
	for _, c := range r.cells {
		heard := must(bearer.ParseAnnouncements([]byte(c.SDP), must(c.AppendXML(nil))))
		cfg.Announcements, p.modems[c] = append(cfg.Announcements, heard...), must(msp.NewReassembler(msp.Config{Period: c.Period}))
	}
	if cfg.SSRC == 0 {
		cfg.SSRC = 1 << 31
	}
	p.Client, r.phones = must(mcptt.NewClient(cfg)), append(r.phones, p)
	return p
}

func (p *phone) hearBlock(c *cell, block msp.Block) {
	if p.loses != nil && p.loses(c, block) {
		return
	}
	modem := p.modems[c]
	check(modem.Push(block.Time, block.Data))
	for sdu, more := modem.Poll(block.Time); more; sdu, more = modem.Poll(block.Time) {
		if p.onPacket != nil {
			p.onPacket(block.Time, c, sdu.Data)
		}
		_ = p.Push(block.Time, c.TMGI, sdu.Data)
	}
}

func (p *phone) hearUnicast(at time.Time, group mcptt.GroupID, datagram []byte) {
	if p.onUnicast != nil {
		p.onUnicast(at, group, datagram)
	}
	_ = p.PushUnicast(at, group, datagram)
}

func (p *phone) poll(r *rig) {
	if at, due := p.Deadline(); due && !at.After(r.now) {
		for e, more := p.Poll(r.now); more; e, more = p.Poll(r.now) {
			p.event(r, e)
		}
	}
}

func (p *phone) step(r *rig) {
	if p.poll(r); r.now.Sub(start)%frameTime != 0 {
		return
	}
	for _, g := range p.groups {
		switch f := p.Pull(r.now, g); {
		case p.onFrame != nil:
			p.onFrame(g, f)
		case f.Kind == jitter.KindAudio:
			p.played[g], p.times = append(p.played[g], readFrame(f.Payload)), append(p.times, r.now)
		}
	}
}

func (p *phone) event(r *rig, e mcptt.Event) {
	switch {
	case e.Kind == mcptt.EventSend:
		data := slices.Clone(e.Data)
		r.after(15*ms, func(time.Time) {
			if r.server != nil {
				_ = r.server.PushUnicast(r.now, e.Group, p.id, data) // it may have left meanwhile
			}
		})
	case p.onEvent != nil:
		p.onEvent(e)
	default:
		p.log = append(p.log, describe(e))
	}
}

// describe returns a line such as "engine4 mapped 1" or "engine4 Floor Taken captain".
func describe(e mcptt.Event) string {
	name := func(id string) string { return strings.TrimSuffix(strings.TrimPrefix(id, "sip:"), "@fire.example") }
	line := fmt.Sprint(name(string(e.Group)), " ", e.Kind)
	switch {
	case e.Kind == mcptt.EventFloor:
		line = fmt.Sprint(name(string(e.Group)), " ", e.Floor.Type, " ", name(string(e.Talker)))
	case e.Bearer.IsValid():
		line += fmt.Sprint(" ", e.Bearer.ServiceID())
	case e.Kind == mcptt.EventPath:
		line += " unicast"
	}
	return strings.TrimSpace(line)
}

// expect checks the events since the last check.
func (p *phone) expect(tb testing.TB, events ...string) {
	tb.Helper()
	require.Equal(tb, events, p.log)
	p.log = nil
}

// heardWhole checks that the phone has played every frame of these talks, once and in order.
func (p *phone) heardWhole(tb testing.TB, talks ...*talk) {
	tb.Helper()
	var want []frameID
	for _, t := range talks {
		for n := range t.next.number {
			want = append(want, frameID{t.next.talk, n})
		}
	}
	require.NotEmpty(tb, want)
	require.Equal(tb, want, p.played[talks[0].group])
}

func everyThirdPeriod(phase int) func(*cell, msp.Block) bool {
	return func(c *cell, b msp.Block) bool { return int(b.Time.Sub(start)/c.Period)%3 == phase }
}

func between(from, to time.Time) func(*cell, msp.Block) bool {
	return func(_ *cell, b msp.Block) bool { return !b.Time.Before(from) && b.Time.Before(to) }
}

func member(id mcptt.UserID, groups ...mcptt.GroupID) mcptt.ClientConfig {
	return mcptt.ClientConfig{UserID: id, Groups: groups}
}
