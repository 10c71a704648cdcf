package msp

import "encoding/binary"

// Stop is a bearer's entry in the MCH Scheduling Information (TS 36.321,
// 6.1.3.7): the subframe in which its data ends, counted from 0 over the
// channel's subframes in the period, or NotScheduled.
type Stop uint16

// NotScheduled is the Stop of a bearer that has nothing in the period.
const NotScheduled Stop = 2047

// An entry is LCID:5 stop:11.
const (
	msiEntrySize      = 2
	msiStopBits       = 11
	maxStop      Stop = 2042 // those between this and NotScheduled are reserved
)

// schedule is the scheduling information of one period.
type schedule struct {
	listed uint32 // a bit for each LCID
	stops  [macLCID + 1]Stop
}

func (s *schedule) set(lcid LCID, stop Stop) {
	s.listed |= 1 << lcid
	s.stops[lcid] = stop
}

func (s *schedule) stop(lcid LCID) (Stop, bool) {
	if s.listed>>lcid&1 == 0 {
		return NotScheduled, false
	}
	return s.stops[lcid], true
}

func (s *schedule) append(dst []byte, bearers []LCID) []byte {
	for _, lcid := range bearers {
		dst = binary.BigEndian.AppendUint16(dst, uint16(lcid)<<msiStopBits|uint16(s.stops[lcid]))
	}
	return dst
}

// unmarshal skips reserved values. The extended form (6.1.3.7a) goes on with
// one byte for each of some bearers already listed, so a repeated LCID ends the list.
func (s *schedule) unmarshal(b []byte) {
	s.listed = 0
	var seen uint32
	for ; len(b) >= msiEntrySize; b = b[msiEntrySize:] {
		entry := binary.BigEndian.Uint16(b)
		lcid, stop := LCID(entry>>msiStopBits), Stop(entry)&NotScheduled
		if seen>>lcid&1 != 0 {
			return
		}
		seen |= 1 << lcid
		if lcid <= maxLCID && (stop <= maxStop || stop == NotScheduled) {
			s.set(lcid, stop)
		}
	}
}
