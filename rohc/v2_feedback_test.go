package rohc_test

import (
	"bytes"
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcx-go/mbms/internal/testkit"
	"github.com/mcx-go/mbms/rohc"
)

// v2Feedback returns an element with a FEEDBACK-2 of RFC 5225 and its CRC.
func v2Feedback(tb testing.TB, cid, typeAndMSN, options string) []byte {
	tb.Helper()
	data := testkit.Hex(tb, cid+typeAndMSN+"00"+options)
	data[len(cid)/2+2] = byte(fnCRC(8, data))
	if len(data) > 7 {
		return append([]byte{0xf0, byte(len(data))}, data...)
	}
	return append([]byte{0xf0 | byte(len(data))}, data...)
}

func TestV2FeedbackKinds(t *testing.T) {
	const pt0, ir, repair, uncompressed = 0, 0xfd, 0xfb, 0xe1
	damaged := v2Feedback(t, "", "8000", "")
	damaged[3]++
	for _, c := range []struct {
		name     string
		feedback []byte
		err      error
		next     byte // first octet of the next packet
	}{
		{"FEEDBACK-1", []byte{0xf1, 5}, nil, pt0},
		{"ACK with a clock resolution", v2Feedback(t, "", "0005", "a114"), nil, pt0},
		{"NACK", v2Feedback(t, "", "4005", ""), nil, repair},
		{"NACK without a number", v2Feedback(t, "", "4000", "30"), nil, ir},
		{"STATIC-NACK", v2Feedback(t, "", "8005", ""), nil, ir},
		{"STATIC-NACK as a context of RFC 3095 sends it", element(t, "a0 00 30", true), nil, ir},
		{"STATIC-NACK as librohc sends it", []byte{0xf3, 0x80, 0, 0x30}, nil, ir},
		{"REJECT", v2Feedback(t, "", "8000", "2030"), nil, uncompressed},
		{"CONTEXT_MEMORY", v2Feedback(t, "", "0000", "90"), nil, uncompressed},
		{"wrong CRC", damaged, rohc.ErrCRC, pt0},
		{"no CRC", []byte{0xf2, 0x80, 0}, rohc.ErrMalformed, pt0},
		{"reserved type", v2Feedback(t, "", "c000", ""), rohc.ErrMalformed, pt0},
		{"unknown option", v2Feedback(t, "", "8000", "4100"), rohc.ErrMalformed, pt0},
		{"option twice", v2Feedback(t, "", "8000", "3030"), rohc.ErrMalformed, pt0},
		{"short option", v2Feedback(t, "", "8000", "a1"), rohc.ErrMalformed, pt0},
		{"CID not in use", v2Feedback(t, "e5", "8000", ""), rohc.ErrNoContext, pt0},
	} {
		for _, profile := range v2Profiles {
			l, s := newV2Link(t, rohc.CompressorConfig{}), newSource(1)
			l.profile = profile
			l.run(s, 20)
			require.ErrorIs(t, l.Feedback(c.feedback), c.err, c.name)
			if first := l.pass(s.next())[0]; c.next == pt0 {
				require.Less(t, first, byte(0x80), c.name)
			} else {
				require.Equal(t, c.next, first, c.name)
			}
		}
	}
}

func TestV2FeedbackThatWeSend(t *testing.T) {
	l := newV2Link(t, rohc.CompressorConfig{}, rohc.ModeOptimistic)
	require.ErrorIs(t, l.try([]byte{0xe3, 0}, nil), rohc.ErrNoContext)
	require.Equal(t, v2Feedback(t, "e3", "8000", "30"), l.far.AppendFeedback(nil))

	require.NoError(t, l.try(testkit.Hex(t, v2WorkedFlow[0].header), v2WorkedPacket(0)))
	require.Equal(t, v2Feedback(t, "", "03e8", ""), l.far.AppendFeedback(nil))
	for range 3 {
		require.ErrorIs(t, l.try([]byte{0x48}, nil), rohc.ErrCRC)
	}
	require.Equal(t, v2Feedback(t, "", "43e8", ""), l.far.AppendFeedback(nil))
	require.ErrorIs(t, l.try([]byte{0x49}, nil), rohc.ErrNoContext, "a damaged context waits for a 7-bit CRC")

	_, err := l.far.Decompress(start, nil, v2IR(t, 1, "4011c0000201ef010101 9c40138c 11223344 04b8401388 0000 04e303e800027107 14"))
	require.NoError(t, err)
	require.Equal(t, v2Feedback(t, "", "03e8", "a100"), l.far.AppendFeedback(nil), "a time stride is declined")
}

func TestV2AckEndsRepetitionAndRefresh(t *testing.T) {
	for _, profile := range v2Profiles {
		l, s := newV2Link(t, rohc.CompressorConfig{RefreshPackets: 10}, rohc.ModeOptimistic), newSource(1)
		l.profile = profile
		l.run(s, 1)
		l.returnFeedback()
		l.run(s, 50)
		require.EqualValues(t, 1, l.Stats().FullHeaders, profile)
	}
}

// The outages are longer than the window and hide a change. Now and then that
// passes the 3-bit CRC unnoticed, as in any point-to-point RoHC.
func TestV2FeedbackCuresOutages(t *testing.T) {
	outages, cured := 0, 0
	for seed := range uint64(18) {
		l := newV2Link(t, rohc.CompressorConfig{MaxCID: []rohc.CID{1, 300}[seed%2], RefreshPackets: 50}, rohc.ModeOptimistic)
		l.lose(newSource(99).next())
		s := v2Source(seed)
		l.profile = v2Profiles[seed/6]
		for i := range 1000 {
			s.ip[0].ttl, s.csrcs, s.noChecksum = byte(i/100), []uint32{1, uint32(i / 100)}, seed%4 == 0
			packet := s.next()
			if sent := l.lose(packet); i%100 >= 30 {
				got, _ := l.far.Decompress(l.now, nil, sent)
				if l.returnFeedback(); i%100 == 70 {
					if outages++; bytes.Equal(packet, got) {
						cured++
					}
				}
			}
		}
		require.NotZero(t, l.Stats().NACKs)
		require.Less(t, l.Stats().FullHeaders, uint64(16))
	}
	t.Logf("%d of %d cured", cured, outages)
	require.Greater(t, cured, outages*8/10)
}

// The decompressor misses the full headers with which a CID changes profile, and asks
// for more in the layout of the profile that it still has.
func TestV2FeedbackCrossesProfiles(t *testing.T) {
	for _, profiles := range [][]rohc.Profile{
		{rohc.ProfileUncompressed, rohc.ProfileRTPv2, rohc.ProfileUDP}, {rohc.ProfileUncompressed, rohc.ProfileRTP, rohc.ProfileIPv2},
	} {
		for _, from := range profiles {
			for _, to := range profiles {
				t.Run(fmt.Sprint(from, to), func(t *testing.T) {
					l := newLink(t, rohc.CompressorConfig{MaxCID: rohc.SingleContext, Profiles: rohc.ProfileSetOf(profiles...)}, rohc.ModeOptimistic)
					l.profile = from
					l.run(newSource(1, true), 10)
					l.returnFeedback()
					s := newSource(2)
					l.profile = to
					l.drop(s, 4)
					for range 100 {
						_, _ = l.far.Decompress(l.now, nil, l.lose(s.next()))
						_ = l.Feedback(l.far.AppendFeedback(nil))
					}
					l.run(s, 10)
				})
			}
		}
	}
}

// Two talkers with the same sequence numbers take turns on one CID, and feedback is
// up to 12 packets late. No more packets are lost in a row than the window allows.
func TestV2LateAckIsNotTakenForANewFlow(t *testing.T) {
	for seed := range 30 * *effort {
		l, s := newV2Link(t, rohc.CompressorConfig{MaxCID: rohc.SingleContext}, rohc.ModeOptimistic), newSource(seed)
		l.profile = v2Profiles[seed%3]
		onTheWay := make([][]byte, 1+s.rng.IntN(12))
		for i, lost := 0, 0; i < 1000; i++ {
			if s.rng.IntN(6) == 0 {
				s.ssrc, s.port, s.sn = s.ssrc+1, s.port+1, s.sn-uint16(s.rng.IntN(12))
			}
			packet := s.next()
			sent := l.lose(packet)
			if lost++; lost == 4 || s.rng.IntN(2) == 0 {
				lost = 0
				require.NoError(t, l.try(sent, packet), "seed %d, packet %d", seed, i)
			}
			if onTheWay = append(onTheWay[1:], l.far.AppendFeedback(nil)); onTheWay[0] != nil {
				require.NoError(t, l.Feedback(onTheWay[0]))
			}
		}
	}
}
