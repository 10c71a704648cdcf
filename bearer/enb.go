package bearer

import (
	"cmp"
	"errors"
	"fmt"
	"time"

	"github.com/mcx-go/mbms/internal/clock"
	"github.com/mcx-go/mbms/msp"
	mbmssync "github.com/mcx-go/mbms/sync"
)

const (
	// enbIdleAfter is as long as it can be if the other bearers are to be back
	// within half a second, at a period of 80 ms too.
	enbIdleAfter   = 320 * time.Millisecond
	enbIdlePeriods = 4
	// enbLookBack is more periods than a Scheduler makes up for after a stall.
	enbLookBack = 16
)

// ENBConfig configures an ENB. The zero value matches a Sender's defaults.
type ENBConfig struct {
	// MCH describes the channel. Its Epoch is that of SYNC too.
	MCH msp.Config
	// Sequence is the length of a SYNC sequence, which divides the MCH's period.
	// Zero means that period.
	Sequence time.Duration
	// Cycle is the SYNC synchronisation period. Zero means sync.DefaultCycle.
	Cycle time.Duration
	// IdleAfter is how long a bearer may be silent on M1, while another is heard,
	// before it is taken to have no sender. Until then its silence counts as loss,
	// and mutes each period's first block and the bearers behind it. After that,
	// if only this eNB has lost the bearer, its blocks differ from its neighbours'.
	// Zero means 320 ms, or four periods if that is longer.
	IdleAfter time.Duration
}

// ENBStats counts what an ENB has done.
type ENBStats struct {
	M1  mbmssync.UnpackerStats // summed over the bearers
	MCH msp.SchedulerStats     // it has no FlowStraddles, since M1 does not tell calls apart
}

// ENB is the user plane of a base station for one channel, for test rigs and
// simulations: SYNC PDUs go in and transport blocks come out. It is a
// sync.Unpacker for each bearer in front of an msp.Scheduler, and has their bounds.
//
// In the time-stamped mode it mutes whatever it cannot be sure that its
// neighbours send alike. That includes every period in which it hears nothing on
// M1, so it is silent until a BM-SC is running. It needs no notice of a restart
// at either end: it sends again from the first period whose PDUs it has.
type ENB struct {
	scheduler *msp.Scheduler
	bearers   []enbBearer
	stamped   bool
	periods   clock.Grid
	sequences clock.Grid
	idleAfter time.Duration

	started bool
	drained clock.Index // the latest sequence handed to the scheduler
}

type enbBearer struct {
	lcid     msp.LCID
	unpacker *mbmssync.Unpacker
	next     clock.Index   // the first sequence that the scheduler knows nothing of
	heard    bool          // a PDU has come since the last sequence was due
	vague    bool          // the latest event was a loss of unknown extent
	silent   time.Duration // for how long only other bearers have been heard
}

// NewENB returns an ENB. An error wraps ErrConfig, and that of the package whose
// field is at fault.
func NewENB(cfg ENBConfig) (*ENB, error) {
	scheduler, err := msp.NewScheduler(cfg.MCH)
	if err != nil {
		return nil, fmt.Errorf("%w: MCH: %w", ErrConfig, err)
	}
	epoch, period := clock.At(cfg.MCH.Epoch), cmp.Or(cfg.MCH.Period, msp.DefaultPeriod)
	e := &ENB{
		scheduler: scheduler,
		stamped:   cfg.MCH.Mode == msp.ModeTimestamped,
		periods:   clock.Grid{Epoch: epoch, Step: period},
		sequences: clock.Grid{Epoch: epoch, Step: cmp.Or(cfg.Sequence, period)},
		idleAfter: cmp.Or(cfg.IdleAfter, max(enbIdleAfter, enbIdlePeriods*period)),
	}
	switch {
	case e.stamped && period%e.sequences.Step != 0:
		return nil, fmt.Errorf("%w: Sequence %v does not divide the period of %v", ErrConfig, cfg.Sequence, period)
	case e.idleAfter < 0:
		return nil, fmt.Errorf("%w: IdleAfter %v is negative", ErrConfig, cfg.IdleAfter)
	}
	lcids := cfg.MCH.Bearers
	if len(lcids) == 0 {
		lcids = []msp.LCID{msp.DefaultLCID}
	}
	for _, lcid := range lcids {
		u, err := mbmssync.NewUnpacker(mbmssync.UnpackerConfig{
			Epoch: cfg.MCH.Epoch, Sequence: e.sequences.Step, Cycle: cfg.Cycle, ArrivalOrder: !e.stamped,
		})
		if err != nil {
			return nil, fmt.Errorf("%w: %w", ErrConfig, err)
		}
		e.bearers = append(e.bearers, enbBearer{lcid: lcid, unpacker: u})
	}
	return e, nil
}

// Push takes a SYNC PDU of the given bearer, without its GTP-U header, and copies
// what it keeps. Its errors are those of sync.Unpacker.Push and msp.Scheduler.Push.
// None is fatal, and sync.ErrLate, ErrCRC and ErrConflict are routine on a poor link.
func (e *ENB) Push(now time.Time, lcid msp.LCID, pdu []byte) error {
	for i := range e.bearers {
		b := &e.bearers[i]
		if b.lcid != lcid {
			continue
		}
		err := b.unpacker.Push(now, pdu)
		if e.stamped {
			b.heard = b.heard || err == nil || errors.Is(err, mbmssync.ErrLate)
			e.start(clock.At(now))
		} else if event, ok := b.unpacker.Poll(now); ok {
			return e.scheduler.Push(now, msp.Packet{LCID: lcid, Data: event.Data})
		}
		return err
	}
	return fmt.Errorf("%w: LCID %d", msp.ErrBearer, lcid)
}

// Poll returns the next block whose subframe has begun. Call it until it returns
// false, after each Push and at each deadline. The block's Data is valid until
// the next Push or Poll.
func (e *ENB) Poll(now time.Time) (msp.Block, bool) {
	if e.stamped {
		t := clock.At(now)
		e.start(t)
		if due := e.sequences.Index(t); due != e.drained {
			e.drain(now, due)
		}
	}
	return e.scheduler.Poll(now)
}

// Deadline returns when Poll next has work, or false if that depends on Push. In
// the time-stamped mode that is so only before the first Push or Poll.
func (e *ENB) Deadline() (time.Time, bool) {
	at, ok := e.scheduler.Deadline()
	if next := e.sequences.Start(e.drained + 1).Time(); e.started && (!ok || next.Before(at)) {
		return next, true
	}
	return at, ok
}

// Stats returns the counters.
func (e *ENB) Stats() ENBStats {
	stats := ENBStats{MCH: e.scheduler.Stats()}
	for i := range e.bearers {
		sum, s := &stats.M1, e.bearers[i].unpacker.Stats()
		sum.Packets += s.Packets
		sum.Lost += s.Lost
		sum.Sequences += s.Sequences
		sum.Uncertain += s.Uncertain
		sum.Restarts += s.Restarts
		sum.Duplicates += s.Duplicates
		sum.Late += s.Late
		sum.Corrupt += s.Corrupt
		sum.Refused += s.Refused
	}
	return stats
}

// start makes the ENB answer for every sequence of the period that has begun,
// at its first call and whenever the clock steps back.
func (e *ENB) start(now clock.Instant) {
	if e.started && now >= e.sequences.Start(e.drained).Add(-e.periods.Step) {
		return
	}
	e.started, e.drained = true, e.sequences.Index(e.periods.Start(e.periods.Index(now)-1))
	for i := range e.bearers {
		e.bearers[i].next = e.drained + 1
	}
}

// drain hands the scheduler every sequence up to due: what arrived of it, or
// else a loss.
func (e *ENB) drain(now time.Time, due clock.Index) {
	if due < e.drained {
		return
	}
	anyHeard := false
	for i := range e.bearers {
		anyHeard = anyHeard || e.bearers[i].heard
	}
	for i := range e.bearers {
		b := &e.bearers[i]
		if b.heard {
			b.heard, b.silent = false, 0
		} else if anyHeard && b.silent <= e.idleAfter {
			b.silent += e.sequences.Step
		}
		for event, ok := b.unpacker.Poll(now); ok; event, ok = b.unpacker.Poll(now) {
			e.forward(now, b, &event)
		}
		e.skipTo(now, b, due+1)
	}
	e.drained = due
}

func (e *ENB) forward(now time.Time, b *enbBearer, event *mbmssync.Event) {
	// While what arrived earlier is still falling due, the bearer is not idle. A
	// sequence of which nothing arrived is just a vague loss and an empty end.
	vague := event.Kind == mbmssync.KindLoss && event.Count == 0
	if event.Count > 0 || !vague && !b.vague {
		b.silent = 0
	}
	b.vague = vague

	var err error
	switch {
	case clock.At(event.Stamp) < e.sequences.Start(b.next):
		// The clock has stepped back, and this sequence is accounted for.
	case event.Kind == mbmssync.KindPacket:
		err = e.scheduler.Push(now, msp.Packet{LCID: b.lcid, Data: event.Data, Stamp: event.Stamp})
	case event.Kind == mbmssync.KindLoss && event.Count == 1:
		err = e.scheduler.PushLoss(now, msp.Loss{LCID: b.lcid, Stamp: event.Stamp, Size: event.Size})
	case event.Kind == mbmssync.KindLoss:
		e.doubt(now, b, event.Stamp)
	case event.Kind == mbmssync.KindEnd:
		i := e.sequences.Index(clock.At(event.Stamp))
		e.skipTo(now, b, i)
		b.next = i + 1
	}
	// Every eNB leaves out a packet that is too large, lost or not. Any other
	// refusal is this one's alone.
	if err != nil && !errors.Is(err, msp.ErrTooLarge) {
		e.doubt(now, b, event.Stamp)
	}
}

// skipTo reports as lost the sequences before i that the unpacker has not ended.
func (e *ENB) skipTo(now time.Time, b *enbBearer, i clock.Index) {
	oldest := e.sequences.Index(clock.At(now).Add(-enbLookBack * e.periods.Step))
	for b.next = max(b.next, oldest); b.next < i; b.next++ {
		e.doubt(now, b, e.sequences.Start(b.next).Time())
	}
}

// doubt reports a loss of unknown extent, unless the bearer is idle.
func (e *ENB) doubt(now time.Time, b *enbBearer, stamp time.Time) {
	if b.silent <= e.idleAfter {
		// It fails only for a period that is past, which needs no muting.
		_ = e.scheduler.PushLoss(now, msp.Loss{LCID: b.lcid, Stamp: stamp})
	}
}
