package bearer

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/mcx-go/mbms/internal/clock"
	"github.com/mcx-go/mbms/msp"
	mbmssync "github.com/mcx-go/mbms/sync"
)

// NeverIdle is the ENBConfig.IdleAfter that makes an ENB mute for as long as a
// bearer's PDUs stay away. That is the rule of TS 36.300, 15.3.3.
const NeverIdle time.Duration = math.MaxInt64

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
	// Zero means that period. Each bearer's stamps may have any phase.
	Sequence time.Duration
	// Cycle is the SYNC synchronisation period. Zero means sync.DefaultCycle.
	Cycle time.Duration
	// IdleAfter keeps one stopped BM-SC from silencing the other bearers for good.
	// A bearer whose PDUs stay away counts as lost, which mutes each period's first
	// block and the bearers after it. Once only other bearers have been heard for
	// this long, the ENB sends without it. If the other eNBs still have that bearer,
	// this one's blocks then differ from theirs.
	//
	// Zero means 320 ms, or four periods if that is longer. The time limit is an
	// extension; NeverIdle gives the standard's behaviour.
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
// In the time-stamped mode, all eNBs of an area must send the same bytes. So an
// ENB leaves a subframe empty (mutes it) when a loss on M1 makes its content
// uncertain. It is therefore silent until a BM-SC is running. It needs no notice of
// a restart at either end: it sends again from the first period whose PDUs it has.
//
// It takes a period's PDUs until Poll reaches that period's first subframe. On the
// default channel, PDUs stamped 50 to 80 ms may arrive until 81 ms.
type ENB struct {
	scheduler *msp.Scheduler
	bearers   []enbBearer
	stamped   bool
	periods   clock.Grid
	layouts   clock.Grid // the first subframe of each period
	idleAfter time.Duration

	started bool
	drained clock.Index // the latest period handed to the scheduler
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
		layouts:   clock.Grid{Epoch: epoch.Add(firstSubframe(cfg.MCH.Allocation)), Step: period},
		idleAfter: cmp.Or(cfg.IdleAfter, max(enbIdleAfter, enbIdlePeriods*period)),
	}
	m1 := mbmssync.UnpackerConfig{Epoch: cfg.MCH.Epoch, Sequence: cmp.Or(cfg.Sequence, period), Cycle: cfg.Cycle, ArrivalOrder: !e.stamped}
	if e.stamped {
		m1.Period = period
	}
	switch {
	case m1.Period%m1.Sequence != 0:
		return nil, fmt.Errorf("%w: Sequence %v does not divide the period of %v", ErrConfig, cfg.Sequence, period)
	case e.idleAfter < 0:
		return nil, fmt.Errorf("%w: IdleAfter %v is negative", ErrConfig, cfg.IdleAfter)
	}
	lcids := cfg.MCH.Bearers
	if len(lcids) == 0 {
		lcids = []msp.LCID{msp.DefaultLCID}
	}
	for _, lcid := range lcids {
		u, err := mbmssync.NewUnpacker(m1)
		if err != nil {
			return nil, fmt.Errorf("%w: %w", ErrConfig, err)
		}
		e.bearers = append(e.bearers, enbBearer{lcid: lcid, unpacker: u, scheduler: scheduler, sequence: m1.Sequence})
	}
	return e, nil
}

// firstSubframe returns how long after its start a period is laid out.
func firstSubframe(a msp.Allocation) time.Duration {
	if len(a.Subframes) == 0 {
		return time.Millisecond
	}
	return time.Duration(a.Subframes[0]) * time.Millisecond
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
		if e.stamped {
			e.start(clock.At(now))
		}
		err := b.unpacker.Push(now, pdu)
		if e.stamped {
			b.heard = b.heard || err == nil || errors.Is(err, mbmssync.ErrLate)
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
		if due := e.layouts.Index(t); due > e.drained {
			e.drain(now, due)
		}
	}
	return e.scheduler.Poll(now)
}

// Deadline returns when Poll next has work, or false if that depends on Push. In
// the time-stamped mode that is so only before the first Push or Poll.
func (e *ENB) Deadline() (time.Time, bool) {
	at, ok := e.scheduler.Deadline()
	if next := e.layouts.Start(e.drained + 1).Time(); e.started && (!ok || next.Before(at)) {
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

// start begins with the first period that is still to be laid out, at the first
// call and whenever the clock steps back far enough for the Scheduler to do so.
func (e *ENB) start(now clock.Instant) {
	if e.started && now >= e.periods.Start(e.drained-1) {
		return
	}
	e.started, e.drained = true, e.layouts.Index(now-1)
	for i := range e.bearers {
		e.bearers[i].discard(e.periods.Start(e.drained))
	}
}

// drain hands the scheduler every period up to due.
func (e *ENB) drain(now time.Time, due clock.Index) {
	anyHeard := false
	for i := range e.bearers {
		anyHeard = anyHeard || e.bearers[i].heard
	}
	for i := range e.bearers {
		b := &e.bearers[i]
		if b.heard {
			b.heard, b.silent = false, 0
		} else if anyHeard && b.silent <= e.idleAfter {
			b.silent += e.periods.Step
		}
		for p := max(e.drained+1, due-enbLookBack); p <= due; p++ {
			b.forwardPeriod(now, e.periods.Start(p-1), e.periods.Start(p), e.idleAfter)
		}
	}
	e.drained = due
}
