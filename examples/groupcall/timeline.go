package main

import (
	"encoding/binary"
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/mcx-go/mbms/bearer"
	"github.com/mcx-go/mbms/bearer/mcptt"
	"github.com/mcx-go/mbms/examples/internal/call"
	"github.com/mcx-go/mbms/examples/internal/sim"
	"github.com/mcx-go/mbms/fec"
	"github.com/mcx-go/mbms/floorctl"
	"github.com/mcx-go/mbms/internal/clock"
	"github.com/mcx-go/mbms/internal/ipudp"
	"github.com/mcx-go/mbms/msp"
	"github.com/mcx-go/mbms/rohc"
)

const (
	periodsDrawn = 16
	// atFirstEvent makes the timeline begin periodsBefore the first move or, if the
	// phone does not move, the join or the first lost voice.
	atFirstEvent  = time.Duration(-1)
	periodsBefore = 3
	// periodsAround is how long before and after the picture the fate of its frames
	// is followed. Unicast brings them early, and FEC late.
	periodsAround = 32
)

type chipKind int

const (
	voiceChip chipKind = iota
	repairChip
	controlChip
	otherCallChip
)

// chip is one packet in a transport block.
type chip struct {
	kind       chipKind
	sequence   uint16 // of voice
	message    string // of control
	fecBlock   fec.BlockNumber
	fullHeader bool
}

func hasVoice(chips []chip) bool {
	return slices.ContainsFunc(chips, func(c chip) bool { return c.kind == voiceChip })
}

// column is one scheduling period.
type column struct {
	start     time.Duration
	chips     []chip // of the phone's group
	others    int    // packets of other calls
	lost      bool
	reception reception

	// The sequence numbers of the frames that the phone got in this period.
	received, recovered, unicast []uint16
	played                       []uint16
}

// timeline listens to the air without loss, and keeps the periods to be drawn.
type timeline struct {
	bearer       bearer.Announcement
	address      netip.Addr // of the phone's group
	reassembler  *msp.Reassembler
	decompressor *rohc.Decompressor

	drawn   bool // otherwise nothing is kept
	periods clock.Grid
	columns map[clock.Index]*column
	// Until a loss decides it, from is the start of speech, and those periods are
	// kept along with the latest.
	from              clock.Index
	decided, speaking bool
}

func newTimeline(a bearer.Announcement, o *options) (t *timeline, err error) {
	t = &timeline{
		drawn: o.svg != "", bearer: a, address: o.addresses().Group().Media.Addr(),
		periods: clock.Grid{Epoch: clock.At(sim.Start), Step: a.Period}, columns: map[clock.Index]*column{}, decided: true,
	}
	switch reports := o.coverage.reports(firstFrame); {
	case o.svgFrom != atFirstEvent:
		t.from = t.index(sim.Start.Add(o.svgFrom))
	case len(reports) > 1:
		t.from = t.index(reports[1].at) - periodsBefore
	case o.coverage.late:
		t.from = t.index(reports[0].at) - periodsBefore
	default:
		t.decided = false
	}
	if t.reassembler, err = msp.NewReassembler(msp.Config{Period: a.Period}); err != nil {
		return nil, err
	}
	if a.RoHC != nil {
		cfg := rohc.DecompressorConfig{MaxCID: a.RoHC.MaxCID}
		if a.RoHC.Profile == rohc.ProfileRTPv2 {
			cfg.Profiles = rohc.ProfileSetOf(rohc.ProfileRTPv2, rohc.ProfileUDPv2)
		}
		t.decompressor, err = rohc.NewDecompressor(cfg)
	}
	return t, err
}

func (t *timeline) index(at time.Time) clock.Index { return t.periods.Index(clock.At(at)) }

// inspect returns the packets that end in a block.
func (t *timeline) inspect(block msp.Block) (chips []chip, err error) {
	if err := t.reassembler.Push(block.Time, block.Data); err != nil {
		return nil, err
	}
	for sdu, ok := t.reassembler.Poll(block.Time); ok; sdu, ok = t.reassembler.Poll(block.Time) {
		packet, info := sdu.Data, rohc.Info{FullHeader: true}
		if t.bearer.RoHC != nil {
			if info, err = rohc.Inspect(packet, t.bearer.RoHC.MaxCID); err == nil {
				packet, err = t.decompressor.Decompress(block.Time, nil, packet)
			}
		}
		var d ipudp.Datagram
		if err != nil || d.Unmarshal(packet) != nil {
			continue // the eNB dropped the packet that had its full header
		}
		c := t.classify(&d)
		c.fullHeader = info.FullHeader
		chips = append(chips, c)
	}
	return chips, nil
}

func (t *timeline) classify(d *ipudp.Datagram) chip {
	var m floorctl.SubchannelMessage
	generalPurpose, _ := t.bearer.GeneralPurpose()
	switch {
	case d.Destination == generalPurpose && (m.Unmarshal(d.Payload) != nil || m.Group.Equal(call.Group)):
	case d.Destination.Addr() != t.address:
		return chip{kind: otherCallChip}
	case d.Destination.Port() == bearer.DefaultRepairPort:
		return chip{kind: repairChip, fecBlock: blockNumber(d.Payload)}
	case !floorctl.IsRTCP(d.Payload):
		c := chip{sequence: sequenceNumber(d.Payload)}
		if t.bearer.Code.K != 0 {
			c.fecBlock = blockNumber(d.Payload[len(d.Payload)-fec.PayloadIDSize:])
		}
		return c
	}
	return chip{kind: controlChip, message: call.Describe(d.Payload)}
}

func sequenceNumber(rtp []byte) uint16 { return binary.BigEndian.Uint16(rtp[2:]) }

func blockNumber(payloadID []byte) fec.BlockNumber {
	return fec.BlockNumber(binary.BigEndian.Uint32(payloadID) >> 8)
}

// column returns a period's record, and drops those that will not be drawn.
func (t *timeline) column(i clock.Index) *column {
	if !t.drawn {
		return new(column)
	}
	c := t.columns[i]
	if c == nil {
		c = &column{start: time.Duration(i) * t.bearer.Period}
		maps.DeleteFunc(t.columns, func(old clock.Index, _ *column) bool {
			return old < i-periodsBefore && (old < t.from-periodsAround || old >= t.from+periodsDrawn+periodsAround)
		})
		t.columns[i] = c
	}
	return c
}

// add records a block.
func (t *timeline) add(at time.Time, chips []chip, r reception, lost bool) {
	i := t.index(at)
	c := t.column(i)
	c.reception, c.lost = r, c.lost || lost
	for _, packet := range chips {
		if packet.kind == otherCallChip {
			c.others++
		} else {
			c.chips = append(c.chips, packet)
		}
	}
	switch {
	case t.decided || !hasVoice(chips):
	case lost:
		t.from, t.decided = i-periodsBefore, true
	case !t.speaking:
		t.from, t.speaking = i, true
	}
}

// heard records a datagram that the phone has taken in.
func (t *timeline) heard(at time.Time, ch mcptt.Channel, data []byte, recovered bool) {
	switch c := t.column(t.index(at)); {
	case ch.Kind != bearer.KindVoice:
	case !ch.Bearer.IsValid():
		c.unicast = append(c.unicast, sequenceNumber(data))
	case recovered:
		c.recovered = append(c.recovered, sequenceNumber(data))
	default:
		c.received = append(c.received, sequenceNumber(data))
	}
}

func (t *timeline) played(at time.Time, sequence uint16) {
	c := t.column(t.index(at))
	c.played = append(c.played, sequence)
}

// picture returns the periods to draw, and the frames of theirs that were heard.
func (t *timeline) picture() (columns []*column, heard map[uint16]bool) {
	heard = map[uint16]bool{}
	for i := t.from - periodsAround; i < t.from+periodsDrawn+periodsAround; i++ {
		c := t.column(i)
		for _, sequence := range slices.Concat(c.received, c.recovered, c.unicast) {
			heard[sequence] = true
		}
		columns = append(columns, c)
	}
	return columns[periodsAround:][:periodsDrawn], heard
}
