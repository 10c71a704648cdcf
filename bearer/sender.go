package bearer

import (
	"fmt"
	"math"
	"net/netip"
	"time"

	"github.com/mcx-go/mbms/bearer/internal/level"
	"github.com/mcx-go/mbms/bearer/internal/shed"
	"github.com/mcx-go/mbms/fec"
	"github.com/mcx-go/mbms/internal/clock"
	"github.com/mcx-go/mbms/internal/ring"
	"github.com/mcx-go/mbms/rohc"
	mbmssync "github.com/mcx-go/mbms/sync"
)

// maxHeld is how many bytes of packets may wait for Poll.
const maxHeld = 4 << 20

// SenderStats counts what a Sender has done.
type SenderStats struct {
	Packets uint64 // accepted by Push
	Bytes   uint64 // their size; SYNC.Bytes is what goes on air for them
	Refused uint64 // by Push, with an error
	Dropped uint64 // accepted or made by FEC, and then too many for one sequence
	Calls   int    // that have FEC state now

	Unprotected uint64 // voice packets that were too large for FEC, and went without
	// ShedRepairs, ShedVoice and ShedOther count the packets that were left out to
	// keep within PeriodBytes. ShedCalls is how many calls are off the air now.
	ShedRepairs, ShedVoice, ShedOther uint64
	ShedCalls                         int

	FEC fec.EncoderStats // over all calls, past and present
	// RoHC.NoContext counts the packets that went uncompressed because MaxCID is
	// too small for the load.
	RoHC rohc.CompressorStats
	SYNC mbmssync.PackerStats
}

// Sender is the BM-SC's side of one bearer. It takes the IP packets that the MCPTT
// server sends over MB2-U, adds FEC, compresses their headers, and gives the SYNC
// PDUs that go to the eNBs over M1.
//
// Each packet's PDU is ready at once, unless [SenderConfig.PeriodBytes] is set.
// A call's repair packets leave with its next voice packet in their period, or
// else just before that period closes.
//
// A new Sender can replace one that has died, and phones need no notice of it.
type Sender struct {
	plan
	compressor *rohc.Compressor            // nil without RoHC
	limiter    *shed.Limiter[*sendingCall] // nil without PeriodBytes
	packer     *mbmssync.Packer
	encoding   fec.EncoderConfig
	maxPacket  int
	maxCalls   int
	complete   bool // checksums

	calls      callTable
	agenda     []appointment
	pause      time.Duration // a longer gap between voice packets ends a talk spurt
	linger     time.Duration
	blocks     level.Cycle                    // which periods have each call's repair packets
	refreshes  map[time.Duration]*level.Cycle // and its full header, by refresh interval
	priorities map[netip.AddrPort]Priority
	events     ring.Queue[CallEvent]

	sequences clock.Grid    // the times at which SYNC closes one
	periods   clock.Grid    // and a period, numbered as they go on air
	allowance time.Duration // from the close of a period until it goes on air
	missed    bool          // the last period was closed later than that
	now       time.Time     // of the latest Push or Poll
	latest    clock.Instant // the same
	end       clock.Instant // of the open sequence
	endTime   time.Time     // the same
	filling   clock.Index   // the period that holds it
	drained   bool          // Poll had nothing, and nothing has happened since
	held      int           // bytes pushed since then
	// shift moves the refresh intervals of an unaligned bearer, so that they
	// count from its first packet, as they would in a sender blind to the radio.
	shift time.Duration

	completed, packet, compressed []byte
	stats                         SenderStats // FEC covers past calls only
}

// Push takes one IP packet, as it arrives on MB2-U, and copies it. A packet that
// is refused, with ErrMalformed, ErrTooLarge or ErrFull, changes nothing for the
// others. A UDP packet with a wrong checksum, or one for the repair port, is
// malformed.
//
// A bearer with neither RoHC nor FEC is transparent: it takes any data, IP or not,
// and sends it unchanged (TS 29.468 clause 7.2).
func (s *Sender) Push(now time.Time, packet []byte) error {
	s.advance(now)
	size, err := s.push(packet)
	if err != nil {
		s.stats.Refused++
		return err
	}
	s.stats.Packets++
	s.stats.Bytes += uint64(size)
	s.held, s.drained = s.held+size, false
	return nil
}

// Poll returns the next SYNC PDU. Call it until it returns false, after each Push
// and at each Deadline. The PDU is valid until the next Push or Poll. For M1,
// frame it with [mbmssync.AppendGTPU].
func (s *Sender) Poll(now time.Time) ([]byte, bool) {
	if s.drained || now != s.now { //nolint:staticcheck // only a short cut, for the very value that came last
		if s.advance(now); s.drained {
			return nil, false
		}
	}
	pdu, ok := s.packer.Poll(s.now)
	if !ok {
		s.drained, s.held = true, 0
	}
	return pdu, ok
}

// Deadline returns when Poll next has work. It returns false only before the
// first Push or Poll. A Poll that is late by more than the SYNC delay allowance
// costs packets.
func (s *Sender) Deadline() (time.Time, bool) {
	switch {
	case s.end == math.MinInt64:
		return time.Time{}, false
	case s.drained:
		return s.endTime, true
	}
	return s.now, true
}

// Stats returns the counters. Its cost grows with the number of calls.
func (s *Sender) Stats() SenderStats {
	stats := s.stats
	stats.SYNC = s.packer.Stats()
	if s.compressor != nil {
		stats.RoHC = s.compressor.Stats()
	}
	if s.limiter != nil {
		dropped := s.limiter.Stats()
		stats.ShedRepairs, stats.ShedVoice, stats.ShedOther, stats.ShedCalls = dropped.Repairs, dropped.Voice, dropped.Other, dropped.Calls
	}
	if s.fec != nil {
		stats.Calls = s.calls.len
		for _, a := range s.agenda {
			addEncoderStats(&stats.FEC, a.call.encoder.Stats())
		}
	}
	return stats
}

// advance moves the Sender's clock to now.
func (s *Sender) advance(now time.Time) {
	if t := clock.At(now); t >= s.end || t < s.latest {
		s.leap(now, t)
	} else {
		s.now, s.latest = now, t
	}
}

// leap is advance to a time past the open sequence, or back. It hides a small step
// back, which FEC, RoHC and SYNC might otherwise place in different periods.
func (s *Sender) leap(now time.Time, t clock.Instant) {
	periodEnd := s.periods.Start(s.filling + 1)
	switch {
	case s.end == math.MinInt64:
	case t >= periodEnd:
		s.closePeriod(periodEnd, t)
	case t >= s.end:
		s.sweep(s.end - 1)
	case s.latest.Sub(t) <= s.period:
		return
	default:
		for i, a := range s.agenda {
			a.call.lastVoice, s.agenda[i].at = t, t
		}
	}
	if next := s.end.Add(s.sequences.Step); s.end <= t && t < next { // the usual case, which needs no division
		if s.end = next; t >= periodEnd {
			s.filling++
		}
	} else {
		s.end, s.filling = s.sequences.Start(s.sequences.Index(t)+1), s.periods.Index(t)
	}
	s.now, s.latest, s.endTime, s.drained = now, t, s.end.Time(), false
}

// closePeriod sends what is still due in the period that ended at end.
func (s *Sender) closePeriod(end, now clock.Instant) {
	if s.sweep(end - 1); s.limiter == nil {
		return
	}
	// After a stall, what is held goes into the period that has closed last. If even
	// that is on air already it waits, but only once, in case the caller is always late.
	end = s.periods.Start(s.periods.Index(now))
	if s.missed = !s.missed && now.Sub(end) > s.allowance; !s.missed {
		s.now, s.latest = (end - 1).Time(), end-1
		s.limiter.Flush()
	}
}

// send compresses a packet and stamps it.
func (s *Sender) send(packet []byte, flow *rohc.Flow) (err error) {
	if s.compressor != nil {
		if s.compressed, err = s.compressor.CompressFlow(s.compressorTime(), s.compressed[:0], packet, flow); err != nil {
			return fmt.Errorf("%w: %w", ErrMalformed, err)
		}
		packet = s.compressed
	}
	if err = s.packer.Push(s.now, packet); err != nil {
		return fmt.Errorf("%w: %w", ErrFull, err)
	}
	return nil
}

func (s *Sender) compressorTime() time.Time {
	if s.unaligned {
		return s.latest.Add(-s.shift).Time()
	}
	return s.now
}
