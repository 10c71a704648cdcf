package fec

import (
	"bytes"
	"encoding/json"
	"fmt"
	"math/bits"
	"math/rand/v2"
	"os"
	"testing"

	"github.com/klauspost/reedsolomon"
	"github.com/stretchr/testify/require"

	"github.com/mcx-go/mbms/internal/testkit"
)

// slowMul multiplies by shifting and adding, without the package's tables.
func slowMul(a, b byte) (product byte) {
	for x := int(a); b != 0; b >>= 1 {
		if b&1 != 0 {
			product ^= byte(x)
		}
		if x <<= 1; x >= 256 {
			x ^= 0x11d
		}
	}
	return product
}

func TestMulAddMatchesSlowMultiplication(t *testing.T) {
	in := make([]byte, 256)
	for i := range in {
		in[i] = byte(i)
	}
	for c := range 256 {
		want := make([]byte, 256)
		for i := range want {
			want[i] = 0x5a ^ slowMul(byte(c), byte(i))
		}
		for _, f := range []func(byte, []byte, []byte){mulAdd, mulAddTable} {
			out := bytes.Repeat([]byte{0x5a}, 256)
			f(byte(c), in, out)
			require.Equal(t, want, out)
		}
	}
}

func basisOf(symbols [][]byte, ids []int) basis {
	var s symbolSet
	for _, id := range ids {
		copy(s.add(symbolID(id), len(symbols[id])), symbols[id])
	}
	var coder basis
	coder.set(&s)
	return coder
}

// The vectors were computed by zfec. Any k symbols must give each of the others.
func TestF7_ZfecVectorsUnderEveryLossPattern(t *testing.T) {
	raw, err := os.ReadFile("testdata/fec-rs8.json")
	require.NoError(t, err)
	var file struct {
		Vectors []struct {
			K, N           int
			Source, Repair []string
		}
	}
	require.NoError(t, json.Unmarshal(raw, &file))
	require.Len(t, file.Vectors, 13)
	rng := rand.New(rand.NewPCG(1, 1))
	for _, v := range file.Vectors {
		var symbols [][]byte
		for _, s := range append(v.Source, v.Repair...) {
			symbols = append(symbols, testkit.Hex(t, s))
		}
		check := func(order []int) {
			b := basisOf(symbols, order[:v.K])
			for _, id := range order[v.K:] {
				require.Equal(t, symbols[id], b.interpolate(nil, symbolID(id), len(symbols[id])), "RS(%d,%d) %v", v.K, v.N, order)
			}
		}
		if v.N > 12 {
			inOrder := make([]int, v.N)
			for i := range inOrder {
				inOrder[i] = i
			}
			check(inOrder)
			for range 20 {
				check(rng.Perm(v.N))
			}
			continue
		}
		for mask := range uint(1) << v.N {
			if bits.OnesCount(mask) != v.K {
				continue
			}
			var held, lost []int
			for id := range v.N {
				if mask>>id&1 != 0 {
					held = append(held, id)
				} else {
					lost = append(lost, id)
				}
			}
			check(append(held, lost...))
		}
	}
}

// rizzo46 is reedsolomon with the RS(4,6) rows of zfec and OpenFEC.
func rizzo46(tb testing.TB) reedsolomon.Encoder {
	enc, err := reedsolomon.New(4, 2, reedsolomon.WithCustomMatrix([][]byte{{0x77, 0x40, 0x38, 0x0e}, {0xc7, 0xa7, 0x0d, 0x6c}}))
	require.NoError(tb, err)
	return enc
}

// BenchmarkBlock makes two symbols of an RS(4,6) block from the other four, with
// this package's arithmetic and with reedsolomon's plain calls. The sizes are
// those of AMR-WB 12.65 in RTP, of the same in SRTP, and of 23.85 in SRTP; at 64
// bytes reedsolomon is at its best.
func BenchmarkBlock(b *testing.B) {
	for _, size := range []int{49, 64, 77, 105} {
		enc := rizzo46(b)
		shards := make([][]byte, 6)
		for i := range shards {
			shards[i] = bytes.Repeat([]byte{byte(i + 1)}, size)
		}
		require.NoError(b, enc.Encode(shards))
		ours := func(held []int, want ...symbolID) func(*testing.B) {
			return func(b *testing.B) {
				coder := basisOf(shards, held)
				s := symbolSet{held: coder.held, data: coder.data}
				var out []byte
				b.ReportAllocs()
				for b.Loop() {
					coder.set(&s)
					out = coder.interpolate(coder.interpolate(out[:0], want[0], size), want[1], size)
				}
				require.Equal(b, shards[want[1]], out[size:])
			}
		}
		b.Run(fmt.Sprintf("encode/%d/fec", size), ours([]int{0, 1, 2, 3}, 4, 5))
		b.Run(fmt.Sprintf("encode/%d/reedsolomon", size), func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				if err := enc.Encode(shards); err != nil {
					b.Fatal(err)
				}
			}
		})
		b.Run(fmt.Sprintf("recover/%d/fec", size), ours([]int{2, 3, 4, 5}, 0, 1))
		b.Run(fmt.Sprintf("recover/%d/reedsolomon", size), func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				shards[0], shards[1] = shards[0][:0], shards[1][:0]
				if err := enc.ReconstructData(shards); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
