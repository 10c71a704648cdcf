package main

import (
	"encoding/binary"
	"slices"
	"time"

	"github.com/pion/rtp"

	"github.com/mcx-go/mbms/bearer"
	"github.com/mcx-go/mbms/examples/internal/call"
	"github.com/mcx-go/mbms/examples/internal/sim"
	"github.com/mcx-go/mbms/fec"
	"github.com/mcx-go/mbms/floorctl"
	"github.com/mcx-go/mbms/internal/ipudp"
	"github.com/mcx-go/mbms/msp"
	"github.com/mcx-go/mbms/rohc"
)

const (
	periodsDrawn = 16
	// atFirstLoss makes the timeline begin periodsBefore the first lost voice.
	atFirstLoss   = time.Duration(-1)
	periodsBefore = 3
	// periodsAfter is how long past the picture the fate of its frames is followed.
	periodsAfter = 16
)

type chipKind int

const (
	voiceChip chipKind = iota
	repairChip
	controlChip
)

// chip is one packet in a transport block.
type chip struct {
	kind       chipKind
	sequence   uint16 // of voice
	message    string // of control
	fecBlock   fec.BlockNumber
	fullHeader bool
	lost       bool
}

func hasVoice(chips []chip) bool {
	return slices.ContainsFunc(chips, func(c chip) bool { return c.kind == voiceChip })
}

// column is one scheduling period.
type column struct {
	start     time.Duration
	chips     []chip
	lost      bool
	recovered []uint16        // frames that the phone rebuilt in it
	heard     map[uint16]bool // those, and the frames that it received
}

// timeline listens to the air without loss, and keeps the periods to be drawn.
type timeline struct {
	bearer       bearer.Announcement
	reassembler  *msp.Reassembler
	decompressor *rohc.Decompressor

	from           time.Duration
	columns, first []column // first is the start of speech, in case nothing is lost
	ended          bool
}

func newTimeline(a bearer.Announcement, from time.Duration) (t *timeline, err error) {
	t = &timeline{bearer: a, from: from}
	if t.reassembler, err = msp.NewReassembler(msp.Config{Period: a.Period}); err != nil {
		return nil, err
	}
	if a.RoHC != nil {
		t.decompressor, err = rohc.NewDecompressor(rohc.DecompressorConfig{MaxCID: a.RoHC.MaxCID})
	}
	return t, err
}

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
			continue // the eNB dropped the packets that this one leans on
		}
		c := chip{fullHeader: info.FullHeader}
		switch {
		case d.Destination.Port() == bearer.DefaultRepairPort:
			c.kind, c.fecBlock = repairChip, blockNumber(d.Payload)
		case floorctl.IsRTCP(d.Payload):
			c.kind, c.message = controlChip, call.Describe(d.Payload)
		default:
			c.sequence = binary.BigEndian.Uint16(d.Payload[2:])
			if t.bearer.Code.K != 0 {
				c.fecBlock = blockNumber(d.Payload[len(d.Payload)-fec.PayloadIDSize:])
			}
		}
		chips = append(chips, c)
	}
	return chips, nil
}

func blockNumber(payloadID []byte) fec.BlockNumber {
	return fec.BlockNumber(binary.BigEndian.Uint32(payloadID) >> 8)
}

// add records a block, and drops the periods that will not be drawn.
func (t *timeline) add(block msp.Block, chips []chip, lost bool) {
	start := block.Time.Sub(sim.Start).Truncate(t.bearer.Period)
	if n := len(t.columns); n == 0 || t.columns[n-1].start != start {
		if t.ended = n == periodsDrawn+periodsAfter; t.ended {
			return
		}
		if n > 0 && len(t.first) < periodsDrawn && (len(t.first) > 0 || hasVoice(t.columns[n-1].chips)) {
			t.first = append(t.first, t.columns[n-1])
		}
		if t.from == atFirstLoss && n > periodsBefore || n > 0 && t.columns[0].start+t.bearer.Period <= t.from {
			t.columns = t.columns[1:]
		}
		t.columns = append(t.columns, column{start: start, heard: map[uint16]bool{}})
	}
	c := &t.columns[len(t.columns)-1]
	for _, packet := range chips {
		packet.lost = lost
		c.chips = append(c.chips, packet)
	}
	if c.lost = c.lost || lost; lost && hasVoice(chips) && t.from == atFirstLoss {
		t.from = t.columns[0].start
	}
}

// heard records a voice packet that the phone got from the block last added.
func (t *timeline) heard(_ time.Time, p *rtp.Packet, recovered bool) {
	if t.ended {
		return
	}
	c := &t.columns[len(t.columns)-1]
	if c.heard[p.SequenceNumber] = true; recovered {
		c.recovered = append(c.recovered, p.SequenceNumber)
	}
}

// picture returns the periods to draw, and the frames of theirs that were heard.
func (t *timeline) picture() (drawn []column, heard map[uint16]bool) {
	columns, heard := t.columns, map[uint16]bool{}
	if t.from == atFirstLoss && len(t.first) > 0 {
		columns = t.first
	}
	for _, c := range columns {
		for sequence := range c.heard {
			heard[sequence] = true
		}
	}
	return columns[:min(len(columns), periodsDrawn)], heard
}
