package msp

import (
	"bytes"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

const ms = time.Millisecond

func at(milliseconds int) time.Time { return time.UnixMilli(int64(milliseconds)) }

func newScheduler(tb testing.TB, cfg Config) *Scheduler {
	tb.Helper()
	s, err := NewScheduler(cfg)
	require.NoError(tb, err)
	return s
}

func newReassembler(tb testing.TB, cfg Config) *Reassembler {
	tb.Helper()
	r, err := NewReassembler(cfg)
	require.NoError(tb, err)
	return r
}

func drain(s *Scheduler, now time.Time) (blocks []Block) {
	for b, ok := s.Poll(now); ok; b, ok = s.Poll(now) {
		b.Data = bytes.Clone(b.Data)
		blocks = append(blocks, b)
	}
	return blocks
}

// onePeriod returns the blocks of the period that starts at 0.
func onePeriod(tb testing.TB, cfg Config, packets ...Packet) ([]Block, SchedulerStats) {
	tb.Helper()
	s := newScheduler(tb, cfg)
	require.Empty(tb, drain(s, at(0)))
	for _, p := range packets {
		require.NoError(tb, s.Push(at(0), p))
	}
	return drain(s, at(0).Add(s.channel.Step-1)), s.Stats()
}

func reassemble(tb testing.TB, r *Reassembler, blocks ...Block) (packets []Packet) {
	tb.Helper()
	for _, b := range blocks {
		require.NoError(tb, r.Push(b.Time, b.Data))
		for p, ok := r.Poll(b.Time); ok; p, ok = r.Poll(b.Time) {
			packets = append(packets, Packet{LCID: p.LCID, Data: bytes.Clone(p.Data)})
		}
	}
	return packets
}

func randomPacket(rng *rand.Rand, lcid LCID, size int) Packet {
	p := Packet{LCID: lcid, Data: make([]byte, size)}
	for i := range p.Data {
		p.Data[i] = byte(rng.Uint32())
	}
	return p
}

// small is a channel whose blocks, of 32 bytes, are easy to fill.
func small(bearers ...LCID) Config {
	return Config{Bandwidth: Bandwidth1400kHz, DataMCS: NormalMCS(2), Bearers: bearers}
}

// randomLoad returns a channel, and about as many packets as fill a period of
// it, in the order of sending.
func randomLoad(tb testing.TB, rng *rand.Rand) (cfg Config, packets []Packet) {
	cfg = Config{Bandwidth: bandwidths[rng.IntN(len(bandwidths))], DataMCS: NormalMCS(rng.IntN(29))}
	for _, n := range rng.Perm(28)[:1+rng.IntN(4)] {
		cfg.Bearers = append(cfg.Bearers, LCID(n+1))
	}
	c := newScheduler(tb, cfg).channel
	for _, lcid := range cfg.Bearers {
		largest := min(MaxPacketSize, c.dataSize*[]int{1, 4, 16}[rng.IntN(3)]/8)
		for left := rng.IntN(2*c.periodSize()/len(cfg.Bearers)) - 10; left > 0; {
			packets = append(packets, randomPacket(rng, lcid, 1+rng.IntN(largest)))
			left -= len(packets[len(packets)-1].Data)
		}
	}
	return cfg, packets
}

// bitReader reads fields as the standards draw them.
type bitReader struct {
	b  []byte
	at int
}

func (r *bitReader) bits(n int) (v int) {
	for ; n > 0; n, r.at = n-1, r.at+1 {
		v = v<<1 | int(r.b[r.at/8]>>(7-r.at%8)&1)
	}
	return v
}

func (r *bitReader) bytes(n int) []byte {
	r.at += 8 * n
	return r.b[r.at/8-n : r.at/8]
}

func (r *bitReader) left() int { return len(r.b) - r.at/8 }

type slowPDU struct {
	lcid   LCID
	fi, sn int
	pieces [][]byte
}

type slowBlock struct {
	msi     [][2]int // LCID and stop
	pdus    []slowPDU
	padding int // the bytes that the block could be shorter by
}

// slowDecode reads a block bit by bit, and insists on the one form of padding
// that TS 36.321 allows.
func slowDecode(t *testing.T, block []byte) (out slowBlock) {
	type subheader struct{ lcid, length, size int }
	var subheaders []subheader
	mac := bitReader{b: block}
	for more := true; more; {
		require.Zero(t, mac.bits(2))
		more = mac.bits(1) == 1
		h := subheader{lcid: mac.bits(5), length: -1, size: 1}
		if more && h.lcid != 31 {
			long := mac.bits(1)
			h.length, h.size = mac.bits(7+8*long), 2+long
			require.Equal(t, long == 1, h.length >= 128)
		}
		subheaders = append(subheaders, h)
	}
	for ; subheaders[0].lcid == 31; subheaders = subheaders[1:] {
		out.padding++
	}
	require.LessOrEqual(t, out.padding, 2)
	for i, h := range subheaders {
		if h.length < 0 {
			require.Len(t, subheaders, i+1)
			h.length = mac.left()
		}
		r := bitReader{b: mac.bytes(h.length)}
		switch h.lcid {
		case 31:
			require.Zero(t, out.padding)
			require.Equal(t, make([]byte, h.length), r.b)
			out.padding = h.length + subheaders[i-1].size
			require.Greater(t, out.padding, 2)
		case 30:
			require.Zero(t, i)
			for r.left() > 0 {
				out.msi = append(out.msi, [2]int{r.bits(5), r.bits(11)})
			}
		default:
			pdu := slowPDU{lcid: LCID(h.lcid), fi: r.bits(2)}
			more := r.bits(1)
			pdu.sn = r.bits(5)
			var lengths []int
			for more == 1 {
				more = r.bits(1)
				lengths = append(lengths, r.bits(11))
			}
			require.Zero(t, r.bits(len(lengths)%2*4))
			for _, n := range lengths {
				pdu.pieces = append(pdu.pieces, r.bytes(n))
			}
			pdu.pieces = append(pdu.pieces, r.bytes(r.left()))
			out.pdus = append(out.pdus, pdu)
		}
	}
	return out
}

// placed is a packet and the first and last block that hold a part of it.
type placed struct {
	Packet
	first, last int
}

// slowPackets reads all the blocks of one period.
func slowPackets(t *testing.T, blocks []Block) (packets []placed) {
	sn, unfinished := map[LCID]int{}, false
	for n, b := range blocks {
		for _, pdu := range slowDecode(t, b.Data).pdus {
			require.Equal(t, sn[pdu.lcid]%32, pdu.sn)
			require.Equal(t, unfinished, pdu.fi&2 != 0)
			sn[pdu.lcid]++
			for i, data := range pdu.pieces {
				require.NotEmpty(t, data)
				if i > 0 || !unfinished {
					packets = append(packets, placed{Packet: Packet{LCID: pdu.lcid}, first: n})
				}
				p := &packets[len(packets)-1]
				p.Data, p.last = append(p.Data, data...), n
			}
			unfinished = pdu.fi&1 != 0
		}
	}
	require.False(t, unfinished)
	return packets
}
