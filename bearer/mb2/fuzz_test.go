package mb2_test

import (
	"bytes"
	"maps"
	"slices"
	"testing"
	"time"

	"github.com/fiorix/go-diameter/v4/diam"
	"github.com/stretchr/testify/require"

	"github.com/mcx-go/mbms/bearer"
	"github.com/mcx-go/mbms/bearer/mb2"
)

func addSeeds(f *testing.F) {
	for _, m := range fullMessages() {
		f.Add(must(must(m.Marshal(dictionary)).Serialize()))
	}
	bad := badMessages()
	for _, name := range slices.Sorted(maps.Keys(bad)) {
		if len(bad[name].wire) < 1000 {
			f.Add(bad[name].wire)
		}
	}
	f.Add(rawGAR(vm(3509, vm(3516, u32(2))), rawStart(rawRoHC("permit out 17 from any to 233.252.0.0/24 5-9"), v(3525, []byte(raptor)))))
	r := newRig(f)
	must(r.server.Start(r.now, wish()))
	r.run(10 * time.Second)
	for _, m := range r.sent {
		f.Add(must(m.Serialize()))
	}
}

// frame corrects the length in the header, so that mutations get past it.
func frame(wire []byte) (*diam.Message, bool) {
	if wire = slices.Clone(wire); len(wire) >= 4 {
		copy(wire[1:], u32(uint32(len(wire)))[1:])
	}
	m, err := mb2.ReadMessage(bytes.NewReader(wire), dictionary)
	return m, err == nil
}

// Whatever is read can be written, and is then read and written the same.
func FuzzUnmarshal(f *testing.F) {
	addSeeds(f)
	f.Fuzz(func(t *testing.T, wire []byte) {
		m, ok := frame(wire)
		for i, value := range blankMessages() {
			if !ok || len(wire) > mb2.MaxMessageSize/2 {
				return
			}
			var failure *mb2.Failure
			if err := value.Unmarshal(m); err != nil {
				require.ErrorAs(t, err, &failure)
				continue
			}
			written, err := value.Marshal(dictionary)
			require.NoError(t, err)
			again := blankMessages()[i]
			require.NoError(t, again.Unmarshal(overWire(t, written)))
			require.Equal(t, must(written.Serialize()), must(must(again.Marshal(dictionary)).Serialize()))
		}
	})
}

// Each request gets exactly one answer, a failure changes nothing, and a bearer that
// starts has a Sender.
func FuzzPush(f *testing.F) {
	addSeeds(f)
	f.Fuzz(func(t *testing.T, wire []byte) {
		m, ok := frame(wire)
		if !ok {
			return
		}
		r := newRig(t, func(c *mb2.BMSCConfig) { c.IsAgent = func(mb2.Host) bool { return true } })
		must(r.server.Start(r.now, wish()))
		r.server.Poll(r.now) // the request that the seeds answer
		bmscErr, _ := r.bmsc.Push(r.now, "relay", m), r.server.Push(r.now, m)
		if stats := r.bmsc.Stats(); bmscErr != nil {
			require.Zero(t, stats.TMGIs+stats.Bearers+stats.Servers)
		}
		for _, poll := range []func(time.Time) (mb2.Event, bool){r.bmsc.Poll, r.server.Poll} {
			answers := 0
			for e, ok := poll(r.now); ok; e, ok = poll(r.now) {
				switch {
				case e.Kind == mb2.EventStarted && e.Bearer.Server != serverNode.Host:
					_, err := bearer.NewSender(e.Bearer.SenderConfig())
					require.NoError(t, err)
				case e.Kind == mb2.EventSend && e.Message.Header.CommandFlags&diam.RequestFlag == 0:
					answers++
					answer := overWire(t, e.Message)
					require.Equal(t, m.Header.EndToEndID, answer.Header.EndToEndID)
					require.Len(t, avpsOf(answer, 268), 1)
					if bmscErr == nil {
						require.NoError(t, new(mb2.ActionAnswer).Unmarshal(answer))
					}
				}
			}
			require.Equal(t, int(m.Header.CommandFlags>>7), answers)
		}
	})
}
