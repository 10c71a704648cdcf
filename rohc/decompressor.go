package rohc

import (
	"errors"
	"fmt"
	"math/bits"
	"time"

	"github.com/mcx-go/mbms/internal/clock"
	"github.com/mcx-go/mbms/rohc/internal/broadcast"
	"github.com/mcx-go/mbms/rohc/internal/contract"
	"github.com/mcx-go/mbms/rohc/internal/wire"
)

// DecompressorConfig configures a Decompressor. The zero value suits a
// point-to-point link without feedback.
type DecompressorConfig struct {
	// MaxCID is the Compressor's.
	MaxCID CID
	// Refresh and Period are the Compressor's too. With either, the Decompressor
	// goes by arrival times to refuse a context that has grown too old to trust.
	// With neither, it ignores time.
	Refresh, Period time.Duration
	// Mode says whether there is feedback for AppendFeedback to return.
	Mode Mode
	// Profiles are the Compressor's. An IR of any other gives ErrUnsupported.
	Profiles ProfileSet
	// Strict reads every packet exactly as RFC 3095 and RFC 4815 say. Set it unless
	// the compressor may be librohc, which means a few packets differently. By
	// default the Decompressor tells the two apart by CRC and UDP checksum, and has
	// to guess where neither can.
	Strict bool
	// Verify is for a broadcast whose compressor may restart and give a CID to
	// another flow unnoticed. After a long loss, the Decompressor then repairs only
	// a flow that talked on without a pause, and takes an IR-DYN packet only if its
	// UDP checksum is right. Other flows wait for their next full header.
	Verify bool
}

// DecompressorStats counts what a Decompressor has done.
type DecompressorStats struct {
	Packets     uint64 // IP packets restored
	FullHeaders uint64 // IR packets accepted
	Repaired    uint64 // of Packets, those that only the UDP checksum could vouch for
	InBytes     uint64 // of the RoHC packets accepted
	OutBytes    uint64 // of the IP packets restored
	NoContext   uint64 // packets refused with ErrNoContext
	CRCFailures uint64 // with ErrCRC
	Invalid     uint64 // with ErrMalformed or ErrUnsupported
}

// A Decompressor is the receiving end of a RoHC channel. It holds at most
// MaxCID+1 contexts.
type Decompressor struct {
	framing    wire.Framing
	settings   contract.DecoderSettings
	profiles   profileTable
	mode       Mode
	contexts   []context // by CID, up to the highest seen
	newDecoder [familyCount]func() contract.Decoder
	arrival    contract.Arrival
	feedback   []byte // elements that wait for AppendFeedback
	report     []byte
	stats      DecompressorStats
}

const (
	// failureLimit CRC failures among eight packets lower the state.
	failureLimit = 3
	// nackInterval is the number of refused packets for each NACK or STATIC-NACK.
	nackInterval = 8
	// maxFeedback bounds the bytes that wait for AppendFeedback.
	maxFeedback = 1024
)

// context is the part of a decompressor context that is the same in every profile.
type context struct {
	decoders [familyCount]contract.Decoder // made when first needed, and kept
	at       clock.Instant                 // when a packet last passed
	family   uint8
	used     bool // an IR has passed
	state    contract.State
	failures uint8 // bit i: the packet i before the latest failed its CRC
	refused  uint8 // in a row, modulo 256
}

// NewDecompressor returns a Decompressor, or ErrConfig.
func NewDecompressor(cfg DecompressorConfig) (*Decompressor, error) {
	ch, err := newFraming(cfg.MaxCID)
	if err != nil {
		return nil, err
	}
	t, err := broadcast.NewTiming(cfg.Refresh, cfg.Period)
	if err != nil {
		return nil, err
	}
	if cfg.Mode > ModeOptimistic {
		return nil, fmt.Errorf("%w: Mode %d is unknown", ErrConfig, cfg.Mode)
	}
	profiles, err := newProfileTable(cfg.Profiles)
	if err != nil {
		return nil, err
	}
	ch.V2 = profiles.hasV2()
	d := &Decompressor{framing: ch, profiles: profiles, mode: cfg.Mode}
	d.settings = contract.DecoderSettings{Rules: broadcast.Rules{Timing: t, Verify: cfg.Verify}, Strict: cfg.Strict}
	for _, e := range profiles {
		if e.present && d.newDecoder[e.family] == nil {
			d.newDecoder[e.family] = families[e.family].decompression(&d.settings)
		}
	}
	return d, nil
}

// Decompress appends to dst the IP packet in a RoHC packet that arrived at now.
// The two must not overlap, and the caller keeps both. A packet with only
// feedback, or only the static part of a context, appends nothing. Feedback is
// skipped here; it is for [Compressor.Feedback].
//
// The errors are ErrNoContext, ErrCRC, ErrMalformed and ErrUnsupported. Each
// returns dst as it came and leaves the context as it was, except that three CRC
// failures among eight packets make a flow wait for a stronger check.
func (d *Decompressor) Decompress(now time.Time, dst, packet []byte) ([]byte, error) {
	a := &d.arrival
	if !d.framing.SplitShort(&a.Frame, packet) {
		if err := d.framing.Split(&a.Frame, packet); err != nil || a.Header == nil {
			d.stats.Invalid += uint64(wire.Flag(err != nil, 1))
			return dst, err
		}
	}
	if grow := int(a.CID) + 1 - len(d.contexts); grow > 0 {
		d.contexts = append(d.contexts, make([]context, grow)...)
	}
	c := &d.contexts[a.CID]
	var at clock.Instant
	if d.settings.Timed {
		at = clock.At(now)
		a.Age = at.Sub(c.at).Abs()
	}
	a.State, a.Doubted = c.state, c.failures&1 != 0

	var out []byte
	var err error
	switch {
	case a.IsIR():
		out, err = d.initialise(dst, c)
	case c.state == contract.NoContext:
		err = ErrNoContext
	default:
		out, err = c.decoders[c.family].Decode(dst, a)
	}
	if err != nil {
		d.refuse(c, err)
		return dst, err
	}
	d.stats.InBytes += uint64(len(packet))
	if a.Outcome != contract.StaticOnly {
		if d.mode == ModeOptimistic && (a.IsIR() || c.state != contract.FullContext) {
			d.send(c, wire.ACK)
		}
		c.at, c.state, c.failures, c.refused = at, contract.FullContext, c.failures<<1, 0
		d.stats.Packets += uint64(wire.Flag(len(out) > len(dst), 1))
		d.stats.Repaired += uint64(wire.Flag(a.Outcome == contract.Repaired, 1))
		d.stats.OutBytes += uint64(len(out) - len(dst))
	}
	return out, nil
}

// initialise gives an IR packet to the family of the profile that it names.
func (d *Decompressor) initialise(dst []byte, c *context) ([]byte, error) {
	a := &d.arrival
	if len(a.Rest) == 0 {
		return nil, wire.ErrTruncated
	}
	e := d.profiles.find(a.Rest[0])
	if e == nil {
		return nil, wire.ErrProfile
	}
	family := e.family
	if a.Void = family != c.family || !c.used; a.Void {
		a.State = contract.NoContext
	}
	if c.decoders[family] == nil {
		c.decoders[family] = d.newDecoder[family]()
	}
	out, err := c.decoders[family].Decode(dst, a)
	if err == nil {
		c.family, c.used, c.failures, c.state = family, true, 0, max(a.State, contract.StaticContext)
		d.stats.FullHeaders++
	}
	return out, err
}

// refuse counts a failure, lowers the state if they are many, and asks for repair.
func (d *Decompressor) refuse(c *context, err error) {
	switch {
	case errors.Is(err, ErrCRC):
		d.stats.CRCFailures++
		// A corrupt IR or IR-DYN says nothing about the context.
		if !d.arrival.IsFullHeader() {
			c.failures = c.failures<<1 | 1
		}
		if bits.OnesCount8(c.failures) >= failureLimit {
			c.state, c.failures, c.refused = c.state-1, 0, 0
		}
	case errors.Is(err, ErrNoContext):
		d.stats.NoContext++
	default:
		d.stats.Invalid++
		return
	}
	if d.mode != ModeOptimistic || c.state == contract.FullContext && errors.Is(err, ErrCRC) {
		return
	}
	if c.refused++; c.refused%nackInterval != 1 {
		return
	}
	// If NACKs bring no cure, the CID may have passed to another flow.
	if c.state == contract.NoContext || c.refused > 2*nackInterval {
		d.send(c, wire.StaticNACK)
	} else {
		d.send(c, wire.NACK)
	}
}

// Stats returns the counters.
func (d *Decompressor) Stats() DecompressorStats { return d.stats }
