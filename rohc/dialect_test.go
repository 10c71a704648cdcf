package rohc_test

import (
	"fmt"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcx-go/mbms/internal/testkit"
	"github.com/mcx-go/mbms/rohc"
)

// These tests play another make of compressor, with the packets of wire_test.go.

// inEachReading runs a test against a strict decompressor and a default one, in
// flows with and without UDP checksums. begin opens a new channel.
func inEachReading(t *testing.T, test func(t *testing.T, begin func(v6 ...bool) handmade, strict bool)) {
	t.Helper()
	for variant := range 4 {
		strict, checksum := variant&1 != 0, variant&2 != 0
		t.Run(fmt.Sprint("strict=", strict, ",checksum=", checksum), func(t *testing.T) {
			test(t, func(v6 ...bool) handmade {
				return newHandmadeFor(t, rohc.DecompressorConfig{Strict: strict}, checksum, v6...)
			}, strict)
		})
	}
}

func (h handmade) steady() {
	h.tb.Helper()
	for range 20 {
		require.NoError(h.tb, h.uo0())
	}
}

// Some values have the 3-bit CRC of the old one, so each test tries many.
func TestListWithoutGenIDIsForOnePacket(t *testing.T) {
	inEachReading(t, func(t *testing.T, begin func(...bool) handmade, _ bool) {
		h := begin()
		h.csrcs = []uint32{1}
		require.NoError(t, h.uor2("c9 44 21 01 80 00000001"))
		for item := range uint32(32) {
			h.csrcs = []uint32{item}
			require.NoError(t, h.uor2(fmt.Sprintf("c9 44 01 90 %08x", item)))
			h.csrcs = []uint32{1}
			h.steady()
		}
		h.csrcs = nil
		require.NoError(t, h.uor2("c9 44 00"))
		h.csrcs = []uint32{1}
		h.steady()
	})
}

// uo1IDFields each set a field to v, and return the extension 3 that says so.
var uo1IDFields = map[string]func(s *source, v byte) string{
	"TOS":          func(s *source, v byte) string { s.ip[0].tos = v; return fmt.Sprintf("ca a4 %02x", v) },
	"TTL":          func(s *source, v byte) string { s.ip[0].ttl = v; return fmt.Sprintf("ca 64 %02x", v) },
	"payload type": func(s *source, v byte) string { s.payloadType = v; return fmt.Sprintf("c9 60 %02x", v) },
}

func TestFieldsInUO1IDDoNotLast(t *testing.T) {
	inEachReading(t, func(t *testing.T, begin func(...bool) handmade, strict bool) {
		for name, set := range uo1IDFields {
			for v := range byte(64) {
				h := begin()
				ip, payloadType, repeats := h.ip[0], h.payloadType, 1+int(v)%3
				if strict {
					repeats += 3
				}
				for range repeats {
					require.NoError(t, h.uo1ID(set(h.source, v)), name)
				}
				h.ip[0].tos, h.ip[0].ttl, h.payloadType = ip.tos, ip.ttl, payloadType
				h.steady()
			}
		}
	})
}

func TestFieldsThatLibrohcRepeatsInUO1IDLast(t *testing.T) {
	for name, set := range uo1IDFields {
		for v := range byte(64) {
			h := newHandmade(t)
			for i := range byte(4) {
				if extension := set(h.source, v); v%4 == i || v>>2>>i&1 != 0 {
					require.NoError(t, h.uo1ID(extension), name)
				} else {
					h.next() // lost
				}
			}
			h.steady()
		}
	}
}

func TestAChannelRemembersItsDialect(t *testing.T) {
	h := newHandmade(t)
	for v := range byte(64) {
		for range min(1+5*v, 6) { // first too few for librohc, then as many as it would send
			require.NoError(t, h.uo1ID(uo1IDFields["payload type"](h.source, 98-v)))
		}
		h.payloadType = 99
		h.steady()
	}
}

func TestStrideInUO1IDDoesNotLast(t *testing.T) {
	inEachReading(t, func(t *testing.T, begin func(...bool) handmade, _ bool) {
		for stride := range 32 {
			h := begin()
			require.NoError(t, h.uo1ID(fmt.Sprintf("d1 %04x 42 %02x", 0x8000|(h.ts+h.stride)&0x3fff, stride)))
			h.steady()
		}
	})
}

func TestIRKeepsWhatItDoesNotCarry(t *testing.T) {
	inEachReading(t, func(t *testing.T, begin func(...bool) handmade, _ bool) {
		h := begin()
		h.csrcs = []uint32{10}
		require.NoError(t, h.uor2("c9 44 21 07 d0 0000000a"))

		h.ssrc++
		require.NoError(t, h.try(full(0xfc, 1, h.static()), nil))
		h.steady()

		h.ssrc, h.sn, h.ts, h.csrcs = h.ssrc+1, 7, 12345, nil
		p := h.next()
		require.NoError(t, h.try(full(0xfd, 1, h.static(), h.dynamicRTP(0x80)), p))
		h.steady() // on the old stride
		h.csrcs = []uint32{10, 10}
		require.NoError(t, h.uor2("c9 44 45 07 40"), "the old item and the old reference list")
	})
}

func TestIRWithoutRXClearsTheExtensionBit(t *testing.T) {
	inEachReading(t, func(t *testing.T, begin func(...bool) handmade, strict bool) {
		for _, isIR := range []bool{true, false} {
			h := begin()
			h.bits = 0x10
			require.NoError(t, h.uor2("c9 68 63"))
			h.bits = 0
			if isIR || strict || !h.noChecksum {
				h.size, h.silent = 4, true // which looks like an empty header extension
			}
			p := h.next()
			h.size = 0
			header := full(0xf8, 1, h.dynamicRTP(0x80))
			if isIR {
				header = full(0xfd, 1, h.static(), h.dynamicRTP(0x80))
			}
			require.NoError(t, h.try(append(header, p[40:]...), p))
			h.steady()
		}
	})
}

// No check covers the extension headers of an IR-DYN, so a decompressor that is
// not strict guesses that packet, and learns from the next.
func TestEmptyListInIRDyn(t *testing.T) {
	inEachReading(t, func(t *testing.T, begin func(...bool) handmade, strict bool) {
		for _, librohc := range []bool{false, !strict} {
			h := begin(true)
			for round := range 2 {
				h.ip[0].extensions = [][]byte{testkit.Hex(t, "3c 00 01 04 00000000")}
				require.NoError(t, h.uor2("ca 08 80 21 01 80 3c00010400000000"))
				if !librohc {
					h.ip[0].extensions = nil
				}
				p := h.next()
				got, err := h.far.Decompress(start, nil, full(0xf8, 1, h.dynamicRTP(0x80)))
				require.NoError(t, err)
				require.Equal(t, strict || librohc || round > 0, slices.Equal(p, got))
				h.steady()
			}
		}
	})
}

func TestEveryGenerationCanBeAReference(t *testing.T) {
	h := newHandmade(t)
	for gen := range uint32(256) {
		h.csrcs = []uint32{gen}
		require.NoError(t, h.uor2(fmt.Sprintf("c9 44 21 %02x 80 %08x", gen, gen)))
	}
	for ref := range uint32(256) {
		h.csrcs = []uint32{ref, 255}
		require.NoError(t, h.uor2(fmt.Sprintf("c9 44 40 %02x 20", ref)))
	}
}

func TestReferenceInUseOutlivesLargeLists(t *testing.T) {
	h := newHandmade(t, true)
	first := testkit.Hex(t, "00 00 01 04 00000000")
	h.ip[0].extensions = [][]byte{first}
	require.NoError(t, h.uor2(fmt.Sprintf("ca 08 80 21 00 80 %x", first)))
	for gen := 1; gen < 40; gen++ {
		large := append([]byte{60, 200, byte(gen)}, make([]byte, 201*8-3)...)
		h.ip[0].extensions = [][]byte{first, large}
		require.NoError(t, h.uor2(fmt.Sprintf("ca 08 80 69 %02x 00 20 %x", gen, large)))
	}
	require.ErrorIs(t, h.uor2("ca 08 80 82 01 20"), rohc.ErrNoContext, "the lists are bounded")
}

func TestEmptyListInIR(t *testing.T) {
	inEachReading(t, func(t *testing.T, begin func(...bool) handmade, strict bool) {
		for _, packets := range []int{20, 200} {
			h := begin(true)
			h.ip[0].extensions = [][]byte{testkit.Hex(t, "3c 00 01 04 00000000")}
			require.NoError(t, h.uor2("ca 08 80 21 01 80 3c00010400000000"))
			for range packets / 20 {
				h.steady()
			}
			if strict || packets == 20 { // else it is a refresh of librohc's
				h.ip[0].extensions = nil
			}
			static := slices.Concat([]byte{0x60, 0, 0, 17}, h.ip[0].addresses(), h.static()[10:])
			for range 4 {
				p := h.next()
				require.NoError(t, h.try(full(0xfd, 1, static, h.dynamicRTP(0x80)), p))
			}
			h.steady()
		}
	})
}
