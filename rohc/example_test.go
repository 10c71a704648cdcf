package rohc_test

import (
	"bytes"
	"errors"
	"fmt"
	"log"
	"time"

	"github.com/mcx-go/mbms/rohc"
)

// voicePacket returns packet n of a call: 40 bytes of IPv4, UDP and RTP, then 4 of speech.
func voicePacket(n byte) []byte {
	ts := 320 * uint16(n)
	return []byte{
		0x45, 0, 0, 44, 1, n, 0x40, 0, 64, 17, 0x87, 0xbd - n, 192, 0, 2, 1, 239, 1, 1, 1,
		0x9c, 0x40, 0x13, 0x8c, 0, 24, 0, 0,
		0x80, 99, 1, n, 0, 0, byte(ts >> 8), byte(ts), 0, 0, 0, 7,
		1, 2, 3, 4,
	}
}

func Example() {
	c, err := rohc.NewCompressor(rohc.CompressorConfig{})
	if err != nil {
		log.Fatal(err)
	}
	d, err := rohc.NewDecompressor(rohc.DecompressorConfig{})
	if err != nil {
		log.Fatal(err)
	}
	var sent, restored []byte
	for n := range byte(7) {
		packet := voicePacket(n)
		if sent, err = c.Compress(time.Now(), sent[:0], packet, rohc.ProfileRTP); err != nil {
			log.Fatal(err)
		}
		if restored, err = d.Decompress(time.Now(), restored[:0], sent); err != nil {
			log.Fatal(err)
		}
		fmt.Println("header", len(sent)-4, "exact", bytes.Equal(restored, packet))
	}
	// Output:
	// header 39 exact true
	// header 41 exact true
	// header 41 exact true
	// header 41 exact true
	// header 8 exact true
	// header 1 exact true
	// header 1 exact true
}

// A receiver joins a broadcast 120 ms late, and waits for the next interval.
func Example_broadcast() {
	const refresh, period = 80 * time.Millisecond, 40 * time.Millisecond
	epoch := time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)
	c, err := rohc.NewCompressor(rohc.CompressorConfig{Refresh: refresh, Period: period, Epoch: epoch})
	if err != nil {
		log.Fatal(err)
	}
	d, err := rohc.NewDecompressor(rohc.DecompressorConfig{Refresh: refresh, Period: period})
	if err != nil {
		log.Fatal(err)
	}
	for n := range byte(10) {
		at := time.Duration(n) * 20 * time.Millisecond
		sent, err := c.Compress(epoch.Add(at), nil, voicePacket(n), rohc.ProfileRTP)
		if err != nil {
			log.Fatal(err)
		}
		if at < 120*time.Millisecond {
			continue
		}
		packet, err := d.Decompress(epoch.Add(at+period), nil, sent)
		if errors.Is(err, rohc.ErrNoContext) {
			fmt.Println(at, "no context yet")
		} else {
			fmt.Println(at, len(sent), "bytes give", len(packet))
		}
	}
	// Output:
	// 120ms no context yet
	// 140ms no context yet
	// 160ms 45 bytes give 44
	// 180ms 5 bytes give 44
}

// In O-mode a decompressor that has missed the start asks for a full header.
func ExampleDecompressor_AppendFeedback() {
	c, err := rohc.NewCompressor(rohc.CompressorConfig{})
	if err != nil {
		log.Fatal(err)
	}
	d, err := rohc.NewDecompressor(rohc.DecompressorConfig{Mode: rohc.ModeOptimistic})
	if err != nil {
		log.Fatal(err)
	}
	for n := range byte(13) {
		sent, err := c.Compress(time.Now(), nil, voicePacket(n), rohc.ProfileRTP)
		if err != nil {
			log.Fatal(err)
		}
		if n < 10 {
			continue // lost
		}
		_, err = d.Decompress(time.Now(), nil, sent)
		fmt.Println("header", len(sent)-4, "error", err)
		if feedback := d.AppendFeedback(nil); len(feedback) > 0 {
			if err := c.Feedback(feedback); err != nil {
				log.Fatal(err)
			}
		}
	}
	// Output:
	// header 1 error rohc: no context
	// header 41 error <nil>
	// header 1 error <nil>
}

func ExampleInspect() {
	info, err := rohc.Inspect([]byte{0xe3, 0x2d, 1, 2, 3, 4}, 15)
	fmt.Println(info.CID, info.FullHeader, err)
	// Output: 3 false <nil>
}

// Both ends of a channel are given the RoHCv2 profiles.
func ExampleProfileSetOf() {
	profiles := rohc.ProfileSetOf(rohc.ProfileRTPv2, rohc.ProfileUDPv2)
	c, err := rohc.NewCompressor(rohc.CompressorConfig{Profiles: profiles})
	if err != nil {
		log.Fatal(err)
	}
	d, err := rohc.NewDecompressor(rohc.DecompressorConfig{Profiles: profiles})
	if err != nil {
		log.Fatal(err)
	}
	var sent, restored []byte
	for n := range byte(10) {
		if sent, err = c.Compress(time.Now(), sent[:0], voicePacket(n), rohc.ProfileRTPv2); err != nil {
			log.Fatal(err)
		}
		if restored, err = d.Decompress(time.Now(), restored[:0], sent); err != nil {
			log.Fatal(err)
		}
	}
	fmt.Println("header", len(sent)-4, "exact", bytes.Equal(restored, voicePacket(9)))
	// Output: header 1 exact true
}
