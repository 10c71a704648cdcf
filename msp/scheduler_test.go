package msp

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcx-go/mbms/internal/testkit"
)

func texts(packets []Packet) (all []string) {
	for _, p := range packets {
		all = append(all, string(p.Data))
	}
	return all
}

func subframes(blocks []Block) (all []int) {
	for _, b := range blocks {
		all = append(all, b.Subframe)
	}
	return all
}

func TestKnownBlock(t *testing.T) {
	blocks, _ := onePeriod(t, small(1, 2), Packet{LCID: 1, Data: []byte{0xaa, 0xbb}}, Packet{LCID: 1, Data: []byte{0xcc, 0xdd}})
	want := append(testkit.Hex(t, "3e04 2107 1f 0800 17ff 20 0020 aabb ccdd"), make([]byte, 16)...)
	require.Equal(t, []Block{{Time: at(1), Data: want, PaddingBytes: 18}}, blocks)
}

func TestM1_NothingToSend(t *testing.T) {
	cfg := small(3, 1, 2)
	r := newReassembler(t, cfg)
	blocks, _ := onePeriod(t, cfg)
	require.Len(t, blocks, 1)
	require.Equal(t, [][2]int{{3, 2047}, {1, 2047}, {2, 2047}}, slowDecode(t, blocks[0].Data).msi)
	require.Empty(t, reassemble(t, r, blocks...))

	blocks, _ = onePeriod(t, cfg, Packet{LCID: 2, Data: make([]byte, 40)}, Packet{LCID: 3, Data: []byte{1}})
	reassemble(t, r, blocks...)
	for lcid, want := range map[LCID]Stop{3: 0, 1: NotScheduled, 2: 1} {
		stop, ok := r.Stop(lcid)
		require.True(t, ok)
		require.Equal(t, want, stop)
	}
	_, ok := r.Stop(200)
	require.False(t, ok)
	require.NoError(t, r.Push(at(51), blocks[1].Data))
	_, ok = r.Stop(3)
	require.False(t, ok, "this period's scheduling information was lost")
}

func TestBlocksAgainstTheOracle(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	paddings, overflows := map[int]bool{}, 0
	for range 600 {
		cfg, packets := randomLoad(t, rng)
		// Bearers are sent in the configured order, whichever is pushed first.
		pushed := slices.Clone(packets)
		slices.SortStableFunc(pushed, func(a, b Packet) int { return int(a.LCID) - int(b.LCID) })
		blocks, stats := onePeriod(t, cfg, pushed...)

		sent, stops := slowPackets(t, blocks), map[LCID]int{}
		for i, p := range sent {
			require.True(t, packets[i].LCID == p.LCID && bytes.Equal(packets[i].Data, p.Data))
			stops[p.LCID] = p.last + 1
		}
		require.EqualValues(t, len(sent), stats.Packets)
		require.EqualValues(t, len(packets)-len(sent), stats.Overflow)
		for n, b := range blocks {
			d := slowDecode(t, b.Data)
			require.Equal(t, d.padding, b.PaddingBytes)
			require.Equal(t, n == 0, len(d.msi) == len(cfg.Bearers))
			for i, entry := range d.msi {
				require.Equal(t, [2]int{int(cfg.Bearers[i]), (stops[cfg.Bearers[i]] - 1) & 2047}, entry)
			}
			if n < len(blocks)-1 {
				require.LessOrEqual(t, d.padding, 4, "another piece would have fitted")
				paddings[d.padding] = true
			}
		}
		if len(sent) < len(packets) {
			overflows++
			size, _ := BlockSize(cfg.Bandwidth, cfg.DataMCS)
			room := blocks[len(blocks)-1].PaddingBytes - 4 + (4-len(blocks))*(size-2)
			require.Greater(t, len(packets[len(sent)].Data), room, "the first dropped packet would have fitted")
		}
	}
	require.True(t, paddings[0] && paddings[1] && paddings[2], "each short form of padding must occur")
	require.Greater(t, overflows, 100)
}

func TestStampSelectsThePeriod(t *testing.T) {
	s, r := newScheduler(t, Config{}), newReassembler(t, Config{})
	for _, stamp := range []int{80, 41, 40, 10, 81} {
		require.NoError(t, s.Push(at(5), Packet{LCID: 1, Stamp: at(stamp), Data: fmt.Append(nil, stamp)}))
	}
	require.Equal(t, []string{"10", "40"}, texts(reassemble(t, r, drain(s, at(41))...)))
	require.ErrorIs(t, s.Push(at(41), Packet{LCID: 1, Stamp: at(40), Data: []byte{1}}), ErrLate)
	require.Empty(t, drain(s, at(80)))
	require.Equal(t, []string{"41", "80"}, texts(reassemble(t, r, drain(s, at(81))...)))
	require.Equal(t, []string{"81"}, texts(reassemble(t, r, drain(s, at(121))...)))
}

func TestOverflowDropsFromTheEnd(t *testing.T) {
	cfg := small(2, 1)
	packet := func(lcid LCID, stamp int, letter string, size int) Packet {
		return Packet{LCID: lcid, Stamp: at(stamp), Data: bytes.Repeat([]byte(letter), size)}
	}
	s := newScheduler(t, cfg)
	packets := []Packet{packet(1, 0, "e", 1), packet(1, -10, "c", 20), packet(1, -10, "d", 40), packet(2, 0, "b", 30), packet(2, -20, "a", 30)}
	for _, p := range packets {
		require.NoError(t, s.Push(at(0), p))
	}
	// "e" would fit where "d" does not, but it is later and so goes first.
	got := reassemble(t, newReassembler(t, cfg), drain(s, at(100))...)
	require.Equal(t, texts([]Packet{packets[4], packets[3], packets[1]}), texts(got))
	require.EqualValues(t, 2, s.Stats().Overflow)
}

func TestMuting(t *testing.T) {
	cfg := small(1, 2)
	// These lie in blocks 0, 0 and 1, 1, 1 and 2, and 2 and 3.
	sizes, lcids := []int{10, 20, 10, 20, 30}, []LCID{1, 1, 1, 2, 2}
	run := func(lost, size int) ([]Block, SchedulerStats) {
		s := newScheduler(t, cfg)
		for i, lcid := range lcids {
			if i == lost {
				require.NoError(t, s.PushLoss(at(0), Loss{LCID: lcid, Size: size}))
			} else {
				require.NoError(t, s.Push(at(0), Packet{LCID: lcid, Data: bytes.Repeat([]byte{byte(i)}, sizes[i])}))
			}
		}
		return drain(s, at(39)), s.Stats()
	}
	reference, _ := run(-1, 0)
	for _, c := range []struct {
		lost, size int
		sent       []int
	}{{0, 10, []int{1, 2, 3}}, {1, 20, []int{2, 3}}, {2, 10, []int{0, 2, 3}}, {4, 30, []int{0, 1}}, {2, 0, nil}, {4, 0, []int{1}}} {
		blocks, stats := run(c.lost, c.size)
		require.Equal(t, c.sent, subframes(blocks), "%+v", c)
		require.EqualValues(t, 4-len(c.sent), stats.Muted)
		for _, b := range blocks {
			require.Equal(t, reference[b.Subframe], b)
		}
	}
}

func TestLossBeyondAFullPeriodMutesNothing(t *testing.T) {
	s := newScheduler(t, small())
	require.NoError(t, s.Push(at(0), Packet{LCID: 1, Data: make([]byte, 100)}))
	require.NoError(t, s.PushLoss(at(0), Loss{LCID: 1, Size: 100}))
	require.NoError(t, s.PushLoss(at(0), Loss{LCID: 1}))
	require.Len(t, drain(s, at(39)), 4)
}

func TestEarliestGapCounts(t *testing.T) {
	s := newScheduler(t, small())
	require.NoError(t, s.PushLoss(at(0), Loss{LCID: 1}))
	require.NoError(t, s.PushLoss(at(0), Loss{LCID: 1, Stamp: at(-10)}))
	require.NoError(t, s.Push(at(0), Packet{LCID: 1, Stamp: at(-10), Data: make([]byte, 100)}))
	require.Empty(t, drain(s, at(39)))
}

func TestStraddles(t *testing.T) {
	packet := func(lcid LCID, flow Flow, size int) Packet {
		return Packet{LCID: lcid, Flow: flow, Data: make([]byte, size)}
	}
	for _, c := range []struct {
		packets        []Packet
		bearers, flows uint64
	}{
		{[]Packet{packet(1, 1, 5), packet(1, 1, 5)}, 0, 0},
		{[]Packet{packet(1, 1, 24), packet(2, 1, 5)}, 0, 0},
		{[]Packet{packet(1, 1, 24), packet(1, 2, 5)}, 1, 0},
		{[]Packet{packet(1, 1, 5), packet(1, 2, 17), packet(1, 1, 5)}, 1, 1},
		{[]Packet{packet(1, 1, 60), packet(2, 1, 40)}, 2, 2},
		{[]Packet{packet(1, 0, 60)}, 1, 0},
	} {
		_, stats := onePeriod(t, small(1, 2), c.packets...)
		require.Equal(t, []uint64{c.bearers, c.flows}, []uint64{stats.BearerStraddles, stats.FlowStraddles}, "%v", c.packets)
	}
}

func TestPlainMode(t *testing.T) {
	cfg := Config{Mode: ModePlain}
	s, r := newScheduler(t, cfg), newReassembler(t, cfg)
	for i, arrival := range []int{0, 20, 39, 40} {
		require.NoError(t, s.Push(at(arrival), Packet{LCID: 1, Stamp: at(1e6 - 1e6*i), Data: fmt.Append(nil, arrival)}))
		require.NoError(t, s.PushLoss(at(arrival), Loss{LCID: 1}))
	}
	require.Equal(t, []string{"0", "20", "39"}, texts(reassemble(t, r, drain(s, at(79))...)))
	require.Equal(t, []string{"40"}, texts(reassemble(t, r, drain(s, at(81))...)))
}

func TestSCPTM(t *testing.T) {
	cfg := small(7)
	cfg.Mode, cfg.Allocation.Subframes = ModeSCPTM, []int{0, 5}
	s, r := newScheduler(t, cfg), newReassembler(t, cfg)
	require.Empty(t, drain(s, at(0)))
	_, waits := s.Deadline()
	require.False(t, waits)

	rng := rand.New(rand.NewPCG(2, 2))
	packets := []Packet{randomPacket(rng, 7, 40), randomPacket(rng, 7, 5), randomPacket(rng, 7, 5)}
	for i, arrival := range []int{32, 40, 51} {
		p := packets[i]
		p.Stamp = at(5000)
		require.NoError(t, s.Push(at(arrival), p))
	}
	deadline, _ := s.Deadline()
	require.Equal(t, at(35), deadline)
	blocks := drain(s, at(100))
	require.Len(t, blocks, 3)
	for n, want := range []int{35, 40, 55} {
		d := slowDecode(t, blocks[n].Data)
		require.Equal(t, at(want), blocks[n].Time)
		require.Empty(t, d.msi)
		require.Equal(t, []int{25, n}, []int{int(d.pdus[0].lcid), d.pdus[0].sn})
	}
	require.Equal(t, packets, reassemble(t, r, blocks...), "a packet may cross from one period to the next")

	require.NoError(t, s.Push(at(100), randomPacket(rng, 7, 8*32)))
	require.ErrorIs(t, s.Push(at(100), packets[1]), ErrFull)
	require.Len(t, reassemble(t, r, drain(s, at(200))...), 1)
}

func TestPushRefusals(t *testing.T) {
	s := newScheduler(t, small())
	require.NoError(t, s.Push(at(0), Packet{LCID: 1, Stamp: at(-30), Data: []byte("kept")}))
	require.ErrorIs(t, s.Push(at(0), Packet{LCID: 2, Data: []byte{1}}), ErrBearer)
	require.ErrorIs(t, s.Push(at(0), Packet{LCID: 255, Data: []byte{1}}), ErrBearer)
	require.ErrorIs(t, s.Push(at(0), Packet{LCID: 1}), ErrMalformed)
	require.ErrorIs(t, s.Push(at(0), Packet{LCID: 1, Data: make([]byte, MaxPacketSize+1)}), ErrTooLarge)
	require.ErrorIs(t, s.Push(at(0), Packet{LCID: 1, Stamp: at(64*40 + 1), Data: []byte{1}}), ErrStamp)
	require.NoError(t, s.Push(at(0), Packet{LCID: 1, Stamp: at(64 * 40), Data: []byte{1}}))
	require.ErrorIs(t, s.PushLoss(at(0), Loss{LCID: 1, Size: -1}), ErrMalformed)

	// A flood in the order of its stamps is not even stored; any other is bounded.
	big := Packet{LCID: 1, Data: make([]byte, MaxPacketSize)}
	for range 1000 {
		require.NoError(t, s.Push(at(0), big))
	}
	big.Stamp = at(-10)
	require.NoError(t, s.Push(at(0), big))
	require.ErrorIs(t, s.Push(at(0), big), ErrFull)
	require.Equal(t, []string{"kept"}, texts(reassemble(t, newReassembler(t, small()), drain(s, at(39))...)))
	require.EqualValues(t, 6, s.Stats().Refused)
	require.EqualValues(t, 1001, s.Stats().Overflow)
}

func TestClockJumps(t *testing.T) {
	const start = 10_000_000
	for _, mode := range []Mode{ModeTimestamped, ModePlain, ModeSCPTM} {
		for _, jump := range []int{200, 3_600_000, -200, -3_600_000} {
			cfg := Config{Mode: mode}
			s, r := newScheduler(t, cfg), newReassembler(t, cfg)
			require.NoError(t, s.Push(at(start), Packet{LCID: 1, Stamp: at(start + 40), Data: []byte("old")}))
			now := start + jump
			blocks := drain(s, at(now))
			require.LessOrEqual(t, len(blocks), maxLag+1)
			require.Equal(t, jump == 200, len(reassemble(t, r, blocks...)) == 1)
			require.Equal(t, jump != 200, s.Stats().Late == 1)

			require.NoError(t, s.Push(at(now), Packet{LCID: 1, Stamp: at(now + 40), Data: []byte("new")}))
			require.Equal(t, []string{"new"}, texts(reassemble(t, r, drain(s, at(now+41))...)), "%v, %d ms", mode, jump)
		}
	}
}

func TestCapacityAgreesWithTheScheduler(t *testing.T) {
	rng := rand.New(rand.NewPCG(3, 3))
	for range 100 {
		cfg, _ := randomLoad(t, rng)
		var sizes []int
		var call []Packet
		for range 1 + rng.IntN(4) {
			sizes = append(sizes, 10+rng.IntN(120))
			call = append(call, Packet{LCID: cfg.Bearers[0], Data: make([]byte, sizes[len(sizes)-1])})
		}
		calls, err := Capacity(cfg, sizes)
		require.NoError(t, err)
		_, stats := onePeriod(t, cfg, slices.Repeat(call, calls)...)
		require.Zero(t, stats.Overflow)
		_, stats = onePeriod(t, cfg, slices.Repeat(call, calls+1)...)
		require.NotZero(t, stats.Overflow)
	}
	for _, sizes := range [][]int{nil, {0}, {-1}, {MaxPacketSize + 1}} {
		_, err := Capacity(Config{}, sizes)
		require.Error(t, err)
	}
}

// broadcast returns a function that sends one period of voice packets to a phone.
func broadcast(tb testing.TB, cfg Config, packets int) (step func(), r *Reassembler) {
	s, r := newScheduler(tb, cfg), newReassembler(tb, cfg)
	now, data := at(0), make([]byte, 50)
	return func() {
		next := now.Add(DefaultPeriod)
		for i := range packets {
			if err := s.Push(now, Packet{LCID: 1, Stamp: next, Flow: Flow(1 + i/2), Data: data}); err != nil {
				tb.Fatal(err)
			}
		}
		now = next
		end := now.Add(-time.Nanosecond)
		for b, ok := s.Poll(end); ok; b, ok = s.Poll(end) {
			if err := r.Push(b.Time, b.Data); err != nil {
				tb.Fatal(err)
			}
			for ok := true; ok; {
				_, ok = r.Poll(b.Time)
			}
		}
	}, r
}

func TestNoAllocations(t *testing.T) {
	for _, mode := range []Mode{ModeTimestamped, ModePlain, ModeSCPTM} {
		var r *Reassembler
		require.Zero(t, testkit.Allocs(func() func() {
			var step func()
			step, r = broadcast(t, Config{Mode: mode}, 80)
			return func() {
				for range 100 {
					step()
				}
			}
		}), mode)
		require.InDelta(t, 16_000, r.Stats().Packets, 80)
	}
}

func BenchmarkSchedulerAndReassembler(b *testing.B) {
	for _, packets := range []int{2, 100} {
		b.Run(fmt.Sprint("packets=", packets), func(b *testing.B) {
			step, _ := broadcast(b, Config{}, packets)
			b.ReportAllocs()
			for b.Loop() {
				step()
			}
			b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*packets), "ns/packet")
		})
	}
}

// The script is a series of: time step, action, stamp, size.
func FuzzScheduler(f *testing.F) {
	for mode := range uint8(3) {
		f.Add([]byte{0, 0, 40, 50, 1, 1, 39, 20, 0, 2, 39, 9, 50, 4, 0, 0, 0xf0, 0x60, 40, 7, 0, 3, 40, 0}, mode)
	}
	f.Fuzz(func(t *testing.T, script []byte, mode uint8) {
		cfg := small(1, 2)
		if cfg.Mode = Mode(mode % 3); cfg.Mode == ModeSCPTM {
			cfg.Bearers = cfg.Bearers[:1]
		}
		s, r, now, pushed := newScheduler(t, cfg), newReassembler(t, cfg), 0, map[string]LCID{}
		rng := rand.New(rand.NewPCG(1, 1))
		poll := func() []Packet {
			blocks := drain(s, at(now))
			require.LessOrEqual(t, len(blocks), 4*(maxLag+2))
			for _, b := range blocks {
				require.False(t, b.Time.After(at(now)))
				require.Equal(t, slowDecode(t, b.Data).padding, b.PaddingBytes)
			}
			deadline, waits := s.Deadline()
			require.True(t, !waits || deadline.After(at(now)))
			packets := reassemble(t, r, blocks...)
			for _, p := range packets {
				require.NotZero(t, pushed[string(p.Data)]&p.LCID, "a packet that was never pushed")
			}
			return packets
		}
		for ; len(script) >= 4; script = script[4:] {
			now += int(int8(script[0])) << (script[1] >> 4)
			lcid, stamp := LCID(1+script[1]&1), at(now+int(int8(script[2])))
			if p := randomPacket(rng, lcid, int(script[3])); script[1]&2 != 0 {
				_ = s.PushLoss(at(now), Loss{LCID: lcid, Stamp: stamp, Size: len(p.Data)})
			} else if p.Stamp = stamp; s.Push(at(now), p) == nil {
				pushed[string(p.Data)] |= lcid
			}
			if script[1]&4 != 0 {
				poll()
			}
		}
		poll() // a refused Push has not told it the time
		now += 1000
		poll()
		pushed["good"] = 1
		require.NoError(t, s.Push(at(now), Packet{LCID: 1, Stamp: at(now + 40), Data: []byte("good")}))
		now += 120
		require.Equal(t, []string{"good"}, texts(poll()))
	})
}
