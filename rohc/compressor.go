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
	// StableCIDs is for a broadcast with many flows, whose Compressor may be
	// restarted while receivers keep their contexts. It needs Refresh or Period.
	//
	// No flow then takes the CID of another that is in use. If none is free, the
	// packet goes in ProfileUncompressed, for which one CID is set aside.
	//
	// A flow's CID is derived from its headers, so a new Compressor mostly gives it
	// the CID that it had before. Where it does not, the UDP checksum exposes a
	// packet that is restored from another flow's context. Flows without a checksum
	// are kept to the odd CIDs, and those carry only full headers until older
	// contexts have expired: for 1.8 s from the first packet, with 40 ms periods.
	StableCIDs bool
	// ReorderRatio lets RoHCv2 packets arrive late. It travels in the packets, so
	// the Decompressor needs no setting. The default is ReorderNone.
	ReorderRatio ReorderRatio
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
	NoContext    uint64 // of Uncompressed, those for which StableCIDs had no CID free
}

const (
	defaultRefreshPackets = 1700
	defaultRepetitions    = 4
)

// A Compressor is the sending end of a RoHC channel. It holds at most MaxCID+1
// contexts, each under 1 KiB without its CSRCs and IPv6 extension headers, and
// gives the least recently used to a new flow when none is free (but see
// [CompressorConfig.StableCIDs]).
type Compressor struct {
	settings       contract.Settings
	refreshPackets int
	refresh        clock.Grid // the intervals of a flow that has none of its own
	ticks          counter
	now            clock.Instant
	tickNow        clock.Index
	stable         *stableCIDs // nil without StableCIDs
	table          table
	profiles       profileTable
	families       [familyCount]contract.Compression
	stats          CompressorStats
	recent         [1 << recentBits]*flow // by recentIndex
	lastFlow       Flow                   // of Compress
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
	case cfg.StableCIDs && !t.Timed:
		return nil, fmt.Errorf("%w: StableCIDs needs Refresh or Period", ErrConfig)
	case cfg.ReorderRatio > ReorderThreeQuarters:
		return nil, fmt.Errorf("%w: ReorderRatio %d is not from 0 to 3", ErrConfig, cfg.ReorderRatio)
	}
	c := &Compressor{
		settings:       contract.Settings{Framing: ch, Timing: t, Repetitions: uint8(max(cfg.Repetitions, 1)), NoStaticID: cfg.NoStaticID},
		profiles:       profiles,
		refreshPackets: cfg.RefreshPackets,
		ticks:          newCounter(cfg.Epoch, t.Tick),
		refresh:        clock.Grid{Epoch: clock.At(cfg.Epoch), Step: cfg.Refresh},
		table:          table{seed: maphash.MakeSeed()},
	}
	c.settings.ReorderRatio = uint8(cfg.ReorderRatio)
	if !t.Timed {
		c.settings.Repetitions = uint8(cmp.Or(cfg.Repetitions, defaultRepetitions))
		c.settings.Depth = c.settings.Repetitions
	}
	if cfg.StableCIDs {
		c.stable = &stableCIDs{plain: min(ch.MaxCID, maxShortCID)}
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
	c.lastFlow.Profile = profile
	return c.CompressFlow(now, dst, packet, &c.lastFlow)
}

// Flow says how [Compressor.CompressFlow] treats one flow's packets. Keep one for
// each flow and pass it every time, since it also saves looking the flow up. Its
// fields may change between packets.
type Flow struct {
	// Profile is as in [Compressor.Compress].
	Profile Profile
	// Refresh is the flow's interval between full headers, from 1 ms to the
	// channel's. Zero means the channel's.
	Refresh time.Duration
	// Offset moves the flow's intervals later than those that count from the Epoch.
	// With a Refresh of 80 ms and a Period of 40 ms, flows with offsets of 0 and
	// 40 ms have their full headers in alternate periods. A change of Offset may
	// bring the next full header forward, and never delays it past Refresh.
	Offset time.Duration
	// Verified says that the packet's UDP checksum, if it has one, is known to be
	// right, which saves a broadcast Compressor from checking it.
	Verified bool

	hint *flow // the context that it last had
}

// CompressFlow is Compress for a flow that has its own times for full headers.
func (c *Compressor) CompressFlow(now time.Time, dst, packet []byte, flow *Flow) ([]byte, error) {
	switch {
	case flow.Profile > ProfileUDP && !c.profiles.has(flow.Profile):
		return dst, wire.ErrProfile
	case flow.Refresh != 0 && (flow.Refresh < time.Millisecond || flow.Refresh > c.refresh.Step):
		return dst, c.refreshError(flow)
	case c.settings.Timed:
		c.now = clock.At(now)
		c.tickNow = c.ticks.at(c.now)
	}
	var out []byte
	f := flow.hint
	if !c.table.owns(f) || !f.signature.Matches(packet, headers.Profile(flow.Profile)) {
		f = c.findRecent(packet, flow)
	}
	if f != nil && !f.Rejected {
		if c.stable == nil { // or no flow is ever evicted
			c.table.touch(f.slot)
		}
		out = f.encoders[f.family].EncodeNext(dst, packet, c.nextTurn(f, false, packet, flow))
	} else {
		if !headers.IsIP(packet) {
			return dst, wire.ErrNotIP
		}
		packet = headers.TrimPadding(packet)
		out = c.classifyAndEncode(dst, packet, flow)
	}
	c.stats.Packets++
	c.stats.InBytes += uint64(len(packet))
	c.stats.OutBytes += uint64(len(out) - len(dst))
	return out, nil
}

func (c *Compressor) refreshError(flow *Flow) error {
	return fmt.Errorf("%w: Flow.Refresh %v is not from 1ms to the channel's %v", ErrConfig, flow.Refresh, c.refresh.Step)
}

// findRecent returns the flow whose last packet was just like this one, or nil.
func (c *Compressor) findRecent(packet []byte, options *Flow) *flow {
	f := c.recent[recentIndex(packet)]
	if f == nil || !f.signature.Matches(packet, headers.Profile(options.Profile)) {
		return nil
	}
	options.hint = f
	return f
}

// classifyAndEncode is the way of a packet that is not just like its flow's last.
func (c *Compressor) classifyAndEncode(dst, packet []byte, flow *Flow) []byte {
	f, first := c.flowOf(packet, headers.Profile(flow.Profile), flow.hint)
	profile := headers.Profile(f.keyBytes[0])
	flow.hint, c.recent[recentIndex(packet)] = f, f
	f.signature.Set(packet, profile)
	c.stats.Uncompressed += uint64(wire.Flag(profile == headers.Uncompressed, 1))
	return f.encoders[f.family].Encode(dst, c.nextTurn(f, first, packet, flow))
}

// Stats returns the counters.
func (c *Compressor) Stats() CompressorStats { return c.stats }
