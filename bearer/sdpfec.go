package bearer

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/pion/sdp/v3"

	"github.com/mcx-go/mbms/fec"
)

// The attributes of RFC 6364.
const (
	sourceFlowAttribute = "fec-source-flow"
	repairFlowAttribute = "fec-repair-flow"
	windowAttribute     = "repair-window"
	fecGroup            = "FEC-FR"
)

// protection is what the FEC lines of an SDP say.
type protection struct {
	fec.DecoderConfig
	repairPort uint16
}

func (m section) isRepair() bool {
	_, _, ok := m.attribute(repairFlowAttribute)
	return ok || slices.Equal(m.MediaName.Protos, []string{"UDP", "FEC"})
}

// protection reads the FEC lines. It returns nil if there are none.
func (s *session) protection() (*protection, error) {
	var p *protection
	for _, m := range s.media {
		if !m.isRepair() {
			continue
		}
		if p != nil {
			return nil, m.wrap(ErrUnsupported, "a second repair flow")
		}
		p = new(protection)
		if err := p.readRepairFlow(m); err != nil {
			return nil, err
		}
	}
	first := true
	for _, m := range s.media {
		value, at, ok := m.attribute(sourceFlowAttribute)
		switch {
		case ok && p == nil:
			return nil, at.malformed("a source flow, and no repair flow")
		case p != nil && ok != m.isAudio():
			return nil, at.wrap(ErrUnsupported, "FEC must cover all audio lines and no others")
		case p != nil && m.isGeneralPurpose() && m.MediaName.Port.Value == int(p.repairPort):
			return nil, at.malformed("this is the repair flow's port")
		case !ok:
			continue
		}
		params := parameters(value, ";", "=")
		id, err := number(params, "id", math.MaxUint8, at)
		if err != nil {
			return nil, err
		}
		if size, _ := number(params, "tag-len", math.MaxUint8, at); size != fec.PayloadIDSize {
			return nil, at.wrap(ErrUnsupported, fmt.Sprintf("tag-len must be %d", fec.PayloadIDSize))
		}
		if !first && fec.FlowID(id) != p.Flow {
			return nil, at.wrap(ErrUnsupported, "each call is coded alone, so all source flows must have the same id")
		}
		p.Flow, first = fec.FlowID(id), false
	}
	return p, nil
}

func (p *protection) readRepairFlow(m section) error {
	if p.repairPort = uint16(m.MediaName.Port.Value); p.repairPort == 0 || p.repairPort == placeholderPort {
		return m.malformed("the repair flow needs a real port")
	}
	value, at, ok := m.attribute(repairFlowAttribute)
	if !ok {
		return at.malformed("the repair flow has no a=" + repairFlowAttribute)
	}
	params := parameters(value, ";", "=")
	scheme, err := number(params, "encoding-id", math.MaxUint8, at)
	if err != nil {
		return err
	}
	fssi := parameters(params["fssi"], ",", ":")
	if scheme != fec.EncodingID || fssi["m"] != "" && fssi["m"] != "8" {
		return at.wrap(ErrUnsupported, quote(value)+" is not Reed-Solomon with encoding-id=8 and m:8")
	}
	if p.SymbolSize, err = number(fssi, "e", math.MaxUint16, at); err != nil {
		return err
	}
	if p.SymbolSize < minSymbolSize {
		return at.malformed(fmt.Sprintf("E:%d has no room for an RTP header", p.SymbolSize))
	}
	if value, at, ok = m.attribute(windowAttribute); ok {
		value = strings.ToLower(strings.ReplaceAll(value, " ", ""))
		p.Window, err = time.ParseDuration(value)
		if err != nil || p.Window < time.Millisecond || p.Window > time.Minute {
			return at.malformed("repair-window " + quote(value) + " is not 1ms to 60000ms")
		}
	}
	return nil
}

// parameters splits a list such as "id=0; tag-len=6", with names in small letters.
func parameters(list, separator, equals string) map[string]string {
	params := map[string]string{}
	for item := range strings.SplitSeq(list, separator) {
		name, value, _ := strings.Cut(item, equals)
		params[strings.ToLower(strings.TrimSpace(name))] = strings.TrimSpace(value)
	}
	return params
}

func number(params map[string]string, name string, most int, at place) (int, error) {
	n, err := strconv.Atoi(params[name])
	if err != nil || n < 0 || n > most {
		return 0, at.malformed(fmt.Sprintf("parameter %s is %s, not a number from 0 to %d", name, quote(params[name]), most))
	}
	return n, nil
}

// protect writes the FEC lines, over any that are there. A new repair line goes
// last, so that the numbers of the other m-lines stay.
func (s *session) protect(p protection) {
	i := slices.IndexFunc(s.media, section.isRepair)
	if i < 0 {
		i = len(s.media)
		m := &sdp.MediaDescription{
			MediaName:             sdp.MediaName{Media: "application", Protos: []string{"UDP", "FEC"}},
			ConnectionInformation: s.placeholder(),
		}
		s.MediaDescriptions, s.media = append(s.MediaDescriptions, m), append(s.media, section{MediaDescription: m})
	}
	repair := s.media[i]
	repair.MediaName.Port = sdp.RangedPort{Value: int(p.repairPort)}
	repair.set(repairFlowAttribute, fmt.Sprintf(" encoding-id=%d; fssi=E:%d,S:0,m:8", fec.EncodingID, p.SymbolSize))
	repair.set(windowAttribute, fmt.Sprintf("%dms", p.Window.Milliseconds()))

	s.Attributes = slices.DeleteFunc(s.Attributes, func(a sdp.Attribute) bool {
		return named("group")(a) && strings.HasPrefix(strings.ToUpper(strings.TrimSpace(a.Value)), fecGroup)
	})
	for j, m := range s.media {
		if !m.isAudio() {
			continue
		}
		// A client that knows no FEC must not take the payload ID for speech.
		if m.MediaName.Protos[0] != "FEC" {
			m.MediaName.Protos = slices.Insert(m.MediaName.Protos, 0, "FEC")
		}
		m.set(sourceFlowAttribute, fmt.Sprintf(" id=%d; tag-len=%d", p.Flow, fec.PayloadIDSize))
		s.WithValueAttribute("group", fecGroup+" "+m.mid(j)+" "+repair.mid(i))
	}
}

// placeholder returns a connection line without an address, in the IP version
// of the first m-line.
func (s *session) placeholder() *sdp.ConnectionInformation {
	for _, c := range []*sdp.ConnectionInformation{s.media[0].ConnectionInformation, s.ConnectionInformation} {
		if c != nil && c.AddressType == "IP6" {
			return &sdp.ConnectionInformation{NetworkType: "IN", AddressType: "IP6", Address: &sdp.Address{Address: "repair.invalid"}}
		}
	}
	return &sdp.ConnectionInformation{NetworkType: "IN", AddressType: "IP4", Address: &sdp.Address{Address: "0.0.0.0"}}
}

func (m section) set(name, value string) {
	m.Attributes = append(slices.DeleteFunc(m.Attributes, named(name)), sdp.NewAttribute(name, value))
}

// mid returns the identification tag of the i-th m-line, adding one if need be.
func (m section) mid(i int) string {
	tag, _, _ := m.attribute("mid")
	if tag == "" {
		tag = fmt.Sprintf("fec-m%d", i+1)
		m.set("mid", tag)
	}
	return tag
}
