package bearer

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"math"
	"strconv"
	"time"

	"github.com/mcx-go/mbms/fec"
	"github.com/mcx-go/mbms/floorctl"
	"github.com/mcx-go/mbms/rohc"
)

// XMLMediaType is the content type of the body that AppendXML writes.
const XMLMediaType = "application/vnd.3gpp.mcptt-mbms-usage-info+xml"

const (
	usageNamespace     = "urn:3gpp:ns:mcpttMbmsUsage:1.0"
	extensionNamespace = "https://github.com/mcx-go/mbms/alignment/1"
	rootElement        = "mcptt-mbms-usage-info"

	maxServiceAreas = 256 // as in the list coding of TS 29.061
)

// AppendXML appends the mcptt-mbms-usage-info document (TS 24.379 annex F.2)
// that announces the bearer. On error it returns dst unchanged.
//
// What the standard cannot express goes into an element of this project's own,
// inside anyExt, which other clients ignore.
func (a *Announcement) AppendXML(dst []byte) ([]byte, error) {
	tmgi, err := a.TMGI.MarshalText()
	if err != nil || !a.TMGI.IsValid() {
		return dst, fmt.Errorf("%w: TMGI is missing", ErrMalformed)
	}
	// Every value is a number, so nothing needs escaping.
	w := xmlWriter{buf: []byte(`<?xml version="1.0" encoding="UTF-8"?>` + "\n")}
	w.nest(rootElement, usageNamespace, func() {
		w.nest("announcement", "", func() {
			w.leaf("TMGI", string(bytes.ToUpper(tmgi)))
			w.number("QCI", int64(a.QCI))
			w.number("frequency", int64(a.Frequency))
			if len(a.ServiceAreas) > 0 {
				w.nest("mbms-service-areas", "", func() {
					for _, area := range a.ServiceAreas {
						w.leaf("mbms-service-area-id", fmt.Sprintf("%04X", uint16(area)))
					}
				})
			}
			w.number("GPMS", int64(a.GPMS))
			if a.ReportSuspension != nil {
				w.leaf("report-suspension", strconv.FormatBool(*a.ReportSuspension))
			}
			w.nest("anyExt", "", func() { a.writeExtensions(&w) })
		})
		w.number("version", 1)
	})
	// The reader knows the range of each field.
	if _, err := readAnnouncements(w.buf); err != nil {
		return dst, err
	}
	return append(dst, w.buf...), nil
}

func (a *Announcement) writeExtensions(w *xmlWriter) {
	var compression RoHC
	if a.RoHC != nil {
		compression = *a.RoHC
		w.line("<mcptt-mbms-rohc/>")
		w.number("max-cid", int64(compression.MaxCID))
	}
	w.nest("alignment", extensionNamespace, func() {
		w.number("period-ms", a.Period.Milliseconds())
		w.leaf("aligned", strconv.FormatBool(!a.Unaligned))
		w.number("refresh-us", compression.Refresh.Microseconds())
		w.number("voice-profile", int64(compression.Profile))
		w.number("fec-k", int64(a.Code.K))
		w.number("fec-n", int64(a.Code.N))
	})
}

type xmlWriter struct {
	buf   []byte
	depth int
}

func (w *xmlWriter) line(text string) { w.buf = fmt.Appendf(w.buf, "%*s%s\n", 2*w.depth, "", text) }

func (w *xmlWriter) leaf(name, value string) { w.line("<" + name + ">" + value + "</" + name + ">") }

// number writes nothing for zero.
func (w *xmlWriter) number(name string, n int64) {
	if n != 0 {
		w.leaf(name, strconv.FormatInt(n, 10))
	}
}

func (w *xmlWriter) nest(name, namespace string, children func()) {
	if namespace != "" {
		namespace = ` xmlns="` + namespace + `"`
	}
	w.line("<" + name + namespace + ">")
	w.depth++
	children()
	w.depth--
	w.line("</" + name + ">")
}

// ParseAnnouncements reads the two bodies of a SIP MESSAGE, and returns an
// Announcement for each bearer in it. The SDP may be absent if no announcement
// points into it, as in a cancellation. Neither slice is kept.
//
// Line endings, byte-order marks, UTF-16, blank space and namespace prefixes
// make no difference, and unknown elements are ignored.
func ParseAnnouncements(sdp, usageInfo []byte) ([]Announcement, error) {
	all, err := readAnnouncements(usageInfo)
	if err != nil {
		return nil, err
	}
	var s *session
	var text string
	if len(sdp) > 0 {
		if s, err = parseSession(string(sdp)); err != nil {
			return nil, err
		}
		// Check the text as it came, so that an error names the user's own line.
		if _, err = s.plan(0); err != nil {
			return nil, err
		}
		if text, err = s.text(); err != nil {
			return nil, err
		}
	}
	for i := range all {
		a := &all[i]
		switch a.SDP = text; {
		case a.GPMS == 0:
		case s == nil:
			return nil, place{sdpDocument, 1}.malformed("the description is empty, and GPMS points into it")
		default:
			if _, err := s.generalPurpose(a.GPMS); err != nil {
				return nil, err
			}
		}
	}
	return all, nil
}

func readAnnouncements(usageInfo []byte) ([]Announcement, error) {
	root, err := parseXML(usageInfo)
	if err != nil {
		return nil, err
	}
	if !root.is(usageNamespace, rootElement) {
		return nil, root.malformed("the root is " + quote(root.Local) + " in namespace " + quote(root.Space) +
			", not " + rootElement + " in " + usageNamespace)
	}
	var all []Announcement
	for _, e := range (fields{root, usageNamespace, &err}).all("announcement") {
		all = append(all, readAnnouncement(fields{e, usageNamespace, &err}))
	}
	switch {
	case err != nil:
		return nil, err
	case len(all) == 0:
		return nil, root.malformed("there is no announcement element")
	}
	return all, nil
}

func readAnnouncement(f fields) Announcement {
	standard := f.in(usageNamespace, "anyExt")
	ours := standard.in(extensionNamespace, "alignment")
	aligned := ours.boolean("aligned")
	a := Announcement{
		QCI:              QCI(f.number("QCI", 0, math.MaxUint8)),
		Frequency:        EARFCN(f.number("frequency", 0, math.MaxUint32)),
		ServiceAreas:     readServiceAreas(f.in(usageNamespace, "mbms-service-areas")),
		GPMS:             floorctl.MediaLine(f.number("GPMS", 1, math.MaxInt16)),
		ReportSuspension: f.boolean("report-suspension"),
		Period:           time.Duration(ours.number("period-ms", 1, maxPeriod.Milliseconds())) * time.Millisecond,
		Unaligned:        aligned != nil && !*aligned,
		Code:             fec.Code{K: int(ours.number("fec-k", 1, math.MaxUint8)), N: int(ours.number("fec-n", 1, math.MaxUint8))},
	}
	if a.Period != 0 && checkPeriod(a.Period) != nil {
		f.fail(ours.one("period-ms").invalid("a scheduling period"))
	}
	if e := f.one("TMGI"); e == nil {
		f.fail(f.parent.malformed("the announcement has no TMGI"))
	} else if a.TMGI.UnmarshalText([]byte(e.value())) != nil || !a.TMGI.IsValid() {
		f.fail(e.invalid("a TMGI in 6 or 12 hexadecimal digits"))
	}
	if standard.one("mcptt-mbms-rohc") != nil {
		a.RoHC = &RoHC{
			Refresh: time.Duration(ours.number("refresh-us", 1, maxRefresh.Microseconds())) * time.Microsecond,
			MaxCID:  rohc.CID(standard.number("max-cid", 1, int64(maxMaxCID))),
			Profile: rohc.Profile(ours.number("voice-profile", 1, math.MaxUint16)),
		}
		if a.RoHC.Profile != 0 && !isVoiceProfile(a.RoHC.Profile) {
			f.fail(ours.one("voice-profile").invalid("1, 2 or 257"))
		}
	}
	return a
}

// readServiceAreas takes both codings in use: one identity for each element, and
// the list of TS 29.061, which is a count less one and then the identities.
func readServiceAreas(f fields) (areas []ServiceArea) {
	elements := f.all("mbms-service-area-id")
	if f.parent != nil && len(elements) == 0 {
		elements = append(elements, f.parent)
	}
	for _, e := range elements {
		list, err := hex.DecodeString(e.value())
		if len(list) >= 3 && len(list) == 1+2*(int(list[0])+1) && err == nil {
			for list = list[1:]; len(list) > 0; list = list[2:] {
				areas = append(areas, ServiceArea(binary.BigEndian.Uint16(list)))
			}
			continue
		}
		id, err := strconv.ParseUint(e.value(), 16, 16)
		if err != nil {
			f.fail(e.invalid("a service area in up to 4 hexadecimal digits"))
		}
		areas = append(areas, ServiceArea(id))
	}
	if len(areas) > maxServiceAreas {
		f.fail(f.parent.malformed(fmt.Sprintf("more than %d service areas", maxServiceAreas)))
	}
	return areas
}
