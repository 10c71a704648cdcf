package rfc3095

import (
	"encoding/binary"

	"github.com/mcx-go/mbms/rohc/internal/headers"
	"github.com/mcx-go/mbms/rohc/internal/wire"
)

// A dialect is a way to read packets. librohc departs from RFC 4815 in what
// three kinds of packet do to the context:
//
//   - The fields in the extension of a UO-1-ID hold for that packet alone (6.2).
//     librohc means them to last.
//   - The RTP bits P and X are cleared when their field is absent (6.4, 6.5).
//     librohc means them to stay.
//   - An IR or IR-DYN with an empty list of IPv6 extension headers removes them.
//     librohc means that they have not changed.
//
// Unless it is strict, a decoder that meets such a packet keeps a second state
// for librohc's meaning. It reads every packet against both, until a CRC or a UDP
// checksum rules one out. The encoder sends nothing that the two read differently.
type dialect uint8

const (
	rfcDialect dialect = iota
	librohcDialect
)

// peerDialect is the dialect that won the channel's latest dispute.
type peerDialect struct {
	dialect dialect
	known   bool
}

// rival is a flow's state as librohc means it.
type rival struct {
	flowState
	// repeats counts the packets that may have carried the disputed change, lost
	// ones included. librohc sends each change in several, so fewer speak against it.
	repeats uint8
	running bool // the latest packet carried it
}

const (
	librohcRepetitions = 4
	// librohcRefresh is the fewest packets that an IR must come after a flow's last
	// list to pass for one of librohc's refreshes, which by default are 1700 apart.
	librohcRefresh = 64
)

// verdict is the outcome of reading a packet in both dialects.
type verdict uint8

const (
	undisputed verdict = iota
	decided            // the checks favour one reading
	tied               // both pass them
	failed             // neither does
)

// keeps is called where librohc leaves a field as it is and the RFC does not. It
// reports whether this reading is librohc's.
func (u *reading) keeps() bool {
	u.disputed = true
	return u.dialect == librohcDialect
}

// keptBit returns the RTP bit whose field is absent, as this dialect has it.
func (u *reading) keptBit(bit byte) byte { return wire.Flag(u.RTPBits&bit != 0 && u.keeps(), bit) }

// inDispute reports whether the packet that u has read needs a second reading.
func (d *decoder) inDispute(u *reading) bool { return d.split || u.disputed && !d.shared.Strict }

// rivalState returns the state that librohc's reading begins from.
func (d *decoder) rivalState() *flowState {
	if d.split {
		return &d.rival.flowState
	}
	return &d.flowState
}

// arbitrate chooses between the two readings, given the error of each. It uses
// the room behind dst.
func (d *decoder) arbitrate(dst []byte, rfcErr, librohcErr error) (*reading, verdict, error) {
	errs, readings := [...]error{rfcDialect: rfcErr, librohcDialect: librohcErr}, &d.shared.readings
	var scores [2]int
	for i, err := range errs {
		if err == nil {
			scores[i] = readings[i].score(readings[i].restore(dst)[len(dst):])
		}
	}
	winner, v := rfcDialect, decided
	switch rfc, librohc := scores[rfcDialect], scores[librohcDialect]; {
	case librohc > rfc:
		winner = librohcDialect
	case rfc > librohc:
	case rfc > 0:
		winner, v = d.likelier(), tied
	case rfcErr == nil && librohcErr == nil:
		winner, v = d.likelier(), failed
	default:
		v = failed
	}
	return &readings[winner], v, errs[winner]
}

// score counts the checks that a restored packet passes, the CRC being the first.
func (u *reading) score(packet []byte) int {
	switch {
	case !u.full && !u.passes(packet):
		return 0
	case u.hasChecksum && u.template.ChecksumError(packet) == 0:
		return 2
	case u.full && u.dialect == librohcDialect && u.disputed && u.RTPBits&headers.RTPExtension != 0 && !beginsWithExtension(u.payload):
		return 0 // no CRC covers the X bit of a full header
	}
	return 1
}

// beginsWithExtension reports whether b is long enough for the RTP header
// extension that its first word would announce.
func beginsWithExtension(b []byte) bool {
	return len(b) >= 4 && len(b) >= 4+4*int(binary.BigEndian.Uint16(b[2:]))
}

// likelier returns the dialect to go by when the checks do not tell.
func (d *decoder) likelier() dialect {
	switch {
	case d.shared.peer.known:
		return d.shared.peer.dialect
	case d.repeats() >= librohcRepetitions:
		return librohcDialect
	}
	return rfcDialect
}

// repeats returns rival.repeats as it is with the packet in hand.
func (d *decoder) repeats() uint8 {
	u := &d.shared.readings[rfcDialect]
	if u.disputed && u.full {
		// Such a packet has to be guessed at once, and others seldom send one.
		return wire.Flag(!u.isIR || u.SN-d.listedAt >= librohcRefresh, librohcRepetitions)
	}
	n := uint16(wire.Flag(u.disputed, 1))
	if d.split {
		n += uint16(d.rival.repeats)
	}
	if d.split && d.rival.running || !d.split && u.disputed {
		n += min(u.SN-d.last.SN-1, librohcRepetitions)
	}
	return uint8(min(n, librohcRepetitions))
}

// settle updates the state, and after a tie the rival too, from a packet that is
// accepted as u reads it. It returns the reading that the state has taken.
func (d *decoder) settle(u *reading, v verdict) *reading {
	if v != tied {
		// After a loss, a reading may have failed for another reason.
		if v == decided && u.SN == d.last.SN+1 {
			d.shared.peer = peerDialect{u.dialect, true}
		}
		d.split = false
		u.apply(&d.flowState)
		return u
	}
	if d.rival == nil {
		d.rival = new(rival)
	}
	u = &d.shared.readings[rfcDialect]
	d.rival.repeats, d.rival.running = d.repeats(), u.disputed
	d.shared.readings[librohcDialect].apply(&d.rival.flowState)
	u.apply(&d.flowState)
	d.split = !d.equal(&d.rival.flowState)
	return u
}
