package bearer_test

import (
	"bytes"
	"encoding/binary"
	"math/rand/v2"
	"net/netip"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcx-go/mbms/bearer"
	"github.com/mcx-go/mbms/internal/ipudp"
	"github.com/mcx-go/mbms/internal/testkit"
	"github.com/mcx-go/mbms/msp"
	"github.com/mcx-go/mbms/rohc"
)

func newSender(tb testing.TB, cfg bearer.SenderConfig) *bearer.Sender {
	s, err := bearer.NewSender(cfg)
	require.NoError(tb, err)
	return s
}

// onAir pushes a packet, and returns what the Sender sends for it.
func onAir(tb testing.TB, s *bearer.Sender, now time.Time, packet []byte) (sdus [][]byte) {
	require.NoError(tb, s.Push(now, packet))
	payloads(tb, s, now, func(sdu []byte) { sdus = append(sdus, bytes.Clone(sdu)) })
	return sdus
}

func transparentRequest() bearer.Request {
	req := request()
	req.RoHC, req.FEC = nil, nil
	return req
}

func TestPacketsOfEverySizeUpTo1500BytesPass(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 12))
	for _, ipv6 := range []bool{false, true} {
		headers := map[bool]int{false: 40, true: 60}[ipv6]
		talker, large := newTalker(0, ipv6), 0
		for size := 1370; size <= 1500-headers; size++ {
			// Voice that is too large for FEC takes turns with voice that has it.
			talker.frames(1, size).speak(1)
			if 12+size > 1397 {
				large++
			}
			random := make([]byte, 12+size)
			for i := range random {
				random[i] = byte(rng.Uint32())
			}
			if random[0] >= 0x80 && random[0] < 0xc0 && (random[1] < 192 || random[1] > 223) && len(random) > 1397 {
				large++
			}
			talker.send(random)
			talker.rest(3)
		}
		r := load{Request: request(), mch: wideMCH}.run(t, talker.sent)
		require.Empty(t, r.missed)
		require.EqualValues(t, large, r.sender.Unprotected)
	}
}

func TestUnfinishedChecksumsAreCompletedOnRequest(t *testing.T) {
	for _, req := range []bearer.Request{request(), transparentRequest()} {
		for _, ipv6 := range []bool{false, true} {
			a, in := accept(t, req), newTalker(0, ipv6).speak(1).sent[0]
			offloaded := in.packet(t)
			// Linux leaves the sum of the pseudo-header in the field, and Windows no IP checksum.
			udp := len(offloaded) - len(in.Payload) - ipudp.UDPSize
			binary.BigEndian.PutUint16(offloaded[udp+6:], 0xb14b)
			if !ipv6 {
				clear(offloaded[10:12])
			}
			if req.FEC != nil {
				err := newSender(t, bearer.SenderConfig{Announcement: a}).Push(t0, offloaded)
				require.ErrorIs(t, err, bearer.ErrMalformed)
				require.ErrorContains(t, err, "SenderConfig.CompleteChecksums")
			}
			given := bytes.Clone(offloaded)
			got := onAir(t, newSender(t, bearer.SenderConfig{Announcement: a, CompleteChecksums: true}), t0, given)
			require.Equal(t, onAir(t, newSender(t, bearer.SenderConfig{Announcement: a}), t0, in.packet(t)), got)
			require.Equal(t, offloaded, given, "the caller's packet is not written to")
		}
	}
}

func TestABearerWithoutRoHCAndFECIsTransparent(t *testing.T) {
	a := accept(t, transparentRequest())
	s, p := newSender(t, bearer.SenderConfig{Announcement: a}), newPhone(t, a, msp.Config{})
	packet := newTalker(0, false).speak(1).sent[0].packet(t)
	wrongSum := append(bytes.Clone(packet[:len(packet)-1]), 0xee)
	for _, data := range [][]byte{{0}, testkit.Hex(t, "fd01f94011c0000201"), packet[:30], wrongSum, append(packet, 0, 0)} {
		require.Equal(t, [][]byte{data}, onAir(t, s, t0, data))
	}
	require.ErrorIs(t, s.Push(t0, nil), bearer.ErrMalformed)
	require.ErrorIs(t, s.Push(t0, make([]byte, 1501)), bearer.ErrTooLarge)

	require.NoError(t, p.Push(t0, []byte("no IP")))
	got, _ := p.Poll(t0)
	require.Equal(t, bearer.Packet{Kind: bearer.KindOther, Payload: []byte("no IP")}, got)
}

func TestListedFlowsGetTheirProfileAndIntervalAndOthersProfile0(t *testing.T) {
	only := func(call int) []bearer.Flow {
		to := callAddress(call)
		return []bearer.Flow{{Destination: netip.PrefixFrom(to.Addr(), 32), DestinationPorts: []bearer.PortRange{{First: to.Port(), Last: to.Port()}}}}
	}
	req := request()
	req.FEC, req.RoHCFlows = nil, []bearer.FlowList{
		{Flows: only(0), Profile: rohc.ProfileRTP, Refresh: 80 * ms},
		{Flows: only(1), Profile: rohc.ProfileUDP, Refresh: 200 * ms},
	}
	a, inputs := accept(t, req), merge(inStep(3, 0, 4*time.Second), floorMessages(1, 0, 4*time.Second))
	s, full := newSender(t, bearer.SenderConfig{Announcement: a}), map[netip.AddrPort]map[byte]int{}
	for _, in := range inputs {
		sdu := onAir(t, s, t0.Add(in.at), in.packet(t))[0]
		if info, _ := rohc.Inspect(sdu, a.RoHC.MaxCID); info.FullHeader {
			if full[in.Destination] == nil {
				full[in.Destination] = map[byte]int{}
			}
			full[in.Destination][sdu[2]]++
		}
	}
	require.InDelta(t, 50, full[callAddress(0)][1], 2)
	require.InDelta(t, 20, full[callAddress(1)][2], 2)
	require.EqualValues(t, 200+9, s.Stats().RoHC.Uncompressed)
	require.Zero(t, s.Stats().RoHC.NoContext)

	req.FEC = &bearer.FEC{}
	require.Empty(t, load{Request: req, lost: oneInThree}.run(t, inStep(3, 0, 2*time.Second)).missed)
}

func TestVoiceInRoHCv2(t *testing.T) {
	req := request()
	req.RoHC.Profile = rohc.ProfileRTPv2
	inputs := eachCall(5, func(t *talker, _ int) { t.speak(30).sid().rest(7).speak(30) })
	require.Empty(t, load{Request: req, lost: oneInThree}.run(t, inputs).missed, "compressed by a Sender")

	// A server that compresses by itself has a transparent bearer, and announces RoHC.
	req.FEC = nil
	a := overTheAir(t, accept(t, req))
	c, err := rohc.NewCompressor(rohc.CompressorConfig{
		MaxCID: a.RoHC.MaxCID, Refresh: a.RoHC.Refresh, Period: a.Period, Profiles: rohc.ProfileSetOf(rohc.ProfileRTPv2),
	})
	require.NoError(t, err)
	s, p := newSender(t, bearer.SenderConfig{Announcement: accept(t, transparentRequest())}), newPhone(t, a, msp.Config{})
	for _, in := range inputs {
		now := t0.Add(in.at)
		compressed, err := c.Compress(now, nil, in.packet(t), rohc.ProfileRTPv2)
		require.NoError(t, err)
		require.NoError(t, p.Push(now, onAir(t, s, now, compressed)[0]))
		got, _ := p.Poll(now)
		require.Equal(t, in.Payload, got.Payload)
	}
}

func TestAnOversizePacketIsRefusedWithoutACopy(t *testing.T) {
	huge := append(newTalker(0, false).speak(1).sent[0].packet(t), make([]byte, 1<<20)...)
	huge[2], huge[3] = 0xff, 0xff
	for _, req := range []bearer.Request{request(), transparentRequest()} {
		a := accept(t, req)
		s, p := newSender(t, bearer.SenderConfig{Announcement: a, CompleteChecksums: true}), newPhone(t, a, msp.Config{})
		before := liveHeap()
		require.ErrorIs(t, s.Push(t0, huge), bearer.ErrTooLarge)
		require.ErrorIs(t, p.Push(t0, huge), bearer.ErrTooLarge)
		require.Less(t, liveHeap()-before, int64(1<<15))
		require.Equal(t, s.Stats().Refused, p.Stats().Refused)
	}
}
