package floorctl

import (
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcx-go/mbms/internal/testkit"
)

func TestOverrunningFieldDoesNotCostTheMessage(t *testing.T) {
	for _, v := range vectors {
		fields := []string{"0d408000", "04037369", "c8010000"}
		if _, floor := v.m.(*Message); floor {
			fields = append(fields, "14020105", "0b050008 61626364") // by their Release 16 lengths
		}
		for _, field := range fields {
			wire := append(encode(t, v.m), testkit.Hex(t, field)...)
			wire[3] = byte(len(wire)/4 - 1)
			m := blank(v.m)
			require.NoError(t, m.Unmarshal(wire))
			assert.Equal(t, v.text, m.String())
		}
	}
}

func TestOversizeInputIsRefusedWithoutACopy(t *testing.T) {
	const size = 1 << 20
	big := "SIP:" + strings.Repeat("x", size)
	r, tr := newRig(t, RepeaterConfig{}, mediaRoute), newTracker(t)
	monitor, err := NewAckMonitor(AckMonitorConfig{})
	require.NoError(t, err)
	appending := func(m codec) func() error { return func() error { return second(m.Append(nil)) } }
	padded := &Message{Type: FloorIdle, Unknown: slices.Repeat([]Field{{200, make([]byte, 65535)}}, 3)}
	datagram := append(encode(t, idle(1)), big...)
	for name, refuse := range map[string]func() error{
		"text":       appending(&Message{GrantedParty: UserID(big)}),
		"phrase":     appending(&Message{Reject: Some(Reject{Phrase: big})}),
		"texts":      appending(&Message{FunctionalAliases: make([]string, size/8)}),
		"SSRCs":      appending(&Message{AudioSSRCs: make([]uint32, size)}),
		"locations":  appending(&Message{Locations: make([]Location, size/8)}),
		"references": appending(&Message{Track: TrackInfo{References: make([]uint32, size)}}),
		"unknown":    appending(&Message{Unknown: []Field{{200, []byte(big)}}}),
		"group":      appending(&SubchannelMessage{Type: UnmapGroupToBearer, Group: GroupID(big)}),
		"Unmarshal":  func() error { return new(Message).Unmarshal(datagram) },
		"NewTMGI":    func() error { return second(NewTMGI(1, big, "01")) },
		"TMGI text":  func() error { return new(TMGI).UnmarshalText(datagram) },
		"Start":      func() error { return r.Start(start, GroupID(big), mediaRoute) },
		"Push":       func() error { return second(r.Push(start, group, padded)) },
		"Join":       func() error { return monitor.Join(group, UserID(big)) },
		"Tracker": func() error {
			tr.Forget(GroupID(big))
			return second(tr.Push(start, GroupID(big), media, padded))
		},
	} {
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		err := refuse()
		runtime.ReadMemStats(&after)
		assert.Error(t, err, name)
		assert.Less(t, after.TotalAlloc-before.TotalAlloc, uint64(size/32), name)
	}
}
