package usageinfo

import (
	"bytes"
	"fmt"
	"strconv"

	"github.com/mcx-go/mbms/bearer/internal/document"
)

// Append appends a document with this one announcement. On error it returns dst
// unchanged.
func (a *Announcement) Append(dst []byte) ([]byte, error) {
	tmgi, err := a.TMGI.MarshalText()
	if err != nil || !a.TMGI.IsValid() {
		return dst, fmt.Errorf("%w: TMGI is missing", document.ErrMalformed)
	}
	// Every value is a number, so nothing needs escaping.
	w := writer{buf: []byte(`<?xml version="1.0" encoding="UTF-8"?>` + "\n")}
	w.nest(rootElement, usageNamespace, func() {
		w.nest("announcement", "", func() {
			w.leaf("TMGI", string(bytes.ToUpper(tmgi)))
			w.number("QCI", int64(a.QCI))
			w.number("frequency", int64(a.Frequency))
			if len(a.ServiceAreas) > 0 { // a cancellation has neither (TS 24.379 clause 14.2.2.4)
				w.nest(areasElement, "", func() {
					for _, area := range a.ServiceAreas {
						w.leaf(areaElement, fmt.Sprintf("%04X", area))
					}
				})
				w.number("GPMS", int64(a.GPMS))
			}
			if a.ReportSuspension != nil {
				w.leaf("report-suspension", strconv.FormatBool(*a.ReportSuspension))
			}
			w.nest("anyExt", "", func() { a.writeExtensions(&w) })
		})
		w.number("version", 1)
	})
	// The reader knows the range of each field.
	if _, err := Parse(w.buf); err != nil {
		return dst, err
	}
	return append(dst, w.buf...), nil
}

func (a *Announcement) writeExtensions(w *writer) {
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
		// Phones of the first release refuse a profile above 2, as they must: a packet
		// shows only the low byte of 0x0101, and they would decode it as 0x0001.
		w.number("voice-profile", int64(compression.Profile))
		w.number("fec-k", int64(a.Code.K))
		w.number("fec-n", int64(a.Code.N))
	})
}

type writer struct {
	buf   []byte
	depth int
}

func (w *writer) line(text string) { w.buf = fmt.Appendf(w.buf, "%*s%s\n", 2*w.depth, "", text) }

func (w *writer) leaf(name, value string) { w.line("<" + name + ">" + value + "</" + name + ">") }

// number writes nothing for zero.
func (w *writer) number(name string, n int64) {
	if n != 0 {
		w.leaf(name, strconv.FormatInt(n, 10))
	}
}

func (w *writer) nest(name, namespace string, children func()) {
	if namespace != "" {
		namespace = ` xmlns="` + namespace + `"`
	}
	w.line("<" + name + namespace + ">")
	w.depth++
	children()
	w.depth--
	w.line("</" + name + ">")
}
