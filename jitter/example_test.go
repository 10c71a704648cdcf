package jitter_test

import (
	"fmt"
	"log"
	"time"

	"github.com/pion/rtp"

	"github.com/mcx-go/mbms/jitter"
)

const ms = time.Millisecond

// voice returns packet n of a talk spurt of AMR-WB.
func voice(n uint16) *rtp.Packet {
	return &rtp.Packet{
		Header:  rtp.Header{Version: 2, SSRC: 1, SequenceNumber: n, Timestamp: 320 * uint32(n), Marker: n == 0},
		Payload: fmt.Appendf(nil, "frame %d", n),
	}
}

// Packets come in clumps, out of order and twice, and one never comes.
// They play in order, 20ms apart.
func Example() {
	buffer, err := jitter.NewBuffer(jitter.Config{Path: jitter.Path{Period: 40 * ms}})
	if err != nil {
		log.Fatal(err)
	}
	arrivals := map[time.Duration][]uint16{0: {0, 1}, 60 * ms: {3, 2}, 80 * ms: {3, 5}}

	var start time.Time
	for t := 0 * ms; t <= 180*ms; t += 20 * ms {
		for _, n := range arrivals[t] {
			if err := buffer.Push(start.Add(t), voice(n)); err != nil {
				log.Fatal(err)
			}
		}
		switch frame := buffer.Pull(start.Add(t)); frame.Kind {
		case jitter.KindAudio:
			fmt.Printf("%v decode %s\n", t, frame.Payload)
		case jitter.KindLost:
			fmt.Println(t, "conceal packet", frame.SequenceNumber)
		case jitter.KindSilence:
			fmt.Println(t, "comfort noise")
		}
	}
	stats := buffer.Stats()
	fmt.Println(stats.Played, "played,", stats.Lost, "lost,", stats.Duplicates, "duplicate")
	// Output:
	// 0s comfort noise
	// 20ms comfort noise
	// 40ms comfort noise
	// 60ms decode frame 0
	// 80ms decode frame 1
	// 100ms decode frame 2
	// 120ms decode frame 3
	// 140ms conceal packet 4
	// 160ms decode frame 5
	// 180ms comfort noise
	// 5 played, 1 lost, 1 duplicate
}

// A call begins on unicast and moves to a broadcast bearer with FEC.
func ExampleBuffer_SetPath() {
	buffer, err := jitter.NewBuffer(jitter.Config{})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println("unicast:", buffer.Stats().TargetDelay)

	if err := buffer.SetPath(jitter.Path{Period: 40 * ms, Recovery: 120 * ms}); err != nil {
		log.Fatal(err)
	}
	fmt.Println("broadcast:", buffer.Stats().TargetDelay)
	// Output:
	// unicast: 30ms
	// broadcast: 181ms
}

// A talker presses a key while speaking. The event comes in Extra when speech
// needs the pull, and as the Frame itself when none does.
func ExampleFrame_telephoneEvents() {
	const telephoneEvent = 101 // the payload type, from the SDP
	buffer, err := jitter.NewBuffer(jitter.Config{})
	if err != nil {
		log.Fatal(err)
	}
	key := func(text string) *rtp.Packet {
		return &rtp.Packet{Header: rtp.Header{Version: 2, SSRC: 1, PayloadType: telephoneEvent, Timestamp: 640}, Payload: []byte(text)}
	}
	sent := [][]*rtp.Packet{{voice(0)}, {voice(1)}, {key("5 is down"), voice(2)}, {key("5 is up")}, nil, nil}

	var now time.Time
	var sequence uint16
	for _, packets := range sent {
		for _, p := range packets {
			p.SequenceNumber, sequence = sequence, sequence+1
			if err := buffer.Push(now, p); err != nil {
				log.Fatal(err)
			}
		}
		frame := buffer.Pull(now)
		for _, event := range frame.Extra {
			fmt.Printf("extra: %s\n", event.Payload)
		}
		if frame.Kind == jitter.KindAudio && frame.PayloadType == telephoneEvent {
			fmt.Printf("event: %s\n", frame.Payload)
		} else if frame.Kind == jitter.KindAudio {
			fmt.Printf("decode %s\n", frame.Payload)
		}
		now = now.Add(20 * ms)
	}
	// Output:
	// decode frame 0
	// decode frame 1
	// extra: 5 is down
	// decode frame 2
	// event: 5 is up
}

// A packet of three frames is returned once. Offset then says which to play.
func ExampleFrame_severalFrames() {
	buffer, err := jitter.NewBuffer(jitter.Config{FixedDelay: 20 * ms})
	if err != nil {
		log.Fatal(err)
	}
	var start time.Time
	if err := buffer.Push(start, &rtp.Packet{Payload: []byte("abc")}); err != nil {
		log.Fatal(err)
	}

	var decoded []byte // here a byte stands for 20ms of audio
	for t := 20 * ms; t <= 80*ms; t += 20 * ms {
		frame := buffer.Pull(start.Add(t))
		if frame.Kind == jitter.KindAudio {
			decoded = append(decoded[:0], frame.Payload...)
		}
		if i := int(frame.Offset / (20 * ms)); frame.Kind != jitter.KindLost && i < len(decoded) {
			fmt.Printf("%v play %c\n", t, decoded[i])
		} else {
			fmt.Println(t, frame.Kind)
		}
	}
	// Output:
	// 20ms play a
	// 40ms play b
	// 60ms play c
	// 80ms silence
}
