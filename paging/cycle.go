package paging

import (
	"math"
	"time"

	"github.com/mcx-go/mbms/internal/clock"
)

// maxGroupRepeatWait is how long the budget may hold back the repeat of a group
// page. Much later, a listener would take it for a new page.
const maxGroupRepeatWait = time.Second

// cycle numbers the send cycles of a Pager.
type cycle int64

// Poll returns the next UDP payload to broadcast. Call it until it returns false
// at each [Pager.Deadline]. The payload is valid until the next Poll. A cycle in
// which Poll is not called is skipped, and its budget lapses.
func (p *Pager) Poll(now time.Time) ([]byte, bool) {
	p.advance(now)
	if due, ok := p.nextCycle(); ok && due <= p.cycle && p.out.Len() == 0 {
		p.serve()
	}
	if p.out.Len() == 0 {
		return nil, false
	}
	payload := *p.out.Pop()
	p.stats.Datagrams++
	p.stats.Bytes += uint64(len(payload))
	return payload, true
}

// Deadline returns when to call Poll next, if there is any need.
func (p *Pager) Deadline() (time.Time, bool) {
	due, ok := p.nextCycle()
	if p.out.Len() > 0 {
		due = p.cycle
	} else if !ok {
		return time.Time{}, false
	}
	return p.grid.Start(p.index + clock.Index(max(due-p.cycle, 0))).Time(), true
}

// advance moves to the cycle that holds now. A step back into the cycle before
// is taken for time stamps out of order, which must not earn a second budget.
func (p *Pager) advance(now time.Time) {
	index := p.grid.Index(clock.At(now))
	switch step := cycle(index - p.index); {
	case !p.running:
		p.running = true
	case step > 0:
		p.cycle += min(step, p.cycles(p.cfg.RepeatInterval))
	case step >= -1:
		return
	}
	p.index = index
}

func (p *Pager) cycles(d time.Duration) cycle { return cycle(d / p.cfg.Cycle) }

// nextCycle returns the first cycle in which there is something to send.
func (p *Pager) nextCycle() (due cycle, ok bool) {
	due = math.MaxInt64
	for i := range p.queues {
		if e := p.queues[i].Front(); e != nil {
			due, ok = min(due, e.due), true
		}
	}
	return max(due, p.served+1), ok
}

// serve spends the budget of the present cycle. Once a page does not fit, no
// smaller one may pass it.
func (p *Pager) serve() {
	p.served = p.cycle
	budget := p.cfg.CycleBytes
	open := [2]int{-1, -1} // the last datagram of private pages, and of group pages
	for i := range p.queues {
		q := &p.queues[i]
		for e := q.Front(); e != nil && e.due <= p.cycle; e = q.Front() {
			if p.overdue(e) {
				p.drop(e)
				continue
			}
			if budget -= len(e.wire); budget < 0 {
				break
			}
			if e.group {
				p.pack(&open[1], e.wire)
			} else {
				p.pack(&open[0], e.wire)
			}
			e.sent, e.due = true, p.cycle+p.cycles(p.cfg.RepeatInterval)
			switch e.left--; {
			case e.left == 0:
				p.release(e)
			case e.emergency:
				p.queues[emergencyRepeat].Push(&e.link)
			default:
				p.queues[ordinaryRepeat].Push(&e.link)
			}
		}
	}
}

func (p *Pager) overdue(e *entry) bool {
	limit := p.cfg.MaxWait
	if e.group && e.sent {
		limit = min(limit, maxGroupRepeatWait)
	}
	return p.cycle-e.due > p.cycles(limit)
}

// pack adds a message to the datagram at place *open of the output, or to a new one.
func (p *Pager) pack(open *int, message []byte) {
	if *open < 0 || len(*p.out.At(*open))+len(message) > p.cfg.MaxDatagramSize {
		*open = p.out.Len()
		datagram := p.out.Push()
		*datagram = (*datagram)[:0]
	}
	datagram := p.out.At(*open)
	*datagram = append(*datagram, message...)
	p.stats.Messages++
}
