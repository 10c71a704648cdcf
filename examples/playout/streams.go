package main

import (
	"cmp"
	"errors"
	"hash/fnv"
	"io"
	"net/netip"
	"slices"

	"github.com/pion/rtp"

	"github.com/mcx-go/mbms/examples/internal/capture"
	"github.com/mcx-go/mbms/internal/clock"
)

// arrival is what playout needs of an RTP packet.
type arrival struct {
	route
	position
	at            clock.Instant
	payloadType   uint8
	marker, empty bool

	// The payload, as far as it was captured.
	digest    uint64
	size      int
	truncated bool

	call *call
}

// narrowband reports whether RFC 3551 gives the payload type a clock of 8000 Hz.
func (a arrival) narrowband() bool {
	const pcmu, gsm, g723, pcma, g722, g729 = 0, 3, 4, 8, 9, 18
	return slices.Contains([]uint8{pcmu, gsm, g723, pcma, g722, g729}, a.payloadType)
}

// filter is the user's choice of streams.
type filter struct {
	port    uint // zero for any
	ssrc    uint32
	hasSSRC bool
}

func (f filter) passes(a *arrival) bool {
	return (f.port == 0 || f.port == uint(a.destination.Port())) && (!f.hasSSRC || f.ssrc == a.ssrc)
}

// readRTP returns the RTP packets of a capture in order of time, and the number
// of other frames. After an error it returns what it had read.
func readRTP(path string, only filter) (arrivals []arrival, skipped int, err error) {
	r, err := capture.Open(path)
	if err != nil {
		return nil, 0, err
	}
	frames := 0
	for ; ; frames++ {
		var p capture.Packet
		if p, err = r.Next(); err != nil {
			break
		}
		if a, ok := parse(p); ok && only.passes(&a) {
			arrivals = append(arrivals, a)
		}
	}
	if errors.Is(err, io.EOF) {
		err = nil
	}
	slices.SortStableFunc(arrivals, func(a, b arrival) int { return cmp.Compare(a.at, b.at) })
	if only == (filter{}) && frames > 1 {
		arrivals = keepStreams(arrivals)
	}
	return arrivals, frames - len(arrivals), errors.Join(err, r.Close())
}

// parse reads a frame that looks like RTP. The snap length may have cut its payload.
func parse(p capture.Packet) (arrival, bool) {
	udp, ok := p.UDP()
	if !ok {
		return arrival{}, false
	}
	var h rtp.Header
	n, err := h.Unmarshal(udp.Payload)
	if isRTCP := h.PayloadType >= 64 && h.PayloadType <= 95; err != nil || h.Version != 2 || isRTCP { // RFC 5761 section 4
		return arrival{}, false
	}
	body := udp.Payload[n:]
	digest := fnv.New64a()
	digest.Write(body)
	return arrival{
		route:    route{udp.Source, udp.Destination, udp.Tunnel, h.SSRC},
		position: position{h.SequenceNumber, h.Timestamp},
		at:       clock.At(p.Time), payloadType: h.PayloadType, marker: h.Marker,
		digest: digest.Sum64(), size: len(body), truncated: p.Truncated,
		empty: !p.Truncated && (len(body) == 0 || h.Padding && int(body[len(body)-1]) == len(body)),
	}, true
}

// keepStreams removes what only happens to begin like RTP, as one DNS message
// in four does. A payload type at a destination counts as RTP once some SSRC
// has sent two packets of it with close sequence numbers; so does the rest of
// what that SSRC sends there. Well-known ports never carry RTP.
func keepStreams(arrivals []arrival) []arrival {
	const maxStep, firstUserPort = 16, 1024
	type key struct {
		destination netip.AddrPort
		id          uint32
	}
	last, sources, types := map[route]*arrival{}, map[key]bool{}, map[key]bool{}
	for i := range arrivals {
		a := &arrivals[i]
		source := key{a.destination, a.ssrc}
		if b := last[a.route]; b != nil && b.payloadType == a.payloadType && a.seq != b.seq &&
			a.seq-b.seq+maxStep <= 2*maxStep && a.destination.Port() >= firstUserPort {
			sources[source], types[key{a.destination, uint32(a.payloadType)}] = true, true
		}
		last[a.route] = a
	}
	return slices.DeleteFunc(arrivals, func(a arrival) bool {
		return !sources[key{a.destination, a.ssrc}] && !types[key{a.destination, uint32(a.payloadType)}]
	})
}
