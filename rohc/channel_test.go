package rohc_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcx-go/mbms/rohc"
)

func TestBadConfigNamesItsField(t *testing.T) {
	for _, c := range []struct {
		field string
		cfg   rohc.CompressorConfig
	}{
		{"MaxCID", rohc.CompressorConfig{MaxCID: 16384}},
		{"MaxCID", rohc.CompressorConfig{MaxCID: -2}},
		{"Refresh", rohc.CompressorConfig{Refresh: -ms}},
		{"Refresh", rohc.CompressorConfig{Refresh: 80}},
		{"Refresh", rohc.CompressorConfig{Refresh: 100 * ms, Period: 40 * ms}},
		{"Refresh", rohc.CompressorConfig{Refresh: 30 * ms, Period: 40 * ms}},
		{"Period", rohc.CompressorConfig{Period: 25 * time.Hour}},
		{"RefreshPackets", rohc.CompressorConfig{RefreshPackets: -1}},
		{"Repetitions", rohc.CompressorConfig{Repetitions: 8}},
	} {
		_, err := rohc.NewCompressor(c.cfg)
		require.ErrorIs(t, err, rohc.ErrConfig)
		require.ErrorContains(t, err, c.field)
		if c.cfg.RefreshPackets|c.cfg.Repetitions == 0 {
			_, same := rohc.NewDecompressor(rohc.DecompressorConfig{MaxCID: c.cfg.MaxCID, Refresh: c.cfg.Refresh, Period: c.cfg.Period})
			require.Equal(t, err, same)
		}
	}
	_, err := rohc.NewDecompressor(rohc.DecompressorConfig{Mode: 2})
	require.ErrorContains(t, err, "Mode")
	_, err = rohc.Inspect([]byte{0}, 16384)
	require.ErrorIs(t, err, rohc.ErrConfig)
}

func TestNames(t *testing.T) {
	require.Equal(t, "uncompressed RTP UDP Profile(0x0006) U-mode O-mode Mode(2)", fmt.Sprintf("%v %v %v %v %v %v %v",
		rohc.ProfileUncompressed, rohc.ProfileRTP, rohc.ProfileUDP, rohc.Profile(6),
		rohc.ModeUnidirectional, rohc.ModeOptimistic, rohc.Mode(2)))
}

func TestCIDFraming(t *testing.T) {
	for _, c := range []struct {
		packet      []byte
		maxCID, cid rohc.CID // cid is negative for a malformed packet
	}{
		{[]byte{0x00}, rohc.SingleContext, 0},
		{[]byte{0xe1, 0x00}, rohc.SingleContext, -1},
		{[]byte{0xe0, 0xef, 0x00}, 0, 15},
		{[]byte{0xe1, 0xe2, 0x00}, 0, -1},
		{[]byte{0x00, 0x10}, 16, 16},
		{[]byte{0x00, 0x11}, 16, -1},
		{[]byte{0x00, 0xbf, 0xff}, 16383, 16383},
		{[]byte{0x00, 0xc0, 0x00, 0x01}, 16383, -1},
		{[]byte{0xe1, 0x00, 0x00}, 16383, -1},
		{[]byte{0xf9}, 0, -1},
	} {
		info, err := rohc.Inspect(c.packet, c.maxCID)
		if c.cid < 0 {
			require.ErrorIs(t, err, rohc.ErrMalformed, "%x", c.packet)
		} else {
			require.NoError(t, err)
			require.Equal(t, rohc.Info{CID: c.cid}, info)
		}
	}
}

func TestLeastRecentlyUsedLosesItsCID(t *testing.T) {
	const maxCID = 40
	l, s := newLink(t, rohc.CompressorConfig{MaxCID: maxCID}), newSource(1)
	var recent []uint32 // oldest first
	cids, evictions := map[uint32]rohc.CID{}, uint64(0)
	for range 5000 {
		s.ssrc = s.scaled(7)
		switch at := slices.Index(recent, s.ssrc); {
		case at >= 0:
			recent = slices.Delete(recent, at, at+1)
		case len(recent) > maxCID:
			cids[s.ssrc], recent = cids[recent[0]], recent[1:]
			evictions++
		default:
			cids[s.ssrc] = rohc.CID(len(recent))
		}
		recent = append(recent, s.ssrc)
		info, err := rohc.Inspect(l.pass(s.next()), maxCID)
		require.NoError(t, err)
		require.Equal(t, cids[s.ssrc], info.CID)
	}
	require.Equal(t, evictions, l.Stats().Evictions)
}

func TestVoiceAndControlShareAPort(t *testing.T) {
	l, s := newLink(t, rohc.CompressorConfig{}), newSource(1)
	s.ip[0].style = idFixed
	for range 10 {
		l.profile = rohc.ProfileUDP
		l.pass(s.packet())
		l.profile = rohc.ProfileRTP
		l.run(s, 1)
	}
	require.Equal(t, 4, l.run(s, 1))
	notRTP := s.next()
	notRTP[28] = 0
	require.Len(t, l.pass(notRTP), 3+12+s.size, "falls back to the UDP context")
	require.EqualValues(t, 8, l.Stats().FullHeaders)
}

func TestDefaultRefreshAndStats(t *testing.T) {
	l, s := newLink(t, rohc.CompressorConfig{}), newSource(1)
	var full []int
	var size uint64
	for i := range 3500 {
		sent := l.pass(s.next())
		if size += uint64(len(sent)); isFull(t, sent) {
			full = append(full, i)
		}
	}
	require.Equal(t, []int{0, 1, 2, 3, 1703, 3403}, full)
	require.Equal(t, rohc.CompressorStats{Packets: 3500, FullHeaders: 6, InBytes: 3500 * 74, OutBytes: size}, l.Stats())
	require.Error(t, l.try([]byte{0xe3, 0}, nil))
	require.Error(t, l.try([]byte{0xff}, nil))
	require.Error(t, l.try([]byte{0xfc, 0, 0}, nil))
	require.Equal(t, rohc.DecompressorStats{
		Packets: 3500, FullHeaders: 6, InBytes: size, OutBytes: 3500 * 74, NoContext: 1, Invalid: 1, CRCFailures: 1,
	}, l.far.Stats())
}

func TestFailuresLowerTheState(t *testing.T) {
	h := newHandmade(t)
	spoil := func(packet ...byte) {
		for failures := h.far.Stats().CRCFailures + 3; h.far.Stats().CRCFailures < failures; {
			require.ErrorIs(t, h.try(packet, nil), rohc.ErrCRC)
		}
	}
	last := crcOrder(h.packet())
	spoil(byte(h.sn)&0x0f<<3 | slowCRC(last, 3, 0, 1) ^ 1)
	require.ErrorIs(t, h.uo0(), rohc.ErrNoContext)
	require.NoError(t, h.uor2("c8"))
	require.NoError(t, h.uo0())

	spoil(0xc0, 0, 0)
	spoil(0xc0, 0, 0)
	require.ErrorIs(t, h.uor2("c8"), rohc.ErrNoContext)
	p := h.next()
	require.NoError(t, h.try(full(0xfd, 1, h.static(), h.dynamicRTP(0x90, 0x05, 0x81, 0x40)), p))
	require.NoError(t, h.uo0())
}

func TestLargestPackets(t *testing.T) {
	for _, v6 := range []bool{false, true} {
		l, s := newLink(t, rohc.CompressorConfig{}), newSource(1, v6)
		if s.size = 65535 - 20; !v6 {
			s.size -= 20
		}
		l.run(s, 6)
		packet := s.next()
		sent := l.lose(packet)
		require.ErrorIs(t, l.try(append(sent, 0), nil), rohc.ErrMalformed)
		require.NoError(t, l.try(sent, packet))
	}
}

// The figures in docs/rohc.md are this test's log.
func TestVoiceHeaderSize(t *testing.T) {
	for _, c := range []struct {
		noChecksum bool
		librohc    float64
	}{{false, 3.7}, {true, 1.7}} {
		l, s := newLink(t, rohc.CompressorConfig{}), newSource(1)
		s.noChecksum = c.noChecksum
		l.compressAll(s.speech(30000, 0))
		mean := 40 - float64(l.Stats().InBytes-l.Stats().OutBytes)/30000
		t.Logf("no checksum %v: mean header %.2f bytes", c.noChecksum, mean)
		require.Less(t, mean, c.librohc)
	}
}
