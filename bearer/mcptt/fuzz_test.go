package mcptt_test

import (
	"net/netip"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcx-go/mbms/bearer"
	"github.com/mcx-go/mbms/bearer/mcptt"
	"github.com/mcx-go/mbms/floorctl"
	"github.com/mcx-go/mbms/jitter"
	"github.com/mcx-go/mbms/paging"
)

func addDatagrams(f *testing.F) {
	subchannel := floorctl.Subchannel{Address: netip.MustParseAddr("239.0.0.1"), MediaPort: 5000, AudioLine: 1}
	seeds := [][]byte{
		voicePacket(frameID{77, 0}, 0, true), must(taken(9, eve).Append(nil)), must(idle(3).Append(nil)),
		must((&floorctl.Message{Type: floorctl.FloorGranted, AckRequested: true}).Append(nil)),
		must((&floorctl.Message{Type: floorctl.FloorAck, Acknowledged: floorctl.Some(floorctl.FloorIdle)}).Append(nil)),
		must((&floorctl.SubchannelMessage{Group: ladder, TMGI: announce(1).TMGI, Subchannel: subchannel}).Append(nil)),
		must((&floorctl.SubchannelMessage{Type: floorctl.UnmapGroupToBearer, Group: ladder}).Append(nil)),
		must((&paging.Message{Group: ladder}).Append(nil)),
	}
	for i, seed := range seeds {
		f.Add(seed, seeds[(i+1)%len(seeds)])
	}
}

// Whatever comes for one group, a BM-SC takes the Server's packets, and another group's
// call is whole.
func FuzzServer(f *testing.F) {
	addDatagrams(f)
	f.Fuzz(func(t *testing.T, a, b []byte) {
		r, p := oneGroup(t, mcptt.ServerConfig{Floor: floorctl.RepeaterConfig{RequestAcks: true}})
		r.cells[0].sender = must(bearer.NewSender(bearer.SenderConfig{Announcement: r.cells[0].Announcement, MaxPacketSize: 4000}))
		r.addGroup(ladder)
		ok(t, r.server.Join(r.now, ladder, bob))
		speech := r.talk(engine, captain, 0, 200*ms)
		for _, datagram := range [][]byte{a, b, append(a[:len(a):len(a)], b...)} {
			datagram = datagram[:min(len(datagram), 1000)] // more would not fit on the air
			_ = r.server.Push(r.now, ladder, bob, datagram)
			_ = r.server.PushUnicast(r.now, ladder, bob, datagram)
			r.run(80 * ms)
		}
		r.run(500 * ms)
		p.heardWhole(t, speech)
	})
}

// Whatever a Client has been sent, it finds the next call and plays it.
func FuzzClient(f *testing.F) {
	addDatagrams(f)
	f.Fuzz(func(t *testing.T, a, b []byte) {
		const here = "239.0.0.1:5000"
		w := newForeign(t, engine, ladder)
		w.onFrame = func(mcptt.GroupID, jitter.Frame) {}
		w.mapGroup(ladder, here)
		for _, datagram := range [][]byte{a, b, append(a[:len(a):len(a)], b...)} {
			_ = w.PushUnicast(w.now, ladder, datagram)
			_ = w.Push(w.now, w.tmgi, datagram)
			for _, to := range []string{here, "233.252.0.1:40000"} {
				d := bearer.Datagram{Source: netip.AddrPortFrom(source, 1), Destination: netip.MustParseAddrPort(to), Payload: datagram}
				packet, _ := d.Append(nil)
				_ = w.Push(w.now, w.tmgi, packet)
			}
			w.run(tick)
		}
		w.run(2 * time.Second)
		w.onFrame = nil
		w.mapGroup(engine, here)
		w.speak(here, 1)
		w.run(200 * ms)
		require.Equal(t, map[mcptt.GroupID][]frameID{engine: {{1, 0}}}, w.played)
		w.RemoveBearer(w.tmgi)
		require.Zero(t, w.Stats().Mappings)
	})
}
