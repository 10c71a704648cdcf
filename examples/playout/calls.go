package main

import (
	"net/netip"
	"slices"
	"time"
)

const (
	// maxCopyLag is the most by which a packet's copy on another path follows it.
	maxCopyLag = 3 * time.Second
	// maxHandover is how long a stream may outlast the start of the one that
	// carries it on, because its path is slower.
	maxHandover = 500 * time.Millisecond
)

// route is what the packets of one stream have in common.
type route struct {
	source, destination netip.AddrPort
	tunnel, ssrc        uint32
}

// position is a packet's place in its stream.
type position struct {
	seq       uint16
	timestamp uint32
}

// stream is one talker's packets on one path.
type stream struct {
	route
	packets    []*arrival
	byPosition map[position]*arrival
	twin       *stream // an earlier stream that this one may copy
	before     *stream // the last to have used the SSRC when this one began
	call       *call
}

// sortIntoCalls sets the call of each arrival, and returns the calls.
//
// A destination is one call, whoever talks. A stream joins another's call if it
// copies or continues that stream, as when a phone moves between broadcast and
// unicast. Streams that merely share an SSRC, as those of load generators do,
// are kept apart, even at one destination.
func sortIntoCalls(arrivals []arrival) (calls []*call) {
	byDestination := map[netip.AddrPort][]*call{}
	for _, s := range findStreams(arrivals) {
		here := byDestination[s.destination]
		free := slices.IndexFunc(here, func(c *call) bool { return !slices.ContainsFunc(c.streams[s.ssrc], s.rivals) })
		switch {
		case s.twin != nil && s.compare(s.twin) == copies:
			s.call = s.twin.call
		case free >= 0:
			s.call = here[free]
		case s.before != nil && s.continues(s.before):
			s.call = s.before.call
		default:
			s.call = &call{destination: s.destination, streams: map[uint32][]*stream{}}
			calls = append(calls, s.call)
		}
		if !slices.Contains(here, s.call) {
			byDestination[s.destination] = append(here, s.call)
		}
		s.call.streams[s.ssrc] = append(s.call.streams[s.ssrc], s)
		for _, a := range s.packets {
			a.call = s.call
		}
	}
	return calls
}

// findStreams returns the streams in the order in which they begin.
func findStreams(arrivals []arrival) (streams []*stream) {
	type content struct {
		position
		ssrc   uint32
		digest uint64
	}
	byRoute, bySSRC := map[route]*stream{}, map[uint32]*stream{}
	for i := range arrivals {
		a := &arrivals[i]
		s := byRoute[a.route]
		if s == nil {
			s = &stream{route: a.route, byPosition: map[position]*arrival{}, before: bySSRC[a.ssrc]}
			byRoute[a.route], streams = s, append(streams, s)
		}
		s.packets, s.byPosition[a.position], bySSRC[a.ssrc] = append(s.packets, a), a, s
	}
	// A stream's twin is the earlier one with which it shares the most packets.
	senders := map[content]*arrival{}
	for _, s := range streams {
		shared := map[*stream]int{}
		for _, a := range s.packets {
			c := content{a.position, a.ssrc, a.digest}
			if b := senders[c]; b != nil && b.route != s.route && a.near(b) {
				other := byRoute[b.route]
				if shared[other]++; shared[other] > shared[s.twin] {
					s.twin = other
				}
			} else {
				senders[c] = a
			}
		}
	}
	return streams
}

func (a *arrival) near(b *arrival) bool { return a.at.Sub(b.at).Abs() <= maxCopyLag }

type likeness uint8

const (
	unrelated likeness = iota // no packet has the same position in both streams
	copies
	different
)

// compare looks at the packets that have the same position in both streams. One
// in a hundred may differ, so that a damaged packet does not split a call.
func (s *stream) compare(other *stream) likeness {
	same, differing := 0, 0
	for _, a := range s.packets {
		switch b := other.byPosition[a.position]; {
		case b == nil || !a.near(b):
		case a.digest == b.digest, a.size != b.size && (a.truncated || b.truncated):
			same++
		default:
			if differing++; differing > len(s.packets)/100 {
				return different
			}
		}
	}
	switch {
	case differing > same/100:
		return different
	case same > 0:
		return copies
	}
	return unrelated
}

// overlap returns for how long an earlier stream goes on after s has begun.
func (s *stream) overlap(earlier *stream) time.Duration {
	return earlier.packets[len(earlier.packets)-1].at.Sub(s.packets[0].at)
}

// rivals reports whether s and an earlier stream send different speech at once.
func (s *stream) rivals(earlier *stream) bool {
	if s.overlap(earlier) < 0 {
		return false
	}
	likeness := s.compare(earlier)
	return likeness == different || likeness == unrelated && s.overlap(earlier) > maxHandover
}

// continues reports whether s takes up the numbering where an earlier stream ends.
func (s *stream) continues(earlier *stream) bool {
	const reach = 100
	first, last := s.packets[0], earlier.packets[len(earlier.packets)-1]
	return first.seq-last.seq-1 < reach && int32(first.timestamp-last.timestamp) > 0 && s.overlap(earlier) <= maxHandover
}
