package msp_test

import (
	"fmt"
	"log"
	"time"

	"github.com/mcx-go/mbms/msp"
)

// Two packets stamped for the period that starts at 40 ms reach a phone in one
// transport block.
func Example() {
	var cfg msp.Config
	enb, err := msp.NewScheduler(cfg)
	if err != nil {
		log.Fatal(err)
	}
	phone, err := msp.NewReassembler(cfg)
	if err != nil {
		log.Fatal(err)
	}

	now := time.UnixMilli(20)
	for _, text := range []string{"engine four", "responding"} {
		packet := msp.Packet{LCID: msp.DefaultLCID, Stamp: time.UnixMilli(40), Data: []byte(text)}
		if err := enb.Push(now, packet); err != nil {
			log.Fatal(err)
		}
	}

	now, _ = enb.Deadline()
	for block, ok := enb.Poll(now); ok; block, ok = enb.Poll(now) {
		fmt.Printf("%d ms: block of %d bytes\n", block.Time.UnixMilli(), len(block.Data))
		if err := phone.Push(block.Time, block.Data); err != nil {
			log.Print(err)
		}
		for packet, ok := phone.Poll(now); ok; packet, ok = phone.Poll(now) {
			fmt.Printf("LCID %d: %s\n", packet.LCID, packet.Data)
		}
	}
	// Output:
	// 41 ms: block of 1431 bytes
	// LCID 1: engine four
	// LCID 1: responding
}

// An eNB that knows the size of a lost packet is silent only in the subframe that
// would have carried it.
func ExampleScheduler_PushLoss() {
	enb, err := msp.NewScheduler(msp.Config{})
	if err != nil {
		log.Fatal(err)
	}
	now := time.UnixMilli(0)
	for n := range 4 {
		if n == 2 {
			err = enb.PushLoss(now, msp.Loss{LCID: 1, Stamp: now, Size: 800})
		} else {
			err = enb.Push(now, msp.Packet{LCID: 1, Stamp: now, Data: make([]byte, 800)})
		}
		if err != nil {
			log.Fatal(err)
		}
	}
	now = time.UnixMilli(39)
	for block, ok := enb.Poll(now); ok; block, ok = enb.Poll(now) {
		fmt.Println("sent subframe", block.Subframe)
	}
	fmt.Println("muted:", enb.Stats().Muted)
	// Output:
	// sent subframe 0
	// sent subframe 2
	// muted: 1
}

// A call sends two AMR-WB 12.65 packets in 40 ms, of 74 bytes each over IPv4.
func ExampleCapacity() {
	calls, err := msp.Capacity(msp.Config{
		Bandwidth:  msp.Bandwidth5MHz,
		DataMCS:    msp.NormalMCS(7),
		Allocation: msp.Allocation{Subframes: []int{1, 6}},
	}, []int{74, 74})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(calls, "calls")
	// Output: 20 calls
}
