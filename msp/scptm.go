package msp

import (
	"github.com/mcx-go/mbms/internal/clock"
	"github.com/mcx-go/mbms/internal/ring"
)

// scptm schedules an SC-MTCH, one subframe at a time.
type scptm struct {
	*Scheduler
	queue   ring.Queue[waiting]
	bytes   int // in the queue and not yet sent
	sent    int // of the oldest packet
	started bool
	next    ordinal       // the subframe of the next block
	period  clock.Index   // that the straddles are counted for
	last    clock.Instant // the latest time seen
}

type waiting struct {
	data    []byte
	arrival clock.Instant
	flow    Flow
}

// follow drops the backlog if the clock has jumped or stalled.
func (s *scptm) follow(now clock.Instant) {
	c := s.channel
	due, waits := s.deadline()
	back := now < s.last.Add(-c.Step)
	if back || waits && now.Sub(due) > maxLag*c.Step {
		s.stats.Late += uint64(s.queue.Len())
		s.queue.Clear()
		s.bytes, s.sent = 0, 0
	}
	if back || !s.started {
		s.started, s.next, s.last = true, c.latest(now-1)+1, now
	}
	s.last = max(s.last, now)
}

func (s *scptm) push(now clock.Instant, it item, data []byte) error {
	s.follow(now)
	if s.bytes >= s.channel.periodSize() {
		return ErrFull
	}
	if s.queue.Len() == 0 {
		s.next = max(s.next, s.channel.latest(now-1)+1)
	}
	w := s.queue.Push()
	w.data, w.arrival, w.flow = append(w.data[:0], data...), now, it.flow
	s.bytes += len(data)
	return nil
}

func (s *scptm) deadline() (clock.Instant, bool) {
	if s.queue.Len() == 0 {
		return 0, false
	}
	return s.channel.time(s.channel.locate(s.next)), true
}

func (s *scptm) poll(now clock.Instant) (Block, bool) {
	s.follow(now)
	at, ok := s.deadline()
	if !ok || now < at {
		return Block{}, false
	}
	c, l := s.channel, &s.layout
	period, n := c.locate(s.next)
	l.reset(c, 1)
	for s.queue.Len() > 0 && s.queue.At(0).arrival <= at {
		w := s.queue.At(0)
		rest := w.data[s.sent:]
		left := l.place(piece{data: rest, size: len(rest), lcid: lcidSCMTCH, flow: w.flow, continued: s.sent > 0})
		s.bytes -= len(rest) - left
		if left > 0 {
			s.sent = len(w.data) - left
			break
		}
		s.queue.Pop()
		s.sent = 0
		s.stats.Packets++
	}
	if s.next++; s.queue.Len() > 0 {
		s.next = max(s.next, c.latest(s.queue.At(0).arrival-1)+1)
	}
	if period != s.period {
		s.period = period
		s.straddles.reset()
	}
	s.straddles.add(l.pieces, n, &s.stats)
	return s.send(period, n, l.pieces), true
}
