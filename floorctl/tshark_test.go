package floorctl

import (
	"bytes"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcx-go/mbms/internal/testkit"
)

// Wireshark 4.0 knows subchannel control only as "MCCP", misreads fields 16 and
// 20 and a participant type of four bytes, and lacks fields 21 to 24.
func TestTsharkReadsOurMessages(t *testing.T) {
	cases := []struct {
		m    codec
		want []string
	}{
		{&Message{Type: FloorRequest, Priority: Some[Priority](7), UserID: ann, FunctionalAlias: "sip:chief@x", Track: TrackInfo{true, "medic", []uint32{41, 42}}},
			[]string{"Floor Request", "Floor Priority: 7", "User ID: " + ann, "sip:chief@x", "Participant Type: medic", "Reference: 41", "Reference: 42"}},
		{&Message{Type: FloorGranted, AckRequested: true, Duration: Some(30 * time.Second), QueueSize: Some[uint16](1), Queue: []QueueEntry{{5, bob, QueueInfo{2, 3}}}},
			[]string{"Floor Granted", "Subtype: 17", "Duration: 30", "Queue Size: 1", "Queued User ID: " + bob, "Queue Position Info: 2", "Queue Priority Level: 3"}},
		{&Message{Type: FloorTaken, GrantedParty: ann, MayRequest: Some(true), Sequence: Some[Sequence](65535), Indicator: Some(EmergencyCall), AudioSSRC: Some[uint32](1234), GrantedUsers: []UserID{ann, bob}, FunctionalAliases: []string{"sip:a1", "sip:a22"}},
			[]string{"Floor Taken", "Identity: " + ann, "is permitted", "Sequence Number: 65535", "Emergency call", "SSRC: 1234", bob, "sip:a22"}},
		{&Message{Type: FloorDeny, Reject: Some(Reject{DenyQueueFull, "later"})}, []string{"Floor Deny", "Queue full", "later"}},
		{&Message{Type: FloorRevoke, Reject: Some(Reject{Cause: RevokeBurstTooLong})}, []string{"Floor Revoke", "too long"}},
		{&Message{Type: FloorAck, Source: Some(SourceControllingFunction), Acknowledged: Some(FloorIdle), Location: Some(Location{LocationCoordinates, 0x400000_200000})},
			[]string{"Floor Ack", "The controlling MCPTT function", "Floor Idle", "Geographic coordinates"}},
		{&SubchannelMessage{Group: group, TMGI: tmgi(0x123456), Subchannel: subchannel},
			[]string{"Map Group To Bearer", "12345600f110", "Audio m-line Number: 1", "Floor m-line Number: 3", "5002", "5000", "239.1.2.3"}},
		{&SubchannelMessage{Group: group, TMGI: tmgi(1), Subchannel: Subchannel{Address: netip.MustParseAddr("ff3e::7"), MediaPort: 6000, AudioLine: 2}},
			[]string{"6000", "ff3e::7"}},
		{&SubchannelMessage{Type: UnmapGroupToBearer, Group: group}, []string{"Unmap Group To Bearer"}},
	}
	var payloads [][]byte
	for _, c := range cases {
		payloads = append(payloads, bytes.Replace(encode(t, c.m), []byte("MCMC"), []byte("MCCP"), 1))
	}
	out := testkit.Tshark(t, testkit.UDPCapture(t, 5002, payloads...), "-d", "udp.port==5002,rtcp", "-O", "rtcp")
	frames := strings.Split(out, "\nFrame ")
	require.Len(t, frames, len(cases))
	for i, c := range cases {
		assert.NotContains(t, frames[i], "Malformed")
		for _, want := range append(c.want, "length check: OK") {
			assert.Contains(t, frames[i], want)
		}
	}
}
