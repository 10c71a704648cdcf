package rohc_test

import (
	"bytes"
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcx-go/mbms/internal/testkit"
	"github.com/mcx-go/mbms/rohc"
)

// element returns feedback data as an element. With check, it adds the CRC option.
func element(tb testing.TB, data string, check bool) []byte {
	tb.Helper()
	b := testkit.Hex(tb, data)
	if check {
		b = append(b, 0x11, 0)
		b[len(b)-1] = slowCRC8(b)
	}
	return append([]byte{0xf0, byte(len(b))}, b...)
}

func (l *link) returnFeedback() {
	l.tb.Helper()
	if feedback := l.far.AppendFeedback(nil); feedback != nil {
		require.NoError(l.tb, l.Feedback(feedback))
	}
}

// The outages are longer than the window and hide a change. Now and then that
// passes the 3-bit CRC unnoticed, as in any point-to-point RoHC.
func TestOModeRecoversWithoutRefresh(t *testing.T) {
	outages, cured := 0, 0
	for seed := range uint64(18) {
		l := newLink(t, rohc.CompressorConfig{MaxCID: []rohc.CID{1, 300}[seed%2], RefreshPackets: 50}, rohc.ModeOptimistic)
		l.lose(newSource(99).next())
		s := newSource(seed, shapes[seed%6]...)
		l.profile = rohc.Profile(seed / 6)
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
		require.Less(t, l.Stats().FullHeaders, uint64(10))
	}
	require.Greater(t, cured, outages*9/10)
}

func TestAckEndsRepetitionAndTravelsPiggyback(t *testing.T) {
	up, down := newLink(t, rohc.CompressorConfig{}, rohc.ModeOptimistic), newLink(t, rohc.CompressorConfig{})
	s, reply := newSource(1), newSource(2).next()
	up.run(s, 1)
	sent, err := down.Compress(start, up.far.AppendFeedback(nil), reply, rohc.ProfileRTP)
	require.NoError(t, err)
	require.NoError(t, down.try(sent, reply))
	require.NoError(t, up.Feedback(sent))
	require.Empty(t, up.far.AppendFeedback(nil))
	up.run(s, 10)
	require.EqualValues(t, 1, up.Stats().FullHeaders)
}

func TestFeedbackKinds(t *testing.T) {
	const uo0, ir, irDyn = 0, 0xfd, 0xf8
	for _, c := range []struct {
		name     string
		feedback []byte
		err      error
		next     byte // type of packet
	}{
		{"FEEDBACK-1", []byte{0xf1, 5}, nil, uo0},
		{"NACK", element(t, "60 00", true), nil, irDyn},
		{"NACK with no CRC", element(t, "60 00", false), nil, irDyn},
		{"STATIC-NACK, SN not valid", element(t, "a0 00 30", true), nil, ir},
		{"SN, CLOCK, JITTER, LOSS and an unknown option", element(t, "60 00 4100 5114 6101 7102 f3010203", true), nil, irDyn},
		{"wrong CRC", element(t, "a0 00 1100", false), rohc.ErrCRC, uo0},
		{"two CRCs that differ", element(t, "a0 00 1101", true), rohc.ErrCRC, uo0},
		{"short option", element(t, "a0 00 42 00", false), rohc.ErrMalformed, uo0},
		{"REJECT with no CRC", element(t, "a0 00 20", false), rohc.ErrMalformed, uo0},
		{"STATIC-NACK that asks for R-mode", element(t, "b0 00", true), rohc.ErrUnsupported, ir},
		{"NACK that asks for R-mode", element(t, "70 00", true), rohc.ErrUnsupported, irDyn},
		{"ACK that asks for R-mode", element(t, "30 00", true), rohc.ErrUnsupported, uo0},
		{"CID not in use", element(t, "e5 a0 00", true), rohc.ErrNoContext, uo0},
		{"a fault, then a NACK", append(element(t, "e5 00", false), element(t, "60 00", true)...), rohc.ErrNoContext, irDyn},
		{"truncated", []byte{0xf3, 0xa0}, rohc.ErrMalformed, uo0},
		{"empty", nil, rohc.ErrMalformed, uo0},
	} {
		l, s := settled(t, rohc.CompressorConfig{})
		require.ErrorIs(t, l.Feedback(c.feedback), c.err, c.name)
		if first := l.pass(s.next())[0]; c.next == uo0 {
			require.Less(t, first, byte(0x80), c.name)
		} else {
			require.Equal(t, c.next, first, c.name)
		}
	}
}

func TestRejectedFlowTravelsUncompressed(t *testing.T) {
	l, s := settled(t, rohc.CompressorConfig{})
	require.NoError(t, l.Feedback(element(t, "a0 00 20", true)))
	require.Equal(t, 41, l.run(s, 10))
}

func TestOnlyCheckedFeedbackChangesMode(t *testing.T) {
	l, s := settled(t, rohc.CompressorConfig{RefreshPackets: 10})
	for _, step := range []struct {
		feedback  []byte
		refreshes uint64
	}{{element(t, "20 00", false), 4}, {element(t, "20 00", true), 0}, {element(t, "10 00", true), 4}} {
		before := l.Stats().FullHeaders
		require.NoError(t, l.Feedback(step.feedback))
		l.run(s, 40)
		require.Equal(t, step.refreshes, l.Stats().FullHeaders-before)
	}
}

func TestFeedbackIsSparseAndBounded(t *testing.T) {
	l := newLink(t, rohc.CompressorConfig{}, rohc.ModeOptimistic)
	for _, c := range []struct{ refused, size int }{{16, 12}, {10000, 1020}} {
		for range c.refused {
			require.ErrorIs(t, l.try([]byte{0}, nil), rohc.ErrNoContext)
		}
		feedback := l.far.AppendFeedback(nil)
		require.Len(t, feedback, c.size)
		require.Equal(t, element(t, "a0 00 30", true)[2:], feedback[1:6])
	}
}

// RFC 3095, 5.6.6.
func TestMoveToUModeWaitsForItsACK(t *testing.T) {
	for _, profile := range []rohc.Profile{rohc.ProfileRTP, rohc.ProfileUDP} {
		l, s := newLink(t, rohc.CompressorConfig{}), newSource(1)
		l.profile, s.sn = profile, 0 // the UDP profile counts from 1 too
		tell := func(typeAndMode, sn uint16) {
			require.NoError(t, l.Feedback(element(t, fmt.Sprintf("%04x", typeAndMode<<12|sn), true)))
		}
		waits := func() {
			t.Helper()
			for range 20 {
				sent := l.pass(s.next())
				require.EqualValues(t, 0b110, sent[0]>>5, "UOR-2")
				mode := sent[2] >> 3
				if profile == rohc.ProfileRTP {
					mode = sent[4] >> 6
				}
				require.EqualValues(t, 1, mode&0b11, "with the mode in extension 3: %x", sent)
			}
		}
		l.run(s, 10)
		tell(0b00_10, 9)
		tell(0b00_01, 10)
		waits()
		tell(0b00_01, 10) // a packet that did not have the mode
		tell(0b00_10, 20) // another mode
		require.NoError(t, l.Feedback(element(t, "10 14", false)))
		waits()
		tell(0b00_01, 11)
		require.Less(t, l.pass(s.next())[0], byte(0x80), "UO-0")
	}
}

// RFC 3095, 5.7.7.3 and 5.7.7.6.
func TestIRDynHasEveryListItem(t *testing.T) {
	l, s := newLink(t, rohc.CompressorConfig{}), newSource(1, true)
	options := testkit.Hex(t, "3c 00 1e 04 01020304")
	s.csrcs, s.ip[0].extensions = []uint32{0xaaaaaaaa, 0xbbbbbbbb}, [][]byte{options}
	l.run(s, 20)
	s.noChecksum = true
	sent := l.pass(s.next())
	require.EqualValues(t, 0xf8, sent[0])
	require.Contains(t, string(sent), string(options))
	require.Contains(t, string(sent), string(testkit.Hex(t, "aaaaaaaa bbbbbbbb")))
}

// Flows with the same sequence numbers take turns in one context, and numbers come
// again within a flow. Fewer packets are lost in a row than a change is repeated, so
// only an ACK that is taken for the wrong packet can do harm.
func TestLateACKIsNotTakenForAnotherPacket(t *testing.T) {
	for seed := range 24 * *effort {
		l, s := newLink(t, rohc.CompressorConfig{MaxCID: rohc.SingleContext}, rohc.ModeOptimistic), newSource(seed)
		s.noChecksum = true
		inFlight, lost := map[int][]byte{}, 0
		for i := range 400 {
			if s.rng.IntN(10) == 0 {
				s.sn, s.ip[0].ttl = uint16(s.rng.IntN(3)), byte(i)
				if seed%2 == 0 {
					s.ssrc, l.profile = uint32(i), rohc.Profile(s.rng.IntN(3))
				}
			}
			packet := s.next()
			sent := l.lose(packet)
			if lost++; lost == 4 || s.rng.IntN(2) == 0 {
				lost = 0
				require.NoError(t, l.try(sent, packet), "seed %d, packet %d", seed, i)
				due := i + s.rng.IntN(13)
				if inFlight[due] = l.far.AppendFeedback(inFlight[due]); seed%2 == 1 {
					inFlight[due] = append(inFlight[due], 0xf1, byte(s.sn)) // as others acknowledge any packet
				}
			}
			if len(inFlight[i]) > 0 {
				require.NoError(t, l.Feedback(inFlight[i]))
			}
		}
	}
}
