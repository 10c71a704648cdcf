package floorctl_test

import (
	"encoding/hex"
	"errors"
	"fmt"
	"log"
	"net/netip"
	"time"

	"github.com/mcx-go/mbms/floorctl"
)

const group = "sip:fire@example.org"

var start = time.Unix(1_800_000_000, 0)

func ExampleMessage_Append() {
	m := floorctl.Message{
		Type:      floorctl.FloorIdle,
		SSRC:      0x11223344,
		Sequence:  floorctl.Some[floorctl.Sequence](7),
		Indicator: floorctl.Some(floorctl.NormalCall),
	}
	payload, err := m.Append(nil)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%x\n", payload)
	// Output: 85cc0004112233444d435054080200070d028000
}

// A conversation's subchannel carries both floor and subchannel control, and
// one datagram may hold several messages.
func ExampleSplit() {
	datagram, _ := hex.DecodeString("85cc0004112233444d435054080200070d028000" +
		"81cc0006112233444d434d43020c7369703a673140782e6f72670000")

	var floor floorctl.Message
	var control floorctl.SubchannelMessage
	for b := range floorctl.Split(datagram) {
		err := floor.Unmarshal(b)
		if err == nil {
			fmt.Println(floor)
		} else if errors.Is(err, floorctl.ErrUnsupported) && control.Unmarshal(b) == nil {
			fmt.Println(control)
		}
	}
	// Output:
	// Floor Idle ssrc=0x11223344 seq=7 indicator=normal
	// Unmap Group To Bearer ssrc=0x11223344 group="sip:g1@x.org"
}

// A server broadcasts one short conversation, from the Map to the last Unmap.
func ExampleRepeater() {
	tmgi, err := floorctl.NewTMGI(1, "001", "01")
	if err != nil {
		log.Fatal(err)
	}
	repeater, err := floorctl.NewRepeater(floorctl.RepeaterConfig{IdleTimeout: time.Second})
	if err != nil {
		log.Fatal(err)
	}
	err = repeater.Start(start, group, floorctl.Route{
		TMGI:       tmgi,
		Subchannel: floorctl.Subchannel{Address: netip.MustParseAddr("233.252.0.2"), MediaPort: 5000, AudioLine: 1},
		Control:    floorctl.Destination{TMGI: tmgi, Address: netip.MustParseAddrPort("233.252.0.1:5100")},
	})
	if err != nil {
		log.Fatal(err)
	}

	// The controlling server sends a copy for each of three clients.
	taken := floorctl.Message{Type: floorctl.FloorTaken, Sequence: floorctl.Some[floorctl.Sequence](1), GrantedParty: "sip:ann@example.org"}
	for range 3 {
		if _, err := repeater.Push(start, group, &taken); err != nil {
			log.Fatal(err)
		}
	}

	// A real server would sleep until each deadline.
	var floor floorctl.Message
	var control floorctl.SubchannelMessage
	for now, ok := repeater.Deadline(); ok; now, ok = repeater.Deadline() {
		for t, ok := repeater.Poll(now); ok; t, ok = repeater.Poll(now) {
			if floor.Unmarshal(t.Payload) == nil {
				fmt.Println(now.Sub(start), t.To.Address, floor.Type, floor.GrantedParty)
			} else if control.Unmarshal(t.Payload) == nil {
				fmt.Println(now.Sub(start), t.To.Address, control.Type)
			}
		}
	}
	// Output:
	// 0s 233.252.0.1:5100 Map Group To Bearer
	// 0s 233.252.0.2:5000 Floor Taken sip:ann@example.org
	// 500ms 233.252.0.1:5100 Map Group To Bearer
	// 500ms 233.252.0.2:5000 Floor Taken sip:ann@example.org
	// 1s 233.252.0.2:5000 Unmap Group To Bearer
	// 1.2s 233.252.0.2:5000 Unmap Group To Bearer
	// 1.4s 233.252.0.2:5000 Unmap Group To Bearer
	// 1.6s 233.252.0.2:5000 Unmap Group To Bearer
}

// A client hears two changes of the floor five times, out of order and across
// the wrap of the sequence number.
func ExampleTracker() {
	tracker, err := floorctl.NewTracker(floorctl.TrackerConfig{UserID: "sip:me@example.org"})
	if err != nil {
		log.Fatal(err)
	}
	taken := &floorctl.Message{Type: floorctl.FloorTaken, Sequence: floorctl.Some[floorctl.Sequence](65535), GrantedParty: "sip:ann@example.org"}
	idle := &floorctl.Message{Type: floorctl.FloorIdle, Sequence: floorctl.Some[floorctl.Sequence](0)}

	now := start
	hear := func(path floorctl.Path, m *floorctl.Message) {
		now = now.Add(40 * time.Millisecond)
		fresh, err := tracker.Push(now, group, path, m)
		if err != nil {
			log.Fatal(err)
		}
		if fresh {
			fmt.Println(m.Type, "by", path)
		}
	}
	hear(floorctl.PathMediaBearer, taken)
	hear(floorctl.PathUnicast, taken)
	hear(floorctl.PathUnicast, idle)
	hear(floorctl.PathSignallingBearer, taken)
	hear(floorctl.PathMediaBearer, idle)
	fmt.Printf("%+v\n", tracker.Stats())
	// Output:
	// Floor Taken by media-bearer
	// Floor Idle by unicast
	// {Changes:2 Duplicates:2 Stale:1 Others:0}
}

// Of two silent clients, only the one that is connected is moved to unicast.
func ExampleAckMonitor() {
	const ann, bob, eve = "sip:ann@example.org", "sip:bob@example.org", "sip:eve@example.org"
	monitor, err := floorctl.NewAckMonitor(floorctl.AckMonitorConfig{MaxMissed: 2})
	if err != nil {
		log.Fatal(err)
	}
	err = errors.Join(
		monitor.Join(group, ann), monitor.SetState(ann, floorctl.RRCConnected),
		monitor.Join(group, bob), monitor.SetState(bob, floorctl.RRCConnected),
		monitor.Join(group, eve), monitor.SetState(eve, floorctl.RRCIdle),
	)
	if err != nil {
		log.Fatal(err)
	}

	now := start
	for range 5 {
		monitor.Expect(now, group) // for each Transmission with AckRequested
		if err := monitor.Acknowledge(group, ann); err != nil {
			log.Fatal(err)
		}
		now, _ = monitor.Deadline()
		for f, ok := monitor.Poll(now); ok; f, ok = monitor.Poll(now) {
			fmt.Println(now.Sub(start), "move", f.Client, "to unicast")
		}
	}
	// Output: 2s move sip:bob@example.org to unicast
}

// A peer may spell an identity otherwise than the application does.
func ExampleGroupID() {
	var ours, theirs floorctl.GroupID = "sip:fire@example.org", "SIP:fire@Example.ORG"
	fmt.Println(ours == theirs, ours.Equal(theirs), ours.Equal("sip:Fire@example.org"))

	names := map[floorctl.GroupID]string{ours.Canonical(): "Fire brigade"}
	fmt.Println(names[theirs.Canonical()])
	// Output:
	// false true false
	// Fire brigade
}
