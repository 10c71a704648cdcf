package paging_test

import (
	"fmt"
	"log"
	"time"

	"github.com/mcx-go/mbms/paging"
)

var start = time.Unix(1_800_000_000, 0)

// A server pages two users and a group. One user answers after the first copy.
func ExamplePager() {
	pager, err := paging.NewPager(paging.PagerConfig{Copies: 2})
	if err != nil {
		log.Fatal(err)
	}
	pager.SetBearer(paging.BearerState{Active: true, Announced: true})
	for _, page := range []paging.Page{
		{User: "sip:ann@example.org"},
		{User: "sip:bob@example.org", Emergency: true},
		{Group: "sip:fire@example.org"},
	} {
		if err := pager.Push(start, page); err != nil {
			log.Fatal(err)
		}
	}

	// A real server would sleep until each deadline.
	var m paging.Message
	for now, ok := pager.Deadline(); ok; now, ok = pager.Deadline() {
		for payload, ok := pager.Poll(now); ok; payload, ok = pager.Poll(now) {
			for b := range paging.Split(payload) {
				if err := m.Unmarshal(b); err != nil {
					log.Fatal(err)
				}
				fmt.Println(now.Sub(start), m.Form, string(m.Group)+string(m.User))
			}
		}
		pager.Cancel(paging.Page{User: "sip:bob@example.org"})
	}
	// Output:
	// 160ms private sip:bob@example.org
	// 160ms private sip:ann@example.org
	// 160ms group sip:fire@example.org
	// 320ms private sip:ann@example.org
	// 320ms group sip:fire@example.org
}

// An idle phone hears three copies of a page for its group, and wakes once.
func ExampleListener() {
	listener, err := paging.NewListener(paging.ListenerConfig{
		UserID: "sip:ann@example.org",
		Groups: []paging.GroupID{"sip:fire@example.org"},
	})
	if err != nil {
		log.Fatal(err)
	}
	page := paging.Message{Form: paging.FormGroup, Group: "sip:fire@EXAMPLE.ORG"}
	payload, err := page.Append(nil)
	if err != nil {
		log.Fatal(err)
	}

	now := start
	for range 3 {
		now = now.Add(160 * time.Millisecond)
		if err := listener.Push(now, payload); err != nil {
			log.Fatal(err)
		}
		for wake, ok := listener.Poll(now); ok; wake, ok = listener.Poll(now) {
			fmt.Println(wake.Page.Group, "service request:", wake.ServiceRequest)
			listener.SetConnected(true)
		}
	}
	// Output: sip:fire@example.org service request: true
}

func ExampleMessage_Append() {
	m := paging.Message{Form: paging.FormCompact, SSRC: 0x11223344, Hash: paging.HashID("sip:a@x.org"), Number: 7}
	payload, err := m.Append(nil)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%d bytes: %x\n", len(payload), payload)
	// Output: 20 bytes: 81cc00041122334458504147020600077530306a
}
