package bearer

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"net/netip"
	"time"

	"github.com/mcx-go/mbms/fec"
	"github.com/mcx-go/mbms/internal/clock"
	"github.com/mcx-go/mbms/internal/ipudp"
	"github.com/mcx-go/mbms/rohc"
	mbmssync "github.com/mcx-go/mbms/sync"
)

const (
	defaultMaxPacketSize = 1500
	// maxGrowth is more than FEC and RoHC together can add to a packet.
	maxGrowth = 95
	// maxHeld is how many bytes of packets may wait for Poll.
	maxHeld = 4 << 20
)

// SenderConfig configures a Sender. Zero fields mean defaults.
type SenderConfig struct {
	// Announcement describes the bearer. It is required.
	Announcement Announcement
	// SYNC configures the M1 side. Its Sequence is the bearer's period by
	// default, and must divide that. Its Epoch is where scheduling periods are
	// counted from, and must be the eNBs'.
	SYNC mbmssync.PackerConfig
	// MaxPacketSize is the largest IP packet taken, in bytes. The default is
	// 1500, and the most is 4000.
	MaxPacketSize int
	// MaxCalls is how many destinations may have FEC at once. A call is
	// forgotten after 30 s without voice. The default is 4096.
	MaxCalls int
}

// SenderStats counts what a Sender has done.
type SenderStats struct {
	Packets uint64 // accepted by Push
	Bytes   uint64 // their size; SYNC.Bytes is what goes on air for them
	Refused uint64 // by Push, with an error
	Dropped uint64 // accepted or made by FEC, and then too many for one sequence
	Calls   int    // that have FEC state now

	FEC  fec.EncoderStats // over all calls, past and present
	RoHC rohc.CompressorStats
	SYNC mbmssync.PackerStats
}

// Sender is the BM-SC's side of one bearer. It takes the IP packets that arrive
// on MB2-U, adds FEC, compresses headers, and gives SYNC PDUs for M1.
//
// A call's repair packets leave with its next voice packet in their period, or
// else just before SYNC closes that period. So M1 has no burst at each boundary.
type Sender struct {
	plan
	compressor *rohc.Compressor // nil without RoHC
	packer     *mbmssync.Packer
	encoding   fec.EncoderConfig
	maxPacket  int
	maxCalls   int

	calls  map[netip.AddrPort]*sendingCall
	recent *sendingCall // saves a look-up when a call's packets come together
	agenda []appointment
	linger time.Duration

	sequences clock.Grid    // the times at which SYNC closes one
	now       time.Time     // of the latest Push or Poll
	latest    clock.Instant // the same
	end       clock.Instant // of the open sequence
	endTime   time.Time     // the same
	drained   bool          // Poll had nothing, and nothing has happened since
	held      int           // bytes pushed since then
	// phase shifts the refresh intervals of an unaligned bearer, so that they
	// count from its first packet, as they would in a sender blind to the radio.
	phase time.Duration

	packet, compressed []byte
	stats              SenderStats // FEC covers past calls only
}

// NewSender returns the Sender of a bearer.
func NewSender(cfg SenderConfig) (*Sender, error) {
	p, err := cfg.Announcement.plan()
	if err != nil {
		return nil, fmt.Errorf("%w: Announcement: %w", ErrConfig, err)
	}
	s := &Sender{plan: p, maxPacket: cmp.Or(cfg.MaxPacketSize, defaultMaxPacketSize), calls: map[netip.AddrPort]*sendingCall{}}
	if most := mbmssync.MaxPacketSize - maxGrowth; s.maxPacket < 0 || s.maxPacket > most {
		return nil, fmt.Errorf("%w: MaxPacketSize %d is not within 1 to %d", ErrConfig, s.maxPacket, most)
	}
	if s.maxCalls, err = checkMaxCalls(cfg.MaxCalls); err != nil {
		return nil, err
	}
	cfg.SYNC.Sequence = cmp.Or(cfg.SYNC.Sequence, p.period)
	if s.packer, err = mbmssync.NewPacker(cfg.SYNC); err != nil {
		return nil, fmt.Errorf("%w: SYNC: %w", ErrConfig, err)
	}
	if p.period%cfg.SYNC.Sequence != 0 {
		return nil, fmt.Errorf("%w: SYNC.Sequence %v does not divide the period %v", ErrConfig, cfg.SYNC.Sequence, p.period)
	}
	// A period's packets are those that arrive in the period that ends one delay
	// allowance before it. This is the alignment: RoHC and FEC count from there.
	epoch := clock.At(cfg.SYNC.Epoch).Add(-cmp.Or(cfg.SYNC.Delay, mbmssync.DefaultDelay)).Time()
	s.sequences, s.end, s.drained = clock.Grid{Epoch: clock.At(epoch), Step: cfg.SYNC.Sequence}, math.MinInt64, true
	if p.rohc != nil {
		if s.compressor, err = s.newCompressor(epoch); err != nil {
			return nil, err
		}
	}
	if p.fec != nil {
		s.encoding, s.packet = p.encoder(cfg.Announcement.Code, epoch), make([]byte, maxHeadersSize)
		g, err := s.encoding.Guarantee()
		if err != nil {
			return nil, fmt.Errorf("%w: Announcement.Code: %w", ErrConfig, err)
		}
		// Receivers must have forgotten a call before its numbering starts again.
		s.linger = max(callLinger, 32*g.Window)
	}
	return s, nil
}

// Push takes one IP packet, as it arrives on MB2-U, and copies it. A packet that
// is refused, with ErrMalformed, ErrTooLarge or ErrFull, changes nothing for the
// others. A UDP packet with a wrong checksum, or one for the repair port, is
// malformed.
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

func (s *Sender) push(packet []byte) (int, error) {
	packet, err := ipudp.Trim(packet)
	switch {
	case err != nil:
		return 0, fmt.Errorf("%w: %w", ErrMalformed, err)
	case len(packet) > s.maxPacket:
		return 0, fmt.Errorf("%w: packet of %d bytes, and MaxPacketSize is %d", ErrTooLarge, len(packet), s.maxPacket)
	case s.held >= maxHeld:
		return 0, fmt.Errorf("%w: %d bytes wait for Poll", ErrFull, s.held)
	}
	if s.unaligned && s.stats.Packets == 0 {
		s.phase = time.Duration(s.latest)
	}
	var d ipudp.Datagram
	switch err := d.UnmarshalTrimmed(packet); {
	case err != nil && errors.Is(err, ipudp.ErrNotUDP):
		return len(packet), s.emit(packet, rohc.ProfileUncompressed)
	case err != nil:
		return 0, fmt.Errorf("%w: %w", ErrMalformed, err)
	case !ipudp.Intact(packet):
		return 0, fmt.Errorf("%w: wrong IP or UDP checksum", ErrMalformed)
	case s.isRepair(&d):
		return 0, fmt.Errorf("%w: port %d is the repair port", ErrMalformed, s.fec.repairPort)
	case s.kind(&d) != KindVoice:
		return len(packet), s.emit(packet, rohc.ProfileUDP)
	case s.fec == nil:
		return len(packet), s.emit(packet, s.voiceProfile())
	}
	return len(packet), s.pushVoice(packet, &d)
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
	stats.Calls, stats.SYNC = len(s.calls), s.packer.Stats()
	if s.compressor != nil {
		stats.RoHC = s.compressor.Stats()
	}
	for _, c := range s.calls {
		addEncoderStats(&stats.FEC, c.encoder.Stats())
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
	switch {
	case t >= s.end:
		s.sweep(s.end - 1)
	case s.latest.Sub(t) <= s.period:
		return
	default:
		for i, a := range s.agenda {
			a.call.lastVoice, s.agenda[i].at = t, t
		}
	}
	if next := s.end.Add(s.sequences.Step); s.end <= t && t < next {
		s.end = next // the usual case, which needs no division
	} else {
		s.end = s.sequences.Start(s.sequences.Index(t) + 1)
	}
	s.now, s.latest, s.endTime, s.drained = now, t, s.end.Time(), false
}

func (s *Sender) voiceProfile() rohc.Profile {
	if s.rohc == nil {
		return rohc.ProfileUncompressed
	}
	return s.rohc.Profile
}

// emit compresses an IP packet and stamps it.
func (s *Sender) emit(packet []byte, profile rohc.Profile) (err error) {
	if s.compressor != nil {
		at := s.now
		if s.unaligned {
			at = s.latest.Add(-s.phase).Time()
		}
		if s.compressed, err = s.compressor.Compress(at, s.compressed[:0], packet, profile); err != nil {
			return fmt.Errorf("%w: %w", ErrMalformed, err)
		}
		packet = s.compressed
	}
	if err = s.packer.Push(s.now, packet); err != nil {
		return fmt.Errorf("%w: %w", ErrFull, err)
	}
	return nil
}
