package sdp

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/mcx-go/mbms/bearer/internal/document"
	"github.com/mcx-go/mbms/fec"
)

// The attributes of RFC 6364.
const (
	sourceFlowAttribute = "fec-source-flow"
	repairFlowAttribute = "fec-repair-flow"
	windowAttribute     = "repair-window"
	fecGroup            = "FEC-FR"
	repairProtocol      = "UDP/FEC"
)

// minSymbolSize holds an RTP header behind the flow ID and length of RFC 6865.
const minSymbolSize = 3 + 12

// FEC is what the lines of RFC 6364 say about the audio's Reed-Solomon code.
type FEC struct {
	fec.DecoderConfig
	RepairPort uint16
}

func (m *media) isRepair() bool {
	_, _, ok := m.attribute(repairFlowAttribute)
	return ok || m.protocol == repairProtocol
}

func (m *media) mid() string {
	tag, _, _ := m.attribute("mid")
	return tag
}

// fecGroupOf returns the tags in an "a=group:FEC-FR" line, which ties source
// flows to their repair flows.
func fecGroupOf(l line) (mids []string, ok bool) {
	value, ok := l.attribute("group")
	if fields := strings.Fields(value); ok && len(fields) > 0 && strings.EqualFold(fields[0], fecGroup) {
		return fields[1:], true
	}
	return nil, false
}

// audioFEC returns the sections whose FEC lines may concern the audio. That leaves
// out those that are grouped, and never with an audio line: a video stream and its
// repair flow, for example.
func (s *Session) audioFEC() []*media {
	audio, grouped, withAudio := map[string]bool{}, map[string]bool{}, map[string]bool{}
	for _, m := range s.media {
		audio[m.mid()] = audio[m.mid()] || m.isAudio()
	}
	for _, l := range s.head {
		mids, _ := fecGroupOf(l)
		ofAudio := slices.ContainsFunc(mids, func(mid string) bool { return audio[mid] })
		for _, mid := range mids {
			grouped[mid], withAudio[mid] = true, withAudio[mid] || ofAudio
		}
	}
	sections := slices.DeleteFunc(slices.Clone(s.media), func(m *media) bool { return grouped[m.mid()] && !withAudio[m.mid()] })
	if !slices.ContainsFunc(sections, (*media).isRepair) && slices.ContainsFunc(sections, func(m *media) bool {
		_, _, ok := m.attribute(sourceFlowAttribute)
		return ok && m.isAudio()
	}) {
		return s.media // the audio has FEC, and the groups fail to say which
	}
	return sections
}

// repairFlows reads the audio's repair flows. It returns the one with our code and
// its section, if there is one, and an ErrUnsupported for the first with another.
func repairFlows(sections []*media) (ours *FEC, section *media, other, err error) {
	for _, m := range sections {
		if !m.isRepair() {
			continue
		}
		switch f, err := m.readRepairFlow(); {
		case errors.Is(err, document.ErrUnsupported):
			other = cmp.Or(other, err)
		case err != nil:
			return nil, nil, nil, err
		case ours != nil:
			return nil, nil, nil, m.Unsupported("a second repair flow")
		default:
			ours, section = f, m
		}
	}
	return ours, section, other, nil
}

// FEC reads the audio's FEC lines. It returns nil if the audio has no FEC, or has
// another scheme that a receiver can do without.
func (s *Session) FEC() (*FEC, error) {
	sections := s.audioFEC()
	f, _, other, err := repairFlows(sections)
	if err != nil {
		return nil, err
	}
	if f == nil && other != nil {
		// A payload ID of another scheme would be taken for speech.
		if slices.ContainsFunc(sections, (*media).isPlainAudio) {
			return nil, nil
		}
		return nil, other
	}
	first := true
	for _, m := range sections {
		value, at, ok := m.attribute(sourceFlowAttribute)
		switch {
		case f != nil && m.subchannelRank() > 0 && m.port == f.RepairPort:
			return nil, m.Malformed("this is the repair flow's port")
		case f != nil && !ok && m.isAudio() && !m.isRejected():
			return nil, at.Unsupported("FEC must cover all audio lines")
		case !ok || !m.isAudio():
			continue
		case f == nil:
			return nil, at.Malformed("a source flow, and no repair flow")
		}
		id, err := readSourceFlow(value, at)
		if err != nil {
			return nil, err
		}
		if !first && id != f.Flow {
			return nil, at.Unsupported("each call is coded alone, so all source flows must have the same id")
		}
		f.Flow, first = id, false
	}
	return f, nil
}

// isPlainAudio reports whether the section is audio whose packets FEC leaves as
// they are.
func (m *media) isPlainAudio() bool {
	value, _, _ := m.attribute(sourceFlowAttribute)
	return m.isAudio() && !m.isRejected() && !strings.HasPrefix(m.protocol, "FEC/") && parameters(value, ";", "=")["tag-len"] == ""
}

// OtherScheme returns an ErrUnsupported if the audio has an RFC 6364 repair flow
// with another code than ours.
func (s *Session) OtherScheme() error {
	_, _, other, _ := repairFlows(s.audioFEC())
	return other
}

// Raptor returns an ErrUnsupported if the description is one of TS 26.346 clause
// 8A.5, which asks a BM-SC for the Raptor code.
func (s *Session) Raptor() error {
	const cause = "the Raptor FEC of TS 26.346 is not implemented, only Reed-Solomon"
	if _, at, ok := s.head.attribute("FEC-declaration"); ok {
		return at.Unsupported(cause)
	}
	alone := !s.HasAudio()
	for _, m := range s.media {
		_, _, declared := m.attribute("FEC-declaration")
		if declared || m.protocol == "UDP/MBMS-REPAIR" || alone && strings.HasPrefix(m.protocol, "UDP/MBMS-FEC") {
			return m.Unsupported(cause)
		}
	}
	return nil
}

func readSourceFlow(value string, at document.Place) (fec.FlowID, error) {
	params := parameters(value, ";", "=")
	id, err := number(params, "id", math.MaxUint8, at)
	if err != nil {
		return 0, err
	}
	if size, _ := number(params, "tag-len", math.MaxUint8, at); size != fec.PayloadIDSize {
		return 0, at.Unsupported(fmt.Sprintf("tag-len must be %d", fec.PayloadIDSize))
	}
	return fec.FlowID(id), nil
}

func (m *media) readRepairFlow() (*FEC, error) {
	value, at, ok := m.attribute(repairFlowAttribute)
	if !ok {
		return nil, at.Malformed("the repair flow has no a=" + repairFlowAttribute)
	}
	params := parameters(value, ";", "=")
	scheme, err := number(params, "encoding-id", math.MaxUint8, at)
	fssi := parameters(params["fssi"], ",", ":")
	switch {
	case err != nil:
		return nil, err
	case scheme != fec.EncodingID || fssi["m"] != "" && fssi["m"] != "8":
		return nil, at.Unsupported(document.Quote(value) + " is not Reed-Solomon with encoding-id=8 and m:8")
	case m.fault != nil:
		return nil, m.fault
	case m.isRejected() || m.port == placeholderPort:
		return nil, m.Malformed("the repair flow needs a real port")
	}
	f := &FEC{RepairPort: m.port}
	if f.SymbolSize, err = number(fssi, "e", math.MaxUint16, at); err != nil {
		return nil, err
	}
	if f.SymbolSize < minSymbolSize {
		return nil, at.Malformed(fmt.Sprintf("E:%d has no room for an RTP header", f.SymbolSize))
	}
	if value, at, ok = m.attribute(windowAttribute); ok {
		value = strings.ToLower(strings.ReplaceAll(value, " ", ""))
		f.Window, err = time.ParseDuration(value)
		if err != nil || f.Window < time.Millisecond || f.Window > time.Minute {
			return nil, at.Malformed("repair-window " + document.Quote(value) + " is not 1ms to 60000ms")
		}
	}
	return f, nil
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

func number(params map[string]string, name string, most int, at document.Place) (int, error) {
	n, err := strconv.Atoi(params[name])
	if err != nil || n < 0 || n > most {
		return 0, at.Malformed(fmt.Sprintf("parameter %s is %s, not a number from 0 to %d", name, document.Quote(params[name]), most))
	}
	return n, nil
}
