package bearer

import (
	"fmt"
	"net/netip"
	"time"

	"github.com/mcx-go/mbms/bearer/internal/level"
	"github.com/mcx-go/mbms/bearer/internal/shed"
	"github.com/mcx-go/mbms/fec"
	"github.com/mcx-go/mbms/internal/clock"
	"github.com/mcx-go/mbms/internal/ipudp"
	"github.com/mcx-go/mbms/rohc"
)

// sendingCall is the state of the voice to one address and port.
type sendingCall struct {
	to            netip.AddrPort
	next          *sendingCall // in the bucket of the callTable
	from          netip.AddrPort
	lastVoice     clock.Instant
	place         int       // in the agenda
	voice, repair rohc.Flow // how each is compressed
	limit         *shed.Call[*sendingCall]

	// A call that is talking has a phase in its refresh cycle and one in
	// Sender.blocks. A paused call sends little, and gives them up.
	talking                  bool
	refreshPhase, blockPhase level.Phase
	refreshes                *level.Cycle
	settled                  clock.Index // the last period in which they were checked

	protectedCall
}

// shedLinger is how long a shed call is remembered. It may be silent only because it
// has moved to unicast, and forgetting it brings it back, room or not.
const shedLinger = 10 * time.Minute

func (c *sendingCall) isShed() bool { return c.limit != nil && c.limit.Shed() }

// appointment says when a call next has work, or is to be forgotten. They are
// kept in one array, so that finding those that are due touches no other call.
type appointment struct {
	at   clock.Instant
	call *sendingCall
}

func (s *Sender) pushVoice(packet []byte, d *ipudp.Datagram) (err error) {
	c := s.calls.find(d.Destination)
	switch {
	case c != nil:
	case s.calls.len < s.maxCalls:
		if c, err = s.open(d.Destination); err != nil {
			return err
		}
	case s.fec != nil:
		return fmt.Errorf("%w: MaxCalls is %d", ErrFull, s.maxCalls)
	default: // without FEC, voice can do without a call's state
		flow := s.flow(d.Source, d.Destination, s.voiceProfile())
		return s.sendOther(packet, &flow)
	}
	if c.from != d.Source {
		s.setSource(c, d.Source)
	}
	if !c.talking || c.settled != s.filling {
		s.level(c)
	}
	c.lastVoice = s.latest
	if s.fec != nil {
		return s.protect(c, packet, len(packet)-len(d.Payload))
	}
	s.appoint(c)
	return s.sendVoice(c, packet)
}

func (s *Sender) open(to netip.AddrPort) (*sendingCall, error) {
	c := &sendingCall{to: to, place: len(s.agenda), lastVoice: s.latest.Add(-s.linger)}
	if s.fec != nil {
		encoder, err := fec.NewEncoder(s.encoding)
		if err != nil {
			return nil, err
		}
		c.encoder = *encoder
	}
	if s.limiter != nil {
		c.limit = s.limiter.Add(c, shed.Priority(s.priorities[to]))
	}
	s.calls.add(c)
	s.agenda = append(s.agenda, appointment{call: c})
	return c, nil
}

// setSource works out how a call is compressed, which can depend on its source.
func (s *Sender) setSource(c *sendingCall, from netip.AddrPort) {
	s.rest(c)
	c.from, c.voice = from, s.flow(from, c.to, s.voiceProfile())
	if s.fec != nil {
		repairs := netip.AddrPortFrom(c.to.Addr(), s.fec.repairPort)
		c.repair = s.flow(netip.AddrPortFrom(from.Addr(), c.to.Port()), repairs, rohc.ProfileUDP)
	}
	refresh := c.voice.Refresh
	if s.unaligned {
		refresh = 0 // the Sender does not know the periods, so it has none to level
	}
	if c.refreshes = s.refreshes[refresh]; c.refreshes == nil {
		cycle := level.NewCycle(int(refresh / s.period))
		c.refreshes, s.refreshes[refresh] = &cycle, &cycle
	}
}

// level gives a call that is talking the periods for its full header and its repair
// packets that the fewest other calls have. Without that, calls that begin together
// would all be heavy in the same period, and that one would set the capacity.
func (s *Sender) level(c *sendingCall) {
	switch {
	case c.talking:
		refresh, block := c.refreshes.Settle(c.refreshPhase, s.filling), s.blocks.Settle(c.blockPhase, s.filling)
		if c.settled = s.filling; refresh == c.refreshPhase && block == c.blockPhase {
			return
		}
		c.refreshPhase, c.blockPhase = refresh, block
	case s.latest.Sub(c.lastVoice) > s.pause || c.isShed():
		return
	default:
		// Its first full block begins now, and a phase that agrees with that costs nothing.
		present, _ := s.blocks.At(s.filling)
		c.refreshPhase, c.blockPhase = c.refreshes.Join(c.refreshPhase), s.blocks.Join(present)
	}
	c.talking, c.settled = true, s.filling
	c.voice.Offset = time.Duration(c.refreshPhase) * s.period
	if c.repair.Offset = c.voice.Offset; s.fec != nil {
		c.encoder.SetPhase(int(c.blockPhase))
	}
}

// rest takes a call's phases from it.
func (s *Sender) rest(c *sendingCall) {
	if c.talking {
		c.talking = false
		c.refreshes.Leave(c.refreshPhase)
		s.blocks.Leave(c.blockPhase)
	}
}

// appoint sets when the sweep next looks at a call.
func (s *Sender) appoint(c *sendingCall) {
	at := c.lastVoice.Add(s.linger)
	if c.talking {
		at = c.lastVoice.Add(2 * s.pause)
	} else if c.isShed() {
		at = max(at, c.lastVoice.Add(shedLinger))
	}
	if s.fec != nil {
		if due, busy := c.encoder.Deadline(); busy {
			at = min(at, clock.At(due))
		}
	}
	s.agenda[c.place].at = at
}

// sweep serves the calls that have something due at t, and forgets those long silent.
func (s *Sender) sweep(t clock.Instant) {
	for i := len(s.agenda) - 1; i >= 0; i-- {
		if s.agenda[i].at > t {
			continue
		}
		c := s.agenda[i].call
		s.now, s.latest = t.Time(), t
		if t.Sub(c.lastVoice) >= 2*s.pause {
			s.rest(c)
		}
		if s.fec != nil {
			s.serve(c, nil)
		}
		if s.appoint(c); s.agenda[i].at <= t {
			s.forget(c)
		}
	}
}

func (s *Sender) forget(c *sendingCall) {
	last := len(s.agenda) - 1
	s.agenda[last].call.place = c.place
	s.agenda[c.place], s.agenda[last] = s.agenda[last], appointment{}
	s.agenda = s.agenda[:last]
	addEncoderStats(&s.stats.FEC, c.encoder.Stats())
	if s.calls.remove(c); c.limit != nil {
		s.limiter.Remove(c.limit)
	}
}
