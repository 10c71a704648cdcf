package bearer_test

import (
	"fmt"
	"net/netip"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcx-go/mbms/bearer"
	"github.com/mcx-go/mbms/internal/testkit"
	"github.com/mcx-go/mbms/msp"
	"github.com/mcx-go/mbms/rohc"
)

func newSelectivePhone(tb testing.TB, a bearer.Announcement, mch msp.Config) phone {
	p := newPhone(tb, a, mch)
	var err error
	p.Receiver, err = bearer.NewReceiver(bearer.ReceiverConfig{Announcement: a, Selective: true})
	require.NoError(tb, err)
	return p
}

func TestASelectiveReceiverGivesWhatAnotherDoesOfTheCallsItFollows(t *testing.T) {
	subchannel := newTalker(99, false)
	subchannel.Destination = netip.MustParseAddrPort("239.1.2.1:5100")
	var calls [][]input
	for n := range 9 {
		// Later calls take the CIDs that earlier ones have left.
		t := newTalker(n, n%4 == 1)
		t.at = time.Duration(n/3) * 2500 * ms
		calls = append(calls, shortCall(t))
	}
	inputs := merge(append(calls, subchannel.speak(300).sent)...)
	for i, compression := range []*bearer.RoHC{nil, {}, {MaxCID: 15}, {MaxCID: 4}, {Profile: rohc.ProfileUDP}, {Profile: rohc.ProfileRTPv2}} {
		req := request()
		req.RoHC = compression
		a := accept(t, req)
		blocks := newNetwork(t, bearer.SenderConfig{Announcement: a}, msp.Config{}).broadcast(inputs)
		for _, call := range calls {
			to := call[0].Destination
			all, one := newPhone(t, a, msp.Config{}), newSelectivePhone(t, a, msp.Config{})
			require.NoError(t, one.Follow(to))
			var want, got []string
			for period, b := range blocks {
				if oneInThree(period) {
					continue
				}
				one.hear(b, func(p bearer.Packet) { got = append(got, fmt.Sprint(p)) })
				all.hear(b, func(p bearer.Packet) {
					if p.Destination == to || p.Kind == bearer.KindGeneralPurpose {
						want = append(want, fmt.Sprint(p))
					}
				})
			}
			require.Equal(t, want, got, "bearer %d, %v", i, to)
			stats, ok := one.CallStats(to)
			require.True(t, ok)
			require.EqualValues(t, len(eachOnce(call)), stats.Packets)
			require.Equal(t, one.Stats().FEC, stats.FEC)
			require.NotZero(t, one.Stats().Skipped)
		}
	}
}

func TestFollowAndUnfollowInMidCall(t *testing.T) {
	a := accept(t, withoutFEC(80*ms))
	p, heard := newSelectivePhone(t, a, msp.Config{}), 0
	for i, b := range newNetwork(t, bearer.SenderConfig{Announcement: a}, msp.Config{}).broadcast(inStep(3, 0, 2*time.Second)) {
		switch i {
		case 20:
			require.Less(t, p.Stats().RoHC.Packets, uint64(4), "each flow's first full header shows that it is not wanted")
			require.NoError(t, p.Follow(callAddress(1)))
		case 30:
			p.Unfollow(callAddress(1))
		}
		p.hear(b, func(packet bearer.Packet) {
			require.Equal(t, callAddress(1), packet.Destination)
			heard++
		})
	}
	require.InDelta(t, 19, heard, 1)
	stats, _ := p.CallStats(callAddress(1))
	require.Equal(t, bearer.ReceiverCallStats{Packets: uint64(heard)}, stats)

	require.ErrorIs(t, newPhone(t, a, msp.Config{}).Follow(callAddress(1)), bearer.ErrConfig)
	r, err := bearer.NewReceiver(bearer.ReceiverConfig{Announcement: a, Selective: true, MaxCalls: 1})
	require.NoError(t, err)
	require.NoError(t, r.Follow(callAddress(0)))
	require.ErrorIs(t, r.Follow(callAddress(1)), bearer.ErrFull)
}

func TestAReceiverTakesRoHCPacketsThatCarryNoIPPacket(t *testing.T) {
	req := request()
	req.RoHC.MaxCID = 15
	p := newPhone(t, accept(t, req), msp.Config{})
	staticOnly := testkit.Hex(t, "fc 01 00 4011 c0000201 ef020000 9c40 9c42 00001000")
	crc := byte(0xff) // RFC 3095, 5.9.1
	for _, b := range staticOnly {
		crc ^= b
		for range 8 {
			crc = crc>>1 ^ crc&1*0xe0
		}
	}
	staticOnly[2] = crc
	for _, packet := range [][]byte{staticOnly, testkit.Hex(t, "f1 00")} {
		require.NoError(t, p.Push(t0, packet))
		_, ok := p.Poll(t0)
		require.False(t, ok)
	}
	require.EqualValues(t, 1, p.Stats().RoHC.FullHeaders)
}

// One operation is one voice packet on a bearer with 30 calls.
func BenchmarkReceiverFollowing(b *testing.B) {
	const calls = 30
	for _, followed := range []int{calls, 1} {
		b.Run(fmt.Sprint(followed), func(b *testing.B) {
			air, r := newLossyAir(b, calls), newPhone(b, accept(b, request()), msp.Config{}).Receiver
			if followed == 1 {
				r = newSelectivePhone(b, accept(b, request()), msp.Config{}).Receiver
				require.NoError(b, r.Follow(callAddress(0)))
			}
			receive(b, r, air.next(batch))
			inBatches(b, func(n int) func() {
				heard := air.next(n)
				return func() { receive(b, r, heard) }
			})
			require.Equal(b, followed, r.Stats().Calls)
		})
	}
}
