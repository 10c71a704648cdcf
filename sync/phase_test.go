package sync

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcx-go/mbms/internal/testkit"
)

const wrap = int(DefaultCycle / ms)

// foreign is another maker's BM-SC, which stamps as it likes.
type foreign struct {
	cycle  int
	totals PDU
}

// sequence returns the PDUs of one packet that is stamped at a time in ms.
func (f *foreign) sequence(tb testing.TB, stamp int, packet string) [][]byte {
	if stamp/wrap != f.cycle {
		*f = foreign{cycle: stamp / wrap}
	}
	c := &f.totals
	c.Timestamp, c.PacketNumber, c.ElapsedOctets = Timestamp(stamp%wrap/10), 1, uint32(len(packet))
	c.TotalPackets, c.TotalOctets = c.TotalPackets+1, c.TotalOctets+uint64(len(packet))
	return [][]byte{encode(tb, PDU{Type: TypeData, Timestamp: c.Timestamp, Payload: []byte(packet)}), encode(tb, *c)}
}

func TestUnpackerFollowsAnyPhaseAcrossTheWrap(t *testing.T) {
	for _, length := range []int{20, 40, 80} {
		for phase := 0; phase < length; phase += 10 {
			u, f := newUnpacker(t, UnpackerConfig{Sequence: time.Duration(length) * ms}), foreign{}
			for i, want := range []string{
				"a end(1,1)", "loss(0,0) end(0,0)", "earlier loss(1,1) a end(1,1)",
				"loss(0,0) end(0,0)", // the first of the new cycle
				"earlier loss(1,1) a end(1,1)", "a end(1,1)",
			} {
				stamp := wrap + phase + (i-3)*length
				if pdus := f.sequence(t, stamp, "a"); i != 1 && i != 3 {
					pushAll(t, u, stamp-5, pdus...)
				}
				deadline, _ := u.Deadline()
				require.Equal(t, at(stamp), deadline)
				all := events(u, deadline)
				require.Equal(t, want, story(all), "%d ms, phase %d", length, phase)
				require.Equal(t, at(stamp), all[len(all)-1].Stamp)
				require.True(t, all[0].Kind != KindEarlierLoss || all[0].Stamp.Equal(at(stamp-length)))
			}
			require.Equal(t, UnpackerStats{Packets: 4, Lost: 2, Sequences: 6, Uncertain: 2}, u.Stats())
		}
	}
}

func TestUnpackerFollowsARestartOnAnotherPhase(t *testing.T) {
	for first, want := range map[int]string{
		70:  "[40 70! 80 110! 150?]", // a shorter delay allowance
		90:  "[40 80 90! 130! 170?]",
		110: "[40 80 110! 150! 190?]",
		130: "[40 80 120? 130! 170! 210?]",
		190: "[40 80 120? 160? 190! 230! 270?]",
	} {
		u, old, restarted := newUnpacker(t, UnpackerConfig{}), foreign{}, foreign{}
		for _, stamp := range []int{40, 80} {
			pushAll(t, u, 20, old.sequence(t, stamp, " ")...)
			pushAll(t, u, 20, restarted.sequence(t, first+stamp-40, "! ")...)
		}
		var got []string
		for _, e := range events(u, at(first+80)) {
			if mark := map[int]string{0: "?", 2: "!"}[e.Size]; e.Kind == KindPacket || e.Kind == KindLoss {
				got = append(got, fmt.Sprint(e.Stamp.UnixMilli(), mark))
			}
		}
		require.Equal(t, want, fmt.Sprint(got))
	}
}

func TestUnpackerTakesPDUsUntilTheyAreDue(t *testing.T) {
	var f foreign
	u := newUnpacker(t, UnpackerConfig{Sequence: 20 * ms, Period: 80 * ms})
	first, second, third := f.sequence(t, 50, "a"), f.sequence(t, 70, "b"), f.sequence(t, 90, "c")
	pushAll(t, u, 60, append(second, third...)...)
	require.Empty(t, events(u, at(79)))
	deadline, _ := u.Deadline()
	require.Equal(t, at(80), deadline)
	pushAll(t, u, 83, first...) // the period has begun, but nobody has asked for it
	require.Equal(t, "a end(1,1) b end(1,1)", story(events(u, at(83))))
	require.ErrorIs(t, u.Push(at(83), first[0]), ErrLate)
	require.ErrorIs(t, u.Push(at(83), f.sequence(t, 80, "x")[0]), ErrLate)

	for now, want := range map[int]error{90: nil, 91: ErrLate} {
		require.ErrorIs(t, newUnpacker(t, UnpackerConfig{}).Push(at(now), first[0]), want, "never polled")
	}
	for _, period := range []time.Duration{-40 * ms, 60 * ms, time.Hour} {
		_, err := NewUnpacker(UnpackerConfig{Period: period})
		require.ErrorIs(t, err, ErrConfig)
		require.ErrorContains(t, err, "Period")
	}
}

func TestLengthsWithOrWithoutHeaders(t *testing.T) {
	without := testkit.Hex(t, "30 0004 0002 00000005 000002 0000000005 f7fd 003002")
	with := testkit.Hex(t, "30 0004 0002 00000005 000002 0000000005 f608 00e00d")
	closing := func(octets uint32, lengths ...uint16) [][]byte {
		return [][]byte{encode(t, PDU{Type: TypeLengths, Timestamp: 4, PacketNumber: 2, ElapsedOctets: octets, Lengths: lengths})}
	}
	second := encode(t, PDU{Type: TypeData, Timestamp: 4, PacketNumber: 1, ElapsedOctets: 3, Payload: []byte("bb")})
	for _, c := range []struct {
		pdus [][]byte
		want string
	}{
		{[][]byte{with}, "loss(1,3) loss(1,2) end(2,5)"},
		{[][]byte{second, with}, "loss(1,3) bb end(2,5)"},
		{[][]byte{without, with, second}, "loss(1,3) bb end(2,5)"},
		{closing(70, 30, 40), "loss(1,30) loss(1,40) end(2,70)"},
		{closing(48, 30, 40), "loss(1,19) loss(1,29) end(2,48)"},
		{closing(59, 30, 40), "loss(0,0) end(0,0)"}, // neither reading
		{closing(29, 11, 40), "loss(0,0) end(0,0)"}, // a header with no packet
	} {
		u := newUnpacker(t, UnpackerConfig{})
		pushAll(t, u, 30, c.pdus...)
		require.Equal(t, c.want, story(events(u, at(40))))
	}
}

// The option changes the stamps, and with them the sequence at which the totals
// start again, but not when anything is sent.
func TestStampInside(t *testing.T) {
	for _, sequence := range []time.Duration{20 * ms, 40 * ms, 80 * ms} {
		for _, delay := range []time.Duration{5 * ms, 20 * ms, 95 * ms} {
			cfg := PackerConfig{Sequence: sequence, Delay: delay}
			plain := newPacker(t, cfg)
			cfg.StampInside = true
			inside, u := newPacker(t, cfg), newUnpacker(t, UnpackerConfig{Sequence: sequence, Period: 80 * ms})
			for now := wrap - 500; now < wrap+500; now += 5 {
				require.NoError(t, plain.Push(at(now), []byte("a")))
				require.NoError(t, inside.Push(at(now), []byte("a")))
				want, got := drain(plain, at(now)), drain(inside, at(now))
				require.Len(t, got, len(want))
				for i := range got {
					a, b := decode(t, want[i]), decode(t, got[i])
					require.EqualValues(t, (int(a.Timestamp)*10-10+wrap)%wrap/10, b.Timestamp)
					require.Equal(t, a.PacketNumber, b.PacketNumber)
				}
				pushAll(t, u, now, got...)
				events(u, at(now))
			}
			require.Greater(t, u.Stats().Packets, uint64(150))
			require.Zero(t, u.Stats().Restarts+u.Stats().Lost+u.Stats().Uncertain)
		}
	}
}

func TestLongerSequencesThanConfiguredAreUncertain(t *testing.T) {
	p, u := newPacker(t, PackerConfig{Sequence: 80 * ms}), newUnpacker(t, UnpackerConfig{})
	for now := 0; now <= 800; now += 10 {
		pushAll(t, u, now, drain(p, at(now))...)
		events(u, at(now))
	}
	require.Equal(t, UnpackerStats{Sequences: 19, Uncertain: 9}, u.Stats())
}
