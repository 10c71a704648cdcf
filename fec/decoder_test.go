package fec

import (
	"bytes"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcx-go/mbms/internal/testkit"
)

// rig is a Decoder with default settings.
type rig struct {
	*Decoder
	tb testing.TB
}

func newRig(tb testing.TB) rig {
	d, err := NewDecoder(DecoderConfig{})
	require.NoError(tb, err)
	return rig{d, tb}
}

func (r rig) drain(at time.Duration) (got []ADU) {
	for a, ok := r.Poll(t0.Add(at)); ok; a, ok = r.Poll(t0.Add(at)) {
		got = append(got, ADU{bytes.Clone(a.Data), a.Recovered})
	}
	return got
}

func (r rig) feed(packets ...sent) (got []ADU) {
	for _, s := range packets {
		require.NoError(r.tb, r.Push(t0.Add(s.at), s.Packet))
		got = append(got, r.drain(s.at)...)
	}
	return got
}

// oneBlock returns the six packets of a full block.
func oneBlock(tb testing.TB) []sent {
	out, _ := encode(tb, EncoderConfig{Unaligned: true}, steady(4, 0, 20*ms))
	return out
}

func TestF2_RecoveredADUsKeepTheirLength(t *testing.T) {
	p, r := oneBlock(t), newRig(t)
	require.Equal(t, []ADU{{payload(1), false}}, r.feed(p[1]), "a source packet is delivered at once")
	require.Equal(t, []ADU{{payload(2), false}, {payload(0), true}, {payload(3), true}}, r.feed(p[5], p[4], p[2]))
	require.Empty(t, r.feed(p...), "each is delivered once")
	require.Equal(t, DecoderStats{Sources: 2, Recovered: 2, Duplicates: 4, Unneeded: 2}, r.Stats())
}

func TestF3_TooFewSymbols(t *testing.T) {
	p, r := oneBlock(t), newRig(t)
	require.Equal(t, []ADU{{payload(2), false}}, r.feed(p[2], p[4], p[4], p[5]))
	require.Zero(t, r.Stats().Lost, "the rest may yet come")
	require.Empty(t, r.drain(time.Second))
	require.EqualValues(t, 3, r.Stats().Lost)
}

func TestF4_SymbolsThatDisagreeAreRefused(t *testing.T) {
	p, r := oneBlock(t), newRig(t)
	r.feed(p[0], p[1], p[4])
	otherK := bytes.Clone(p[5].Data)
	otherK[5] = 3
	for name, bad := range map[string]Packet{
		"short repair":  {true, p[5].Data[:len(p[5].Data)-1]},
		"long repair":   {true, append(bytes.Clone(p[5].Data), 0)},
		"other k":       {true, otherK},
		"long source":   {false, append(make([]byte, 50), p[2].Data...)},
		"other content": {false, p[0].Data[1:]},
	} {
		require.ErrorIs(t, r.Push(t0, bad), ErrMismatch, name)
	}
	require.Equal(t, []ADU{{payload(2), true}, {payload(3), true}}, r.feed(p[5]))
}

func TestF4_ImpossibleRecoveryIsNotDelivered(t *testing.T) {
	p, r := oneBlock(t), newRig(t)
	p[4].Data[PayloadIDSize] ^= 1
	require.Len(t, r.feed(p[0], p[1], p[2], p[4]), 3)
	require.EqualValues(t, 1, r.Stats().Corrupt)
	require.Equal(t, []ADU{{payload(3), false}}, r.feed(p[3]))
}

func TestMalformedPackets(t *testing.T) {
	r := newRig(t)
	for _, source := range []string{"", "0000000000", "aa 000000 00 0000", "aa 000000 04 0004", "aa 000000 00 00ff"} {
		require.ErrorIs(t, r.Push(t0, Packet{Data: testkit.Hex(t, source)}), ErrMalformed, source)
	}
	for _, repair := range []string{"000000 04 0004 0000", "000000 03 0004 000000", "000000 ff 0004 000000"} {
		require.ErrorIs(t, r.Push(t0, Packet{true, testkit.Hex(t, repair)}), ErrMalformed, repair)
	}
	huge := append(make([]byte, DefaultSymbolSize-2), testkit.Hex(t, "000000 00 0004")...)
	require.ErrorIs(t, r.Push(t0, Packet{Data: huge}), ErrTooLarge)
	require.Zero(t, r.Stats())
}

func TestFixedSymbolSizeIsRead(t *testing.T) {
	p, r := oneBlock(t), newRig(t)
	for _, i := range []int{4, 5} { // S = 1 pads every symbol to E
		p[i].Data = append(p[i].Data, make([]byte, 40)...)
	}
	require.Equal(t, []ADU{{payload(0), true}, {payload(1), true}}, r.feed(p[2:]...)[2:])
}

func TestF5_OldPacketsAcrossTheWrap(t *testing.T) {
	out, _ := encode(t, EncoderConfig{FirstBlock: 1<<24 - 100}, steady(1000, 0, 20*ms))
	r := newRig(t)
	delivered := 0
	for i, s := range out {
		if s.at/(40*ms)%3 != 0 {
			delivered += len(r.feed(s))
		}
		for _, age := range []int{10, 90, 96, 100, 400} {
			if i >= age {
				delivered += len(r.feed(sent{s.at, out[i-age].Packet}))
			}
		}
		require.LessOrEqual(t, r.blocks.Len(), maxBlocks)
	}
	require.Equal(t, 1000, delivered)
	require.NotZero(t, r.Stats().Stale)
}

func TestRestartedSenderIsFollowed(t *testing.T) {
	for _, before := range []int{20, 62, 66, 500} {
		for _, gap := range millis(0, 200, 5000) {
			r := newRig(t)
			out, _ := encode(t, EncoderConfig{}, steady(before, 0, 20*ms))
			r.feed(out...)
			// The same block numbers come again, with other contents.
			restart := out[len(out)-1].at + gap
			out, _ = encode(t, EncoderConfig{Unaligned: true}, steady(200, restart, 20*ms))
			for i := range out {
				if !out[i].Repair {
					out[i].Data[0] ^= 0xff
					if got := r.feed(out[i]); out[i].at > restart+130*ms || gap > 0 {
						require.Len(t, got, 1, "%d packets, gap %v, at %v", before, gap, out[i].at-restart)
					}
				}
			}
		}
	}
}

// After a long silence, a rebuilt ADU is withheld only if it may be the one already
// given: the same bytes at the same place of a block with the same number and k.
func TestRestartedSenderRepeatsAnADU(t *testing.T) {
	for k, want := range map[int]int{1: 4, 4: 3} {
		p, r := oneBlock(t), newRig(t)
		first := payloadID{k: k}.append(payload(0))
		require.Len(t, r.feed(sent{0, Packet{Data: first}}), 1)
		var got []ADU
		for _, s := range p[2:] {
			got = append(got, r.feed(sent{5*time.Second + s.at, s.Packet})...)
		}
		require.Len(t, got, want, "the first block had k = %d", k)
	}
}

func TestStrayBlockNumberCostsNothing(t *testing.T) {
	out, _ := encode(t, EncoderConfig{}, steady(400, 0, 20*ms))
	r := newRig(t)
	got := r.feed(out[:300]...)
	r.feed(sent{out[299].at, Packet{Data: testkit.Hex(t, "aa 400000 00 0004")}})
	require.Len(t, append(got, r.feed(out[300:]...)...), 400)
}

// pipeline returns a step that takes one ADU through both ends, with one period
// in three lost.
func pipeline(tb testing.TB) (step func(), d *Decoder) {
	e, err := NewEncoder(EncoderConfig{})
	require.NoError(tb, err)
	d = newRig(tb).Decoder
	voice, now, i := bytes.Repeat([]byte{0x80}, 46), t0, 0
	return func() {
		if err := e.Push(now, voice); err != nil {
			tb.Fatal(err)
		}
		for p, ok := e.Poll(now); ok; p, ok = e.Poll(now) {
			if i/2%3 == 0 {
				continue
			}
			if err := d.Push(now, p); err != nil {
				tb.Fatal(err)
			}
			for _, ok := d.Poll(now); ok; _, ok = d.Poll(now) {
			}
		}
		now, i = now.Add(20*ms), i+1
	}, d
}

func TestNoAllocations(t *testing.T) {
	var d *Decoder
	require.Zero(t, testkit.Allocs(func() func() {
		var step func()
		step, d = pipeline(t)
		return func() {
			for range 2000 {
				step()
			}
		}
	}))
	require.Greater(t, d.Stats().Recovered, uint64(1000))
}

func BenchmarkEncodeAndDecodeVoice(b *testing.B) {
	step, _ := pipeline(b)
	b.ReportAllocs()
	for b.Loop() {
		step()
	}
}
