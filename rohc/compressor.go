package rohc

import (
	"cmp"
	"fmt"
	"hash/maphash"
	"time"

	"github.com/mcx-go/mbms/internal/clock"
	"github.com/mcx-go/mbms/rohc/internal/broadcast"
	"github.com/mcx-go/mbms/rohc/internal/contract"
	"github.com/mcx-go/mbms/rohc/internal/headers"
	"github.com/mcx-go/mbms/rohc/internal/wire"
	"github.com/mcx-go/mbms/rohc/internal/wlsb"
)

// CompressorConfig configures a Compressor. The zero value suits a
// point-to-point link; Refresh or Period makes it a broadcast.
type CompressorConfig struct {
	// MaxCID is the highest CID, at most 16383, and must be the same at both
	// ends. Above 15 the channel has large CIDs. The default is 15; see also
	// SingleContext.
	MaxCID CID
	// Refresh makes each flow's first packet in every interval of this length a
	// full header. It is from 1 ms to 24 h.
	Refresh time.Duration
	// RefreshPackets makes at least one in so many packets of a flow a full
	// header, until feedback puts the flow in O-mode. The default is 1700 without
	// Refresh, and no such limit with it.
	RefreshPackets int
	// Period is the scheduling period of a link that loses or delivers each
	// period's packets together. Losing one period in any three then costs no
	// other packet. Refresh must be a multiple or a divisor of it.
	Period time.Duration
	// Epoch is a time at which a period and a refresh interval begin. The default
	// is the Unix epoch.
	Epoch time.Time
	// Repetitions is how many packets in a row carry a new flow or a change, from
	// 1 to 7. The default is 4. A broadcast repeats changes by time instead, so
	// there it counts only the full headers that open a flow, by default 1.
	Repetitions int
	// NoStaticID sends an IPv4 Identification that never changes in every packet.
	// By default it is left out by the SID flag of RFC 3843, which librohc reads
	// in these profiles but which RFC 3095 does not have.
	NoStaticID bool
	// Profiles are those that the channel may use, and must be the same at both
	// ends. The default is ProfileRTP and ProfileUDP.
	Profiles ProfileSet
}

// CompressorStats counts what a Compressor has done.
type CompressorStats struct {
	Packets      uint64
	FullHeaders  uint64 // IR packets
	Uncompressed uint64 // packets sent in ProfileUncompressed
	InBytes      uint64 // of IP packets, payloads included
	OutBytes     uint64 // of RoHC packets, likewise
	Evictions    uint64 // flows that lost their CID because none was free
	NACKs        uint64 // requests for repair, of either kind
}

const (
	defaultRefreshPackets = 1700
	defaultRepetitions    = 4
)

// A Compressor is the sending end of a RoHC channel. It holds at most MaxCID+1
// contexts, each under 1 KiB without its CSRCs and IPv6 extension headers, and
// gives the least recently used to a new flow when none is free.
type Compressor struct {
	settings         contract.Settings
	refreshPackets   int
	ticks, intervals counter
	tickNow          clock.Index
	intervalNow      clock.Index
	table            table
	profiles         profileTable
	families         [familyCount]contract.Compression
	stats            CompressorStats
}

// NewCompressor returns a Compressor, or ErrConfig.
func NewCompressor(cfg CompressorConfig) (*Compressor, error) {
	ch, err := newFraming(cfg.MaxCID)
	if err != nil {
		return nil, err
	}
	profiles, err := newProfileTable(cfg.Profiles)
	if err != nil {
		return nil, err
	}
	t, err := broadcast.NewTiming(cfg.Refresh, cfg.Period)
	switch {
	case err != nil:
		return nil, err
	case cfg.RefreshPackets < 0:
		return nil, fmt.Errorf("%w: RefreshPackets %d is negative", ErrConfig, cfg.RefreshPackets)
	case cfg.Repetitions < 0 || cfg.Repetitions > wlsb.MaxDepth:
		return nil, fmt.Errorf("%w: Repetitions %d is not from 1 to %d", ErrConfig, cfg.Repetitions, wlsb.MaxDepth)
	}
	c := &Compressor{
		settings:       contract.Settings{Framing: ch, Timing: t, Repetitions: uint8(max(cfg.Repetitions, 1)), NoStaticID: cfg.NoStaticID},
		profiles:       profiles,
		refreshPackets: cfg.RefreshPackets,
		ticks:          newCounter(cfg.Epoch, t.Tick),
		intervals:      newCounter(cfg.Epoch, cfg.Refresh),
		table:          table{seed: maphash.MakeSeed()},
	}
	if !t.Timed {
		c.settings.Repetitions = uint8(cmp.Or(cfg.Repetitions, defaultRepetitions))
		c.settings.Depth = c.settings.Repetitions
	}
	if cfg.Refresh == 0 {
		c.refreshPackets = cmp.Or(cfg.RefreshPackets, defaultRefreshPackets)
	}
	for _, e := range profiles {
		if e.present && c.families[e.family] == nil {
			c.families[e.family] = families[e.family].compression(&c.settings)
		}
	}
	return c, nil
}

// Compress appends to dst the RoHC packet for an IP packet that is sent at now.
// The two must not overlap, and the caller keeps both. Link-layer padding behind
// the IP packet is left out. On error dst and the Compressor are unchanged.
//
// The caller says with profile which flows are RTP. ProfileRTP and ProfileUDP
// stand for whichever version the channel has; any other profile must be in
// CompressorConfig.Profiles. If the channel lacks the profile, or that cannot
// restore the packet exactly, the packet falls back to a simpler one: from RTP to
// UDP, to IP, to ProfileUncompressed.
func (c *Compressor) Compress(now time.Time, dst, packet []byte, profile Profile) ([]byte, error) {
	if !headers.IsIP(packet) {
		return dst, wire.ErrNotIP
	}
	if profile > ProfileUDP && !c.profiles.has(profile) {
		return dst, wire.ErrProfile
	}
	if packet[0] != 0x45 || int(packet[2])<<8|int(packet[3]) != len(packet) {
		packet = headers.TrimPadding(packet)
	}
	if c.settings.Timed {
		at := clock.At(now)
		c.tickNow, c.intervalNow = c.ticks.at(at), c.intervals.at(at)
	}
	f, first := c.flowOf(packet, headers.Profile(profile))
	t := c.nextTurn(f, first)
	out := f.encoders[f.family].Encode(dst, t)

	c.stats.Packets++
	c.stats.FullHeaders += uint64(wire.Flag(t.Full, 1))
	c.stats.Uncompressed += uint64(wire.Flag(Profile(f.keyBytes[0]) == ProfileUncompressed, 1))
	c.stats.InBytes += uint64(len(packet))
	c.stats.OutBytes += uint64(len(out) - len(dst))
	return out, nil
}

// Stats returns the counters.
func (c *Compressor) Stats() CompressorStats { return c.stats }
