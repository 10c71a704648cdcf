package sync

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"math"
	"time"

	"github.com/mcx-go/mbms/internal/clock"
)

const (
	maxRepetitions = 16
	// maxListed is how many packets a type 3 PDU can list and still fit, behind
	// its GTP-U header, in a UDP datagram over IPv4.
	maxListed = (65507 - gtpuSize - totalsEnd - crcSize) * 2 / 3
)

// PackerConfig configures a Packer. Epoch, Sequence and Cycle must be the same
// in every Unpacker of the bearer.
type PackerConfig struct {
	// Epoch is an instant at which a cycle begins. Zero means the Unix epoch.
	Epoch time.Time
	// Sequence is the length of a synchronisation sequence, a multiple of 10 ms.
	// When it equals the MCH scheduling period, the Packer decides what each
	// period carries. Zero means DefaultSequence.
	Sequence time.Duration
	// Cycle is the synchronisation period, after which time stamps and totals
	// start again from zero: a multiple of Sequence, at most ten minutes. Half of
	// it must cover Delay and two sequences. Zero means DefaultCycle.
	Cycle time.Duration
	// Delay is the allowance for a PDU to reach the farthest eNB: with 40 ms
	// sequences and 20 ms of Delay, the sequence for 120 ms closes at 100 ms. It is
	// at most 2 s. Zero means DefaultDelay.
	Delay time.Duration
	// Closing is the type of PDU that closes a sequence: TypeCounters, the
	// default, or TypeLengths, with which an eNB that has lost several packets in
	// a row mutes only the subframes that they touch.
	Closing Type
	// Repetitions is how many times each closing PDU is sent, at most 16. An eNB
	// that gets none of them must mute. Zero means once.
	Repetitions int
	// StampInside makes each stamp 10 ms earlier: 30, 70, 110 ms in place of 40, 80,
	// 120 ms. Set it for another maker's eNBs. The standard sends a packet in the
	// first scheduling period that follows its stamp, and an eNB may read that so
	// that a stamp exactly on a boundary waits a whole period more. A stamp inside
	// the period leaves no doubt.
	//
	// Sequences close at the same times as without it, so their last PDUs leave only
	// Delay less 10 ms before their stamp. Sequence must be at least 20 ms.
	StampInside bool
}

// PackerStats counts what a Packer has done.
type PackerStats struct {
	Packets   uint64 // packets accepted
	Bytes     uint64 // their bytes, without SYNC headers
	Refused   uint64 // packets for which Push returned an error
	Sequences uint64 // sequences closed
	Skipped   uint64 // sequences left unclosed because the clock jumped or stalled
}

// Packer is the BM-SC's end of SYNC for one bearer. It numbers and stamps
// packets, and closes every sequence, empty ones too.
//
// Packets need time to reach the eNB, so a sequence closes Delay before the time
// that it is for. With the defaults, packets pushed from 60 ms until just before
// 100 ms are stamped 120 ms, and their closing PDU is due at 100 ms.
//
// After a stall or a forward jump of the clock, the Packer closes the sequence
// that was open and at most the 16 latest. It closes none that is half a cycle
// old, since an eNB would take its stamp for a future one. If the clock steps back
// into the previous sequence, packets still join the open one. After a longer step
// back the open sequence is abandoned, and stamps follow the clock.
type Packer struct {
	timing      timing
	stamps      clock.Grid    // the instants that it stamps sequences with
	delay       time.Duration // from the closing of a sequence to its stamp
	repetitions int
	maxPackets  uint16

	sequenceTicks, cycleTicks int // the two lengths in units of a Timestamp

	started  bool
	now      clock.Instant // of the latest call
	open     clock.Index
	from, to clock.Instant // the times at which the open sequence takes packets
	closing  PDU           // the open sequence's closing PDU; the totals lack that sequence
	scratch  []byte
	out      queue
	stats    PackerStats
}

// NewPacker returns a Packer. Its first sequence opens at the first Push or Poll.
func NewPacker(cfg PackerConfig) (*Packer, error) {
	t, err := newTiming(cfg.Epoch, cfg.Sequence, cfg.Cycle)
	if err != nil {
		return nil, err
	}
	p := &Packer{
		timing:      t,
		stamps:      clock.Grid{Epoch: t.cycles.Epoch, Step: t.sequence},
		delay:       cmp.Or(cfg.Delay, DefaultDelay),
		repetitions: cmp.Or(cfg.Repetitions, 1),
		maxPackets:  math.MaxUint16,
		closing:     PDU{Type: cfg.Closing},
	}
	p.sequenceTicks, p.cycleTicks = int(t.sequence/tick), int(t.cycles.Step/tick)
	switch {
	case p.delay < 0 || p.delay > maxDelay:
		return nil, fmt.Errorf("%w: Delay %v is not between 0 and %v", ErrConfig, p.delay, maxDelay)
	case p.delay+2*t.sequence > t.cycles.Step/2:
		// A stamp can be that far ahead after a small step back of the clock.
		return nil, fmt.Errorf("%w: Delay %v and twice Sequence %v exceed half of Cycle %v", ErrConfig, p.delay, t.sequence, t.cycles.Step)
	case cfg.Closing != TypeCounters && cfg.Closing != TypeLengths:
		return nil, fmt.Errorf("%w: Closing is type %d, not 0 or 3", ErrConfig, cfg.Closing)
	case p.repetitions < 1 || p.repetitions > maxRepetitions:
		return nil, fmt.Errorf("%w: Repetitions %d is not between 1 and %d", ErrConfig, p.repetitions, maxRepetitions)
	case cfg.StampInside && t.sequence == tick:
		// Every multiple of 10 ms is then a stamp, the boundaries among them.
		return nil, fmt.Errorf("%w: StampInside needs a Sequence of at least %v", ErrConfig, 2*tick)
	}
	if cfg.StampInside {
		p.stamps.Epoch, p.delay = p.stamps.Epoch.Add(-tick), p.delay-tick
	}
	if cfg.Closing == TypeLengths {
		p.maxPackets = maxListed
	}
	return p, nil
}

// Push copies a packet of 1 to MaxPacketSize bytes into a type 1 PDU, which Poll
// returns at once. It returns ErrFull when the sequence holds 65,535 packets
// (43,653 with TypeLengths), or when 16 MiB of PDUs wait to be polled.
func (p *Packer) Push(now time.Time, packet []byte) error {
	if len(packet) == 0 || len(packet) > MaxPacketSize || p.out.size() >= maxHeldBytes {
		return p.refuse(len(packet))
	}
	if p.now = clock.At(now); p.now >= p.to || p.now < p.from {
		p.advance()
	}
	c := &p.closing
	if c.PacketNumber == p.maxPackets {
		return p.refuse(len(packet))
	}

	// This is PDU.append for type 1, with the header CRC taken from registers. The
	// first byte lies 64 bits up, which for that CRC is the same as 2 bits.
	const first = byte(TypeData) << 4
	crc, common := payloadCRC(packet), c.common()
	p.out.reserve(dataHeaderSize + len(packet))
	b := p.out.add(dataHeaderSize + len(packet))
	header := (*[dataHeaderSize]byte)(b)
	header[0] = first
	binary.BigEndian.PutUint64(header[1:], common)
	binary.BigEndian.PutUint16(header[commonSize:], crc|headerTable.word(shorten(common)^uint32(first)<<2))

	c.PacketNumber++
	c.ElapsedOctets += uint32(len(packet))
	if c.Type == TypeLengths {
		c.Lengths = append(c.Lengths, uint16(len(packet)))
	}
	p.stats.Packets++
	p.stats.Bytes += uint64(len(packet))
	copy(b[dataHeaderSize:], packet)
	return nil
}

func (p *Packer) refuse(size int) error {
	p.stats.Refused++
	switch {
	case size == 0:
		return fmt.Errorf("%w: empty packet", ErrMalformed)
	case size > MaxPacketSize:
		return fmt.Errorf("%w: %d bytes, where the limit is %d", ErrTooLarge, size, MaxPacketSize)
	}
	return ErrFull
}

// Poll returns the next PDU to send. Call it until it returns false, after each
// Push and at each deadline. The PDU is valid until the next Push or Poll.
func (p *Packer) Poll(now time.Time) ([]byte, bool) {
	if p.out.size() == 0 {
		if p.now = clock.At(now); p.now < p.to && p.now >= p.from {
			return nil, false
		}
		if p.advance(); p.out.size() == 0 {
			return nil, false
		}
	}
	return p.out.pop(), true
}

// Deadline returns when Poll next has a PDU. It returns false only before the
// first Push or Poll.
func (p *Packer) Deadline() (time.Time, bool) {
	switch {
	case !p.started:
		return time.Time{}, false
	case p.out.size() > 0:
		return p.now.Time(), true
	}
	return p.to.Time(), true
}

// Stats returns the counters.
func (p *Packer) Stats() PackerStats { return p.stats }

// advance opens the sequence whose window holds p.now.
func (p *Packer) advance() {
	if p.started && p.now >= p.to && p.now < p.to.Add(p.stamps.Step) {
		p.closeAndStep() // the usual case, which needs no division
		return
	}
	target := p.stamps.Index(p.now.Add(p.delay)) + 1
	switch {
	case !p.started:
		p.started = true
	case target < p.open:
		p.stats.Skipped++
	default:
		// An Unpacker reads a stamp as the nearest instant that has it.
		readable := min(p.stamps.Index(p.now.Add(-p.timing.cycles.Step/2))+2, target-1)
		if p.open >= readable {
			p.closeAndStep()
		}
		first := max(p.open, readable, target-maxCatchUp)
		p.stats.Skipped += uint64(first - p.open)
		for p.jump(first); p.open < target; {
			p.closeAndStep()
		}
	}
	p.jump(target)
}

// jump abandons the open sequence and opens sequence i.
func (p *Packer) jump(i clock.Index) {
	p.addToTotals()
	if p.timing.cycleStart(p.stamps.Start(i)) != p.timing.cycleStart(p.stamps.Start(p.open)) {
		p.closing.TotalPackets, p.closing.TotalOctets = 0, 0
	}
	p.begin(i, p.timing.stamp(p.stamps.Start(i)))
}

// closeAndStep closes the open sequence and opens the one after it.
func (p *Packer) closeAndStep() {
	c := &p.closing
	p.addToTotals()
	if c.Type == TypeLengths {
		p.scratch = c.append(p.scratch[:0])
	}
	for range p.repetitions {
		if c.Type == TypeLengths {
			copy(p.out.push(len(p.scratch)), p.scratch)
		} else {
			c.putCounters((*[countersSize]byte)(p.out.push(countersSize)))
		}
	}
	p.stats.Sequences++

	stamp := int(c.Timestamp) + p.sequenceTicks
	if stamp >= p.cycleTicks {
		stamp, c.TotalPackets, c.TotalOctets = stamp-p.cycleTicks, 0, 0
	}
	p.begin(p.open+1, Timestamp(stamp))
}

func (p *Packer) addToTotals() {
	c := &p.closing
	c.TotalPackets = (c.TotalPackets + uint32(c.PacketNumber)) & totalPacketsMask
	c.TotalOctets = (c.TotalOctets + uint64(c.ElapsedOctets)) & totalOctetsMask
}

func (p *Packer) begin(i clock.Index, stamp Timestamp) {
	c := &p.closing
	c.Timestamp, c.PacketNumber, c.ElapsedOctets, c.Lengths = stamp, 0, 0, c.Lengths[:0]
	p.open, p.to = i, p.stamps.Start(i).Add(-p.delay)
	p.from = p.to.Add(-2 * p.stamps.Step)
}
