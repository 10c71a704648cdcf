package mb2

import (
	"cmp"
	"maps"
	"slices"

	"github.com/mcx-go/mbms/bearer"
	"github.com/mcx-go/mbms/floorctl"
	"github.com/mcx-go/mbms/internal/clock"
	"github.com/mcx-go/mbms/internal/deadline"
)

// allocation is a TMGI that a server holds.
type allocation struct {
	tmgi     floorctl.TMGI
	owner    *account
	expires  clock.Instant
	timer    deadline.Timer[func()]
	bearers  map[FlowID]*session
	areas    map[bearer.ServiceArea]*session
	lastFlow FlowID
}

// allocate renews and allocates as many TMGIs as it can (TS 29.468 clause 5.2.1).
func (b *BMSC) allocate(a *account, req *AllocationRequest) *AllocationResponse {
	var r AllocationResponse
	listed := map[floorctl.TMGI]bool{}
	for _, tmgi := range req.Renew {
		switch t := b.tmgis[tmgi]; {
		case t == nil:
			r.Result |= AllocationTMGIUnknown
		case t.owner != a:
			r.Result |= AllocationNotAuthorised
		case !listed[tmgi]:
			b.renew(t)
			r.TMGIs, listed[tmgi] = append(r.TMGIs, tmgi), true
		}
	}
	for range req.Count {
		tmgi, result := b.freeTMGI(a)
		if len(r.TMGIs) == maxList {
			result = AllocationTooMany
		}
		if result != AllocationSuccess {
			r.Result |= result
			break
		}
		r.TMGIs = append(r.TMGIs, b.assign(a, tmgi).tmgi)
	}
	if len(r.TMGIs) > 0 {
		r.Lifetime = b.cfg.Lifetime
	}
	if len(r.TMGIs) > 0 || r.Result == 0 {
		r.Result |= AllocationSuccess
	}
	return &r
}

// freeTMGI returns the TMGI that the server would get next.
func (b *BMSC) freeTMGI(a *account) (floorctl.TMGI, AllocationResult) {
	switch {
	case len(a.tmgis) >= b.cfg.MaxTMGIs:
		return floorctl.TMGI{}, AllocationTooMany
	case len(b.tmgis) >= b.cfg.TMGIs:
		return floorctl.TMGI{}, AllocationOutOfResources
	}
	mcc, mnc := b.cfg.FirstTMGI.PLMN()
	for ; ; b.nextTMGI++ {
		b.nextTMGI %= b.cfg.TMGIs
		// NewBMSC has checked the network and the range.
		tmgi, _ := floorctl.NewTMGI(b.cfg.FirstTMGI.ServiceID()+floorctl.ServiceID(b.nextTMGI), mcc, mnc)
		if b.tmgis[tmgi] == nil {
			return tmgi, AllocationSuccess
		}
	}
}

// assign gives the server the TMGI that freeTMGI has just returned.
func (b *BMSC) assign(a *account, tmgi floorctl.TMGI) *allocation {
	t := &allocation{tmgi: tmgi, owner: a, bearers: map[FlowID]*session{}, areas: map[bearer.ServiceArea]*session{}}
	t.timer.Owner = func() { b.expire(t) }
	b.tmgis[tmgi], a.tmgis[tmgi] = t, t
	b.nextTMGI++
	b.renew(t)
	return t
}

func (b *BMSC) renew(t *allocation) {
	t.expires = b.now.Add(b.cfg.Lifetime)
	b.schedule.Set(&t.timer, t.expires)
}

// deallocate follows clause 5.2.2.
func (b *BMSC) deallocate(a *account, tmgis []floorctl.TMGI) (responses []DeallocationResponse) {
	if len(tmgis) == 0 {
		b.releaseAll(a, nil)
	}
	for _, tmgi := range tmgis {
		r := DeallocationResponse{tmgi, DeallocationSuccess}
		switch t := b.tmgis[tmgi]; {
		case t == nil:
			r.Result = DeallocationTMGIUnknown
		case t.owner != a:
			r.Result = DeallocationNotAuthorised
		default:
			b.release(t, nil)
		}
		responses = append(responses, r)
	}
	return responses
}

// expire follows clause 5.2.3.
func (b *BMSC) expire(t *allocation) {
	t.owner.expired = append(t.owner.expired, t.tmgi)
	for _, s := range b.release(t, ErrExpired) {
		b.notify(s, StatusTerminated)
	}
	b.reschedule(t.owner)
}

// release frees a TMGI, and returns the bearers that end with it.
func (b *BMSC) release(t *allocation, cause error) []*session {
	ended := inOrder(t.bearers, cmp.Compare[FlowID])
	for _, s := range ended {
		b.end(s, cause)
	}
	b.schedule.Stop(&t.timer)
	delete(b.tmgis, t.tmgi)
	delete(t.owner.tmgis, t.tmgi)
	return ended
}

func (b *BMSC) releaseAll(a *account, cause error) {
	for _, t := range inOrder(a.tmgis, compareTMGIs) {
		b.release(t, cause)
	}
}

// inOrder returns a map's values by their keys, so that the same input always gives
// the same events.
func inOrder[K comparable, V any](m map[K]V, compare func(K, K) int) []V {
	values := make([]V, 0, len(m))
	for _, key := range slices.SortedFunc(maps.Keys(m), compare) {
		values = append(values, m[key])
	}
	return values
}

func compareTMGIs(a, b floorctl.TMGI) int {
	if order := cmp.Compare(a.ServiceID(), b.ServiceID()); order != 0 {
		return order
	}
	return cmp.Compare(a.String(), b.String())
}
