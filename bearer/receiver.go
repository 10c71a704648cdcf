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

const (
	// maxReady is how many packets may wait for Poll.
	maxReady = 1024
	// touchEvery is how finely a call's last use is tracked.
	touchEvery = time.Second
)

// ReceiverConfig configures a Receiver. Zero fields mean defaults.
type ReceiverConfig struct {
	// Announcement describes the bearer. It is required.
	Announcement Announcement
	// MaxCalls is how many destinations have FEC state at once. Past it the one
	// longest unused is forgotten, as any is after 30 s. The default is 4096.
	MaxCalls int
}

// Packet is what the server sent, as a Receiver restores it.
type Packet struct {
	Kind Kind
	// Source and Destination are zero for KindOther. A recovered packet has lost
	// its own headers, so its Source is that of the call's latest packet, or has
	// port 0 if only repair packets have come.
	Source, Destination netip.AddrPort
	// Payload is the UDP payload or, for KindOther, the whole IP packet.
	Payload []byte
	// Recovered means that the packet was lost, and rebuilt by FEC.
	Recovered bool
}

// ReceiverStats counts what a Receiver has done.
type ReceiverStats struct {
	Packets uint64 // made ready for Poll, recovered ones included
	Refused uint64 // by Push, with an error
	Calls   int    // that have FEC state now

	FEC  fec.DecoderStats // over all calls, past and present
	RoHC rohc.DecompressorStats
}

// Receiver is the phone's side of one bearer. It takes packets as the radio
// delivers them, restores their headers, and recovers lost voice. It gives out
// the packets of every call on the bearer, each once and as soon as it can; a
// jitter.Buffer for the call of interest then puts them in order.
type Receiver struct {
	plan
	decompressor *rohc.Decompressor // nil without RoHC
	maxCalls     int

	calls  map[netip.AddrPort]*receivingCall
	recent *receivingCall                 // saves a look-up when a call's packets come together
	unused deadline.Queue[*receivingCall] // by time of last use
	ready  ring.Queue[Packet]
	packet []byte
	stats  ReceiverStats // FEC covers past calls only
}

type receivingCall struct {
	decoder  *fec.Decoder
	from, to netip.AddrPort
	touched  clock.Instant
	timer    deadline.Timer[*receivingCall]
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
	if p.rohc != nil {
		r.decompressor, err = rohc.NewDecompressor(rohc.DecompressorConfig{MaxCID: p.rohc.MaxCID, Refresh: p.rohc.Refresh, Period: p.alignedPeriod()})
		if err != nil {
			return nil, fmt.Errorf("%w: Announcement.RoHC: %w", ErrConfig, err)
		}
	}
	return r, nil
}

// Push takes one packet from the radio (an RLC SDU, as from msp.Reassembler) and
// copies it. The Receiver works on after any error. Those of package rohc come
// back as they are, and [rohc.ErrNoContext] is routine just after joining.
func (r *Receiver) Push(now time.Time, packet []byte) error {
	err := r.push(now, packet)
	if err != nil {
		r.stats.Refused++
	}
	return err
}

func (r *Receiver) push(now time.Time, packet []byte) (err error) {
	if r.ready.Len() >= maxReady {
		return fmt.Errorf("%w: %d packets wait for Poll", ErrFull, r.ready.Len())
	}
	if r.decompressor != nil {
		if r.packet, err = r.decompressor.Decompress(now, r.packet[:0], packet); err != nil {
			return err
		}
		packet = r.packet
	}
	var d ipudp.Datagram
	switch err := d.Unmarshal(packet); {
	case err != nil && errors.Is(err, ipudp.ErrNotUDP):
		r.deliver(Packet{Kind: KindOther, Payload: packet})
	case err != nil:
		return fmt.Errorf("%w: %w", ErrMalformed, err)
	case r.isRepair(&d):
		return r.decode(now, netip.AddrPortFrom(d.Destination.Addr(), d.Source.Port()), &d, true)
	case r.fec != nil && r.kind(&d) == KindVoice:
		return r.decode(now, d.Destination, &d, false)
	default:
		r.deliver(Packet{Kind: r.kind(&d), Source: d.Source, Destination: d.Destination, Payload: d.Payload})
	}
	return nil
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
	stats.Calls = len(r.calls)
	if r.decompressor != nil {
		stats.RoHC = r.decompressor.Stats()
	}
	for _, c := range r.calls {
		addDecoderStats(&stats.FEC, c.decoder.Stats())
	}
	return stats
}

// decode passes a source or repair packet to the decoder of the call to `to`.
func (r *Receiver) decode(now time.Time, to netip.AddrPort, d *ipudp.Datagram, repair bool) (err error) {
	c, known := r.recent, true
	if c == nil || c.to != to {
		c, known = r.calls[to]
	}
	if !known {
		c = &receivingCall{from: netip.AddrPortFrom(d.Source.Addr(), 0), to: to}
		c.timer.Owner = c
		if c.decoder, err = fec.NewDecoder(r.fec.DecoderConfig); err != nil {
			return err
		}
	}
	if err = c.decoder.Push(now, fec.Packet{Repair: repair, Data: d.Payload}); err != nil {
		return fmt.Errorf("%w: %w", ErrMalformed, err)
	}
	if t := clock.At(now); !known || t.Sub(c.touched).Abs() >= touchEvery {
		r.touch(c, t)
	}
	if r.recent = c; !repair {
		c.from = d.Source
	}
	for adu, ok := c.decoder.Poll(now); ok; adu, ok = c.decoder.Poll(now) {
		r.deliver(Packet{Kind: KindVoice, Source: c.from, Destination: to, Payload: adu.Data, Recovered: adu.Recovered})
	}
	return nil
}

// touch notes that c is in use, and forgets the calls that are not.
func (r *Receiver) touch(c *receivingCall, t clock.Instant) {
	r.unused.Stop(&c.timer)
	r.calls[c.to], c.touched = c, t
	for {
		at, ok := r.unused.Next()
		if !ok || len(r.calls) <= r.maxCalls && t.Sub(at) < callLinger {
			break
		}
		old, _ := r.unused.Due(at)
		old.decoder.Poll(t.Time()) // so that its last losses are counted
		addDecoderStats(&r.stats.FEC, old.decoder.Stats())
		r.unused.Stop(&old.timer)
		delete(r.calls, old.to)
	}
	r.unused.Set(&c.timer, t)
}

func (r *Receiver) deliver(p Packet) {
	slot := r.ready.Push()
	p.Payload = append(slot.Payload[:0], p.Payload...)
	*slot = p
	r.stats.Packets++
}

func addDecoderStats(sum *fec.DecoderStats, s fec.DecoderStats) {
	sum.Sources += s.Sources
	sum.Recovered += s.Recovered
	sum.Lost += s.Lost
	sum.Duplicates += s.Duplicates
	sum.Stale += s.Stale
	sum.Unneeded += s.Unneeded
	sum.Corrupt += s.Corrupt
}
