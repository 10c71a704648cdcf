package paging

import (
	"fmt"
	"time"

	"github.com/mcx-go/mbms/internal/chain"
	"github.com/mcx-go/mbms/internal/clock"
	"github.com/mcx-go/mbms/internal/ring"
	"github.com/mcx-go/mbms/internal/sipuri"
)

// Page is a call for a group or for one user. Exactly one of the two is set.
type Page struct {
	Group GroupID
	User  UserID
	// Emergency pages go before all others. A private page also tells its
	// listener; the standard's group page cannot.
	Emergency bool
}

// BearerState is how far the bearer that carries pages has been set up.
type BearerState struct {
	Active    bool // the BM-SC has activated it
	Announced bool // clients have been told of it (TS 24.379 clause 14.2.2)
}

// PagerStats counts what a [Pager] has done.
type PagerStats struct {
	Pages     uint64 // accepted, not counting those merged
	Merged    uint64
	Refused   uint64 // for a full queue or for want of a bearer
	Cancelled uint64
	Dropped   uint64 // never sent: held back for MaxWait, or the bearer went
	Messages  uint64 // sent, with repeats
	Datagrams uint64
	Bytes     uint64 // of UDP payload
}

// Pager is the server's side of paging, for one bearer. It gathers pages and
// sends them together at the start of each cycle, within a budget: emergency
// pages and their repeats first, then new pages, then repeats, each in the order
// of arrival. What does not fit waits for the next cycle.
//
// Group pages never share a datagram with private ones, so a standard client
// need not look past a name that it does not know.
type Pager struct {
	cfg   PagerConfig
	ready bool

	groups, users map[string]*entry
	queues        [queueCount]chain.List[entry]
	free          chain.List[entry]
	number        Number
	numbered      bool

	// The Pager counts cycles itself, so that a jump of the clock neither
	// strands pages nor ages them.
	grid    clock.Grid
	index   clock.Index // of the present cycle on the grid
	cycle   cycle
	served  cycle // the last one whose budget was spent
	running bool

	out     ring.Queue[[]byte]
	scratch []byte
	stats   PagerStats
}

// The queues, in the order of service. Each is sorted by entry.due.
const (
	emergencyNew = iota
	emergencyRepeat
	ordinaryNew
	ordinaryRepeat
	queueCount
)

// entry is a page that has copies left to send.
type entry struct {
	link      chain.Link[entry]
	key       string
	group     bool
	emergency bool
	wire      []byte
	left      int  // copies
	sent      bool // at least once
	due       cycle
}

// NewPager returns a Pager with no bearer yet; see [Pager.SetBearer].
func NewPager(cfg PagerConfig) (*Pager, error) {
	if err := cfg.populate(); err != nil {
		return nil, err
	}
	return &Pager{
		cfg:    cfg,
		groups: map[string]*entry{},
		users:  map[string]*entry{},
		grid:   clock.Grid{Epoch: clock.At(cfg.Epoch), Step: cfg.Cycle},
	}, nil
}

// SetBearer notes the state of the bearer. Unless it is both active and
// announced no client hears a page, so new ones are refused and those that wait
// are dropped.
func (p *Pager) SetBearer(s BearerState) {
	if p.ready = s.Active && s.Announced; p.ready {
		return
	}
	for i := range p.queues {
		for q := &p.queues[i]; q.Len() > 0; {
			p.drop(q.Front())
		}
	}
	p.out.Clear()
}

// Push queues a page for the next cycle. A page for the same group or user that
// is still queued or repeating takes it in, and has all its copies to send
// again. An emergency replaces an ordinary page, and counts as a new one.
//
// Errors are [ErrNoBearer], [ErrFull], [ErrTooLarge], and [ErrMalformed] for a
// page without exactly one identity of at most 255 bytes. In each case the
// network's own paging still reaches the callee.
func (p *Pager) Push(now time.Time, page Page) error {
	if (page.Group == "") == (page.User == "") {
		return fmt.Errorf("%w: a Page has either a Group or a User", ErrMalformed)
	}
	id, table := p.target(page)
	if err := sipuri.Check(ErrMalformed, "the identity", id); err != nil {
		return err
	}
	if !p.ready {
		p.stats.Refused++
		return ErrNoBearer
	}
	e := sipuri.Find(table, id)
	if e != nil && (e.emergency || !page.Emergency) {
		e.left = p.cfg.Copies
		p.stats.Merged++
		return nil
	}
	queue := ordinaryNew
	if page.Emergency {
		queue = emergencyNew
	}
	if p.queues[queue].Len()+p.queues[queue+1].Len() >= p.cfg.MaxPages {
		p.stats.Refused++
		return ErrFull
	}
	if err := p.encode(now, page); err != nil {
		return err
	}
	if e == nil {
		e = p.newEntry()
		e.key = sipuri.Key(id)
		table[e.key] = e
	}
	p.advance(now)
	e.wire, e.group, e.emergency = append(e.wire[:0], p.scratch...), page.Group != "", page.Emergency
	e.left, e.sent, e.due = p.cfg.Copies, false, p.cycle+1
	p.queues[queue].Push(&e.link)
	p.stats.Pages++
	return nil
}

// Cancel stops the page for a group or user, because it was answered or the
// call was given up, and reports whether there was one. Emergency is ignored.
func (p *Pager) Cancel(page Page) bool {
	id, table := p.target(page)
	e := sipuri.Find(table, id)
	if e != nil {
		p.release(e)
		p.stats.Cancelled++
	}
	return e != nil
}

// Stats returns the counters.
func (p *Pager) Stats() PagerStats { return p.stats }

func (p *Pager) target(page Page) (id string, table map[string]*entry) {
	if page.Group != "" {
		return string(page.Group), p.groups
	}
	return string(page.User), p.users
}

// encode puts the message for a page, with the next number, into scratch.
func (p *Pager) encode(now time.Time, page Page) (err error) {
	m := Message{SSRC: p.cfg.SSRC, Group: page.Group, User: page.User}
	if page.User != "" {
		if !p.numbered {
			// A server that restarts should not reuse the numbers of its last pages.
			p.number, p.numbered = Number(now.UnixMilli()), true
		}
		p.number++
		m.Form, m.Number, m.Emergency = FormPrivate, p.number, page.Emergency
		if p.cfg.Compact {
			m.Form, m.User, m.Hash = FormCompact, "", HashID(page.User)
		}
	}
	if p.scratch, err = m.Append(p.scratch[:0]); err != nil {
		return err
	}
	if limit := min(p.cfg.CycleBytes, p.cfg.MaxDatagramSize); len(p.scratch) > limit {
		return fmt.Errorf("%w: %d bytes, and CycleBytes and MaxDatagramSize allow %d", ErrTooLarge, len(p.scratch), limit)
	}
	return nil
}

func (p *Pager) newEntry() *entry {
	e := p.free.Front()
	if e == nil {
		e = new(entry)
		e.link.Owner = e
	}
	return e
}

func (p *Pager) release(e *entry) {
	if e.group {
		delete(p.groups, e.key)
	} else {
		delete(p.users, e.key)
	}
	p.free.Push(&e.link)
}

func (p *Pager) drop(e *entry) {
	if !e.sent {
		p.stats.Dropped++
	}
	p.release(e)
}
