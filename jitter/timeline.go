package jitter

import (
	"math/bits"
	"time"

	"github.com/pion/rtp"

	"github.com/mcx-go/mbms/internal/clock"
	"github.com/mcx-go/mbms/internal/ring"
)

const (
	// leeway is how far outside the expected spread a transit time may fall
	// before it means a new route or a new clock.
	leeway = 100 * time.Millisecond
	// A talker unheard for shortRest may have stopped its clock. After longRest
	// the clocks have drifted too far for old transit times to count.
	shortRest = time.Second
	longRest  = 30 * time.Second
	// maxLateRun late packets in a row mean that the route has become slower.
	maxLateRun = 10
)

// position places a packet on its timeline, free of wrap-around.
type position struct {
	seq       int64
	place     time.Duration // of its audio, counted from the timeline's first packet
	timestamp uint32
}

// arrival is a packet that is being pushed.
type arrival struct {
	*rtp.Packet
	now    clock.Instant
	digest uint32 // of the payload

	// The rest depends on the timeline.
	position
	holds content
	copy  bool // its sequence number has arrived before
}

// transit returns when place zero would have arrived, had it been as fast as a.
func (a *arrival) transit() clock.Instant { return a.now.Add(-a.place) }

// packet is a packet that waits for its turn.
type packet struct {
	position
	ticket      uint64 // its rank in the order of arrival
	holds       content
	marker      bool
	payloadType uint8
	payload     []byte
}

// fill makes f the frame that plays p.
func (p *packet) fill(f *Frame, ssrc uint32) {
	f.Kind, f.Marker, f.PayloadType, f.Payload = KindAudio, p.marker, p.payloadType, p.payload[:len(p.payload):len(p.payload)]
	f.SequenceNumber, f.SSRC, f.Timestamp = uint16(p.seq), ssrc, p.timestamp
}

// receipt remembers that a sequence number has arrived.
type receipt struct {
	timestamp, digest uint32
	seq               uint16
	payloadType       uint8
	holds             content
}

func (r *receipt) hasPayload() bool { return r.holds != nothing && r.holds != padding }

// content says what a sequence number was spent on. Those after audio take no
// part in the timing, and are no loss to the player.
type content uint8

const (
	nothing content = iota
	audio
	padding // no payload
	guest   // an extra of a payload type that is not known to be audio
	repeat  // an extra with the timestamp of another packet
)

// timeline is one run of sequence numbers and timestamps from one SSRC.
type timeline struct {
	cfg   *settings
	stats *Stats
	ssrc  uint32
	// probation marks a second timeline of an SSRC that has one packet so far,
	// which may be a stray.
	probation bool
	// interrupted marks a talker who went on sending when another had the turn.
	interrupted bool

	queue    ring.Queue[packet] // audio, in order of sequence number
	extras   ring.Queue[packet] // likewise
	receipts []receipt          // indexed by the low bits of the sequence number
	// first and top are the lowest and highest sequence numbers of any content.
	first, top int64
	codecs     payloadTypes // those known to be audio
	largest    int          // the longest payload of audio

	newest   position      // of audio
	heard    clock.Instant // when newest arrived
	transit  clock.Instant // of the last audio to arrive
	transits transits
	lateRun  int

	move
	player
}

func newTimeline(cfg *settings, stats *Stats) *timeline {
	l := &timeline{cfg: cfg, stats: stats}
	l.fitReceipts()
	return l
}

// fitReceipts makes room for twice the packets that the timeline must remember.
func (l *timeline) fitReceipts() {
	old, size := l.receipts, 2<<bits.Len(max(uint(l.cfg.memory()/l.cfg.FrameDuration), maxSkip))
	if size <= len(old) {
		return
	}
	l.receipts = make([]receipt, size)
	for _, r := range old {
		if r.holds != nothing {
			*l.receipt(int64(r.seq)) = r
		}
	}
}

// begin reuses an empty timeline for a and its successors. It keeps what the
// previous talker's timeline has learnt of the network.
func (l *timeline) begin(a *arrival, previous *timeline) {
	a.position, a.holds = position{seq: int64(a.SequenceNumber), timestamp: a.Timestamp}, audio
	clear(l.receipts)
	*l = timeline{
		cfg: l.cfg, stats: l.stats, queue: l.queue, extras: l.extras, receipts: l.receipts,
		ssrc: a.SSRC, first: a.seq, top: a.seq, newest: a.position, heard: a.now, transit: a.now,
		transits: previous.transits, move: previous.handOver(), player: player{span: l.cfg.FrameDuration},
	}
	l.transits.restart(a.now)
}

func (l *timeline) locate(p *rtp.Packet) position {
	return position{
		seq:       l.newest.seq + int64(int16(p.SequenceNumber-uint16(l.newest.seq))),
		place:     l.newest.place + l.cfg.duration(int32(p.Timestamp-l.newest.timestamp)),
		timestamp: p.Timestamp,
	}
}

func (l *timeline) receipt(seq int64) *receipt { return &l.receipts[int(seq)&(len(l.receipts)-1)] }

func (l *timeline) holds(seq int64) content {
	if r := l.receipt(seq); r.seq == uint16(seq) {
		return r.holds
	}
	return nothing
}

func (l *timeline) delay() time.Duration { return l.cfg.delay(l.transits.spread) }

// due returns the time from which the audio at a place should play.
func (l *timeline) due(place time.Duration) clock.Instant {
	return l.transits.floor.Add(place + l.delay())
}

// notePadding records a packet without payload. Its timestamp means nothing.
func (l *timeline) notePadding(p *rtp.Packet) {
	if seq := l.locate(p).seq; apart(seq, l.top) <= maxSkip && l.holds(seq) == nothing {
		*l.receipt(seq) = receipt{seq: p.SequenceNumber, holds: padding}
		l.top = max(l.top, seq)
	}
}

func apart(a, b int64) int64 { return max(a-b, b-a) }

// record remembers the first copy of a packet with payload.
func (l *timeline) record(a *arrival) {
	if a.holds == audio && !l.codecs.has(a.PayloadType) && l.advances(a) {
		l.codecs.add(a.PayloadType)
	}
	*l.receipt(a.seq) = receipt{a.timestamp, a.digest, uint16(a.seq), a.PayloadType, a.holds}
	l.first, l.top = min(l.first, a.seq), max(l.top, a.seq)
}

// measure times the first copy of an audio packet. With anchor, it is the new
// reference for the timing of the others.
func (l *timeline) measure(a *arrival, anchor bool) {
	transit, newest := a.transit(), a.seq > l.newest.seq
	if transit != l.transit || a.position != l.newest {
		l.stats.Jitter += (transit.Sub(l.transit).Abs() - l.stats.Jitter) / 16
	}
	if anchor {
		l.anchor(transit)
	}
	if !l.moving() || l.onTimedBearer(transit, newest) {
		if transit < l.transits.floor && l.overtakes(a) {
			l.hold(a.seq)
		}
		l.transits.add(transit, newest && a.now.Sub(l.heard) < l.cfg.FrameDuration/4)
	}
	l.transit = transit
	if newest {
		l.newest, l.heard = a.position, a.now
	}
}

// anchor times the packets anew, from one transit time.
func (l *timeline) anchor(transit clock.Instant) {
	l.transits.restart(transit)
	l.held = hold{}
}

// insert queues a copy of an audio packet, at the cost of the oldest if need be.
func (l *timeline) insert(a *arrival) {
	l.enqueue(&l.queue, a)
	l.largest = max(l.largest, len(a.Payload))
	if l.overfull() {
		l.drop()
	}
}

func (l *timeline) enqueue(q *ring.Queue[packet], a *arrival) {
	slot := q.Push()
	slot.position, slot.ticket, slot.holds = a.position, l.stats.Received, a.holds
	slot.marker, slot.payloadType = a.Marker, a.PayloadType
	slot.payload = append(slot.payload[:0], a.Payload...)
	for i := q.Len() - 1; i > 0 && q.At(i-1).seq > a.seq; i-- {
		x, y := q.At(i-1), q.At(i)
		*x, *y = *y, *x
	}
	l.stats.Buffered++
}

// overfull reports whether the queue holds more than MaxDelay of audio and two
// packets. The span is a guess, so it counts only if the timestamps bear it out.
func (l *timeline) overfull() bool {
	n := time.Duration(l.queue.Len() - 2)
	return n*l.span > l.cfg.MaxDelay &&
		(n*l.cfg.FrameDuration > l.cfg.MaxDelay || l.newest.place-l.queue.At(0).place > l.cfg.MaxDelay+maxSpan)
}

// dropStray discards the packet on probation. Nothing matches the timeline after that.
func (l *timeline) dropStray() {
	l.queue.Clear()
	l.stats.Buffered--
	l.stats.Strays++
}
