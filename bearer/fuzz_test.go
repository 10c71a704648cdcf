package bearer_test

import (
	"bytes"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcx-go/mbms/bearer"
	"github.com/mcx-go/mbms/internal/ipudp"
	"github.com/mcx-go/mbms/msp"
	mbmssync "github.com/mcx-go/mbms/sync"
)

// FuzzAnnouncement checks that what parses is written so that it parses the same,
// and that SDP which a request may carry gives a working pair of ends.
func FuzzAnnouncement(f *testing.F) {
	_, sdp, xml := bodies(f)
	f.Add(sdp, xml)
	f.Add(baseSDP, standardXML)
	f.Fuzz(func(t *testing.T, sdp, xml string) {
		all, _ := bearer.ParseAnnouncements([]byte(sdp), []byte(xml))
		for _, a := range all {
			require.Equal(t, a, overTheAir(t, a))
		}
		req := request()
		req.SDP = sdp
		if a, _, err := bearer.Accept(req); err == nil {
			require.Equal(t, a, overTheAir(t, a))
			_, err = bearer.NewSender(bearer.SenderConfig{Announcement: a})
			require.NoError(t, err)
			newPhone(t, a, msp.Config{})
		}
	})
}

// records splits a script into packets, each behind a time step and a length.
func records(script []byte, each func(now time.Time, packet []byte)) time.Duration {
	var at time.Duration
	for len(script) >= 2 {
		n := min(int(script[1]), len(script)-2)
		at += time.Duration(script[0]) * ms
		each(t0.Add(at), bytes.Clone(script[2:2+n]))
		script = script[2+n:]
	}
	return at
}

func record(script, packet []byte) []byte {
	return append(append(script, 20, byte(len(packet))), packet...)
}

// payloads drains a Sender and gives each packet that is to go on air.
func payloads(tb testing.TB, s *bearer.Sender, now time.Time, each func([]byte)) {
	var pdu mbmssync.PDU
	for raw, ok := s.Poll(now); ok; raw, ok = s.Poll(now) {
		if err := pdu.Unmarshal(raw); err != nil {
			tb.Fatal(err)
		}
		if pdu.Type == mbmssync.TypeData {
			each(pdu.Payload)
		}
	}
}

// FuzzSender checks that whatever a Sender accepts reaches a Receiver exactly.
func FuzzSender(f *testing.F) {
	a := accept(f, request())
	for _, ipv6 := range []bool{false, true} {
		var script []byte
		for _, in := range newTalker(0, ipv6).speak(5).handOver().sid().sent {
			script = record(script, in.packet(f))
		}
		f.Add(script)
	}
	f.Fuzz(func(t *testing.T, script []byte) {
		sender, err := bearer.NewSender(bearer.SenderConfig{Announcement: a, MaxCalls: 4})
		require.NoError(t, err)
		receiver, owed := newPhone(t, a, msp.Config{}), map[string]int{}
		drain := func(now time.Time) {
			payloads(t, sender, now, func(sdu []byte) {
				require.NoError(t, receiver.Push(now, sdu))
				for p, ok := receiver.Poll(now); ok; p, ok = receiver.Poll(now) {
					owed[key(p.Destination, p.Payload)]--
				}
			})
		}
		runTo := func(end time.Time) {
			for at, ok := sender.Deadline(); ok && at.Before(end); at, ok = sender.Deadline() {
				drain(at)
			}
		}
		end := records(script, func(now time.Time, packet []byte) {
			runTo(now)
			var d ipudp.Datagram
			if packet, _ := ipudp.Trim(packet); d.Unmarshal(packet) == nil {
				ipudp.Seal(packet, !d.NoChecksum) // or few mutations would get past the checksums
			} else {
				d.Payload = packet
			}
			if sender.Push(now, packet) == nil {
				owed[key(d.Destination, d.Payload)]++
			}
			drain(now)
			require.LessOrEqual(t, sender.Stats().Calls, 4)
		})
		runTo(t0.Add(end + time.Second))
		for packet, count := range owed {
			require.Zero(t, count, "%x", packet)
		}
	})
}

// FuzzReceiver feeds a Receiver any packets. It must stay within its bounds, and
// then keep the guarantee for a sound call.
func FuzzReceiver(f *testing.F) {
	a := accept(f, request())
	sender, err := bearer.NewSender(bearer.SenderConfig{Announcement: a})
	require.NoError(f, err)
	var seed []byte
	for _, in := range newTalker(0, false).speak(9).sent {
		require.NoError(f, sender.Push(t0.Add(in.at), in.packet(f)))
		payloads(f, sender, t0.Add(in.at), func(sdu []byte) { seed = record(seed, sdu) })
	}
	f.Add(seed)
	inputs := shortCall(newTalker(0, false))
	blocks := newNetwork(f, bearer.SenderConfig{Announcement: a}, msp.Config{}).broadcast(inputs)
	f.Fuzz(func(t *testing.T, script []byte) {
		p := newPhone(t, a, msp.Config{})
		p.Receiver, _ = bearer.NewReceiver(bearer.ReceiverConfig{Announcement: a, MaxCalls: 2})
		early := map[string]bool{}
		end := records(script, func(now time.Time, sdu []byte) {
			_ = p.Push(now, sdu)
			for packet, ok := p.Poll(now); ok; packet, ok = p.Poll(now) {
				early[key(packet.Destination, packet.Payload)] = true
			}
			require.LessOrEqual(t, p.Stats().Calls, 2)
		})
		got := map[string]int{}
		for i, b := range blocks {
			if b.Time = b.Time.Add(end.Truncate(40*ms) + 2*time.Second); !oneInThree(i) {
				p.hear(b, func(packet bearer.Packet) {
					if packet.Kind == bearer.KindVoice {
						got[key(packet.Destination, packet.Payload)]++
					}
				})
			}
		}
		// The script may hold a packet of the sound call itself. If that packet's repair
		// is the next to come, the gap looks like a step of the clock, and the Receiver
		// is right not to give the packet again.
		want := eachOnce(inputs)
		for packet := range early {
			if got[packet] == 0 {
				delete(want, packet)
			}
		}
		require.Equal(t, want, got)
	})
}
