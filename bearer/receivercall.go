package bearer

import (
	"bytes"
	"fmt"
	"math"
	"net/netip"
	"time"

	"github.com/mcx-go/mbms/fec"
	"github.com/mcx-go/mbms/internal/clock"
	"github.com/mcx-go/mbms/internal/deadline"
	"github.com/mcx-go/mbms/internal/ipudp"
)

const (
	// touchEvery is how finely a call's last use is tracked.
	touchEvery = time.Second
	// maxSDUSize is more than any IP packet can have, with a full RoHC header.
	maxSDUSize = math.MaxUint16 + ipudp.IPv6Size + maxGrowth
)

// ReceiverCallStats counts what a Receiver has done for one call.
type ReceiverCallStats struct {
	Packets uint64           // of voice, made ready for Poll, recovered ones included
	FEC     fec.DecoderStats // zero on a bearer without FEC
}

// receivingCall is the state of the voice to one address and port.
type receivingCall struct {
	decoder  *fec.Decoder // nil without FEC
	from, to netip.AddrPort
	packets  uint64
	touched  clock.Instant
	timer    deadline.Timer[*receivingCall]
}

// CallStats returns the counters of the call to the given address and port, if the
// Receiver has such a call.
func (r *Receiver) CallStats(destination netip.AddrPort) (stats ReceiverCallStats, ok bool) {
	c, ok := r.calls[destination]
	if !ok {
		return stats, false
	}
	if stats.Packets = c.packets; c.decoder != nil {
		stats.FEC = c.decoder.Stats()
	}
	return stats, true
}

// repairedCall returns the call that a repair packet belongs to.
func repairedCall(d *ipudp.Datagram) netip.AddrPort {
	return netip.AddrPortFrom(d.Destination.Addr(), d.Source.Port())
}

// pushVoice takes a voice or repair packet of the call to `to`.
func (r *Receiver) pushVoice(now time.Time, to netip.AddrPort, d *ipudp.Datagram, repair bool) (err error) {
	c, known := r.recent, true
	if c == nil || c.to != to {
		c, known = r.calls[to]
	}
	if !known {
		if c, err = r.newCall(d.Source.Addr(), to); err != nil {
			return err
		}
	}
	payload, protected := d.Payload, r.fec != nil
	if protected && !repair && r.tooLargeToProtect(len(payload)-fec.PayloadIDSize) && bytes.HasSuffix(payload, unprotectedID[:]) {
		payload, protected = payload[:len(payload)-fec.PayloadIDSize], false
	}
	if protected {
		if err = c.decoder.Push(now, fec.Packet{Repair: repair, Data: payload}); err != nil {
			return fmt.Errorf("%w: %w", ErrMalformed, err)
		}
	}
	if t := clock.At(now); !known || t.Sub(c.touched).Abs() >= touchEvery {
		r.touch(c, t)
	}
	if r.recent = c; !repair {
		c.from = d.Source
	}
	if !protected {
		r.deliverVoice(c, fec.ADU{Data: payload})
		return nil
	}
	for adu, ok := c.decoder.Poll(now); ok; adu, ok = c.decoder.Poll(now) {
		r.deliverVoice(c, adu)
	}
	return nil
}

func (r *Receiver) newCall(from netip.Addr, to netip.AddrPort) (c *receivingCall, err error) {
	c = &receivingCall{from: netip.AddrPortFrom(from, 0), to: to}
	if c.timer.Owner = c; r.fec != nil {
		c.decoder, err = fec.NewDecoder(r.fec.DecoderConfig)
	}
	return c, err
}

func (r *Receiver) deliverVoice(c *receivingCall, adu fec.ADU) {
	c.packets++
	r.deliver(Packet{Kind: KindVoice, Source: c.from, Destination: c.to, Payload: adu.Data, Recovered: adu.Recovered})
}

// touch notes that c is in use, and forgets the calls that are not.
func (r *Receiver) touch(c *receivingCall, t clock.Instant) {
	r.listened, r.latest = r.listened.Add(min(t.Sub(r.latest).Abs(), touchEvery)), t
	r.unused.Stop(&c.timer)
	r.calls[c.to], c.touched = c, t
	for {
		at, ok := r.unused.Next()
		if !ok || len(r.calls) <= r.maxCalls && r.listened.Sub(at) < callLinger {
			break
		}
		old, _ := r.unused.Due(at)
		if old.decoder != nil {
			old.decoder.Poll(t.Time()) // so that its last losses are counted
			addDecoderStats(&r.stats.FEC, old.decoder.Stats())
		}
		r.unused.Stop(&old.timer)
		delete(r.calls, old.to)
	}
	r.unused.Set(&c.timer, r.listened)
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
