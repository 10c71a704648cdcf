// Package release_test holds phones and networks of different releases to reading
// each other. Each folder in testdata is what one release put on air. To add one:
//
//	go test ./internal/release -record testdata/NAME
//
// This file uses only the first release's API, so that .ci/run can also compile it
// there, and have that release's phone play what today's network records.
package release_test

import (
	"bytes"
	"flag"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/pion/rtp"
	"github.com/stretchr/testify/require"

	"github.com/mcx-go/mbms/bearer"
	"github.com/mcx-go/mbms/floorctl"
	"github.com/mcx-go/mbms/jitter"
	"github.com/mcx-go/mbms/msp"
)

var (
	recordTo = flag.String("record", "", "write this build's air and announcement to the `folder`")
	playFrom = flag.String("play", filepath.Join("testdata", "*"), "the recordings to play, as a `pattern`")
)

const (
	calls, frames = 3, 150
	frameTime     = 20 * time.Millisecond
	period        = 40 * time.Millisecond
	description   = "v=0\no=- 1 1 IN IP4 192.0.2.1\ns=-\nt=0 0\nm=audio 9 RTP/AVP 97\nc=IN IP4 0.0.0.0\na=rtpmap:97 AMR-WB/16000\n" +
		"m=application 40000 udp MCPTT\nc=IN IP4 233.252.0.1/1\n"
)

var start = time.Unix(1_800_000_000, 0)

// call returns the headers of a call: IPv4, IPv4 without UDP checksums, or IPv6.
func call(n int) bearer.Datagram {
	from, to := "192.0.2.1:40002", fmt.Sprintf("233.252.1.%d:40002", n)
	if n == 2 {
		from, to = "[2001:db8::1]:40002", "[ff3e::8000:1]:40002"
	}
	return bearer.Datagram{Source: netip.MustParseAddrPort(from), Destination: netip.MustParseAddrPort(to), NoChecksum: n == 1}
}

// audio returns a call's frame i, or nil in the pause between its two talk spurts.
func audio(n, i int) []byte {
	size := 34
	if pause := i - 50 - 9*n; pause >= 0 && pause < 24 {
		if size = 7; pause%8 != 0 { // a silence descriptor every 160 ms
			return nil
		}
	}
	frame := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{byte(n), byte(i)}).Read(frame)
	return frame
}

func TestMain(m *testing.M) {
	if flag.Parse(); *recordTo == "" {
		m.Run()
	} else {
		record(*recordTo)
	}
}

func check(err error) {
	if err != nil {
		panic(err)
	}
}

func must[T any](v T, err error) T { check(err); return v }

// record writes the announcement, and a line for each transport block: its time in
// ms, its size, and its bytes without the zeros at the end.
func record(folder string) {
	a, _, err := bearer.Accept(bearer.Request{
		TMGI: must(floorctl.NewTMGI(1, "001", "01")), ServiceAreas: []bearer.ServiceArea{1},
		SDP: description, RoHC: &bearer.RoHC{}, FEC: &bearer.FEC{},
	})
	check(err)
	sender, enb := must(bearer.NewSender(bearer.SenderConfig{Announcement: a})), must(bearer.NewENB(bearer.ENBConfig{}))
	var air []byte
	var sent [calls]uint16
	for ms := range frames*20 + 200 {
		now, i := start.Add(time.Duration(ms)*time.Millisecond), ms/20
		for n := range calls {
			if d := call(n); ms%20 == 5*n && i < frames && audio(n, i) != nil {
				sent[n]++
				d.ID, d.Payload = sent[n], must((&rtp.Packet{Payload: audio(n, i), Header: rtp.Header{
					Version: 2, Marker: i == 0 || i == 74+9*n, PayloadType: 97, SSRC: uint32(n), SequenceNumber: sent[n], Timestamp: uint32(320 * i),
				}}).Marshal())
				check(sender.Push(now, must(d.Append(nil))))
			}
		}
		for pdu, ok := sender.Poll(now); ok; pdu, ok = sender.Poll(now) {
			check(enb.Push(now, msp.DefaultLCID, pdu))
		}
		for b, ok := enb.Poll(now); ok; b, ok = enb.Poll(now) {
			air = fmt.Appendf(air, "%d %d %x\n", b.Time.Sub(start).Milliseconds(), len(b.Data), bytes.TrimRight(b.Data, "\x00"))
		}
	}
	check(os.MkdirAll(folder, 0o750))
	for name, content := range map[string][]byte{"air.txt": air, "announcement.sdp": []byte(a.SDP), "announcement.xml": must(a.AppendXML(nil))} {
		check(os.WriteFile(filepath.Join(folder, name), content, 0o600))
	}
}

func TestAPhonePlaysEachRecordingWhole(t *testing.T) {
	folders := must(filepath.Glob(*playFrom))
	require.NotEmpty(t, folders)
	for _, folder := range folders {
		for n := range calls {
			var want [][]byte
			for i := range frames {
				if frame := audio(n, i); frame != nil {
					want = append(want, frame)
				}
			}
			for lost := range 4 { // each third period, or none
				require.Equal(t, want, play(t, folder, call(n).Destination, lost), "%s, call %d, loss %d", folder, n, lost)
			}
		}
	}
}

// play returns the frames that a phone plays of one call.
func play(t *testing.T, folder string, to netip.AddrPort, lost int) (played [][]byte) {
	read := func(name string) []byte { return must(os.ReadFile(filepath.Join(folder, name))) }
	announced := must(bearer.ParseAnnouncements(read("announcement.sdp"), read("announcement.xml")))
	require.Len(t, announced, 1)
	subchannel, _ := announced[0].GeneralPurpose()
	require.Equal(t, "233.252.0.1:40000", subchannel.String())
	radio, receiver := must(msp.NewReassembler(msp.Config{})), must(bearer.NewReceiver(bearer.ReceiverConfig{Announcement: announced[0]}))
	buffer, tick := must(jitter.NewBuffer(receiver.JitterConfig())), start.Add(-time.Second)
	playUntil := func(end time.Time) {
		for ; tick.Before(end); tick = tick.Add(frameTime) {
			if frame := buffer.Pull(tick); frame.Kind == jitter.KindAudio {
				played = append(played, bytes.Clone(frame.Payload))
			}
		}
	}
	for line := range strings.Lines(string(read("air.txt"))) {
		var ms, size int
		var block []byte
		must(fmt.Sscanf(line, "%d %d %x", &ms, &size, &block))
		now := start.Add(time.Duration(ms) * time.Millisecond)
		if playUntil(now); int(now.Sub(start)/period)%3 == lost {
			continue
		}
		require.NoError(t, radio.Push(now, append(block, make([]byte, size-len(block))...)))
		for sdu, ok := radio.Poll(now); ok; sdu, ok = radio.Poll(now) {
			require.NoError(t, receiver.Push(now, sdu.Data))
			for p, ok := receiver.Poll(now); ok; p, ok = receiver.Poll(now) {
				if p.Destination == to {
					var packet rtp.Packet
					require.NoError(t, packet.Unmarshal(p.Payload))
					require.NoError(t, buffer.Push(now, &packet))
				}
			}
		}
	}
	playUntil(tick.Add(time.Second))
	return played
}
