package sync

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcx-go/mbms/internal/testkit"
)

func newUnpacker(tb testing.TB, cfg UnpackerConfig) *Unpacker {
	tb.Helper()
	u, err := NewUnpacker(cfg)
	require.NoError(tb, err)
	return u
}

func events(u *Unpacker, now time.Time) (all []Event) {
	for e, ok := u.Poll(now); ok; e, ok = u.Poll(now) {
		e.Data = bytes.Clone(e.Data)
		all = append(all, e)
	}
	return all
}

// story writes a packet as its text, and any other event as kind(count,size).
func story(all []Event) string {
	var words []string
	for _, e := range all {
		if e.Kind == KindPacket {
			words = append(words, string(e.Data))
		} else {
			words = append(words, fmt.Sprintf("%v(%d,%d)", e.Kind, e.Count, e.Size))
		}
	}
	return strings.Join(words, " ")
}

// pack returns the PDUs of the sequence with the given stamp, the closing one last.
func pack(tb testing.TB, p *Packer, stamp int, packets ...string) [][]byte {
	drain(p, at(stamp-60))
	for _, packet := range packets {
		require.NoError(tb, p.Push(at(stamp-60), []byte(packet)))
	}
	return drain(p, at(stamp-20))
}

func pushAll(tb testing.TB, u *Unpacker, now int, pdus ...[]byte) {
	tb.Helper()
	for _, pdu := range pdus {
		require.NoError(tb, u.Push(at(now), pdu))
	}
}

func TestUnpackerSizesLosses(t *testing.T) {
	for _, c := range []struct {
		closing Type
		arrive  []int // 4 is the closing PDU
		want    string
	}{
		{TypeCounters, []int{4, 3, 1, 1, 0, 2, 4}, "a bb ccc dddd end(4,10)"},
		{TypeCounters, []int{0, 2, 3, 4}, "a loss(1,2) ccc dddd end(4,10)"},
		{TypeCounters, []int{1, 2, 4}, "loss(1,1) bb ccc loss(1,4) end(4,10)"},
		{TypeCounters, []int{0, 3, 4}, "a loss(2,5) dddd end(4,10)"},
		{TypeCounters, []int{4}, "loss(4,10) end(4,10)"},
		{TypeCounters, []int{0, 2}, "a loss(1,2) ccc loss(0,0) end(3,6)"},
		{TypeLengths, []int{0, 3, 4}, "a loss(1,2) loss(1,3) dddd end(4,10)"},
		{TypeLengths, []int{4}, "loss(1,1) loss(1,2) loss(1,3) loss(1,4) end(4,10)"},
	} {
		pdus := pack(t, newPacker(t, PackerConfig{Closing: c.closing}), 80, "a", "bb", "ccc", "dddd")
		u := newUnpacker(t, UnpackerConfig{})
		for _, i := range c.arrive {
			pushAll(t, u, 70, pdus[i])
		}
		deadline, _ := u.Deadline()
		require.Equal(t, at(80), deadline)
		require.Empty(t, events(u, deadline.Add(-1)))
		require.Equal(t, c.want, story(events(u, deadline)))
	}
}

func TestUnpackerTakesBothClosingTypes(t *testing.T) {
	counters := pack(t, newPacker(t, PackerConfig{}), 80, "a", "bb")[2]
	lengths := pack(t, newPacker(t, PackerConfig{Closing: TypeLengths}), 80, "a", "bb")[2]
	u := newUnpacker(t, UnpackerConfig{})
	pushAll(t, u, 70, counters, lengths, counters, lengths)
	require.Equal(t, "loss(1,1) loss(1,2) end(2,3)", story(events(u, at(80))))
}

func TestS1_EmptyOrLostAcrossTheWrap(t *testing.T) {
	p, u := newPacker(t, PackerConfig{}), newUnpacker(t, UnpackerConfig{})
	for i, c := range []struct {
		packets []string
		lost    bool
		want    string
	}{
		{[]string{"a"}, false, "a end(1,1)"},
		{nil, false, "end(0,0)"},
		{nil, true, "loss(0,0) end(0,0)"},
		{[]string{"b"}, false, "b end(1,1)"}, // so the lost one was empty
		{[]string{"cc", "ddd"}, true, "loss(0,0) end(0,0)"},
		{[]string{"e"}, false, "earlier loss(2,5) e end(1,1)"},
		{[]string{"ff"}, true, "loss(0,0) end(0,0)"}, // stamp 0
		{[]string{"g"}, false, "earlier loss(1,2) g end(1,1)"},
	} {
		stamp := wrap + 40*(i-6)
		if pdus := pack(t, p, stamp, c.packets...); !c.lost {
			pushAll(t, u, stamp-10, pdus...)
		}
		all := events(u, at(stamp))
		require.Equal(t, c.want, story(all), "sequence %d", i)
		require.Equal(t, at(stamp), all[len(all)-1].Stamp)
	}
	require.Equal(t, UnpackerStats{Packets: 4, Lost: 3, Sequences: 8, Uncertain: 3}, u.Stats())
}

func TestS1_StampsAreOrderedModuloTheCycle(t *testing.T) {
	p, u := newPacker(t, PackerConfig{}), newUnpacker(t, UnpackerConfig{})
	before, after := pack(t, p, wrap-40, "a"), pack(t, p, wrap, "b")
	pushAll(t, u, wrap-50, append(after, before...)...)
	require.Equal(t, "a end(1,1) b end(1,1)", story(events(u, at(wrap))))
	require.ErrorIs(t, u.Push(at(wrap+1), before[0]), ErrLate)
}

func TestUnpackerRefusals(t *testing.T) {
	pdus := pack(t, newPacker(t, PackerConfig{}), 80, "a", "bb", "ccc")
	u := newUnpacker(t, UnpackerConfig{})
	pushAll(t, u, 70, pdus[0], pdus[3])
	pdus[1][dataHeaderSize]++
	require.ErrorIs(t, u.Push(at(70), pdus[1]), ErrCRC)
	require.ErrorIs(t, u.Push(at(70), nil), ErrMalformed)
	require.ErrorIs(t, u.Push(at(70), make([]byte, 1<<16)), ErrTooLarge)
	require.ErrorIs(t, u.Push(at(70), encode(t, PDU{Type: TypeCompressed, IPHeader: make([]byte, 20), Payload: []byte{1}})), ErrUnsupported)
	for _, stamp := range []Timestamp{1000, 59404} { // far ahead, beyond the cycle
		require.ErrorIs(t, u.Push(at(70), encode(t, PDU{Timestamp: stamp})), ErrStamp)
	}
	require.Equal(t, "a loss(2,5) end(3,6)", story(events(u, at(81))))
	require.ErrorIs(t, u.Push(at(81), pdus[2]), ErrLate)
	require.ErrorIs(t, u.Push(at(79), pdus[2]), ErrLate)
	require.Equal(t, UnpackerStats{Packets: 1, Lost: 2, Sequences: 1, Late: 2, Corrupt: 2, Refused: 4}, u.Stats())
}

func TestUnpackerDistrustsCountersThatDoNotAddUp(t *testing.T) {
	first := PDU{Type: TypeData, Timestamp: 8, Payload: []byte("aa")}
	for _, other := range []PDU{
		{PacketNumber: 0},
		{PacketNumber: 1, ElapsedOctets: 3},
		{PacketNumber: 3, ElapsedOctets: 3},
		{PacketNumber: 2, ElapsedOctets: 1 << 31},
		{Type: TypeLengths, PacketNumber: 2, ElapsedOctets: 5, Lengths: []uint16{3, 2}},
		{Type: TypeLengths, PacketNumber: 2, ElapsedOctets: 5, Lengths: []uint16{2, 2}},
	} {
		other.Timestamp = 8
		u := newUnpacker(t, UnpackerConfig{})
		pushAll(t, u, 70, encode(t, first), encode(t, other))
		require.Equal(t, "loss(0,0) aa end(1,2)", story(events(u, at(80))), "%+v", other)
	}
}

func TestUnpackerSurvivesARestartedSender(t *testing.T) {
	old, restarted, u := newPacker(t, PackerConfig{}), newPacker(t, PackerConfig{}), newUnpacker(t, UnpackerConfig{})
	pushAll(t, u, 30, pack(t, old, 40, "a", "b")...)
	pushAll(t, u, 30, pack(t, old, 80, "c")[0])
	pdus := pack(t, restarted, 80, "d")
	require.ErrorIs(t, u.Push(at(35), pdus[0]), ErrConflict)
	pushAll(t, u, 35, pdus[1])
	pushAll(t, u, 35, pack(t, restarted, 120, "e")...)
	require.Equal(t, "a b end(2,2) loss(0,0) c end(1,1) e end(1,1)", story(events(u, at(120))))
	require.EqualValues(t, 1, u.Stats().Restarts)
}

func TestUnpackerClockJumps(t *testing.T) {
	const start = 10_000_000
	for _, jump := range []int{200, 3_600_000, int(DefaultCycle / ms), -200, -3_600_000} {
		p, u := newPacker(t, PackerConfig{}), newUnpacker(t, UnpackerConfig{})
		pushAll(t, u, start-10, append(pack(t, p, start, "a"), pack(t, p, start+40, "b")...)...)
		events(u, at(start))
		now := start + jump
		require.LessOrEqual(t, len(events(u, at(now))), 2+2*maxCatchUp)
		pushAll(t, u, now+30, pack(t, p, now+40, "c")...)
		require.Equal(t, "c end(1,1)", story(events(u, at(now+40))), "jump of %d ms", jump)
		events(u, at(now+5000))
		_, waits := u.Deadline()
		require.False(t, waits, "a silent sender must not keep the caller awake")
	}
}

func TestUnpackerBound(t *testing.T) {
	u, accepted := newUnpacker(t, UnpackerConfig{}), 0
	for stamp := Timestamp(4); stamp < 400; stamp += 4 {
		// The highest packet number takes the most room.
		err := u.Push(at(0), encode(t, PDU{Type: TypeData, Timestamp: stamp, PacketNumber: 65535, ElapsedOctets: 65535, Payload: []byte{1}}))
		if err != nil {
			require.ErrorIs(t, err, ErrFull)
			break
		}
		accepted++
	}
	require.InDelta(t, maxHeldBytes/(slotSize<<16), accepted, 1)
	events(u, at(4000))
	require.EqualValues(t, accepted, u.Stats().Packets)
	require.Zero(t, u.bytes)
}

func TestUnpackerRecoversFromAFlood(t *testing.T) {
	u, pdu := newUnpacker(t, UnpackerConfig{}), PDU{Type: TypeData, Timestamp: 4, Payload: make([]byte, 60_000)}
	for ; u.Push(at(0), encode(t, pdu)) == nil; pdu.PacketNumber++ {
		pdu.ElapsedOctets += 60_000
	}
	require.ErrorIs(t, u.Push(at(0), encode(t, pdu)), ErrFull)
	events(u, at(40))
	pushAll(t, u, 70, pack(t, newPacker(t, PackerConfig{}), 80, "a", "b")...)
	require.Equal(t, "a b end(2,2)", story(events(u, at(80))))
}

func TestArrivalOrder(t *testing.T) {
	p, u := newPacker(t, PackerConfig{}), newUnpacker(t, UnpackerConfig{ArrivalOrder: true})
	first, second := pack(t, p, 40, "a", "b", "c"), pack(t, p, 80, "d")
	pushAll(t, u, 100_000, second[0], first[2], first[3], first[0], first[2])
	deadline, _ := u.Deadline()
	require.Equal(t, at(100_000), deadline)
	all := events(u, deadline)
	require.Equal(t, "d c a", story(all))
	require.Equal(t, Event{Stamp: at(40), Number: 2, Count: 1, Size: 1, Data: []byte("c")}, all[1])

	pushAll(t, u, 100_000, pack(t, newPacker(t, PackerConfig{}), 40, "x")...) // a restarted sender
	pushAll(t, u, 700_000, second[0])                                         // the next cycle
	require.Equal(t, "x d", story(events(u, at(700_000))))
	require.Equal(t, UnpackerStats{Packets: 5, Duplicates: 1}, u.Stats())
	_, waits := u.Deadline()
	require.False(t, waits)
}

// Whatever M1 does, every event tells the truth, and every lost packet is counted.
func TestUnpackerOnABadLink(t *testing.T) {
	for seed := range uint64(40) {
		rng := rand.New(rand.NewPCG(seed, 3))
		p := newPacker(t, PackerConfig{Closing: Type(seed % 2 * 3), Repetitions: 2})
		u, total := newUnpacker(t, UnpackerConfig{}), 0
		for stamp := 40; stamp <= 2000; stamp += 40 {
			packets := make([]string, rng.IntN(6))
			for i := range packets {
				packets[i] = string(randomBytes(rng, 1+rng.IntN(90)))
			}
			total += len(packets)
			pdus := pack(t, p, stamp, packets...)
			pdus = append(pdus, bytes.Clone(pdus[rng.IntN(len(pdus))]))
			rng.Shuffle(len(pdus), func(i, j int) { pdus[i], pdus[j] = pdus[j], pdus[i] })
			arrived := map[int]bool{}
			for _, pdu := range pdus {
				switch fate := rng.IntN(10); {
				case fate > 3 || stamp == 40 || stamp == 2000:
					pushAll(t, u, stamp-5, pdu)
					if d := decode(t, pdu); d.Type == TypeData {
						arrived[int(d.PacketNumber)] = true
					}
				case fate == 0:
					pdu[1+rng.IntN(16)%(len(pdu)-1)] ^= 1 << rng.IntN(8)
					require.Error(t, u.Push(at(stamp-5), pdu))
				}
			}
			next := 0
			for _, e := range events(u, at(stamp)) {
				if e.Kind == KindPacket || e.Kind == KindLoss {
					require.Equal(t, next, e.Number)
					next += e.Count
					covered := strings.Join(packets[e.Number:next], "")
					require.Len(t, covered, e.Size)
					require.Equal(t, arrived[e.Number], e.Kind == KindPacket)
					require.True(t, e.Kind == KindLoss || covered == string(e.Data))
					delete(arrived, e.Number)
				}
			}
			require.Empty(t, arrived)
		}
		require.EqualValues(t, total, u.Stats().Packets+u.Stats().Lost)
		require.Zero(t, u.Stats().Restarts)
	}
}

// relay returns a function that sends one sequence from a Packer to an Unpacker.
func relay(tb testing.TB, cfg UnpackerConfig, closing Type, packets int) (step func(), u *Unpacker) {
	p, u := newPacker(tb, PackerConfig{Closing: closing}), newUnpacker(tb, cfg)
	now, packet := at(0), make([]byte, 60)
	var datagram []byte
	check := func(err error) {
		if err != nil {
			tb.Fatal(err)
		}
	}
	return func() {
		for range packets {
			check(p.Push(now, packet))
		}
		now = now.Add(DefaultSequence)
		for pdu, ok := p.Poll(now); ok; pdu, ok = p.Poll(now) {
			var err error
			datagram, err = AppendGTPU(datagram[:0], 1, pdu)
			check(err)
			_, pdu, err = ParseGTPU(datagram)
			check(err)
			check(u.Push(now, pdu))
		}
		for ok := true; ok; {
			_, ok = u.Poll(now)
		}
	}, u
}

func TestNoAllocations(t *testing.T) {
	for _, arrivalOrder := range []bool{false, true} {
		for _, closing := range []Type{TypeCounters, TypeLengths} {
			var u *Unpacker
			require.Zero(t, testkit.Allocs(func() func() {
				var step func()
				step, u = relay(t, UnpackerConfig{ArrivalOrder: arrivalOrder}, closing, 5)
				return func() {
					for range 100 {
						step()
					}
				}
			}))
			require.EqualValues(t, 1000, u.Stats().Packets)
		}
	}
}

// With FEC a call has three packets in a sequence.
func TestTenThousandCallsOnOneBearer(t *testing.T) {
	for _, closing := range []Type{TypeCounters, TypeLengths} {
		step, u := relay(t, UnpackerConfig{}, closing, 30_000)
		step()
		step()
		require.Zero(t, testing.AllocsPerRun(2, step))
		require.Equal(t, UnpackerStats{Packets: 150_000, Sequences: 5}, u.Stats())
	}
}

func BenchmarkUnpacker(b *testing.B) {
	const packets, cycle = 1000, 160 * ms
	for _, order := range []string{"in order", "gapped", "reversed"} {
		b.Run(order, func(b *testing.B) {
			p, u := newPacker(b, PackerConfig{}), newUnpacker(b, UnpackerConfig{Cycle: cycle})
			var pdus [][]byte
			for i, pdu := range pack(b, p, 40, slices.Repeat([]string{strings.Repeat("v", 60)}, packets)...) {
				if order != "gapped" || i%3 != 2 {
					pdus = append(pdus, pdu)
				}
			}
			if order == "reversed" {
				slices.Reverse(pdus)
			}
			now, n := at(40), 0
			b.ReportAllocs()
			for b.Loop() {
				if err := u.Push(now, pdus[n]); err != nil {
					b.Fatal(err)
				}
				if n++; n == len(pdus) {
					for ok := true; ok; {
						_, ok = u.Poll(now)
					}
					n, now = 0, now.Add(cycle)
				}
			}
		})
	}
}

// The script is a series of: time step, flags, length, PDU.
func FuzzUnpacker(f *testing.F) {
	for _, closing := range []Type{TypeCounters, TypeLengths} {
		var script []byte
		p := newPacker(f, PackerConfig{Closing: closing})
		for _, pdu := range append(pack(f, p, 80, "a", "bb", "ccc"), pack(f, p, 120, "d")...) {
			script = append(append(script, 12, 1, byte(len(pdu))), pdu...)
		}
		f.Add(script, false)
		f.Add(script, true)
	}
	f.Fuzz(func(t *testing.T, script []byte, arrivalOrder bool) {
		u, now, accepted := newUnpacker(t, UnpackerConfig{ArrivalOrder: arrivalOrder}), 0, map[string]bool{}
		poll := func() {
			for _, e := range events(u, at(now)) {
				require.True(t, e.Count >= 0 && e.Size >= e.Count, "%+v", e)
				require.True(t, e.Kind != KindPacket || accepted[string(e.Data)])
			}
			deadline, waits := u.Deadline()
			require.True(t, !waits || deadline.After(at(now)))
		}
		for len(script) >= 3 {
			step, flags, n := int(int8(script[0])), script[1], min(int(script[2]), len(script)-3)
			pdu := script[3 : 3+n]
			script = script[3+n:]
			if now += step << (flags >> 4); flags&1 != 0 {
				pdu = seal(pdu)
			}
			if u.Push(at(now), pdu) == nil {
				accepted[string(decode(t, pdu).Payload)] = true
			}
			if flags&2 == 0 {
				poll()
			}
			require.LessOrEqual(t, u.bytes, 2*maxHeldBytes)
			require.LessOrEqual(t, len(u.held), 420)
		}
		poll() // so that it has seen the last step of the clock, which may be back
		now = (now/40 + 200) * 40
		poll()
		pushAll(t, u, now+30, pack(t, newPacker(t, PackerConfig{}), now+40, "good")...)
		require.Contains(t, story(events(u, at(now+40))), "good")
	})
}
