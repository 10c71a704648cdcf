package rohc_test

import (
	"bytes"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcx-go/mbms/rohc"
)

// settled returns a link on which a flow has reached its smallest header.
func settled(t *testing.T, cfg rohc.CompressorConfig) (*link, *source) {
	t.Helper()
	l, s := newLink(t, cfg), newSource(1)
	l.run(s, 20)
	return l, s
}

func (l *link) drop(s *source, n int) {
	for range n {
		l.lose(s.next())
	}
}

// absorbs checks that a change survives the loss of its first three packets, and
// that the header then returns to the given size.
func (l *link) absorbs(s *source, header int) {
	l.tb.Helper()
	l.drop(s, 3)
	require.Equal(l.tb, header, l.run(s, 30))
}

func TestR1_WrapInsideLongLoss(t *testing.T) { inBothVersions(t, wrapInsideLongLoss) }

func wrapInsideLongLoss(t *testing.T, profiles rohc.ProfileSet) {
	for lost := 15; lost < 120; lost++ {
		for _, noChecksum := range []bool{false, true} {
			l, s := newLink(t, rohc.CompressorConfig{Refresh: time.Second, Profiles: profiles}), newSource(1)
			s.sn, s.noChecksum = 65535-20-7, noChecksum
			l.run(s, 20)
			l.drop(s, lost)
			for range 50 {
				packet := s.next()
				if err := l.try(l.lose(packet), packet); err != nil {
					require.ErrorIs(t, err, rohc.ErrNoContext)
					require.True(t, noChecksum || lost >= 79, "%d lost is within repair", lost)
				}
			}
			l.run(s, 5)
		}
	}
}

func TestR1_PointToPointRepairsByChecksum(t *testing.T) {
	repaired := 0
	for lost := 16; lost < 100; lost++ {
		l, s := newLink(t, rohc.CompressorConfig{}), newSource(1)
		s.sn = 65535 - 20 - 7
		l.run(s, 20)
		l.drop(s, lost)
		// A 3-bit CRC may pass a wrong header, and nothing else raises a doubt.
		for i := 0; l.far.Stats().Repaired == 0; i++ {
			packet := s.next()
			got, err := l.far.Decompress(l.now, nil, l.lose(packet))
			require.NoError(t, err)
			if bytes.Equal(got, packet) && i == 0 {
				repaired++
			}
		}
		l.run(s, 20)
	}
	require.Greater(t, repaired, 60)
}

func TestR2_TimestampWraps(t *testing.T) {
	for _, stride := range []uint32{160, 256, 320} {
		l, s := newLink(t, rohc.CompressorConfig{}), newSource(1)
		s.stride, s.ts = stride, -(20*stride + 7)
		l.run(s, 20)
		l.absorbs(s, 3)
		s.ts += 5 * stride // scaled bits, against the new offset
		l.absorbs(s, 3)
	}
}

func TestR3_SilenceLossAndNewStride(t *testing.T) {
	l, s := settled(t, rohc.CompressorConfig{})
	s.ts += 7 * s.stride
	require.Equal(t, 4, l.run(s, 1), "silence takes UO-1")
	l.absorbs(s, 3)
	s.sn, s.ts, s.ip[0].id = s.sn+5, s.ts+5*s.stride, s.ip[0].id+5
	require.Equal(t, 3, l.run(s, 1), "loss upstream takes UO-0")
	for _, stride := range []uint32{960, 100} {
		s.stride = stride
		l.absorbs(s, 3)
	}
	s.ts += 5000 * s.stride
	l.absorbs(s, 3)
}

func TestR4_SharedTimestamp(t *testing.T) {
	l, s := newLink(t, rohc.CompressorConfig{}), newSource(1)
	for _, stride := range []uint32{0, 3000, 0} {
		if s.stride = stride; stride == 0 {
			l.run(s, 4)
			l.absorbs(s, 4)
		} else {
			l.absorbs(s, 3)
		}
	}
}

func TestR5_MarkerPaddingExtension(t *testing.T) {
	l, s := settled(t, rohc.CompressorConfig{})
	s.marker = true
	require.Equal(t, 4, l.run(s, 1))
	require.Equal(t, 3, l.run(s, 1))
	for _, bits := range []byte{0x20, 0x30, 0x10, 0} {
		s.bits = bits
		l.absorbs(s, 3)
		s.payloadType++
		l.absorbs(s, 3)
	}
}

func TestR6_IdentificationStyles(t *testing.T) {
	header := [idStyles]int{idCounts: 3, idJumps: 4, idSwapped: 3, idRandom: 5, idFixed: 3}
	for from := range idStyles {
		for to := range idStyles {
			l, s := newLink(t, rohc.CompressorConfig{}), newSource(1)
			s.ip[0].style = from
			l.run(s, 20)
			s.ip[0].style = to
			for range 10 {
				l.drop(s, 3)
				l.run(s, 1)
			}
			require.Equal(t, header[to], l.run(s, 1), "from %d to %d", from, to)
		}
	}
}

func TestR7_ChecksumComesAndGoes(t *testing.T) {
	l, s := settled(t, rohc.CompressorConfig{})
	for _, header := range []int{1, 3, 1, 3} {
		s.noChecksum = header == 1
		l.absorbs(s, header)
	}
}

func TestR8_ContextTakenOver(t *testing.T) {
	l := newLink(t, rohc.CompressorConfig{MaxCID: rohc.SingleContext})
	for i := range 36 {
		s := newSource(uint64(i), shapes[i%6]...)
		if l.profile = rohc.Profile(i / 2 % 3); i%2 == 0 {
			s.csrcs, s.bits, s.stride, s.ip[0].style = []uint32{1, 2}, 0x30, 160, idRandom
		}
		if l.profile != rohc.ProfileUncompressed || i%2 == 0 {
			l.drop(s, 3)
		}
		l.run(s, 10)
	}
	require.Greater(t, l.Stats().Evictions, uint64(20))
}

func TestR9_LateEntryToSparseFlow(t *testing.T) {
	for _, cfg := range []rohc.CompressorConfig{{Refresh: 600 * ms}, {RefreshPackets: 4, Repetitions: 1}} {
		l, s := newLink(t, cfg), newSource(1)
		l.profile = rohc.ProfileUDP
		l.drop(s, 1)
		for i := range 5 {
			l.now = l.now.Add(140 * ms)
			packet := s.next()
			if err := l.try(l.lose(packet), packet); i < 3 {
				require.ErrorIs(t, err, rohc.ErrNoContext)
			} else {
				require.NoError(t, err)
			}
		}
	}
}

func TestR10_EthernetPadding(t *testing.T) {
	for profile := range rohc.Profile(3) {
		for _, v6 := range []bool{false, true} {
			l, s := newLink(t, rohc.CompressorConfig{}), newSource(1, v6)
			l.profile, s.size = profile, 1
			for range 8 {
				packet := s.next()
				require.NoError(t, l.try(l.lose(append(bytes.Clone(packet), 0, 0, 0, 0, 0)), packet))
			}
		}
	}
}

func TestR11_DisorderAndFailedRepair(t *testing.T) {
	l, s := settled(t, rohc.CompressorConfig{RefreshPackets: 400})
	first, second := s.next(), s.next()
	early, late := l.lose(first), l.lose(second)
	require.NoError(t, l.try(late, second))
	require.NoError(t, l.try(early, first))

	for range 2 {
		packet := s.next()
		sent := l.lose(packet)
		spoilt := bytes.Clone(sent)
		spoilt[0] ^= 1
		require.ErrorIs(t, l.try(spoilt, nil), rohc.ErrCRC)
		require.NoError(t, l.try(sent, packet))

		// This is beyond repair, and a packet known to fail raises the doubt.
		require.Error(t, l.try(spoilt, nil))
		l.drop(s, 200)
		refused := 0
		for packet = s.next(); l.try(l.lose(packet), packet) != nil; packet = s.next() {
			refused++
		}
		require.Greater(t, refused, 100)

		before := l.far.Stats().Repaired
		require.Error(t, l.try(spoilt[:1], nil))
		l.drop(s, 20)
		l.run(s, 10)
		require.Equal(t, before+1, l.far.Stats().Repaired)
	}
}

func TestR12_TruncatedPackets(t *testing.T) {
	l, s := newLink(t, rohc.CompressorConfig{MaxCID: 200}), newSource(1, true, false)
	s.csrcs, s.size = []uint32{7}, 0
	for range 300 {
		s.mutate(3, mildMutations[:len(mildMutations)-1])
		packet := s.next()
		sent := l.lose(packet)
		for n := range sent {
			got, err := l.far.Decompress(l.now, []byte{9}, sent[:n])
			require.ErrorIs(t, err, rohc.ErrMalformed, "%d of %x", n, sent)
			require.Equal(t, []byte{9}, got)
		}
		require.ErrorIs(t, l.try([]byte{0xe0, 0xe0}, nil), rohc.ErrMalformed)
		require.NoError(t, l.try(sent, packet))
	}
	before := l.Stats()
	for _, packet := range [][]byte{nil, s.next()[:39], newSource(1).next()[:19], make([]byte, 60)} {
		got, err := l.Compress(l.now, []byte{9}, packet, rohc.ProfileRTP)
		require.ErrorIs(t, err, rohc.ErrMalformed)
		require.Equal(t, []byte{9}, got)
	}
	require.Equal(t, before, l.Stats())
}

func TestR12_WhatCannotBeRestoredTravelsWhole(t *testing.T) {
	edit := func(at int, values ...byte) func([]byte) []byte {
		return func(b []byte) []byte { copy(b[at:], values); return b }
	}
	for name, change := range map[string]func([]byte) []byte{
		"options": func(b []byte) []byte {
			b[0], b[3] = 0x46, b[3]+4
			return bytes.Join([][]byte{b[:20], {1, 1, 1, 1}, b[20:]}, nil)
		},
		"first fragment":   edit(6, 0x20),
		"later fragment":   edit(7, 1),
		"reserved flag":    edit(6, 0x80),
		"TCP":              edit(9, 6),
		"IP too long":      edit(2, 1),
		"IP too short":     edit(3, 60),
		"IP length zero":   edit(3, 0),
		"UDP length":       edit(25, 20),
		"IP checksum":      edit(0),
		"three IP headers": func([]byte) []byte { return newSource(1, false, false, false).next() },
	} {
		l, s := newLink(t, rohc.CompressorConfig{}), newSource(1)
		for range 6 {
			b := change(s.next())
			be.PutUint16(b[10:], 0)
			if name != "IP checksum" {
				be.PutUint16(b[10:], internetChecksum(b[:b[0]&0x0f*4]))
			}
			l.pass(b)
		}
		require.EqualValues(t, 6, l.Stats().Uncompressed, name)
	}
}

func TestP1_PaddedThenUnpadded(t *testing.T) {
	l, s := settled(t, rohc.CompressorConfig{})
	for i := range 20 {
		s.bits, s.csrcs = byte(i%2)*0x20, make([]uint32, i%2)
		l.run(s, 1)
	}
	s.bits, s.csrcs = 0, nil
	require.Equal(t, 3, l.run(s, 5))
}

func TestP2_ExtensionEmptyOrToTheEnd(t *testing.T) {
	l, s := newLink(t, rohc.CompressorConfig{}), newSource(1)
	s.bits = 0x10
	for _, s.size = range []int{4, 8} { // with a length of 0 and of 1
		require.Equal(t, 3, l.run(s, 8))
	}
}
