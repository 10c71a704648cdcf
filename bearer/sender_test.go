package bearer_test

import (
	"bytes"
	"net/netip"
	"testing"
	"time"

	"github.com/pion/srtp/v3"
	"github.com/stretchr/testify/require"

	"github.com/mcx-go/mbms/bearer"
	"github.com/mcx-go/mbms/internal/testkit"
	"github.com/mcx-go/mbms/msp"
	"github.com/mcx-go/mbms/rohc"
	mbmssync "github.com/mcx-go/mbms/sync"
)

var wideMCH = msp.Config{Bandwidth: msp.Bandwidth20MHz, DataMCS: msp.NormalMCS(28)}

func TestManyCallsComeAndGoOnOneBearer(t *testing.T) {
	// With MaxCID 15 the calls take contexts from each other all the time.
	for _, maxCID := range []rohc.CID{15, 500} {
		req := request()
		req.RoHC.MaxCID = maxCID
		a := accept(t, req)
		var calls [][]input
		for i := range 30 {
			talker := newTalker(i, i%5 == 0)
			talker.at = time.Duration(i) * 37 * ms
			calls = append(calls, uneven(talker.speak(20+i).sid().rest(9).handOver().speak(30).sent, 25*ms, uint64(i)))
		}
		inputs := merge(calls...)
		n := newNetwork(t, bearer.SenderConfig{Announcement: a}, wideMCH)
		got, _ := voice(t, overTheAir(t, a), n.mch, n.broadcast(inputs), oneInThree)
		require.Equal(t, eachOnce(inputs), got, "MaxCID %d", maxCID)

		before := n.sender.Stats()
		require.Equal(t, 30, before.Calls)
		n.runTo(t0.Add(40 * time.Second))
		require.Zero(t, n.sender.Stats().Calls)
		require.Equal(t, before.FEC, n.sender.Stats().FEC)
	}
}

func TestACallThatResumesAfterBeingForgottenKeepsTheGuarantee(t *testing.T) {
	a := accept(t, request())
	inputs := newTalker(0, false).speak(9).rest(1600).speak(9).sent
	n := newNetwork(t, bearer.SenderConfig{Announcement: a}, msp.Config{})
	blocks := n.broadcast(inputs)
	for phase := range 3 {
		got, _ := voice(t, a, n.mch, blocks, func(period int) bool { return period%3 == phase })
		require.Equal(t, eachOnce(inputs), got)
	}
}

func TestBadPacketsAreRefusedAndCostTheOthersNothing(t *testing.T) {
	a := accept(t, request())
	inputs := newTalker(0, false).speak(30).sent
	good := inputs[0].packet(t)
	altered := func(change func(*input)) []byte {
		in := inputs[0]
		change(&in)
		return in.packet(t)
	}
	bad := []struct {
		packet []byte
		want   error
	}{
		{nil, bearer.ErrMalformed},
		{good[:len(good)-1], bearer.ErrMalformed},
		{append(bytes.Clone(good[:len(good)-1]), 0xee), bearer.ErrMalformed},
		{append([]byte{0x55}, good[1:]...), bearer.ErrMalformed},
		{altered(func(in *input) { in.Payload = make([]byte, 1473) }), bearer.ErrTooLarge},
		{altered(func(in *input) { in.Destination = netip.AddrPortFrom(in.Destination.Addr(), bearer.DefaultRepairPort) }), bearer.ErrMalformed},
		{altered(func(in *input) { in.Destination = netip.MustParseAddrPort("239.9.9.9:4000") }), bearer.ErrFull},
	}
	cfg := bearer.SenderConfig{Announcement: a, MaxCalls: 1}
	var want, got []byte
	for _, air := range []*[]byte{&want, &got} {
		n := newNetwork(t, cfg, msp.Config{})
		n.hear = func(b msp.Block) { *air = append(*air, b.Data...) }
		for _, in := range inputs {
			require.NoError(t, n.send(t0.Add(in.at), in.packet(t)))
			for i, b := range bad {
				if air == &got {
					require.ErrorIs(t, n.send(t0.Add(in.at), b.packet), b.want, "packet %d", i)
				}
			}
		}
		n.runTo(t0.Add(time.Second))
	}
	require.Equal(t, want, got)
}

func TestAFastCallIsReported(t *testing.T) {
	a := accept(t, request())
	fast, steady := newTalker(0, false).speak(100).sent, newTalker(1, false).speak(50).sent
	for i := range fast {
		fast[i].at /= 2
	}
	inputs := merge(fast, steady)
	n := newNetwork(t, bearer.SenderConfig{Announcement: a}, msp.Config{})
	got, _ := voice(t, a, n.mch, n.broadcast(inputs), oneInThree)
	require.Equal(t, eachOnce(inputs), got)
	stats, _ := n.sender.CallStats(fast[0].Destination)
	require.Greater(t, stats.Overruns, uint64(40))
	stats, ok := n.sender.CallStats(steady[0].Destination)
	require.True(t, ok)
	require.Zero(t, stats.Overruns)
}

func TestEachKindGetsItsProfileAndArrivesUnchanged(t *testing.T) {
	talker := newTalker(0, false).speak(1).handOver()
	talker.Destination = netip.MustParseAddrPort("239.1.2.1:5100")
	talker.speak(1) // looks like RTP, but is on the general purpose subchannel
	icmp := testkit.Hex(t, "4500001c 00000000 4001c7db c0000201 ef010204 0800f7ff 00000000")
	for _, req := range []bearer.Request{request(), {TMGI: request().TMGI, ServiceAreas: []bearer.ServiceArea{1}, SDP: baseSDP}} {
		a := accept(t, req)
		sender, err := bearer.NewSender(bearer.SenderConfig{Announcement: a})
		require.NoError(t, err)
		receiver := newPhone(t, overTheAir(t, a), msp.Config{})
		for i, c := range []struct {
			kind    bearer.Kind
			profile byte
		}{{bearer.KindVoice, 1}, {bearer.KindControl, 2}, {bearer.KindGeneralPurpose, 2}, {bearer.KindOther, 0}} {
			packet, want := icmp, bearer.Packet{Kind: c.kind, Payload: icmp}
			if c.kind != bearer.KindOther {
				in := talker.sent[i]
				packet, want = in.packet(t), bearer.Packet{Kind: c.kind, Source: in.Source, Destination: in.Destination, Payload: in.Payload}
			}
			padded := append(bytes.Clone(packet), 0, 0) // as by a link layer
			if req.RoHC == nil {
				padded = packet
			}
			require.NoError(t, sender.Push(t0, padded))
			raw, ok := sender.Poll(t0)
			require.True(t, ok)
			var pdu mbmssync.PDU
			require.NoError(t, pdu.Unmarshal(raw))
			if req.RoHC == nil {
				require.Equal(t, packet, pdu.Payload)
			} else {
				require.Equal(t, c.profile, pdu.Payload[2], "the profile follows the IR octet and the CID")
			}
			require.NoError(t, receiver.Push(t0, pdu.Payload))
			got, _ := receiver.Poll(t0)
			require.Equal(t, want, got, c.kind)
		}
	}
}

func TestTsharkAcceptsSourceAndRepairPackets(t *testing.T) {
	req := request()
	req.RoHC = nil
	sender, err := bearer.NewSender(bearer.SenderConfig{Announcement: accept(t, req)})
	require.NoError(t, err)
	var m1 [][]byte
	for i, in := range merge(newTalker(0, false).speak(2).sent, newTalker(1, true).speak(2).sent) {
		require.NoError(t, sender.Push(t0.Add(in.at), in.packet(t)))
		for pdu, ok := sender.Poll(t0.Add(in.at)); ok; pdu, ok = sender.Poll(t0.Add(in.at)) {
			framed, err := mbmssync.AppendGTPU(nil, mbmssync.TEID(i), pdu)
			require.NoError(t, err)
			m1 = append(m1, framed)
		}
	}
	out := testkit.Tshark(t, testkit.UDPCapture(t, mbmssync.GTPUPort, m1...), "-o", "gtp.dissect_tpdu_as:SYNC", "-o", "udp.check_checksum:TRUE",
		"-o", "ip.check_checksum:TRUE", "-Y", "udp.dstport == 40010 && !(udp.checksum.status == 0) && !(ip.checksum.status == 0)",
		"-T", "fields", "-E", "occurrence=l", "-e", "udp.srcport", "-e", "udp.length", "-e", "udp.checksum.status")
	require.Equal(t, "40002\t63\t1\n40004\t63\t1\n", out)
}

func TestSRTPCrossesTheChainAndAuthenticates(t *testing.T) {
	context := func() *srtp.Context {
		c, err := srtp.CreateContext(bytes.Repeat([]byte{1}, 16), bytes.Repeat([]byte{2}, 12), srtp.ProtectionProfileAeadAes128Gcm,
			srtp.MasterKeyIndicator([]byte{1, 2, 3, 4}))
		require.NoError(t, err)
		return c
	}
	talker := newTalker(0, false)
	talker.SequenceNumber = 100
	inputs := talker.speak(40).sid().rest(8).handOver().speak(20).sent
	want, encrypt := eachOnce(inputs), context()
	for i := range inputs {
		var err error
		if in := &inputs[i]; in.Payload[1] == 204 {
			in.Payload, err = encrypt.EncryptRTCP(nil, in.Payload, nil)
		} else {
			in.Payload, err = encrypt.EncryptRTP(nil, in.Payload, nil)
		}
		require.NoError(t, err)
	}
	a := accept(t, request())
	n := newNetwork(t, bearer.SenderConfig{Announcement: a}, msp.Config{})
	blocks, controls := n.broadcast(inputs), 0
	for phase := range 3 {
		p, decrypt, got := newPhone(t, a, n.mch), context(), map[string]int{}
		for i, b := range blocks {
			if i%3 == phase {
				continue
			}
			p.hear(b, func(packet bearer.Packet) {
				if packet.Kind == bearer.KindControl {
					_, err := decrypt.DecryptRTCP(nil, packet.Payload, nil)
					require.NoError(t, err)
					controls++
					return
				}
				plain, err := decrypt.DecryptRTP(nil, packet.Payload, nil)
				require.NoError(t, err)
				got[key(packet.Destination, plain)]++
			})
		}
		require.Equal(t, want, got)
		require.NotZero(t, p.Stats().FEC.Recovered)
	}
	require.Equal(t, 2, controls)
}

func TestThePhoneHearsAgainAfterARestartOrAClockJump(t *testing.T) {
	a := accept(t, request())
	for name, jump := range map[string]time.Duration{"restart": 0, "forward": time.Hour, "back": -time.Hour} {
		for _, at := range []int{7, 60, 200} {
			n := newNetwork(t, bearer.SenderConfig{Announcement: a}, msp.Config{})
			p, heard := newPhone(t, a, n.mch), map[string]bool{}
			n.hear = func(b msp.Block) {
				p.hear(b, func(packet bearer.Packet) { heard[string(packet.Payload)] = true })
			}
			inputs, shift := newTalker(0, false).speak(at+60).sent, time.Duration(0)
			for i, in := range inputs {
				if i == at {
					if shift, n.restarted = jump, true; jump == 0 {
						n.sender = newNetwork(t, bearer.SenderConfig{Announcement: a}, msp.Config{}).sender
					}
					n.enb.Poll(t0.Add(in.at + shift))
					require.NoError(t, n.sender.Push(t0.Add(in.at+shift), in.packet(t)))
					continue
				}
				require.NoError(t, n.send(t0.Add(in.at+shift), in.packet(t)))
			}
			n.runTo(t0.Add(shift + 10*time.Second))
			for i, in := range inputs[at+15:] {
				require.True(t, heard[string(in.Payload)], "%s at packet %d: %d packets later", name, at, i+15)
			}
		}
	}
}

func TestBadSenderAndReceiverConfigurations(t *testing.T) {
	for want, change := range map[string]func(*bearer.SenderConfig){
		"SDP line 1":        func(c *bearer.SenderConfig) { c.Announcement = bearer.Announcement{} },
		"Refresh":           func(c *bearer.SenderConfig) { c.Announcement.RoHC.Refresh = 60 * ms },
		"Announcement.Code": func(c *bearer.SenderConfig) { c.Announcement.Code.N = 1 },
		"SYNC.Sequence":     func(c *bearer.SenderConfig) { c.SYNC.Sequence = 80 * ms },
		"Delay":             func(c *bearer.SenderConfig) { c.SYNC.Delay = -1 },
		"MaxPacketSize":     func(c *bearer.SenderConfig) { c.MaxPacketSize = 4001 },
		"MaxCalls":          func(c *bearer.SenderConfig) { c.MaxCalls = -1 },
	} {
		cfg := bearer.SenderConfig{Announcement: accept(t, request())}
		change(&cfg)
		_, err := bearer.NewSender(cfg)
		require.ErrorIs(t, err, bearer.ErrConfig, want)
		require.ErrorContains(t, err, want)
	}
	_, err := bearer.NewReceiver(bearer.ReceiverConfig{})
	require.ErrorIs(t, err, bearer.ErrConfig)
}

func TestReceiverKeepsFewCalls(t *testing.T) {
	req := request()
	req.RoHC = nil
	r, err := bearer.NewReceiver(bearer.ReceiverConfig{Announcement: accept(t, req), MaxCalls: 3})
	require.NoError(t, err)
	push := func(call int, at time.Duration) error {
		in := newTalker(call, false).speak(1).sent[0]
		in.Payload = append(in.Payload, 0, 0, 0, 0, 0, 1)
		return r.Push(t0.Add(at), in.packet(t))
	}
	for call := range 1024 {
		require.NoError(t, push(call, 0))
	}
	require.ErrorIs(t, push(2000, 0), bearer.ErrFull, "nothing was polled")
	require.Equal(t, 3, r.Stats().Calls)
	r.Poll(t0)
	require.NoError(t, push(2000, time.Minute))
	require.Equal(t, 1, r.Stats().Calls)
	require.EqualValues(t, 1025, r.Stats().FEC.Sources)
}
