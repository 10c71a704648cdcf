package mb2

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/mcx-go/mbms/bearer"
	"github.com/mcx-go/mbms/floorctl"
	"github.com/mcx-go/mbms/rohc"
)

// Request is a bearer that a server wants.
type Request struct {
	// Bearer is as for [bearer.Accept], with these differences:
	//   - TMGI may be zero, and the BM-SC then allocates one.
	//   - Period and Frequency are the BM-SC's to decide. They are announced only if it
	//     does not state its own.
	//   - FEC is asked for with the FEC field, never with lines in the SDP.
	//   - MB2-C cannot ask for RoHC profile 0x0101.
	Bearer bearer.Request
	// Bitrate is both the guaranteed and the maximum rate. A BMSC takes zero as no
	// limit, but other makers' may refuse it.
	Bitrate  Bitrate
	Priority RetentionPriority
	// Cells narrows the broadcast to these cells of the service areas.
	Cells []Cell
	// Secure asks for DTLS or IPsec on MB2-U. The BM-SC decides.
	Secure bool
	// Standard leaves this project's extension out. The bearer then has no FEC, and
	// its announcement promises no alignment.
	Standard bool
}

// Update is a change to a bearer. A zero field leaves that part as it is.
type Update struct {
	ServiceAreas []bearer.ServiceArea
	Cells        []Cell // needs ServiceAreas, and replaces the bearer's cells with them
	Priority     RetentionPriority
}

// plan is a Request that has been checked and copied.
type plan struct {
	start BearerRequest
	// announcement is what the clients are told if the BM-SC says no more than the
	// standard lets it. It then promises no interval between full headers.
	announcement bearer.Announcement
	wantsFEC     bool
}

func newPlan(req *Request) (plan, error) {
	local := req.Bearer
	local.FEC = nil // the code depends on the BM-SC's period
	if !local.TMGI.IsValid() {
		local.TMGI, _ = floorctl.NewTMGI(0, "", "") // any will do for the check
	}
	a, result, err := bearer.Accept(local)
	switch {
	case err != nil:
		return plan{}, fmt.Errorf("%w: Bearer: %w", ErrConfig, err)
	case result.FEC != 0:
		return plan{}, fmt.Errorf("%w: Bearer.SDP has FEC lines; ask with Bearer.FEC, and the BM-SC writes them", ErrConfig)
	case req.Bearer.FEC != nil && (req.Standard || local.NoSDP):
		return plan{}, fmt.Errorf("%w: Bearer.FEC needs the extension and an SDP, so neither Standard nor NoSDP", ErrConfig)
	case a.RoHC != nil && a.RoHC.Profile != rohc.ProfileRTP && a.RoHC.Profile != rohc.ProfileUDP:
		return plan{}, fmt.Errorf("%w: Bearer.RoHC.Profile 0x%04x cannot be requested over MB2-C", ErrConfig, uint16(a.RoHC.Profile))
	case len(req.Cells) > maxCells:
		return plan{}, fmt.Errorf("%w: Cells has %d entries, and the limit is %d", ErrConfig, len(req.Cells), maxCells)
	}
	p := plan{wantsFEC: req.Bearer.FEC != nil, start: BearerRequest{
		Action: ActionStart, TMGI: req.Bearer.TMGI, ServiceAreas: a.ServiceAreas, Cells: slices.Clone(req.Cells), Secure: req.Secure,
		QoS: &QoS{QCI: a.QCI, Guaranteed: req.Bitrate, Maximum: req.Bitrate, Priority: req.Priority},
	}}
	if a.RoHC != nil {
		p.start.RoHC, p.start.MaxCID = rohcRequests(&local, &a), floorctl.Some(a.RoHC.MaxCID)
		a.RoHC.Refresh = 0
	}
	if !req.Standard {
		p.start.Extension = &ExtensionRequest{SDP: a.SDP, MediaOnly: local.MediaOnly, Unaligned: local.Unaligned, AllFlows: a.RoHC != nil && len(a.RoHCFlows) == 0}
		if p.wantsFEC {
			code := *req.Bearer.FEC
			p.start.Extension.FEC = &code
		}
	}
	a.TMGI, a.Period, a.Unaligned, a.RoHCFlows = req.Bearer.TMGI, local.Period, true, nil
	p.announcement = a
	return p, nil
}

// rohcRequests returns the lists of the accepted request a, but with the intervals as
// they were asked for: rounding them is for the BM-SC, which knows the period. The
// standard needs a list, so a request for all flows lists "from any to any".
func rohcRequests(req *bearer.Request, a *bearer.Announcement) []bearer.FlowList {
	refresh := cmp.Or(req.RoHC, &bearer.RoHC{}).Refresh
	if len(a.RoHCFlows) == 0 {
		return []bearer.FlowList{{Flows: []bearer.Flow{{}}, Profile: a.RoHC.Profile, Refresh: refresh}}
	}
	lists := slices.Clone(a.RoHCFlows)
	for i := range lists {
		lists[i].Refresh = cmp.Or(req.RoHCFlows[i].Refresh, refresh)
	}
	return lists
}

// describe turns the answer to a start into the bearer that the clients are told of.
func (p *plan) describe(b *Bearer, r *BearerResponse) error {
	if !r.TMGI.IsValid() || !r.Flow.Valid || r.Address.Port() == 0 {
		return fmt.Errorf("%w: a start is answered without TMGI, flow identifier, address or port", ErrMalformed)
	}
	a, result := p.announcement, bearer.Result{}
	if len(r.Frequencies) > 0 {
		a.Frequency = r.Frequencies[0]
	}
	if a.RoHC != nil {
		// A BM-SC without the RoHC feature ignores the request, and gives no result.
		if result.RoHC = cmp.Or(combine(r.Userplane).RoHC, bearer.RoHCProfileUnknown); result.RoHC&bearer.RoHCSuccess == 0 {
			a.RoHC = nil
		}
	}
	if p.wantsFEC {
		result.FEC = bearer.FECConfigurationUnknown
	}
	if x := r.Extension; x != nil && p.start.Extension != nil {
		all, err := bearer.ParseAnnouncements([]byte(x.SDP), []byte(x.XML))
		if err != nil {
			return fmt.Errorf("%w: the announcement in the answer: %w", ErrMalformed, err)
		}
		stated := &all[0]
		a.RoHC, a.Period, a.Unaligned, a.Code = stated.RoHC, stated.Period, stated.Unaligned, stated.Code
		a.SDP, result.FEC = cmp.Or(stated.SDP, a.SDP), x.FEC
	}
	a.TMGI = r.TMGI
	b.Announcement, b.Flow, b.Address, b.Secure, b.Result = a, r.Flow.Value, r.Address, r.Secure, result
	return nil
}

// combine merges the results for all flows. If RoHC succeeded for any, every packet on
// the bearer has RoHC framing.
func combine(results []UserplaneResult) (all bearer.Result) {
	for _, r := range results {
		all.RoHC, all.FEC = all.RoHC|r.RoHC, all.FEC|r.FEC
	}
	return all
}

// merge adds a later update to u.
func (u *Update) merge(later *Update) {
	if len(later.ServiceAreas) > 0 {
		u.ServiceAreas, u.Cells = later.ServiceAreas, later.Cells
	}
	u.Priority = cmp.Or(later.Priority, u.Priority)
}

// apply makes the update part of the plan, so that it outlasts a restart.
func (p *plan) apply(u *Update) {
	if len(u.ServiceAreas) > 0 {
		p.start.ServiceAreas, p.start.Cells, p.announcement.ServiceAreas = u.ServiceAreas, u.Cells, u.ServiceAreas
	}
	p.start.QoS.Priority = cmp.Or(u.Priority, p.start.QoS.Priority)
}
