package sync_test

import (
	"fmt"
	"log"
	"time"

	mbmssync "github.com/mcx-go/mbms/sync"
)

// A BM-SC sends three packets over M1. The eNB misses the second, and learns its
// size from the counters.
func Example() {
	packer, err := mbmssync.NewPacker(mbmssync.PackerConfig{})
	if err != nil {
		log.Fatal(err)
	}
	unpacker, err := mbmssync.NewUnpacker(mbmssync.UnpackerConfig{})
	if err != nil {
		log.Fatal(err)
	}

	now := time.Unix(0, 0)
	for _, packet := range []string{"engine", "four", "responding"} {
		if err := packer.Push(now, []byte(packet)); err != nil {
			log.Fatal(err)
		}
	}
	now = now.Add(20 * time.Millisecond) // the sequence closes
	for n := 0; ; n++ {
		pdu, ok := packer.Poll(now)
		if !ok {
			break
		}
		if n == 1 {
			continue
		}
		if err := unpacker.Push(now, pdu); err != nil {
			log.Print(err)
		}
	}

	now, _ = unpacker.Deadline()
	for e, ok := unpacker.Poll(now); ok; e, ok = unpacker.Poll(now) {
		fmt.Printf("%d ms: %v, %d bytes %q\n", e.Stamp.UnixMilli(), e.Kind, e.Size, e.Data)
	}
	// Output:
	// 40 ms: packet, 6 bytes "engine"
	// 40 ms: loss, 4 bytes ""
	// 40 ms: packet, 10 bytes "responding"
	// 40 ms: end, 20 bytes ""
}

// With nothing to send, a Packer still closes each sequence. Each PDU goes to
// UDP port GTPUPort in a datagram of its own.
func ExamplePacker() {
	packer, err := mbmssync.NewPacker(mbmssync.PackerConfig{Sequence: 80 * time.Millisecond})
	if err != nil {
		log.Fatal(err)
	}
	var datagram []byte
	for now := time.Unix(0, 0); now.UnixMilli() < 200; now, _ = packer.Deadline() {
		for pdu, ok := packer.Poll(now); ok; pdu, ok = packer.Poll(now) {
			if datagram, err = mbmssync.AppendGTPU(datagram[:0], 7, pdu); err != nil {
				log.Fatal(err)
			}
			fmt.Printf("%d ms: GTP-U %x, type and stamp %x\n", now.UnixMilli(), datagram[:8], datagram[8:11])
		}
	}
	// Output:
	// 60 ms: GTP-U 30ff001200000007, type and stamp 000008
	// 140 ms: GTP-U 30ff001200000007, type and stamp 000010
}

func ExamplePDU_Unmarshal() {
	datagram := []byte("\x30\xff\x00\x16\x00\x00\x00\x07" +
		"\x30\x00\x68\x00\x02\x00\x00\x00\x72\x00\x00\x03\x00\x00\x00\x00\x92\xec\x09\x04\x90\x29")
	teid, b, err := mbmssync.ParseGTPU(datagram)
	if err != nil {
		log.Fatal(err)
	}
	var pdu mbmssync.PDU
	if err := pdu.Unmarshal(b); err != nil {
		log.Fatal(err)
	}
	fmt.Println(teid, pdu.Type, pdu.Timestamp.Duration(), pdu.Lengths)
	// Output: 7 lengths 1.04s [73 41]
}
