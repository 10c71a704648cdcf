package bearer

import (
	"errors"
	"time"

	"github.com/mcx-go/mbms/internal/clock"
	"github.com/mcx-go/mbms/msp"
	mbmssync "github.com/mcx-go/mbms/sync"
)

// enbBearer is one bearer of an ENB. It passes the events of the bearer's Unpacker
// to the channel's Scheduler, and tells that where to mute.
type enbBearer struct {
	lcid      msp.LCID
	unpacker  *mbmssync.Unpacker
	scheduler *msp.Scheduler
	sequence  time.Duration

	heard  bool          // a PDU has come since the last period was laid out
	silent time.Duration // for how long only other bearers have been heard
}

// discard drops the sequences stamped up to the given time, and makes the Unpacker
// refuse their PDUs as late.
func (b *enbBearer) discard(until clock.Instant) {
	for ok := true; ok; {
		_, ok = b.unpacker.Poll(until.Time())
	}
}

// forwardPeriod hands over the period that carries the stamps after from, up to and
// including to.
//
// Whatever its phase, a running BM-SC has a stamp in every stretch of one sequence
// length. So the period is complete if it has no such stretch without a sequence
// that arrived. The Unpacker's own reports of missing sequences are not used: they
// follow the old phase, and would mute the first good period after a restart.
func (b *enbBearer) forwardPeriod(now time.Time, from, to clock.Instant, idleAfter time.Duration) {
	latest := from // the stamp of the latest sequence that arrived
	vague := false // the previous event was a loss of unknown extent
	for event, ok := b.unpacker.Poll(to.Time()); ok; event, ok = b.unpacker.Poll(to.Time()) {
		switch {
		case event.Kind == mbmssync.KindEarlierLoss: // its periods have been muted
		case event.Count == 0 && (event.Kind == mbmssync.KindLoss || vague):
			// Such a loss and then an empty end is a sequence of which nothing arrived.
			vague = !vague
		default:
			stamp := clock.At(event.Stamp)
			if before := stamp.Add(-b.sequence); before > latest {
				b.mute(now, before.Time())
			} else if vague {
				b.mute(now, event.Stamp)
			}
			// While what arrived earlier is still falling due, the bearer is not idle.
			latest, vague, b.silent = max(latest, stamp), false, 0
			b.forward(now, &event)
		}
	}
	if missing := latest.Add(b.sequence); missing <= to && b.silent <= idleAfter {
		b.mute(now, missing.Time())
	}
}

func (b *enbBearer) forward(now time.Time, event *mbmssync.Event) {
	var err error
	switch {
	case event.Kind == mbmssync.KindPacket:
		err = b.scheduler.Push(now, msp.Packet{LCID: b.lcid, Data: event.Data, Stamp: event.Stamp})
	case event.Kind == mbmssync.KindLoss && event.Count == 1:
		err = b.scheduler.PushLoss(now, msp.Loss{LCID: b.lcid, Stamp: event.Stamp, Size: event.Size})
	case event.Kind == mbmssync.KindLoss:
		b.mute(now, event.Stamp)
	}
	// Every eNB leaves out a packet that is too large, lost or not. Any other
	// refusal is this one's alone.
	if err != nil && !errors.Is(err, msp.ErrTooLarge) {
		b.mute(now, event.Stamp)
	}
}

// mute reports a loss of unknown extent, which mutes its period from there on.
func (b *enbBearer) mute(now, stamp time.Time) {
	// It fails only for a period that is past, which needs no muting.
	_ = b.scheduler.PushLoss(now, msp.Loss{LCID: b.lcid, Stamp: stamp})
}
