package msp

import (
	"cmp"
	"slices"

	"github.com/mcx-go/mbms/internal/clock"
	"github.com/mcx-go/mbms/internal/ring"
)

// batch is what has been pushed for one period.
type batch struct {
	items   []item
	data    []byte
	packets int // the items that are not losses
	bearers [maxLCID + 1]struct {
		bytes  int
		latest clock.Instant // of the stamps
		gap    int           // one more than the item of the first loss of unknown extent
	}
}

func (b *batch) reset() { *b = batch{items: b.items[:0], data: b.data[:0]} }

// mbsfn schedules an MCH, a whole period at a time.
type mbsfn struct {
	*Scheduler
	started bool
	next    clock.Index       // the first period that is not laid out
	pending ring.Queue[batch] // for next and those after it

	// The period before next, which is being sent.
	current  batch
	schedule schedule
	rest     []piece // those of the blocks to come
	block    int     // the next one
	end      int     // the first that is not sent
	blind    bool    // the scheduling information is unknown
}

// follow keeps up with a clock that has jumped or stalled.
func (m *mbsfn) follow(now clock.Instant) {
	c := m.channel
	switch {
	case !m.started || now < c.Start(m.next-2):
		m.drop(m.pending.Len())
		period, _ := c.locate(c.latest(now - 1))
		m.started, m.next = true, period+1
	case now >= c.Start(m.next+maxLag+1):
		first := c.Index(now) - maxLag
		m.drop(int(min(first-m.next, clock.Index(m.pending.Len()))))
		m.next = first
	}
}

// drop gives up the period being sent and so many after it.
func (m *mbsfn) drop(periods int) {
	m.end = 0
	for range periods {
		m.stats.Late += uint64(m.pending.Pop().packets)
	}
}

func (m *mbsfn) push(now clock.Instant, it item, data []byte) error {
	m.follow(now)
	c := m.channel
	var period clock.Index
	if c.mode == ModePlain {
		period, it.stamp = max(c.Index(now)+1, m.next), 0
	} else {
		period = c.Index(it.stamp-1) + 1
	}
	switch {
	case period < m.next:
		return ErrLate
	case period > m.next+maxLag+maxAhead || it.stamp > now.Add(maxAhead*c.Step) && c.mode != ModePlain:
		return ErrStamp
	}
	for m.pending.Len() <= int(period-m.next) {
		m.pending.Push().reset()
	}
	b := m.pending.At(int(period - m.next))
	bearer := &b.bearers[it.rank]
	it.at, it.order = -1, int32(len(b.items))
	switch {
	case it.size == 0 && bearer.gap == 0:
		bearer.gap = len(b.items) + 1
	case it.size == 0:
		// Only the first of a bearer's gaps matters.
		if gap := &b.items[bearer.gap-1]; it.stamp < gap.stamp {
			*gap = it
		}
		return nil
	case bearer.bytes >= c.periodSize() && it.stamp >= bearer.latest:
		// The packets before it fill the period, whatever else may come.
		m.stats.Overflow += uint64(min(len(data), 1))
		return nil
	case bearer.bytes >= 2*c.periodSize()+MaxPacketSize:
		return ErrFull
	case data != nil:
		it.at, b.data = int32(len(b.data)), append(b.data, data...)
		b.packets++
	}
	if bearer.bytes == 0 || it.stamp > bearer.latest {
		bearer.latest = it.stamp
	}
	bearer.bytes += int(it.size)
	b.items = append(b.items, it)
	return nil
}

func (m *mbsfn) deadline() (clock.Instant, bool) {
	if m.block < m.end {
		return m.channel.time(m.next-1, m.block), true
	}
	return m.channel.time(m.next, 0), m.started
}

func (m *mbsfn) poll(now clock.Instant) (Block, bool) {
	m.follow(now)
	for {
		if at, _ := m.deadline(); now < at {
			return Block{}, false
		}
		if m.block >= m.end {
			m.plan()
		}
		n, count, muted := m.block, 0, m.blind && m.block == 0
		for ; count < len(m.rest) && m.rest[count].block == n; count++ {
			muted = muted || m.rest[count].data == nil
		}
		pieces := m.rest[:count]
		m.block, m.rest = n+1, m.rest[count:]
		m.straddles.add(pieces, n, &m.stats)
		if muted {
			m.writer.skip(pieces)
			m.stats.Muted++
			continue
		}
		if m.writer.msi = m.writer.msi[:0]; n == 0 {
			m.writer.msi = m.schedule.append(m.writer.msi, m.channel.bearers)
		}
		return m.send(m.next-1, n, pieces), true
	}
}

// plan lays out the next period.
func (m *mbsfn) plan() {
	c, l, b := m.channel, &m.layout, &m.current
	if b.reset(); m.pending.Len() > 0 {
		pending := m.pending.Pop()
		*b, *pending = *pending, *b
	}
	// A gap that replaced another shares its order with the item after it.
	slices.SortFunc(b.items, func(x, y item) int {
		return cmp.Or(cmp.Compare(x.rank, y.rank), cmp.Compare(x.stamp, y.stamp), cmp.Compare(x.order, y.order), cmp.Compare(x.size, y.size))
	})
	l.reset(c, len(c.offsets))
	placed, gap := m.fill()
	m.stats.Packets += uint64(placed)

	m.next++
	m.rest, m.block, m.end, m.blind = l.pieces, 0, 1, gap
	if n := len(l.pieces); n > 0 {
		m.end = l.pieces[n-1].block + 1
	}
	if gap {
		m.stats.Muted += uint64(len(c.offsets) - m.end)
	} else {
		m.stats.Overflow += uint64(b.packets - placed)
	}
	for _, lcid := range c.bearers {
		m.schedule.set(lcid, NotScheduled)
	}
	for i := range l.pieces {
		m.schedule.set(l.pieces[i].lcid, Stop(l.pieces[i].block))
	}
	clear(m.writer.sn[:])
	m.straddles.reset()
}

// fill places the items in order, until one does not fit or a loss of unknown
// extent hides the rest. Stopping at the first that does not fit comes to the
// same as dropping from the end until all do.
func (m *mbsfn) fill() (packets int, gap bool) {
	for _, it := range m.current.items {
		// The smallest packet shows where a gap can begin to matter.
		p := piece{size: max(int(it.size), 1), lcid: m.channel.bearers[it.rank], flow: it.flow}
		if it.at >= 0 {
			p.data = m.current.data[it.at:][:it.size]
		}
		switch {
		case !m.layout.placeWhole(p):
			return packets, false
		case it.size == 0:
			return packets, true
		case it.at >= 0:
			packets++
		}
	}
	return packets, false
}
