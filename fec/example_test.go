package fec_test

import (
	"fmt"
	"log"
	"time"

	"github.com/mcx-go/mbms/fec"
)

// A packet is sent every 20 ms, and the radio loses the second 40 ms period.
func Example() {
	encoder, err := fec.NewEncoder(fec.EncoderConfig{})
	if err != nil {
		log.Fatal(err)
	}
	decoder, err := fec.NewDecoder(fec.DecoderConfig{})
	if err != nil {
		log.Fatal(err)
	}

	start := time.Unix(0, 0)
	for i, word := range []string{"engine", "four", "return", "to", "base"} {
		now := start.Add(time.Duration(i) * 20 * time.Millisecond)
		if err := encoder.Push(now, []byte(word)); err != nil {
			log.Fatal(err)
		}
		// A real sender also polls at encoder.Deadline(), for the last repairs.
		for packet, ok := encoder.Poll(now); ok; packet, ok = encoder.Poll(now) {
			if period := i / 2; period == 1 {
				continue
			}
			if err := decoder.Push(now, packet); err != nil {
				log.Fatal(err)
			}
			for adu, ok := decoder.Poll(now); ok; adu, ok = decoder.Poll(now) {
				fmt.Printf("%v %s, recovered: %t\n", now.Sub(start), adu.Data, adu.Recovered)
			}
		}
	}
	// Output:
	// 0s engine, recovered: false
	// 20ms four, recovered: false
	// 80ms return, recovered: true
	// 80ms to, recovered: true
	// 80ms base, recovered: false
}

func ExampleEncoderConfig_Guarantee() {
	for _, cfg := range []fec.EncoderConfig{
		{},
		{Code: fec.Code{K: 4, N: 8}},
		{Period: 80 * time.Millisecond},
		{Period: 80 * time.Millisecond, Code: fec.Code{K: 4, N: 6}},
	} {
		guarantee, err := cfg.Guarantee()
		if err != nil {
			log.Fatal(err)
		}
		fmt.Println(guarantee)
	}
	// Output:
	// RS(4,6), 80ms delay, survives 1 lost in any 3 periods
	// RS(4,8), 120ms delay, survives 2 lost in any 4 periods
	// RS(4,8), 80ms delay, survives 1 lost in any 2 periods
	// RS(4,6), 80ms delay, no guarantee
}
