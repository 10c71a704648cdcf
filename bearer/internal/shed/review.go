package shed

import (
	"time"

	"github.com/mcx-go/mbms/internal/airtime"
)

// A review measures what each call needs, and brings back the shed calls that fit.
// Three rules keep a call from being shed again soon after. It needs room for its
// rate while talking, beside the same rate of each call above it, even of those that
// pause. A sixteenth of the period must be left over. And it stays off for a while,
// which doubles each time that it is shed soon after its return.
const (
	reviewInterval = 480 * time.Millisecond
	headroom       = 16
	minTimeOff     = time.Second
	maxTimeOff     = 16 * time.Second
	// fading is the part of its demand that a call loses in each review that finds it
	// using less.
	fading = 16
	// quietReviews is how many in a row must find a call silent for it to need nothing.
	quietReviews = 2
)

// review is what a Limiter has measured. Times count the periods flushed.
type review struct {
	now           time.Duration
	elapsed       int64 // periods since the last review
	controlUsed   int64 // in them
	saved, sent   int64 // by compression, on so many voice packets in them
	saving        int64 // for each packet
	controlDemand int64 // for each period
}

// usage is what a review knows of one call. Amounts are in airtime.Cost.
type usage struct {
	offered, packets int64 // since the last review; uncompressed, whether sent or not
	demand           int64 // for each period, while it talks
	quiet            int   // reviews in a row that found nothing offered

	timeOff, notBefore, returned time.Duration
}

func (u *usage) silent() bool { return u.packets == 0 && u.quiet > 0 }

// holdOff sets the earliest return of a call that is shed at now.
func (u *usage) holdOff(now time.Duration) {
	if now-u.returned > maxTimeOff {
		u.timeOff = 0
	}
	u.timeOff = min(max(2*u.timeOff, minTimeOff), maxTimeOff)
	u.notBefore = now + u.timeOff
}

func (r *review) noteSaving(packets int, saved airtime.Cost) {
	r.sent, r.saved = r.sent+int64(packets), r.saved+int64(saved)
}

// endPeriod holds a review if one is due.
func (l *Limiter[T]) endPeriod() {
	l.now += l.period
	if l.elapsed++; time.Duration(l.elapsed)*l.period < reviewInterval {
		return
	}
	if l.sent > 0 {
		l.saving = l.saved / l.sent
	}
	l.controlDemand = max(l.controlUsed/l.elapsed, l.controlDemand-l.controlDemand/fading)
	for _, c := range l.ranked {
		if c.packets > 0 {
			c.quiet, c.demand = 0, max((c.offered-c.packets*l.saving)/l.elapsed, c.demand-c.demand/fading)
		} else if c.quiet = min(c.quiet+1, quietReviews); c.quiet == quietReviews && !c.shed {
			c.demand = 0 // a shed call keeps its own: it may be silent only because it has moved to unicast
		}
		c.offered, c.packets = 0, 0
	}
	l.elapsed, l.controlUsed, l.saved, l.sent = 0, 0, 0, 0
	l.readmit()
}

// readmit brings back the shed calls for which those above them leave room. Calls
// below them then give way in Flush.
func (l *Limiter[T]) readmit() {
	room := int64(l.budget-l.budget/headroom) - l.controlDemand
	for _, c := range l.ranked {
		if c.shed && c.demand > room {
			continue
		}
		if room -= c.demand; l.now >= c.notBefore {
			l.setShed(c, false)
		}
	}
}
