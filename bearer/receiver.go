package bearer

import (
	"errors"
	"fmt"
	"net/netip"
	"time"

	"github.com/mcx-go/mbms/fec"
	"github.com/mcx-go/mbms/internal/clock"
	"github.com/mcx-go/mbms/internal/deadline"
	"github.com/mcx-go/mbms/internal/ipudp"
	"github.com/mcx-go/mbms/internal/ring"
	"github.com/mcx-go/mbms/rohc"
)

// maxReady is how many packets may wait for Poll.
const maxReady = 1024

var errReceivedChecksum = fmt.Errorf("%w: wrong IP or UDP checksum", ErrMalformed)

// ReceiverConfig configures a Receiver. Zero fields mean defaults.
type ReceiverConfig struct {
	// Announcement describes the bearer. It is required.
	Announcement Announcement
	// MaxCalls is how many calls the Receiver keeps at once. A call is the voice to
	// one address and port. Past the limit the one longest unused is forgotten, as
	// any is after 30 s. The default is 4096.
	MaxCalls int
	// Selective makes the Receiver give out only the general purpose subchannel and
	// what [Receiver.Follow] names. It spends next to no time on the rest.
	Selective bool
}

// Packet is what the server sent, as a Receiver restores it.
type Packet struct {
	Kind Kind
	// Source and Destination are zero for KindOther. A recovered packet has lost
	// its own headers, so its Source is that of the call's latest packet, or has
	// port 0 if only repair packets have come.
	Source, Destination netip.AddrPort
	// Payload is the UDP payload or, for KindOther, the whole packet.
	Payload []byte
	// Recovered means that the packet was lost, and rebuilt by FEC.
	Recovered bool
}

// ReceiverStats counts what a Receiver has done.
type ReceiverStats struct {
	Packets uint64 // made ready for Poll, recovered ones included
	Refused uint64 // by Push, with an error
	Calls   int    // that have FEC state now
	Skipped uint64 // by a selective Receiver, since it does not follow them

	FEC  fec.DecoderStats // over all calls, past and present
	RoHC rohc.DecompressorStats
}

// Receiver is the phone's side of one bearer. It takes packets as the radio
// delivers them, restores their headers, and recovers lost voice. It gives out
// each packet once and as soon as it can, and never one whose UDP checksum is wrong.
// A de-jitter buffer for each call then puts them in order: see [Receiver.JitterConfig].
type Receiver struct {
	plan
	decompressor *rohc.Decompressor // nil without RoHC
	selection    *selection         // nil unless Selective
	maxCalls     int

	calls  map[netip.AddrPort]*receivingCall
	recent *receivingCall                 // saves a look-up when a call's packets come together
	unused deadline.Queue[*receivingCall] // by the listening time of their last use
	// listened is how long packets have been coming, as of latest. A gap counts for at
	// most touchEvery, so that a step of the clock makes no call in progress look old.
	listened, latest clock.Instant

	ready  ring.Queue[Packet]
	packet []byte
	stats  ReceiverStats // FEC covers past calls only
}

// NewReceiver returns a Receiver, which can join its bearer at any time.
func NewReceiver(cfg ReceiverConfig) (*Receiver, error) {
	p, err := cfg.Announcement.plan()
	if err != nil {
		return nil, fmt.Errorf("%w: Announcement: %w", ErrConfig, err)
	}
	r := &Receiver{plan: p, calls: map[netip.AddrPort]*receivingCall{}}
	if r.maxCalls, err = checkMaxCalls(cfg.MaxCalls); err != nil {
		return nil, err
	}
	if cfg.Selective {
		r.selection = &selection{followed: map[netip.AddrPort]bool{}}
	}
	if p.rohc != nil {
		if r.decompressor, err = p.newDecompressor(); err != nil {
			return nil, err
		}
	}
	return r, nil
}

// Push takes one packet from the radio (an RLC SDU, as from msp.Reassembler) and
// copies it. The Receiver works on after any error. Those of package rohc come
// back as they are, and [rohc.ErrNoContext] is routine just after joining.
//
// now must be the time at which the packet arrived, not the time at which it was
// read from a socket or a queue. The Receiver goes by the gaps between arrivals to
// tell whether a compressed header can still be restored. If a stalled reader hides
// a gap, a flow that has no UDP checksums can come out with wrong headers.
func (r *Receiver) Push(now time.Time, packet []byte) error {
	err := r.push(now, packet)
	if err != nil {
		r.stats.Refused++
	}
	return err
}

func (r *Receiver) push(now time.Time, sdu []byte) (err error) {
	switch {
	case len(sdu) > maxSDUSize:
		return fmt.Errorf("%w: packet of %d bytes", ErrTooLarge, len(sdu))
	case r.ready.Len() >= maxReady:
		return fmt.Errorf("%w: %d packets wait for Poll", ErrFull, r.ready.Len())
	}
	packet := sdu
	if r.decompressor != nil {
		if r.selection != nil && r.selection.skips(sdu, r.rohc.MaxCID) {
			r.stats.Skipped++
			return nil
		}
		if r.packet, err = r.decompressor.Decompress(now, r.packet[:0], sdu); err != nil || len(r.packet) == 0 {
			return err // without one, it was feedback or only the static part of a context
		}
		packet = r.packet
	}
	var d ipudp.Datagram
	switch isUDP, err := r.parse(packet, &d); {
	case err != nil:
		return err
	case r.selection != nil && !r.follows(&d):
		r.stats.Skipped++
		if isUDP && r.decompressor != nil {
			r.selection.ignore(sdu, r.rohc.MaxCID, d.Destination.Addr().Is4())
		}
	case !isUDP:
		r.deliver(Packet{Kind: KindOther, Payload: packet})
	case r.isRepair(&d):
		return r.pushVoice(now, repairedCall(&d), &d, true)
	case r.kind(&d) == KindVoice:
		return r.pushVoice(now, d.Destination, &d, false)
	default:
		r.deliver(Packet{Kind: r.kind(&d), Source: d.Source, Destination: d.Destination, Payload: d.Payload})
	}
	return nil
}

// parse fills d if the packet is a plain UDP datagram.
func (r *Receiver) parse(packet []byte, d *ipudp.Datagram) (isUDP bool, err error) {
	if r.transparent() && len(packet) > 0 && ipudp.Length(packet) == 0 {
		return false, nil // the data need not be IP
	}
	if packet, err = ipudp.Trim(packet); err == nil {
		err = d.UnmarshalTrimmed(packet)
	}
	switch {
	case err == nil && !ipudp.Intact(packet):
		return true, errReceivedChecksum
	case err == nil:
		return true, nil
	case errors.Is(err, ipudp.ErrNotUDP):
		return false, nil
	}
	return false, fmt.Errorf("%w: %w", ErrMalformed, err)
}

// Poll returns the next packet. Call it until it returns false after each Push;
// a Receiver has no deadlines. The Payload is valid until the next Push.
func (r *Receiver) Poll(time.Time) (Packet, bool) {
	if r.ready.Len() == 0 {
		return Packet{}, false
	}
	return *r.ready.Pop(), true
}

// Stats returns the counters. Its cost grows with the number of calls.
func (r *Receiver) Stats() ReceiverStats {
	stats := r.stats
	if r.decompressor != nil {
		stats.RoHC = r.decompressor.Stats()
	}
	for _, c := range r.calls {
		if c.decoder != nil {
			addDecoderStats(&stats.FEC, c.decoder.Stats())
			if r.latest.Sub(c.touched) < callLinger {
				stats.Calls++
			}
		}
	}
	return stats
}

func (r *Receiver) deliver(p Packet) {
	slot := r.ready.Push()
	p.Payload = append(slot.Payload[:0], p.Payload...)
	*slot = p
	r.stats.Packets++
}
