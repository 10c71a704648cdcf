package sdp

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/mcx-go/mbms/fec"
)

// Protect writes the audio's FEC lines, over any that are there. A new repair line
// goes last, so that the numbers of the other m-lines stay.
//
// Every audio line gets the same flow ID, although RFC 6364 section 3.3 asks for
// one each. The ID goes into the repair symbols, and the BM-SC cannot know which
// m-line the server maps a call to. Phones of the first release also refuse
// differing IDs.
func (s *Session) Protect(f FEC) {
	_, repair, _, _ := repairFlows(s.audioFEC())
	if repair == nil {
		repair = &media{kind: "application", protocol: repairProtocol, known: true, lines: lines{{kind: 'm'}, s.placeholder()}}
		s.media = append(s.media, repair)
	}
	repair.port = f.RepairPort
	repair.rewrite(strconv.Itoa(int(f.RepairPort)))
	repair.set(repairFlowAttribute, fmt.Sprintf(" encoding-id=%d; fssi=E:%d,S:0,m:8", fec.EncodingID, f.SymbolSize))
	repair.set(windowAttribute, fmt.Sprintf("%dms", f.Window.Milliseconds()))

	otherRepairs := map[string]bool{}
	for _, m := range s.media {
		if m != repair && m.isRepair() {
			otherRepairs[m.mid()] = true
		}
	}
	s.head = slices.DeleteFunc(s.head, func(l line) bool {
		mids, ok := fecGroupOf(l)
		return ok && !slices.ContainsFunc(mids, func(mid string) bool { return otherRepairs[mid] })
	})
	for _, m := range s.media {
		if !m.isAudio() {
			continue
		}
		// A client that knows no FEC must not take the payload ID for speech.
		if !strings.HasPrefix(m.protocol, "FEC/") {
			m.protocol = "FEC/" + m.protocol
			m.rewrite(strings.Fields(m.lines[0].value)[1])
		}
		m.set(sourceFlowAttribute, fmt.Sprintf(" id=%d; tag-len=%d", f.Flow, fec.PayloadIDSize))
	}

	s.ensureMIDs(func(m *media) bool { return m == repair || m.isAudio() })
	for _, m := range s.media {
		if m.isAudio() {
			s.head = append(s.head, line{kind: 'a', value: "group:" + fecGroup + " " + m.mid() + " " + repair.mid()})
		}
	}
}

// placeholder returns a c= line without an address, in the IP version of the
// first m-line.
func (s *Session) placeholder() line {
	if c, _ := s.connection(s.media[0]); strings.HasPrefix(c.value, "IN IP6") {
		return line{kind: 'c', value: "IN IP6 repair.invalid"}
	}
	return line{kind: 'c', value: "IN IP4 0.0.0.0"}
}

// ensureMIDs gives each chosen section an identification tag by which a group line
// can name it: one word that no other section has (RFC 5888 section 4). A tag that
// is such a word stays.
func (s *Session) ensureMIDs(chosen func(*media) bool) {
	owners, grouped := map[string]int{}, map[string]bool{}
	for _, m := range s.media {
		owners[m.mid()]++
	}
	for _, l := range s.head {
		mids, _ := fecGroupOf(l)
		for _, mid := range mids {
			grouped[mid] = true
		}
	}
	for i, m := range s.media {
		if !chosen(m) || len(strings.Fields(m.mid())) == 1 && owners[m.mid()] == 1 {
			continue
		}
		mid := fmt.Sprintf("fec-m%d", i+1)
		for n := 2; owners[mid] > 0 || grouped[mid]; n++ {
			mid = fmt.Sprintf("fec-m%d-%d", i+1, n)
		}
		m.set("mid", mid)
	}
}
