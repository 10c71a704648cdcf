package msp

import (
	"bytes"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcx-go/mbms/internal/testkit"
)

// Every pattern of loss, and so every point of joining, over a period's blocks.
func TestALostBlockCostsOnlyWhatItTouched(t *testing.T) {
	rng := rand.New(rand.NewPCG(4, 4))
	for range 100 {
		cfg, packets := randomLoad(t, rng)
		blocks, _ := onePeriod(t, cfg, packets...)
		sent := slowPackets(t, blocks)
		for lost := range 1 << len(blocks) {
			var arrived []Block
			var want []Packet
			for n, b := range blocks {
				if lost>>n&1 == 0 {
					arrived = append(arrived, b)
				}
			}
			for _, p := range sent {
				if lost&(2<<p.last-1<<p.first) == 0 {
					want = append(want, p.Packet)
				}
			}
			require.Equal(t, want, reassemble(t, newReassembler(t, cfg), arrived...))
		}
	}
}

// Periods of one shape have the same numbers and segments, and so has every 32nd
// PDU of a long period. No run of lost blocks may join the wrong halves.
func TestNeverSplices(t *testing.T) {
	large := Config{Bandwidth: Bandwidth20MHz, DataMCS: NormalMCS(28)} // four PDUs a block
	for _, c := range []struct {
		cfg           Config
		packets, size int
	}{{small(), 40, 45}, {large, 60, 3100}} {
		for _, mode := range []Mode{ModeTimestamped, ModeSCPTM} {
			cfg := c.cfg
			cfg.Mode, cfg.Period, cfg.Allocation.Subframes = mode, 80*ms, []int{1, 2, 3, 4, 6, 7, 8, 9}
			s, rng, sent := newScheduler(t, cfg), rand.New(rand.NewPCG(5, 5)), map[string]bool{}
			var blocks []Block
			for period := range 2 {
				for range c.packets {
					p := randomPacket(rng, 1, c.size)
					p.Stamp, sent[string(p.Data)] = at(80*period), true
					require.NoError(t, s.Push(p.Stamp, p))
				}
				blocks = append(blocks, drain(s, at(80*period+79))...)
			}
			require.Len(t, reassemble(t, newReassembler(t, cfg), blocks...), 2*c.packets)
			for from := range 10 {
				for to := from; to < len(blocks)-4; to++ {
					r := newReassembler(t, cfg)
					got := append(reassemble(t, r, blocks[:from]...), reassemble(t, r, blocks[to:to+4]...)...)
					require.NotEmpty(t, got)
					for _, p := range got {
						require.True(t, sent[string(p.Data)], "%v: blocks %d to %d lost", mode, from, to)
					}
				}
			}
		}
	}
}

// Another eNB may give the subframes between two segments to the MCCH or, with
// SC-PTM, to unicast.
func TestWhichSegmentsAreJoined(t *testing.T) {
	for _, c := range []struct {
		mode          Mode
		first, second int
		want          []string
	}{
		{ModeTimestamped, 21, 31, []string{"ab"}},
		{ModeTimestamped, 30, 31, []string{"ab"}},
		{ModeTimestamped, 1, 31, []string{"ab"}},
		{ModeTimestamped, 31, 31, nil},
		{ModeTimestamped, 31, 41, nil},
		{ModeTimestamped, 21, 51, nil},
		{ModeSCPTM, 31, 41, []string{"ab"}},
		{ModeSCPTM, 1, 321, []string{"ab"}},
		{ModeSCPTM, 1, 331, nil}, // 32 blocks may have been lost
	} {
		lcid := byte(DefaultLCID)
		if c.mode == ModeSCPTM {
			lcid = 25
		}
		r := newReassembler(t, Config{Mode: c.mode})
		got := reassemble(t, r, Block{Time: at(c.first), Data: []byte{lcid, 0x45, 'a'}}, Block{Time: at(c.second), Data: []byte{lcid, 0x86, 'b'}})
		require.Equal(t, c.want, texts(got), "%+v", c)
		require.EqualValues(t, 2-2*len(c.want), r.Stats().Segments)
	}
}

func TestWhatIsSkipped(t *testing.T) {
	// An extended MSI with a reserved stop, the MCCH, another bearer and a reserved LCID.
	r := newReassembler(t, Config{})
	block := testkit.Hex(t, "3f 3e08 2002 2201 3d01 01  0800 17fb 1fff 0818  00ff ff ff 00 6f6b")
	require.Equal(t, []string{"ok"}, texts(reassemble(t, r, Block{Time: at(1), Data: block})))
	for lcid, listed := range map[LCID]bool{1: true, 2: false, 3: true} {
		stop, ok := r.Stop(lcid)
		require.Equal(t, listed, ok)
		require.Equal(t, lcid == 1, stop == 0)
	}
}

func TestMalformedBlocksChangeNothing(t *testing.T) {
	r := newReassembler(t, Config{})
	require.NoError(t, r.Push(at(1), []byte("\x01\x40a")))
	for _, digits := range []string{
		"", "3f", "21", "2105 1f 00", "2102 01 00", "21ff", "2180", "6100 02 1f 0000", // MAC
		"01", "01 00", "01 20 00", "01 20 0000 aa", "01 20 0010 aa", "01 20 8010", // RLC
		"2102 01 00aa 00", // a good PDU, then a bad one
	} {
		require.ErrorIs(t, r.Push(at(11), testkit.Hex(t, digits)), ErrMalformed, digits)
	}
	require.ErrorIs(t, r.Push(at(11), make([]byte, MaxBlockSize+1)), ErrTooLarge)
	require.Equal(t, []string{"ab"}, texts(reassemble(t, r, Block{Time: at(11), Data: []byte("\x01\x81b")})))
	require.Equal(t, ReassemblerStats{Blocks: 2, Refused: 16, Packets: 1}, r.Stats())
}

func TestReassemblerBounds(t *testing.T) {
	r := newReassembler(t, Config{Mode: ModeSCPTM})
	for n := range 100 { // a packet without end
		block := append([]byte{25, 0xc0 | byte(n%32)}, make([]byte, 1000)...)
		if n == 0 {
			block[1] = 0x40
		}
		require.Empty(t, reassemble(t, r, Block{Time: at(1 + 10*n), Data: block}))
		require.LessOrEqual(t, len(r.partials[0].data), MaxPacketSize)
	}
	require.EqualValues(t, 100, r.Stats().Segments)

	block, accepted := append([]byte{25, 0}, make([]byte, 1024)...), 0
	for ; r.Push(at(0), block) == nil; accepted++ {
	}
	require.Equal(t, 1024, accepted)
	require.ErrorIs(t, r.Push(at(0), block), ErrFull)
	for _, waits := r.Deadline(); waits; _, waits = r.Deadline() {
		r.Poll(at(0))
		accepted--
	}
	require.Zero(t, accepted)
	require.NoError(t, r.Push(at(0), block))
}

// The script is a series of: time step, length, block.
func FuzzReassembler(f *testing.F) {
	cfg, rng := small(1, 2), rand.New(rand.NewPCG(6, 6))
	packets := []Packet{randomPacket(rng, 1, 5), randomPacket(rng, 1, 50), randomPacket(rng, 2, 30)}
	good, _ := onePeriod(f, cfg, packets...)
	var seed []byte
	for _, b := range good {
		seed = append(append(seed, 10, byte(len(b.Data))), b.Data...)
	}
	f.Add(seed)
	f.Fuzz(func(t *testing.T, script []byte) {
		r, now, in, out := newReassembler(t, cfg), 0, 0, 0
		for len(script) >= 2 {
			n := min(int(script[1]), len(script)-2)
			block := script[2 : 2+n]
			now, script, in = now+int(int8(script[0])), script[2+n:], in+n
			before := bytes.Clone(block)
			err := r.Push(at(now), block)
			require.Equal(t, before, block)
			for p, ok := r.Poll(at(now)); ok; p, ok = r.Poll(at(now)) {
				require.NoError(t, err)
				require.NotEmpty(t, p.Data)
				require.LessOrEqual(t, len(p.Data), MaxPacketSize)
				require.Contains(t, cfg.Bearers, p.LCID)
				out += len(p.Data)
			}
			require.LessOrEqual(t, out, in)
		}
		require.Equal(t, packets, reassemble(t, r, good...))
	})
}
