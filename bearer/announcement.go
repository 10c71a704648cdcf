package bearer

import (
	"fmt"
	"net/netip"
	"time"

	"github.com/mcx-go/mbms/bearer/internal/document"
	"github.com/mcx-go/mbms/bearer/internal/sdp"
	"github.com/mcx-go/mbms/bearer/internal/usageinfo"
	"github.com/mcx-go/mbms/fec"
	"github.com/mcx-go/mbms/floorctl"
)

// MaxDocumentSize is the limit on an SDP or XML document: 65,536 bytes.
const MaxDocumentSize = document.MaxSize

// XMLMediaType is the content type of the body that AppendXML writes.
const XMLMediaType = "application/vnd.3gpp.mcptt-mbms-usage-info+xml"

// QCI is a QoS class identifier, which tells the network how to treat a bearer's
// packets. Mission-critical voice has 65.
type QCI uint8

// EARFCN is the number of an LTE carrier frequency.
type EARFCN uint32

// ServiceArea identifies an MBMS service area: a set of cells, defined by the
// operator, in which a bearer can be broadcast.
type ServiceArea uint16

// Announcement describes a bearer, and is all that a [Sender] or a [Receiver]
// needs to know about it. The BM-SC gets it from [Accept], and a phone from
// [ParseAnnouncements].
//
// The MCPTT server sends it to each phone in a SIP MESSAGE with two bodies
// (TS 24.379 clause 14.2.2): the SDP field, and the XML that
// [Announcement.AppendXML] writes.
type Announcement struct {
	// TMGI identifies the bearer. A later announcement with the same TMGI updates
	// or cancels this one.
	TMGI      floorctl.TMGI
	QCI       QCI    // 0 if not stated
	Frequency EARFCN // 0 if not stated
	// ServiceAreas is where the bearer is broadcast, at most 256. An announcement
	// with none cancels the bearer.
	ServiceAreas []ServiceArea
	// ReportSuspension, if not nil, says whether the phone is to tell the server
	// when the radio network is about to suspend the bearer.
	ReportSuspension *bool
	// SDP is the application/sdp body. The bearer has FEC if this has the lines
	// of RFC 6364. It may be empty if the bearer has no FEC and GPMS is 0.
	SDP string
	// GPMS is the number, from 1, of the SDP's m-line for the general purpose
	// subchannel. That is the address on which the server tells phones where each
	// call is. It is 0 if another bearer carries the subchannel, and in a
	// cancellation.
	GPMS floorctl.MediaLine
	// RoHC is nil if headers are not compressed. Its Refresh and Profile travel in
	// this project's extension of the XML, as do Period, Unaligned and Code.
	RoHC *RoHC

	// Period is the radio's scheduling period. Zero means that it is not stated,
	// and is taken as 40 ms.
	Period time.Duration
	// Unaligned means that full headers and FEC blocks ignore the periods.
	Unaligned bool
	// Code is the FEC code. Zero is the default of package fec.
	Code fec.Code

	// RoHCFlows is the request's, with its defaults filled in. Only a Sender needs
	// it, so it is not written into the XML.
	RoHCFlows []FlowList
}

// GeneralPurpose returns the address of the general purpose subchannel, if this
// bearer carries it.
func (a *Announcement) GeneralPurpose() (netip.AddrPort, bool) {
	p, err := a.plan()
	if err != nil {
		return netip.AddrPort{}, false
	}
	return p.generalPurpose, p.generalPurpose.IsValid()
}

// AppendXML appends the mcptt-mbms-usage-info document (TS 24.379 annex F.2)
// that announces the bearer. On error it returns dst unchanged.
//
// Each service area is written once. With no service areas the document is a
// cancellation, which has no GPMS and is sent without SDP. What the standard
// cannot express goes into an element of this project's own, which other clients
// ignore.
func (a *Announcement) AppendXML(dst []byte) ([]byte, error) {
	areas, ok := usageinfo.DistinctAreas[uint16](a.ServiceAreas)
	if !ok {
		return dst, fmt.Errorf("%w: more than %d service areas", ErrMalformed, usageinfo.MaxServiceAreas)
	}
	element := usageinfo.Announcement{
		TMGI: a.TMGI, QCI: uint8(a.QCI), Frequency: uint32(a.Frequency), ServiceAreas: areas,
		GPMS: a.GPMS, ReportSuspension: a.ReportSuspension, RoHC: (*usageinfo.RoHC)(a.RoHC),
		Period: a.Period, Unaligned: a.Unaligned, Code: a.Code,
	}
	return element.Append(dst)
}

// ParseAnnouncements reads the SDP and XML bodies of a SIP MESSAGE, and returns an
// Announcement for each bearer in it. The SDP may be absent if no announcement
// has a GPMS, as in a cancellation. Neither slice is kept.
//
// Line endings, byte-order marks, UTF-16, blank space, the order of lines within
// an SDP section and namespace prefixes make no difference. Unknown XML elements
// are ignored, and m-lines that the bearer cannot use stay in the SDP unread.
// The errors are ErrTooLarge, and ErrMalformed and ErrUnsupported, which name the
// line.
func ParseAnnouncements(description, usageInfo []byte) ([]Announcement, error) {
	elements, err := usageinfo.Parse(usageInfo)
	if err != nil {
		return nil, err
	}
	var s *sdp.Session
	var text string
	if len(description) > 0 {
		if s, err = sdp.Parse(description); err != nil {
			return nil, err
		}
		// Check the text as it came, so that an error names the user's own line.
		if _, err = planOf(s, 0); err != nil {
			return nil, err
		}
		if text, err = s.Text(); err != nil {
			return nil, err
		}
	}
	all := make([]Announcement, len(elements))
	for i, e := range elements {
		switch {
		case e.GPMS == 0:
		case s == nil:
			return nil, document.Place{Kind: document.SDP, Line: 1}.Malformed("the description is empty, and GPMS points into it")
		default:
			if _, err := s.GeneralPurpose(e.GPMS); err != nil {
				return nil, err
			}
		}
		areas, _ := usageinfo.DistinctAreas[ServiceArea](e.ServiceAreas)
		all[i] = Announcement{
			TMGI: e.TMGI, QCI: QCI(e.QCI), Frequency: EARFCN(e.Frequency), ServiceAreas: areas,
			SDP: text, GPMS: e.GPMS, ReportSuspension: e.ReportSuspension, RoHC: (*RoHC)(e.RoHC),
			Period: e.Period, Unaligned: e.Unaligned, Code: e.Code,
		}
	}
	return all, nil
}
