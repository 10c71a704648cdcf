package bearer

import (
	"bytes"
	"cmp"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcx-go/mbms/internal/testkit"
	"github.com/mcx-go/mbms/msp"
	mbmssync "github.com/mcx-go/mbms/sync"
)

var enbModes = []msp.Mode{msp.ModeTimestamped, msp.ModePlain, msp.ModeSCPTM}

// enbPDU is a PDU on M1, at a time in milliseconds.
type enbPDU struct {
	at   int64
	lcid msp.LCID
	data []byte
}

// enbSend runs a BM-SC over a span of milliseconds. The function gives the
// packet of each millisecond, or nil.
func enbSend(tb testing.TB, cfg mbmssync.PackerConfig, lcid msp.LCID, from, to int64, packet func(ms int64) []byte) (pdus []enbPDU) {
	p, err := mbmssync.NewPacker(cfg)
	require.NoError(tb, err)
	for ms := from; ms < to; ms++ {
		now := time.UnixMilli(ms)
		if data := packet(ms); data != nil {
			require.NoError(tb, p.Push(now, data))
		}
		for pdu, ok := p.Poll(now); ok; pdu, ok = p.Poll(now) {
			pdus = append(pdus, enbPDU{ms, lcid, bytes.Clone(pdu)})
		}
	}
	return pdus
}

// enbVoice is a packet every 20 ms that holds its own time.
func enbVoice(ms int64) []byte {
	if ms%20 != 0 {
		return nil
	}
	return fmt.Append(nil, ms)
}

func enbNew(tb testing.TB, cfg ENBConfig) *ENB {
	e, err := NewENB(cfg)
	require.NoError(tb, err)
	return e
}

// enbRun drives e over a span of milliseconds as an event loop would: it polls
// only after a Push and at deadlines.
func enbRun(tb testing.TB, e *ENB, from, to int64, pdus []enbPDU) (blocks []msp.Block) {
	pdus = slices.Clone(pdus)
	slices.SortStableFunc(pdus, func(a, b enbPDU) int { return cmp.Compare(a.at, b.at) })
	pdus = slices.DeleteFunc(pdus, func(p enbPDU) bool { return p.at < from || p.at >= to })
	for now := time.UnixMilli(from); now.UnixMilli() < to; {
		for ; len(pdus) > 0 && pdus[0].at == now.UnixMilli(); pdus = pdus[1:] {
			_ = e.Push(now, pdus[0].lcid, pdus[0].data) // the counters have the errors
		}
		for b, ok := e.Poll(now); ok; b, ok = e.Poll(now) {
			if !b.Time.Equal(now) {
				tb.Fatalf("the block of %v came at %v", b.Time, now)
			}
			b.Data = bytes.Clone(b.Data)
			blocks = append(blocks, b)
		}
		next := time.UnixMilli(to)
		if len(pdus) > 0 {
			next = time.UnixMilli(pdus[0].at)
		}
		if deadline, ok := e.Deadline(); ok && deadline.Before(next) {
			require.True(tb, deadline.After(now))
			next = deadline
		}
		now = next
	}
	return blocks
}

// enbHear returns when each packet, as text, reached a phone.
func enbHear(tb testing.TB, cfg msp.Config, blocks []msp.Block) map[string]int64 {
	r, err := msp.NewReassembler(cfg)
	require.NoError(tb, err)
	heard := map[string]int64{}
	for _, b := range blocks {
		require.NoError(tb, r.Push(b.Time, b.Data))
		for p, ok := r.Poll(b.Time); ok; p, ok = r.Poll(b.Time) {
			require.NotContains(tb, heard, string(p.Data))
			heard[string(p.Data)] = b.Time.UnixMilli()
		}
	}
	return heard
}

func TestENBConfig(t *testing.T) {
	for field, cfg := range map[string]ENBConfig{
		"Period":    {MCH: msp.Config{Period: time.Second}},
		"Sequence":  {Sequence: 80 * time.Millisecond},
		"Cycle":     {Cycle: time.Hour},
		"IdleAfter": {IdleAfter: -1},
	} {
		_, err := NewENB(cfg)
		require.ErrorIs(t, err, ErrConfig)
		require.ErrorContains(t, err, field)
	}
	e := enbNew(t, ENBConfig{})
	require.ErrorIs(t, e.Push(time.Time{}, 2, nil), msp.ErrBearer)
	require.ErrorIs(t, e.Push(time.Time{}, 1, nil), mbmssync.ErrMalformed)
}

func TestENBModesUnderJitter(t *testing.T) {
	pdus := enbSend(t, mbmssync.PackerConfig{}, 1, 20, 61, enbVoice)
	require.Len(t, pdus, 4) // two packets stamped 80, their closing PDU, and one stamped 120
	pdus[0].at, pdus[1].at = 55, 45
	for mode, want := range map[msp.Mode]map[string]int64{
		msp.ModeTimestamped: {"20": 81, "40": 81}, // the next sequence is never closed
		msp.ModePlain:       {"20": 81, "40": 81, "60": 81},
		msp.ModeSCPTM:       {"20": 61, "40": 51, "60": 61},
	} {
		cfg := msp.Config{Mode: mode}
		blocks := enbRun(t, enbNew(t, ENBConfig{MCH: cfg}), 0, 200, append(pdus, pdus[1]))
		require.Equal(t, want, enbHear(t, cfg, blocks), mode)
		air := bytes.Join([][]byte{blocks[0].Data, blocks[min(2, len(blocks)-1)].Data}, nil)
		require.Equal(t, mode == msp.ModeTimestamped, bytes.Contains(air, []byte("2040")), "only stamps restore the order")
	}
}

// An eNB with a bad M1 link never sends a block that one with a perfect link does
// not send in the same subframe. So any two agree wherever neither mutes.
func TestENBsSendIdenticalBytes(t *testing.T) {
	const from, to = 593_000, 595_000 // across the end of the cycle
	var both, muted, overflow uint64
	for seed := range uint64(120) {
		rng := rand.New(rand.NewPCG(seed, 1))
		cfg := ENBConfig{MCH: msp.Config{
			Period:     40 * time.Millisecond << rng.IntN(2),
			Bandwidth:  msp.Bandwidth1400kHz,
			DataMCS:    msp.NormalMCS(2 + rng.IntN(15)),
			Allocation: msp.Allocation{Subframes: []int{1, 2, 8}[rng.IntN(3):]},
			Bearers:    []msp.LCID{5, 2, 9}[rng.IntN(3):],
		}}
		cfg.Sequence = cfg.MCH.Period >> rng.IntN(3)
		var sent []enbPDU
		for _, lcid := range cfg.MCH.Bearers {
			gap := 3 + rng.IntN(30)
			packer := mbmssync.PackerConfig{
				Sequence: cfg.Sequence, Delay: time.Duration(20+rng.IntN(60)) * time.Millisecond,
				Closing: mbmssync.Type(3 * rng.IntN(2)), Repetitions: 1 + rng.IntN(3),
			}
			packer.StampInside = cfg.Sequence > 10*time.Millisecond && rng.IntN(2) == 0
			sent = append(sent, enbSend(t, packer, lcid, from-200, to, func(int64) []byte {
				if rng.IntN(gap) > 0 {
					return nil
				}
				return fmt.Appendf(nil, "%0*d", 1+rng.IntN(150), rng.Uint32())
			})...)
		}
		perfect, reference := enbNew(t, cfg), map[int64][]byte{}
		for _, b := range enbRun(t, perfect, from-200, to, sent) {
			reference[b.Time.UnixMilli()] = b.Data
		}
		overflow += perfect.Stats().MCH.Overflow

		senders, loss := map[int64]int{}, []float64{0, 0.02, 0.1, 0.4}[seed%4]
		for range 2 {
			var arrived []enbPDU
			// One bearer is cut off for a while, as when a multicast tree is rebuilt.
			cut, cutAt := cfg.MCH.Bearers[rng.IntN(len(cfg.MCH.Bearers))], from+300+rng.Int64N(1000)
			for _, pdu := range sent {
				if loss == 0.02 && pdu.lcid == cut && pdu.at >= cutAt && pdu.at < cutAt+240 {
					continue
				}
				for range 1 + rng.IntN(10)/9 {
					got := enbPDU{pdu.at + rng.Int64N(20), pdu.lcid, bytes.Clone(pdu.data)}
					switch fate := rng.Float64(); {
					case fate < loss/2:
						continue
					case fate < loss*3/4:
						got.at += 100
					case fate < loss:
						got.data[rng.IntN(len(got.data))] ^= 0x10
					}
					arrived = append(arrived, got)
				}
			}
			e := enbNew(t, cfg)
			for _, b := range enbRun(t, e, from+rng.Int64N(100), to, arrived) {
				require.True(t, bytes.Equal(reference[b.Time.UnixMilli()], b.Data), "seed %d at %d ms", seed, b.Time.UnixMilli())
				senders[b.Time.UnixMilli()]++
			}
			muted += e.Stats().MCH.Muted
		}
		for at := range reference {
			both += uint64(senders[at] / 2)
			require.False(t, loss == 0 && at > from+360 && senders[at] < 2, "seed %d: reordering alone muted %d ms", seed, at)
		}
	}
	require.Greater(t, both, uint64(10_000))
	require.Greater(t, muted, uint64(10_000))
	require.Greater(t, overflow, uint64(1000))
}

func TestENBAfterRestarts(t *testing.T) {
	for _, mode := range enbModes {
		for _, period := range []int64{40, 80} {
			cfg := ENBConfig{MCH: msp.Config{Mode: mode, Period: time.Duration(period) * time.Millisecond}}
			packer := mbmssync.PackerConfig{Sequence: cfg.MCH.Period}
			for back := int64(1000); back < 1000+period; back += 13 {
				for _, down := range []int64{0, 5, 900} {
					pdus := append(enbSend(t, packer, 1, 0, back-down, enbVoice), enbSend(t, packer, 1, back, 2000, enbVoice)...)
					newBMSC := enbHear(t, cfg.MCH, enbRun(t, enbNew(t, cfg), 0, 2000, pdus))
					newENB := enbHear(t, cfg.MCH, enbRun(t, enbNew(t, cfg), back, 2000, enbSend(t, packer, 1, 0, 2000, enbVoice)))
					for ms := (back+period)/20*20 + 20; ms < 1800; ms += 20 {
						require.Contains(t, newBMSC, fmt.Sprint(ms), "%v, back at %d ms", mode, back)
						require.Contains(t, newENB, fmt.Sprint(ms), "%v, back at %d ms", mode, back)
					}
				}
			}
		}
	}
}

func TestENBWithASilentBearer(t *testing.T) {
	cfg := ENBConfig{MCH: msp.Config{Bearers: []msp.LCID{1, 2}}}
	e := enbNew(t, cfg)
	require.Empty(t, enbRun(t, e, 0, 1000, nil), "with M1 down its neighbours may be sending anything")

	pdus := enbSend(t, mbmssync.PackerConfig{}, 2, 1000, 3000, enbVoice)
	pdus = append(pdus, enbSend(t, mbmssync.PackerConfig{}, 1, 1500, 2000, func(int64) []byte { return nil })...)
	sent := map[int64]bool{}
	for _, b := range enbRun(t, e, 1000, 3000, pdus) {
		sent[b.Time.UnixMilli()-1] = true
	}
	// The first bearer's silence mutes eight periods each time, and then no more.
	for ms := int64(1360); ms < 3000; ms += 40 {
		require.Equal(t, ms <= 2000 || ms > 2320, sent[ms], "%d ms", ms)
	}
}

func TestENBRestartsBesideABearerWithNoSender(t *testing.T) {
	for _, period := range []time.Duration{40 * time.Millisecond, 80 * time.Millisecond} {
		cfg := ENBConfig{MCH: msp.Config{Period: period, Bearers: []msp.LCID{1, 2}}}
		pdus := enbSend(t, mbmssync.PackerConfig{Sequence: period}, 2, 0, 1000, enbVoice)
		for back := int64(100); back < 180; back += 3 {
			require.NotEmpty(t, enbHear(t, cfg.MCH, enbRun(t, enbNew(t, cfg), back, back+500, pdus)), "back at %d ms", back)
		}
	}
}

// With a long delay allowance, sequences with holes are still held when their
// bearer has long been silent on M1.
func TestENBMutesKnownLossesOfAnIdleBearer(t *testing.T) {
	cfg, packer := ENBConfig{MCH: msp.Config{Bearers: []msp.LCID{1, 2}}}, mbmssync.PackerConfig{Delay: time.Second}
	sent := append(enbSend(t, packer, 1, 0, 401, enbVoice), enbSend(t, packer, 2, 0, 1400, enbVoice)...)
	reference := enbRun(t, enbNew(t, cfg), 0, 1420, sent)
	arrived := slices.DeleteFunc(sent, func(p enbPDU) bool {
		return p.lcid == 1 && p.at >= 200 && p.at < 240 && mbmssync.Type(p.data[0]>>4) == mbmssync.TypeData
	})
	blocks := enbRun(t, enbNew(t, cfg), 0, 1420, arrived)
	require.Subset(t, reference, blocks)
	require.Len(t, blocks, len(reference)-1)
}

func TestENBClockJumps(t *testing.T) {
	const start = 10_000_000
	for _, mode := range enbModes {
		for _, jump := range []int64{100, 3_600_000, 593_920, -100, -3_600_000} {
			cfg := ENBConfig{MCH: msp.Config{Mode: mode}}
			e := enbNew(t, cfg)
			enbRun(t, e, start-400, start, enbSend(t, mbmssync.PackerConfig{}, 1, start-400, start, enbVoice))
			now, owed := start+jump, 0
			for _, ok := e.Poll(time.UnixMilli(now)); ok; _, ok = e.Poll(time.UnixMilli(now)) {
				owed++
			}
			require.LessOrEqual(t, owed, 9)
			heard := enbHear(t, cfg.MCH, enbRun(t, e, now, now+600, enbSend(t, mbmssync.PackerConfig{}, 1, now, now+600, enbVoice)))
			for ms := now + 160; ms < now+500; ms += 20 {
				require.Contains(t, heard, fmt.Sprint(ms), "%v, jump of %d ms", mode, jump)
			}
		}
	}
}

// enbSteady returns a function that sends one period of voice through an ENB.
func enbSteady(tb testing.TB, mode msp.Mode, packets int) (step func(), e *ENB) {
	p, err := mbmssync.NewPacker(mbmssync.PackerConfig{})
	require.NoError(tb, err)
	e = enbNew(tb, ENBConfig{MCH: msp.Config{Mode: mode}})
	now, packet := time.UnixMilli(20), make([]byte, 50)
	return func() {
		for range packets {
			if err := p.Push(now, packet); err != nil {
				tb.Fatal(err)
			}
		}
		now = now.Add(msp.DefaultPeriod)
		for pdu, ok := p.Poll(now); ok; pdu, ok = p.Poll(now) {
			if err := e.Push(now, 1, pdu); err != nil {
				tb.Fatal(err)
			}
		}
		for ok := true; ok; {
			_, ok = e.Poll(now)
		}
	}, e
}

func TestENBNoAllocations(t *testing.T) {
	for _, mode := range enbModes {
		var e *ENB
		require.Zero(t, testkit.Allocs(func() func() {
			var step func()
			step, e = enbSteady(t, mode, 40)
			return func() {
				for range 100 {
					step()
				}
			}
		}), mode)
		require.InDelta(t, 8000, e.Stats().MCH.Packets, 40)
	}
}

func BenchmarkENB(b *testing.B) {
	const packets = 100
	step, _ := enbSteady(b, msp.ModeTimestamped, packets)
	b.ReportAllocs()
	for b.Loop() {
		step()
	}
	b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*packets), "ns/packet")
}

// The script gives each PDU of two bearers a fate. Nothing that M1 does may make
// the ENB send bytes of its own, or outlast the trouble.
func FuzzENB(f *testing.F) {
	f.Add([]byte{0, 0, 0, 0}, uint8(0))
	f.Add([]byte{1, 0, 1, 0, 2, 30, 0, 0, 3, 12, 4, 7, 1, 0}, uint8(7))
	f.Fuzz(func(t *testing.T, script []byte, options uint8) {
		cfg := ENBConfig{IdleAfter: NeverIdle, Sequence: 40 * time.Millisecond >> (options & 1), MCH: msp.Config{
			Bandwidth: msp.Bandwidth1400kHz, DataMCS: msp.NormalMCS(2), Bearers: []msp.LCID{2, 1},
		}}
		packer := mbmssync.PackerConfig{Sequence: cfg.Sequence, Closing: mbmssync.Type(options >> 1 & 1 * 3)}
		load := func(ms int64) []byte {
			if ms%13 != 0 {
				return nil
			}
			return fmt.Appendf(nil, "%0*d", ms%37, ms)
		}
		sent := enbSend(t, packer, 1, 0, 800, load)
		packer.StampInside = options&4 != 0
		sent = append(sent, enbSend(t, packer, 2, 0, 800, load)...)
		reference := enbRun(t, enbNew(t, cfg), 0, 800, sent)

		var arrived []enbPDU
		for _, pdu := range sent {
			if pdu.data = bytes.Clone(pdu.data); len(script) >= 2 && pdu.at < 300 {
				fate, n := script[0]%5, script[1]
				switch script = script[2:]; fate {
				case 1:
					continue
				case 2:
					pdu.at += int64(n)
				case 3:
					pdu.data[int(n>>3)%len(pdu.data)] ^= 1 << (n & 7)
				case 4:
					arrived = append(arrived, enbPDU{pdu.at + int64(n), pdu.lcid, pdu.data})
				}
			}
			arrived = append(arrived, pdu)
		}
		blocks := enbRun(t, enbNew(t, cfg), 0, 800, arrived)
		require.Subset(t, reference, blocks)
		require.Subset(t, blocks, slices.DeleteFunc(reference, func(b msp.Block) bool { return b.Time.UnixMilli() < 400 }))
	})
}
