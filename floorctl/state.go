package floorctl

import "hash/maphash"

// digest stands for some of a message's fields, so that a group's record has a
// fixed size whatever the message held. Zero stands for none.
type digest uint64

// announces reports whether messages of type t tell all listeners the state of
// the floor. These are the ones that go over MBMS (clause 10.2.3.1).
func (t MessageType) announces() bool {
	return t == FloorTaken || t == FloorIdle || t == FloorReleaseMultiTalker
}

// summary is what duplicate detection keeps of a message.
type summary struct {
	kind   MessageType
	talker digest // zero if the message names none
	state  digest // of all that a listener would take for a change
}

// contradicts reports whether two messages cannot be copies of one.
func (s summary) contradicts(other summary) bool {
	return s.kind != other.kind || s.talker != other.talker && s.talker != 0 && other.talker != 0
}

// summarise leaves out what differs between the copies for different clients
// (route, queueing support, the sender's SSRC) and the talker's location.
func summarise(seed maphash.Seed, m *Message) summary {
	const callBits = BroadcastCall | SystemCall | EmergencyCall | ImminentPerilCall | DualFloor | TemporaryGroupCall | MultiTalker
	s := summary{kind: m.Type}
	var indicator Indicator
	if m.Indicator.Valid {
		indicator = m.Indicator.Value & callBits
	}
	s.state.add(1<<32 | uint64(indicator)<<8 | uint64(m.Type))
	switch m.Type {
	case FloorTaken:
		s.talker.addText(seed, string(m.GrantedParty))
		s.state.add(bit(m.MayRequest == Some(false)))
		if m.AudioSSRC.Valid {
			s.state.add(uint64(m.AudioSSRC.Value))
		}
		s.state.addText(seed, m.FunctionalAlias)
		for _, user := range m.GrantedUsers {
			s.state.addText(seed, string(user))
		}
		for _, ssrc := range m.AudioSSRCs {
			s.state.add(uint64(ssrc))
		}
	case FloorReleaseMultiTalker:
		s.talker.addText(seed, string(m.UserID))
	}
	s.state.add(uint64(s.talker))
	return s
}

func (d *digest) add(v uint64) {
	const odd = 0x9e3779b97f4a7c15 // 2^64 over the golden ratio
	x := (uint64(*d) ^ v) * odd
	*d = digest(x ^ x>>32)
}

func (d *digest) addText(seed maphash.Seed, s string) {
	if s != "" {
		d.add(maphash.String(seed, s))
	}
}
