package bearer

import (
	"cmp"
	"fmt"
	"math"
	"net/netip"
	"time"

	"github.com/mcx-go/mbms/bearer/internal/level"
	"github.com/mcx-go/mbms/bearer/internal/shed"
	"github.com/mcx-go/mbms/internal/airtime"
	"github.com/mcx-go/mbms/internal/clock"
	mbmssync "github.com/mcx-go/mbms/sync"
)

const (
	defaultMaxPacketSize = 1500
	// maxGrowth is more than FEC and RoHC together can add to a packet.
	maxGrowth = 95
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
	// MaxCalls is how many calls the Sender keeps at once. A call is the voice to
	// one address and port, and is forgotten after 30 s without any. With FEC,
	// further calls are refused. The default is 4096.
	MaxCalls int
	// PeriodBytes is the total size of the transport blocks that the bearer has in
	// each scheduling period, as msp.PeriodBytes gives it. The Sender allows for the
	// radio's own headers, and never sends more than fits. Zero means no limit.
	//
	// With a limit, the Sender holds each period's packets until the period closes,
	// which costs no time on air. If they are too many it leaves out repair packets
	// first, and then whole calls: see [Sender.SetPriority] and [Sender.PollEvent].
	PeriodBytes int
	// CompleteChecksums makes the Sender work out the IP and UDP checksums of a
	// packet in which they are wrong, instead of refusing it. Set it if packets come
	// from a host that leaves checksums to its network card (checksum offload), as
	// they do in a capture or over a virtual interface. It hides real damage too.
	CompleteChecksums bool
}

// NewSender returns the Sender of a bearer.
func NewSender(cfg SenderConfig) (*Sender, error) {
	p, err := cfg.Announcement.plan()
	if err != nil {
		return nil, fmt.Errorf("%w: Announcement: %w", ErrConfig, err)
	}
	interval := cmp.Or(p.interval, voiceInterval)
	s := &Sender{
		plan: p, maxPacket: cmp.Or(cfg.MaxPacketSize, defaultMaxPacketSize), complete: cfg.CompleteChecksums,
		calls: newCallTable(), priorities: map[netip.AddrPort]Priority{},
		pause: max(p.period, interval) + interval/2, linger: callLinger,
		blocks: level.NewCycle(1), refreshes: map[time.Duration]*level.Cycle{},
		end: math.MinInt64, drained: true,
	}
	if most := mbmssync.MaxPacketSize - maxGrowth; s.maxPacket < 0 || s.maxPacket > most {
		return nil, fmt.Errorf("%w: MaxPacketSize %d is not within 1 to %d", ErrConfig, s.maxPacket, most)
	}
	if s.maxCalls, err = checkMaxCalls(cfg.MaxCalls); err != nil {
		return nil, err
	}
	if cfg.PeriodBytes != 0 {
		budget := airtime.Budget(cfg.PeriodBytes, p.period)
		if budget == 0 {
			return nil, fmt.Errorf("%w: PeriodBytes %d leaves no room for packets", ErrConfig, cfg.PeriodBytes)
		}
		s.limiter = shed.NewLimiter(limitedSender{s}, budget, p.period)
	}
	if err = s.setUpSYNC(cfg.SYNC); err != nil {
		return nil, err
	}
	epoch := s.periods.Epoch.Time()
	if p.rohc != nil {
		if s.compressor, err = s.newCompressor(epoch); err != nil {
			return nil, err
		}
	}
	if p.fec != nil {
		s.encoding = p.encoder(cfg.Announcement.Code, epoch)
		g, err := s.encoding.Guarantee()
		if err != nil {
			return nil, fmt.Errorf("%w: Announcement.Code: %w", ErrConfig, err)
		}
		// A call's last blocks must be long finished before it is forgotten.
		s.linger, s.blocks = max(callLinger, 32*g.Window), level.NewCycle(g.Of-g.Lost)
	}
	return s, nil
}

// setUpSYNC makes the packer, and sets the Sender's periods by it.
//
// This is the alignment. Packets need time to reach the eNB, so SYNC stops filling a
// period some time before it goes on air. With the default of 20 ms and
// 40 ms periods, the period sent at 120 ms holds what arrived from 60 to 100 ms.
// RoHC and FEC are given those same boundaries.
func (s *Sender) setUpSYNC(cfg mbmssync.PackerConfig) (err error) {
	cfg.Sequence = cmp.Or(cfg.Sequence, s.period)
	if s.packer, err = mbmssync.NewPacker(cfg); err != nil {
		return fmt.Errorf("%w: SYNC: %w", ErrConfig, err)
	}
	if s.period%cfg.Sequence != 0 {
		return fmt.Errorf("%w: SYNC.Sequence %v does not divide the period %v", ErrConfig, cfg.Sequence, s.period)
	}
	s.allowance = cmp.Or(cfg.Delay, mbmssync.DefaultDelay)
	first := clock.At(cfg.Epoch).Add(-s.allowance - s.period)
	s.periods, s.sequences = clock.Grid{Epoch: first, Step: s.period}, clock.Grid{Epoch: first, Step: cfg.Sequence}
	return nil
}
