package main

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/mcx-go/mbms/bearer/mcptt"
	"github.com/mcx-go/mbms/examples/internal/sim"
	"github.com/mcx-go/mbms/floorctl"
	"github.com/mcx-go/mbms/msp"
	"github.com/mcx-go/mbms/paging"
	mbmssync "github.com/mcx-go/mbms/sync"
)

const (
	pagingCycle  = 160 * time.Millisecond
	networkCycle = 1280 * time.Millisecond
	// answerTime is how long a phone takes from waking to reaching the server.
	answerTime = 100 * time.Millisecond
	// A phone is simulated for this long before and after its call.
	listening = 2 * time.Second
	// headersSize is that of IPv4 and UDP.
	headersSize = 28
)

// pagingForm is the outcome of an hour of paging in one form.
type pagingForm struct {
	Form        string  `json:"form"`
	Mean        float64 `json:"mean_ms"`
	Median      float64 `json:"median_ms"`
	NetworkMean float64 `json:"network_mean_ms"`
	Missed      int     `json:"missed"`
	ExtraWakes  int     `json:"extra_wakes"` // for a repeat, or for someone else
	PayloadRate float64 `json:"payload_bps"`
	IPRate      float64 `json:"ip_bps"`
	RoHCRate    float64 `json:"rohc_bps"`
}

// callee is an idle phone that is called once.
type callee struct {
	user         paging.UserID
	group        paging.GroupID
	called       time.Time
	networkDelay time.Duration // to its next paging occasion

	page    paging.Page
	handset *handset
	woken   time.Time
}

// pageInEachForm makes the same calls in each form, one hour after another.
func (w *world) pageInEachForm() (forms []pagingForm, err error) {
	calls := make([]callee, w.users)
	for i := range calls {
		at, occasion := w.within(time.Hour), w.within(networkCycle)
		calls[i] = callee{
			user: paging.UserID(fmt.Sprintf("sip:user%04d@fire.example", i)), group: paging.GroupID(fmt.Sprintf("sip:crew%04d@fire.example", i)),
			called: sim.Start.Add(at), networkDelay: (occasion - at%networkCycle + networkCycle) % networkCycle,
		}
	}
	slices.SortStableFunc(calls, func(a, b callee) int { return a.called.Compare(b.called) })

	const spacing = time.Hour + 4*time.Minute // a whole number of cycles
	for i, form := range []paging.Form{paging.FormCompact, paging.FormPrivate, paging.FormGroup} {
		c := cell{world: w, form: form, callees: slices.Clone(calls)}
		for j := range c.callees {
			c.callees[j].called = calls[j].called.Add(time.Duration(i+1) * spacing)
		}
		if err := c.run(); err != nil {
			return nil, err
		}
		forms = append(forms, c.sumUp())
	}
	return forms, nil
}

// cell is a Server, its bearer and the phones that listen to it.
type cell struct {
	*world
	form    paging.Form
	link    *link
	server  *mcptt.Server
	callees []callee  // in the order of their calls
	on, off int       // how many of them have begun to listen, and have stopped
	answers []*callee // woken, and not yet heard by the server
	extra   int
	payload uint64 // bytes of UDP payload sent
}

func (c *cell) run() (err error) {
	if c.link, err = c.newLink(3, mediaPeriod, false); err != nil {
		return err
	}
	c.link.OnBlock = c.hear
	// Each cycle begins just before the BM-SC closes a period, so pages wait once.
	epoch := sim.Start.Add(-mbmssync.DefaultDelay - time.Millisecond)
	cfg := addresses.ServerConfig()
	cfg.Floor.MaxGroups = maxUsers
	cfg.Paging = paging.PagerConfig{Compact: c.form == paging.FormCompact, Cycle: pagingCycle, Epoch: epoch, Copies: c.copies}
	if c.server, err = mcptt.NewServer(cfg); err != nil {
		return err
	}
	now := c.callees[0].called.Add(-listening)
	if err := errors.Join(c.server.SetBearer(now, c.link.Announcement), c.runUntil(now)); err != nil {
		return err
	}
	for i := range c.callees {
		p := &c.callees[i]
		now, p.page = p.called, paging.Page{User: p.user}
		if err := c.runUntil(now); err != nil {
			return err
		}
		if c.form == paging.FormGroup {
			p.page = paging.Page{Group: p.group}
			_, err = c.server.SetGroup(now, mcptt.Group{ID: p.group, Bearers: []floorctl.TMGI{c.link.TMGI}})
		}
		if err := errors.Join(err, c.server.Page(now, p.page)); err != nil {
			return err
		}
	}
	return c.runUntil(now.Add(listening))
}

// runUntil sends the cycles that are due up to end, less the pages that were answered.
func (c *cell) runUntil(end time.Time) error {
	for now, ok := c.server.Deadline(); ok && !now.After(end); now, ok = c.server.Deadline() {
		if err := c.link.RunUntil(now); err != nil {
			return err
		}
		for ; len(c.answers) > 0 && now.Sub(c.answers[0].woken) >= answerTime; c.answers = c.answers[1:] {
			c.server.CancelPage(c.answers[0].page)
		}
		for out, ok := c.server.Poll(now); ok; out, ok = c.server.Poll(now) {
			c.payload += uint64(len(out.Data) - headersSize)
			if err := c.link.send(now, out.Data); err != nil {
				return err
			}
		}
	}
	return c.link.RunUntil(end)
}

// hear gives a block to each phone that is listening.
func (c *cell) hear(block msp.Block) (err error) {
	now := block.Time.Add(subframe)
	for ; c.on < len(c.callees) && c.callees[c.on].called.Sub(now) < listening; c.on++ {
		p := &c.callees[c.on]
		if p.handset, err = c.newHandset(p.user, p.group, c.link); err != nil {
			return err
		}
	}
	for ; c.off < c.on && now.Sub(c.callees[c.off].called) > listening; c.off++ {
		c.callees[c.off].handset = nil
	}
	for i := c.off; i < c.on; i++ {
		p := &c.callees[i]
		p.handset.hear(now, c.link, block)
		for e, ok := p.handset.Poll(now); ok; e, ok = p.handset.Poll(now) {
			if !e.Wake.ServiceRequest || now.Before(p.called) {
				c.extra++
				continue
			}
			p.handset.SetConnected(true)
			p.woken, c.answers = now, append(c.answers, p)
		}
	}
	return nil
}

func (c *cell) sumUp() pagingForm {
	f := pagingForm{Form: c.form.String(), ExtraWakes: c.extra}
	var delays, networkDelays []time.Duration
	for _, p := range c.callees {
		delay := p.woken.Sub(p.called)
		if p.woken.IsZero() {
			delay = p.networkDelay
			f.Missed++
		}
		delays, networkDelays = append(delays, delay), append(networkDelays, p.networkDelay)
	}
	spread, sent := sim.Summarise(delays), c.link.Sender.Stats()
	f.Mean, f.Median, f.NetworkMean = spread.Mean, spread.Median, sim.Summarise(networkDelays).Mean
	rate := func(bytes uint64) float64 { return float64(8*bytes) / time.Hour.Seconds() }
	f.PayloadRate, f.IPRate, f.RoHCRate = rate(c.payload), rate(sent.Bytes), rate(sent.SYNC.Bytes)
	return f
}
