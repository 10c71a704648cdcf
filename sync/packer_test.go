package sync

import (
	"bytes"
	"fmt"
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcx-go/mbms/internal/clock"
)

const ms = time.Millisecond

func at(milliseconds int) time.Time { return time.UnixMilli(int64(milliseconds)) }

func newPacker(tb testing.TB, cfg PackerConfig) *Packer {
	tb.Helper()
	p, err := NewPacker(cfg)
	require.NoError(tb, err)
	return p
}

func drain(p *Packer, now time.Time) (pdus [][]byte) {
	for pdu, ok := p.Poll(now); ok; pdu, ok = p.Poll(now) {
		pdus = append(pdus, bytes.Clone(pdu))
	}
	return pdus
}

func TestPackerConfig(t *testing.T) {
	for field, configs := range map[string][]PackerConfig{
		"Sequence":    {{Sequence: -40 * ms}, {Sequence: 15 * ms}, {Sequence: math.MaxInt64 / (10 * ms) * (10 * ms)}},
		"Cycle":       {{Cycle: -time.Second}, {Cycle: 600040 * ms}, {Cycle: 1010 * ms}, {Cycle: 80 * ms}, {Sequence: 30 * ms}},
		"Delay":       {{Delay: -1}, {Delay: 3 * time.Second}, {Delay: 21 * ms, Cycle: 200 * ms}},
		"Closing":     {{Closing: TypeData}, {Closing: 9}},
		"StampInside": {{StampInside: true, Sequence: 10 * ms}},
		"Repetitions": {{Repetitions: -1}, {Repetitions: 17}},
	} {
		for _, cfg := range configs {
			_, err := NewPacker(cfg)
			require.ErrorIs(t, err, ErrConfig, "%+v", cfg)
			require.ErrorContains(t, err, field)
		}
	}
	for sequence := 10 * ms; sequence <= 10240*ms; sequence *= 2 {
		newPacker(t, PackerConfig{Sequence: sequence})
	}
	_, err := NewUnpacker(UnpackerConfig{Sequence: 15 * ms})
	require.ErrorIs(t, err, ErrConfig)
}

func TestPackerWindow(t *testing.T) {
	epoch := time.Date(2030, 1, 1, 0, 0, 0, 3e6, time.UTC)
	p := newPacker(t, PackerConfig{Epoch: epoch, Delay: 15 * ms})
	_, ok := p.Deadline()
	require.False(t, ok)
	for _, c := range []struct {
		after time.Duration
		stamp Timestamp
	}{{-55*ms - 1, 59388}, {-15*ms - 1, 0}, {-15 * ms, 4}, {25*ms - 1, 4}, {25 * ms, 8}} {
		now := epoch.Add(c.after)
		require.NoError(t, p.Push(now, []byte{1}))
		deadline, _ := p.Deadline()
		require.True(t, deadline.Equal(now))
		pdus := drain(p, now)
		require.Equal(t, c.stamp, decode(t, pdus[len(pdus)-1]).Timestamp, "at %v", c.after)
	}
	deadline, _ := p.Deadline()
	require.Equal(t, 65*ms, deadline.Sub(epoch))
	require.Empty(t, drain(p, deadline.Add(-1)))
	require.Len(t, drain(p, deadline), 1)
}

// The expected PDUs come from integer milliseconds and the general encoder.
func TestS1_PackerAcrossTheWrap(t *testing.T) {
	rng := rand.New(rand.NewPCG(2, 2))
	for _, closing := range []Type{TypeCounters, TypeLengths} {
		p := newPacker(t, PackerConfig{Cycle: 600 * time.Second, Closing: closing, Repetitions: 3})
		total := PDU{}
		for stamp := 599_000; stamp < 601_000; stamp += 40 {
			var got, want [][]byte
			c := PDU{Type: closing, Timestamp: Timestamp(stamp % 600_000 / 10)}
			got = drain(p, at(stamp-60))
			for i := range rng.IntN(4) {
				packet := randomBytes(rng, 1+rng.IntN(120))
				require.NoError(t, p.Push(at(stamp-60+13*i), packet))
				want = append(want, encode(t, PDU{Type: TypeData, Timestamp: c.Timestamp,
					PacketNumber: c.PacketNumber, ElapsedOctets: c.ElapsedOctets, Payload: packet}))
				c.PacketNumber++
				c.ElapsedOctets += uint32(len(packet))
				c.Lengths = append(c.Lengths, uint16(len(packet)))
			}
			if c.Timestamp == 0 {
				total = PDU{}
			}
			c.TotalPackets, c.TotalOctets = total.TotalPackets+uint32(c.PacketNumber), total.TotalOctets+uint64(c.ElapsedOctets)
			total = c
			want = append(want, encode(t, c), encode(t, c), encode(t, c))
			require.Equal(t, want, append(got, drain(p, at(stamp-20))...))
		}
	}
}

func TestPackerTotalsWrapWithinTheirFields(t *testing.T) {
	p := newPacker(t, PackerConfig{})
	drain(p, at(0))
	p.closing.TotalPackets, p.closing.TotalOctets = totalPacketsMask, totalOctetsMask
	require.NoError(t, p.Push(at(0), []byte("abc")))
	closing := decode(t, drain(p, at(20))[1])
	require.EqualValues(t, 0, closing.TotalPackets)
	require.EqualValues(t, 2, closing.TotalOctets)
}

func TestPackerClockJumps(t *testing.T) {
	const start, cycle = 10_000_000, int(DefaultCycle / ms)
	for jump, closings := range map[int]int{
		200: 5, 5000: 17, cycle: 16, 3_600_000: 16, -200: 0, -cycle: 0, -3_600_000: 0,
	} {
		p := newPacker(t, PackerConfig{})
		require.NoError(t, p.Push(at(start), []byte{1}))
		drain(p, at(start))

		now := start + jump
		require.NoError(t, p.Push(at(now), []byte{2}))
		pdus := drain(p, at(now))
		require.Len(t, pdus, closings+1, "jump of %d ms", jump)
		for i := range min(len(pdus), 17) {
			pdu := decode(t, pdus[len(pdus)-1-i])
			require.EqualValues(t, (now+40-40*i)%cycle/10, pdu.Timestamp, "jump of %d ms", jump)
		}
		require.Zero(t, decode(t, pdus[closings]).PacketNumber)
		deadline, _ := p.Deadline()
		require.Equal(t, at(now+20), deadline)
		if jump > 0 {
			require.EqualValues(t, jump/40, p.Stats().Sequences+p.Stats().Skipped)
		}
	}
}

func TestPackerNeverReopensASequenceForASmallStepBack(t *testing.T) {
	p := newPacker(t, PackerConfig{})
	drain(p, at(0))
	require.Len(t, drain(p, at(20)), 1)
	require.NoError(t, p.Push(at(19), []byte{1}))
	require.EqualValues(t, 8, decode(t, drain(p, at(19))[0]).Timestamp)
}

func TestPackerBounds(t *testing.T) {
	for closing, limit := range map[Type]int{TypeCounters: 65535, TypeLengths: 43653} {
		p := newPacker(t, PackerConfig{Closing: closing})
		require.ErrorIs(t, p.Push(at(0), nil), ErrMalformed)
		require.ErrorIs(t, p.Push(at(0), make([]byte, MaxPacketSize+1)), ErrTooLarge)
		accepted := 0
		for ; p.Push(at(0), []byte{1}) == nil; accepted++ {
			p.Poll(at(0))
		}
		require.Equal(t, limit, accepted)
		require.ErrorIs(t, p.Push(at(0), []byte{1}), ErrFull)
		require.NoError(t, p.Push(at(20), []byte{1}))
		last := drain(p, at(20))[0]
		require.EqualValues(t, limit, decode(t, last).PacketNumber)
		require.LessOrEqual(t, 20+8+gtpuSize+len(last), 65535)
		require.EqualValues(t, 4, p.Stats().Refused)
	}

	p, accepted := newPacker(t, PackerConfig{}), 0
	for packet := make([]byte, MaxPacketSize); p.Push(at(0), packet) == nil; {
		accepted++
	}
	require.InDelta(t, 16<<20/MaxPacketSize, accepted, 20)
	require.Len(t, drain(p, at(0)), accepted)
}

func TestPackerWithAStandingBacklog(t *testing.T) {
	p := newPacker(t, PackerConfig{})
	for i := range 20_000 {
		require.NoError(t, p.Push(at(0), []byte{byte(i)}))
		if i >= 3 {
			pdu, _ := p.Poll(at(0))
			require.Equal(t, byte(i-3), pdu[dataHeaderSize])
		}
	}
	require.Less(t, cap(p.out.buf), 1024)
}

func BenchmarkPacker(b *testing.B) {
	for _, size := range []int{45, 110} {
		for _, each := range []int{2, 20_000} {
			b.Run(fmt.Sprintf("bytes=%d/packets=%d", size, each), func(b *testing.B) {
				p, packet, now, n := newPacker(b, PackerConfig{}), make([]byte, size), at(0), 0
				b.SetBytes(int64(size))
				b.ReportAllocs()
				for b.Loop() {
					if n++; n == each {
						n, now = 0, now.Add(DefaultSequence)
					}
					if err := p.Push(now, packet); err != nil {
						b.Fatal(err)
					}
					for ok := true; ok; {
						_, ok = p.Poll(now)
					}
				}
			})
		}
	}
}

// The script is a series of: time step, scale and action. Whatever the clock does,
// there is no flood, an eNB reads each stamp as it was meant, and each closing PDU
// counts what was sent.
func FuzzPacker(f *testing.F) {
	f.Add([]byte{20, 1, 20, 1, 40, 0, 0xf0, 1, 100, 0x31, 0x80, 0x21, 7, 0xf1, 40, 0}, uint8(0))
	f.Add([]byte{0, 1, 81, 1, 127, 0, 0xc0, 1, 60, 1}, uint8(5))
	f.Add([]byte{20, 1, 40, 0, 0xf0, 1, 100, 0x31, 0x80, 0x21, 7, 0xf1, 81, 1, 127, 0, 0xc0, 1}, uint8(8))
	f.Fuzz(func(t *testing.T, script []byte, options uint8) {
		early := int64(options >> 3 & 1 * 10)
		cycle := []int{200, 1280, 4000, 593_920}[options&3]
		p := newPacker(t, PackerConfig{Cycle: time.Duration(cycle) * ms, Closing: Type(options >> 2 & 1 * 3), StampInside: early > 0})
		const start = 1_800_000_000_000
		var now, open int64 = start, 0 // open is the stamp of the sequence that takes packets
		var packets uint16
		for ; len(script) >= 2; script = script[2:] {
			now += int64(int8(script[0])) << (script[1] >> 4)
			want, pushes := (now+20)/40*40+40, int(script[1]&1)
			if want == open-40 {
				want = open
			}
			if pushes > 0 {
				require.NoError(t, p.Push(time.UnixMilli(now), []byte("abc")))
			}
			pdus := drain(p, time.UnixMilli(now))
			require.LessOrEqual(t, len(pdus), 1+maxCatchUp+pushes)
			require.True(t, open == 0 || want <= open || len(pdus) > pushes, "nothing was closed")
			previous := open - 40
			for i, b := range pdus {
				pdu := decode(t, b)
				stamp := p.timing.resolve(pdu.Timestamp, clock.At(time.UnixMilli(now))).Time().UnixMilli() + early
				if stamp != open {
					packets = 0
				}
				require.Equal(t, []int{int(packets), 3 * int(packets)}, []int{int(pdu.PacketNumber), int(pdu.ElapsedOctets)})
				if i == len(pdus)-pushes {
					require.Equal(t, want, stamp)
				} else {
					require.True(t, stamp > previous && stamp < want, "closed %d at %d", stamp, now)
				}
				previous = stamp
			}
			if want != open {
				packets = 0
			}
			open, packets = want, packets+uint16(pushes)
			deadline, _ := p.Deadline()
			require.Equal(t, open-20, deadline.UnixMilli())
		}
	})
}
