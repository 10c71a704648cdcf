package usageinfo

import (
	"math"
	"slices"
	"time"

	"github.com/mcx-go/mbms/bearer/internal/document"
	"github.com/mcx-go/mbms/fec"
	"github.com/mcx-go/mbms/floorctl"
	"github.com/mcx-go/mbms/rohc"
)

// Parse returns the announcements in a document, of which there is at least one.
func Parse(raw []byte) ([]Announcement, error) {
	root, err := parseTree(raw)
	if err != nil {
		return nil, err
	}
	if !root.is(usageNamespace, rootElement) {
		return nil, root.Malformed("the root is " + document.Quote(root.Local) + " in namespace " + document.Quote(root.Space) +
			", not " + rootElement + " in " + usageNamespace)
	}
	top := fields{root, usageNamespace, &err}
	var all []Announcement
	for _, e := range top.all("announcement") {
		all = append(all, readAnnouncement(fields{e, usageNamespace, &err}))
	}
	if len(all) == 0 {
		return nil, root.Malformed("there is no announcement element")
	}
	if slices.ContainsFunc(all, func(a Announcement) bool { return len(a.ServiceAreas) == 0 }) {
		refuseStrayAreas(top, "announcement")
	}
	if adoptGPMS(top, all); err != nil {
		return nil, err
	}
	return all, nil
}

// adoptGPMS reads a GPMS that stands beside the announcements, where the MCOP
// client has it, and not inside one. It belongs to the only active bearer or, of
// several, to the one whose announcement it follows. A single GPMS after several
// announcements could mean any of them.
func adoptGPMS(top fields, all []Announcement) {
	var active []*Announcement
	for i := range all {
		if all[i].GPMS != 0 {
			return // the standard place counts first
		}
		if len(all[i].ServiceAreas) > 0 {
			active = append(active, &all[i])
		}
	}
	if len(active) == 1 {
		active[0].GPMS = readGPMS(top)
	}
	if len(active) <= 1 {
		return
	}
	before, single := 0, len(top.all("GPMS")) == 1
	for _, e := range top.parent.children {
		switch {
		case e.is(usageNamespace, "announcement"):
			before++
		case !e.is(usageNamespace, "GPMS"):
		case before == 0 || single && before == len(all):
			top.fail(e.Malformed("GPMS stands beside several announcements; put it inside the one that it belongs to"))
		case len(all[before-1].ServiceAreas) > 0:
			all[before-1].GPMS = floorctl.MediaLine(top.numberIn(e, 1, math.MaxInt16))
		}
	}
}

func readGPMS(f fields) floorctl.MediaLine {
	return floorctl.MediaLine(f.number("GPMS", 1, math.MaxInt16))
}

func readAnnouncement(f fields) Announcement {
	standard := f.in(usageNamespace, "anyExt")
	ours := standard.in(extensionNamespace, "alignment")
	aligned := ours.boolean("aligned")
	a := Announcement{
		QCI:              uint8(f.number("QCI", 0, math.MaxUint8)),
		Frequency:        uint32(f.number("frequency", 0, math.MaxUint32)),
		ServiceAreas:     readServiceAreas(f),
		ReportSuspension: f.boolean("report-suspension"),
		Period:           time.Duration(ours.number("period-ms", 1, MaxPeriod.Milliseconds())) * time.Millisecond,
		Unaligned:        aligned != nil && !*aligned,
		Code:             fec.Code{K: int(ours.number("fec-k", 1, math.MaxUint8)), N: int(ours.number("fec-n", 1, math.MaxUint8))},
	}
	if len(a.ServiceAreas) > 0 { // a cancellation points into no SDP
		a.GPMS = readGPMS(f)
	}
	if a.Period != 0 && !IsPeriod(a.Period) {
		f.fail(ours.one("period-ms").invalid("a scheduling period"))
	}
	if e := f.one("TMGI"); e == nil {
		f.fail(f.parent.Malformed("the announcement has no TMGI"))
	} else if a.TMGI.UnmarshalText([]byte(e.value())) != nil || !a.TMGI.IsValid() {
		f.fail(e.invalid("a TMGI in 6 or 12 hexadecimal digits"))
	}
	if standard.one("mcptt-mbms-rohc") != nil {
		a.RoHC = &RoHC{
			Refresh: time.Duration(ours.number("refresh-us", 1, MaxRefresh.Microseconds())) * time.Microsecond,
			MaxCID:  rohc.CID(standard.number("max-cid", 1, MaxCID)),
			Profile: rohc.Profile(ours.number("voice-profile", 1, math.MaxUint16)),
		}
		if a.RoHC.Profile != 0 && !IsVoiceProfile(a.RoHC.Profile) {
			f.fail(ours.one("voice-profile").invalid("1, 2 or 257"))
		}
	}
	return a
}
