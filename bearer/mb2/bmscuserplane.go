package mb2

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/mcx-go/mbms/bearer"
	"github.com/mcx-go/mbms/floorctl"
	"github.com/mcx-go/mbms/rohc"
)

const (
	// unstatedMaxCID serves a request without ROHC-Max-CID. The answer has no way to
	// state a choice, and this is what clients assume (TS 24.379 annex F.2).
	unstatedMaxCID rohc.CID = 15
	// The range of bearer.RoHC.Refresh. A requested interval is only a target, so one
	// outside the range gets the nearest.
	minRefresh, maxRefresh = time.Millisecond, time.Minute
)

// negotiate adds to the bearer each part of a start or an update that can be met, and
// returns what to answer. A part that is refused leaves the bearer as it was, and is
// no reason to refuse the bearer (TS 29.468 clause 5.3.2).
func (s *session) negotiate(req *BearerRequest) (results []UserplaneResult, extension *ExtensionResponse, err error) {
	if _, err := s.try(func(*bearer.Request) {}); err != nil {
		return nil, nil, err
	}
	if req.Action == ActionStart && s.extension != nil {
		s.extend(s.extension)
	}
	if len(req.RoHC) > 0 {
		results = s.compress(req)
	}
	if req.FEC != "" {
		refusal := refuseRaptor(req.FEC)
		results, s.Result.FEC = append(results, UserplaneResult{FEC: refusal}), cmp.Or(s.Result.FEC, refusal)
	}
	if s.extension == nil {
		return results, nil, nil
	}
	xml, err := s.Announcement.AppendXML(nil)
	return results, &ExtensionResponse{SDP: s.Announcement.SDP, XML: string(xml), FEC: s.Result.FEC}, err
}

// try keeps a change to the bearer's request if bearer.Accept agrees to it.
func (s *session) try(change func(*bearer.Request)) (bearer.Result, error) {
	req := s.accepted
	change(&req)
	announcement, result, err := bearer.Accept(req)
	if err == nil {
		s.accepted, s.Announcement, s.Result.Guarantee = req, announcement, result.Guarantee
	}
	return result, err
}

// extend applies this project's extension. Without FEC the BM-SC can do without the
// SDP, so a fault in it costs only that.
func (s *session) extend(x *ExtensionRequest) {
	s.accepted.Unaligned = s.accepted.Unaligned || x.Unaligned
	for _, code := range []*bearer.FEC{x.FEC, nil} {
		result, err := s.try(func(r *bearer.Request) { r.SDP, r.NoSDP, r.MediaOnly, r.FEC = x.SDP, x.SDP == "", x.MediaOnly, code })
		if s.Result.FEC = cmp.Or(s.Result.FEC, result.FEC); err == nil {
			return
		}
	}
	s.Announcement.Unaligned = s.accepted.Unaligned
}

// compress applies the ROHC-Requests whose profile MB2-C allows. It returns one result
// for all flows if they all fare alike, and otherwise one for each request.
func (s *session) compress(req *BearerRequest) []UserplaneResult {
	unknown := func(list bearer.FlowList) bool {
		return list.Profile != rohc.ProfileRTP && list.Profile != rohc.ProfileUDP
	}
	lists := slices.DeleteFunc(slices.Clone(req.RoHC), unknown)
	result := bearer.RoHCProfileUnknown
	if len(lists) > 0 {
		result = s.compressLists(lists, req.MaxCID, req.Extension != nil && req.Extension.AllFlows)
	}
	if s.Result.RoHC = result; s.Announcement.RoHC != nil {
		s.Result.RoHC = bearer.RoHCSuccess
	}
	if len(lists) == 0 || len(lists) == len(req.RoHC) {
		return []UserplaneResult{{RoHC: result}}
	}
	if result != bearer.RoHCSuccess {
		return []UserplaneResult{{RoHC: result | bearer.RoHCProfileUnknown}}
	}
	results := make([]UserplaneResult, len(req.RoHC))
	for i, list := range req.RoHC {
		if results[i] = (UserplaneResult{Flows: list.Flows, RoHC: result}); unknown(list) {
			results[i].RoHC = bearer.RoHCProfileUnknown
		}
	}
	return results
}

func (s *session) compressLists(lists []bearer.FlowList, maxCID floorctl.Optional[rohc.CID], allFlows bool) bearer.RoHCResult {
	settings := bearer.RoHC{MaxCID: unstatedMaxCID}
	if maxCID.Valid {
		settings.MaxCID = maxCID.Value
	} else if s.Announcement.RoHC != nil {
		settings.MaxCID = s.Announcement.RoHC.MaxCID
	}
	if settings.MaxCID == 0 { // a bearer needs two contexts, and Accept would read 0 as the default
		return bearer.RoHCOutOfResources
	}
	for i, list := range lists {
		if list.Refresh != 0 {
			lists[i].Refresh = min(max(list.Refresh, minRefresh), maxRefresh)
		}
	}
	if allFlows {
		settings.Profile, settings.Refresh, lists = lists[0].Profile, lists[0].Refresh, nil
	}
	result, _ := s.try(func(r *bearer.Request) { r.RoHC, r.RoHCFlows = &settings, lists })
	return result.RoHC
}

// refuseRaptor answers a FEC-Request. The standard's only code is Raptor, which this
// SDK lacks, so all that is left to decide is the reason: an SDP that declares a code
// is a configuration that we do not know, and any other text is invalid.
func refuseRaptor(sdp string) bearer.FECResult {
	declared, media := false, false
	for line := range strings.Lines(strings.ToLower(sdp)) {
		line = strings.TrimSpace(line)
		declared = declared || strings.HasPrefix(line, "a=fec-declaration:") || strings.HasPrefix(line, "a=fec-repair-flow:")
		media = media || strings.HasPrefix(line, "m=")
	}
	if declared && media {
		return bearer.FECConfigurationUnknown
	}
	return bearer.FECInvalidSDP
}
