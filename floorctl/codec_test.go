package floorctl

import (
	"bytes"
	"math"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/pion/rtcp"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcx-go/mbms/internal/testkit"
)

const serverSSRC = 0x11223344

// codec is what Message and SubchannelMessage have in common.
type codec interface {
	Append(dst []byte) ([]byte, error)
	Unmarshal(b []byte) error
	String() string
}

func encode(tb testing.TB, m codec) []byte {
	tb.Helper()
	b, err := m.Append(nil)
	require.NoError(tb, err)
	return b
}

func blank(like codec) codec {
	if _, ok := like.(*Message); ok {
		return new(Message)
	}
	return new(SubchannelMessage)
}

func tmgi(serviceID ServiceID) TMGI {
	t, _ := NewTMGI(serviceID, "001", "01")
	return t
}

var subchannel = Subchannel{Address: netip.MustParseAddr("239.1.2.3"), MediaPort: 5000, FloorPort: 5002, AudioLine: 1, FloorLine: 3}

// vectors were worked out from the figures of clause 8. Together they hold
// every message and every field.
var vectors = []struct {
	hex  string
	m    codec
	text string
}{
	{"85cc0004 11223344 4d435054 08020007 0d028000",
		&Message{Type: FloorIdle, SSRC: serverSSRC, Sequence: Some[Sequence](7), Indicator: Some(NormalCall)},
		`Floor Idle ssrc=0x11223344 seq=7 indicator=normal`},
	{"82cc000b 11223344 4d435054 040b7369 703a6140 782e6f72 67000000 05020001 08020008 0d028000 0e06aabb ccdd0000",
		&Message{Type: FloorTaken, SSRC: serverSSRC, GrantedParty: "sip:a@x.org", MayRequest: Some(true), Sequence: Some[Sequence](8), Indicator: Some(NormalCall), AudioSSRC: Some[uint32](0xaabbccdd)},
		`Floor Taken ssrc=0x11223344 seq=8 indicator=normal party="sip:a@x.org" audio-ssrc=0xaabbccdd may-request=true`},
	{"8acc0004 11223344 4d435054 0a020001 0c020500",
		&Message{Type: FloorAck, SSRC: serverSSRC, Source: Some(SourceParticipatingFunction), Acknowledged: Some(FloorIdle)},
		`Floor Ack ssrc=0x11223344 source=participating-function acknowledged="Floor Idle"`},
	{"80cc000a 00000001 4d435054 00020700 0b0e0103 63617200 00000009 0000000a 11026661 13030400 2a000000",
		&Message{Type: FloorRequest, SSRC: 1, Priority: Some[Priority](7), Track: TrackInfo{true, "car", []uint32{9, 10}}, FunctionalAlias: "fa", Location: Some(Location{LocationServiceArea, 42})},
		`Floor Request ssrc=0x00000001 track={queueing=true type="car" references=[9 10]} priority=7 alias="fa" location=service-area:0x2a`},
	{"91cc000e 00000001 4d435054 0102001e 07020002 0e060000 00050000 09016200 03020107 0e060000 00060000 09016300 03020200 0e060000 00040000",
		&Message{Type: FloorGranted, AckRequested: true, SSRC: 1, Duration: Some(30 * time.Second), AudioSSRC: Some[uint32](4), QueueSize: Some[uint16](2), Queue: []QueueEntry{{5, "b", QueueInfo{1, 7}}, {6, "c", QueueInfo{2, 0}}}},
		`Floor Granted ssrc=0x00000001 ack-requested duration=30s audio-ssrc=0x00000004 queue-size=2 queued={user="b" ssrc=0x00000005 position=1 priority=7} queued={user="c" ssrc=0x00000006 position=2 priority=0}`},
	{"82cc000c 00000001 4d435054 0d021080 0f060201 61026262 100a0200 00000001 00000002 12040200 01660000 14040200 05070000",
		&Message{Type: FloorTaken, SSRC: 1, Indicator: Some(EmergencyCall | MultiTalker), GrantedUsers: []UserID{"a", "bb"}, AudioSSRCs: []uint32{1, 2}, FunctionalAliases: []string{"", "f"}, Locations: []Location{{}, {LocationMBSFNArea, 7}}},
		`Floor Taken ssrc=0x00000001 indicator=emergency|multi-talker granted-users=["a" "bb"] audio-ssrcs=[0x00000001 0x00000002] aliases=["" "f"] locations=[not-provided mbsfn-area:0x7]`},
	{"83cc0004 00000001 4d435054 02060007 66756c6c",
		&Message{Type: FloorDeny, SSRC: 1, Reject: Some(Reject{DenyQueueFull, "full"})},
		`Floor Deny ssrc=0x00000001 cause=queue-full phrase="full"`},
	{"86cc0003 00000001 4d435054 02020004",
		&Message{Type: FloorRevoke, SSRC: 1, Reject: Some(Reject{Cause: RevokePreempted})},
		`Floor Revoke ssrc=0x00000001 cause=pre-empted`},
	{"94cc0002 00000001 4d435054", &Message{Type: FloorRelease, AckRequested: true, SSRC: 1}, `Floor Release ssrc=0x00000001 ack-requested`},
	{"88cc0002 00000001 4d435054", &Message{Type: FloorQueuePositionRequest, SSRC: 1}, `Floor Queue Position Request ssrc=0x00000001`},
	{"89cc0004 00000001 4d435054 09016200 0302fe03",
		&Message{Type: FloorQueuePositionInfo, SSRC: 1, QueuedUserID: "b", QueueInfo: Some(QueueInfo{NotQueued, 3})},
		`Floor Queue Position Info ssrc=0x00000001 position=254 queue-priority=3 queued-user="b"`},
	{"8bcc0003 00000001 4d435054 18028000",
		&Message{Type: UnicastMediaFlowControl, SSRC: 1, ResumeMedia: Some(true)},
		`Unicast Media Flow Control ssrc=0x00000001 resume-media=true`},
	{"8ecc0006 00000001 4d435054 16030101 62000000 15020001 17020004",
		&Message{Type: QueuedFloorRequests, SSRC: 1, QueuedUsers: []UserID{"b"}, QueuePurpose: Some(CancelResult), QueueResult: Some(QueueSomeNotCancelled)},
		`Queued Floor Requests ssrc=0x00000001 queued-users=["b"] purpose=cancel-result result=some-not-cancelled`},
	{"8fcc0003 00000001 4d435054 06016100", &Message{Type: FloorReleaseMultiTalker, SSRC: 1, UserID: "a"}, `Floor Release Multi Talker ssrc=0x00000001 user="a"`},

	{"80cc000c 11223344 4d434d43 020c7369 703a6731 40782e6f 72670000 01060000 0100f110 000e1300 0000138a 00001388 ef010203",
		&SubchannelMessage{Type: MapGroupToBearer, SSRC: serverSSRC, Group: "sip:g1@x.org", TMGI: tmgi(1), Subchannel: subchannel},
		`Map Group To Bearer ssrc=0x11223344 group="sip:g1@x.org" tmgi=00000100F110 media=239.1.2.3:5000 floor=239.1.2.3:5002 m-lines=1,3`},
	{"80cc000b 00000001 4d434d43 02016700 01060000 0100f110 00162010 00001388 ff3e0000 00000000 00000000 00000001",
		&SubchannelMessage{Type: MapGroupToBearer, SSRC: 1, Group: "g", TMGI: tmgi(1), Subchannel: Subchannel{Address: netip.MustParseAddr("ff3e::1"), MediaPort: 5000, AudioLine: 2}},
		`Map Group To Bearer ssrc=0x00000001 group="g" tmgi=00000100F110 media=[ff3e::1]:5000 floor=[ff3e::1]:5000 m-lines=2,0`},
	{"81cc0006 11223344 4d434d43 020c7369 703a6731 40782e6f 72670000",
		&SubchannelMessage{Type: UnmapGroupToBearer, SSRC: serverSSRC, Group: "sip:g1@x.org"},
		`Unmap Group To Bearer ssrc=0x11223344 group="sip:g1@x.org"`},
	{"83cc0007 00000001 4d434d43 01060000 0100f110 01060000 0200f110 03010100",
		&SubchannelMessage{Type: BearerAnnouncement, SSRC: 1, TMGI: tmgi(1), Alternatives: []TMGI{tmgi(2)}, Monitoring: Some(true)},
		`Bearer Announcement ssrc=0x00000001 tmgi=00000100F110 alternatives=[00000200F110] monitoring=true`},
}

func TestVectors(t *testing.T) {
	for _, v := range vectors {
		wire := testkit.Hex(t, v.hex)
		got, err := v.m.Append([]byte{0xee})
		require.NoError(t, err)
		assert.Equal(t, append([]byte{0xee}, wire...), got, v.text)
		assert.Equal(t, v.text, v.m.String())

		m := blank(v.m)
		require.NoError(t, m.Unmarshal(wire), v.text)
		clear(wire) // nothing may alias it
		assert.Equal(t, v.m, m)
	}
}

func TestUnmarshalResetsEveryField(t *testing.T) {
	for _, first := range vectors {
		for _, second := range vectors {
			m := blank(first.m)
			require.NoError(t, m.Unmarshal(encode(t, first.m)))
			want := second.text
			if err := m.Unmarshal(encode(t, second.m)); err != nil {
				require.ErrorIs(t, err, ErrUnsupported)
				want = first.text
			}
			require.Equal(t, want, m.String())
		}
	}
}

func TestPionAgreesOnFraming(t *testing.T) {
	var datagram []byte
	for _, v := range vectors {
		datagram = append(datagram, encode(t, v.m)...)
	}
	packets, err := rtcp.Unmarshal(datagram)
	require.NoError(t, err)
	ours := slices.Collect(Split(datagram))
	require.Len(t, packets, len(vectors))
	require.Len(t, ours, len(vectors))
	for i, p := range packets {
		app := p.(*rtcp.ApplicationDefined)
		assert.Contains(t, []string{"MCPT", "MCMC"}, app.Name)
		theirs, err := app.Marshal()
		require.NoError(t, err)
		assert.Equal(t, theirs, ours[i])
	}
}

// floorPacket frames a body with pion/rtcp.
func floorPacket(t *testing.T, subtype MessageType, body []byte) []byte {
	b, err := (&rtcp.ApplicationDefined{SubType: uint8(subtype), Name: "MCPT", Data: body}).Marshal()
	require.NoError(t, err)
	return b
}

func TestC1_PaddingComesFromTheLength(t *testing.T) {
	for n := 1; n <= 8; n++ {
		id := strings.Repeat("u", n)
		field := append([]byte{idUserID, byte(n)}, id...)
		padded := append(slices.Clone(field), make([]byte, -len(field)&3)...)
		assert.Equal(t, floorPacket(t, FloorRequest, padded), encode(t, &Message{UserID: UserID(id)}))

		// Field 0 with priority 0 follows, which looks much like more padding.
		var m Message
		require.NoError(t, m.Unmarshal(floorPacket(t, FloorRequest, append(padded, idPriority, 2, 0, 0))))
		assert.Equal(t, Message{UserID: UserID(id), Priority: Some[Priority](0)}, m)

		// pion fills an unfinished word with RTCP padding, which is not zero.
		require.NoError(t, m.Unmarshal(floorPacket(t, FloorRequest, field)))
		assert.Equal(t, Message{UserID: UserID(id)}, m)
	}
	var m Message
	require.NoError(t, m.Unmarshal(testkit.Hex(t, "a5cc0004 00000000 4d435054 08020007 00000004")))
	assert.Equal(t, Message{Type: FloorIdle, Sequence: Some[Sequence](7)}, m)
}

func TestC2_UnfamiliarFieldsAreKeptAndSkipped(t *testing.T) {
	wire := floorPacket(t, FloorTaken, testkit.Hex(t, `
		19030102 03000000  08020009  c8000204 05000000  0d028001
		05020002  13020901  0e020000  04016100`))
	want := Message{
		Type: FloorTaken, Sequence: Some[Sequence](9), Indicator: Some(NormalCall | 1), GrantedParty: "a",
		Unknown: []Field{
			{25, []byte{1, 2, 3}}, {200, []byte{4, 5}}, // unassigned
			{idMayRequest, []byte{0, 2}}, {idLocation, []byte{9, 1}}, // reserved values
			{idAudioSSRC, []byte{0, 0}}, // too short
		},
	}
	var m, again Message
	require.NoError(t, m.Unmarshal(wire))
	clear(wire)
	assert.Equal(t, want, m)
	assert.Contains(t, m.String(), `indicator=normal|0x0001 party="a" field25=010203 field200=0405`)
	require.NoError(t, again.Unmarshal(encode(t, &m)))
	assert.Equal(t, want, again)
}

func TestC6_AppPacketAloneOrInACompound(t *testing.T) {
	idle := encode(t, vectors[0].m)
	report, err := (&rtcp.ReceiverReport{SSRC: 1}).Marshal()
	require.NoError(t, err)
	results := func(datagram []byte) (errs []error) {
		for b := range Split(datagram) {
			errs = append(errs, new(Message).Unmarshal(b))
		}
		return errs
	}
	assert.Equal(t, []error{nil}, results(idle))
	assert.Equal(t, []error{ErrUnsupported, nil, nil}, results(slices.Concat(report, idle, idle)))

	errs := results(slices.Concat(idle, idle[:17]))
	require.Len(t, errs, 2)
	assert.NoError(t, errs[0])
	assert.ErrorIs(t, errs[1], ErrMalformed)

	voice := testkit.Hex(t, "80e10001 00000000 00000001 f0")
	assert.Equal(t, []error{ErrUnsupported}, results(voice))
	assert.False(t, IsRTCP(voice))
	assert.True(t, IsRTCP(idle))
}

func TestOtherReadingsOfTheStandard(t *testing.T) {
	for name, c := range map[string]struct {
		hex  string
		want codec
	}{
		"name MCCP": {"81cc0003 00000001 4d434350 02016700",
			&SubchannelMessage{Type: UnmapGroupToBearer, SSRC: 1, Group: "g"}},
		"group in field 3": {"81cc0003 00000001 4d434350 03026731",
			&SubchannelMessage{Type: UnmapGroupToBearer, SSRC: 1, Group: "g1"}},
		"announcement without SSRC": {"83cc0004 4d434d43 01060000 0100f110 03010000",
			&SubchannelMessage{Type: BearerAnnouncement, TMGI: tmgi(1), Monitoring: Some(false)}},
		"track length without inner padding": {"80cc0005 00000000 4d435054 0b070001 78000000 01020304",
			&Message{Track: TrackInfo{ParticipantType: "x", References: []uint32{0x01020304}}}},
		"two spare octets before SSRCs": {"80cc0005 00000000 4d435054 10070100 00010203 04000000",
			&Message{AudioSSRCs: []uint32{0x01020304}}},
		"echoed acknowledgement bit": {"8acc0003 00000000 4d435054 0c021200",
			&Message{Type: FloorAck, Acknowledged: Some(FloorTaken)}},
	} {
		m := blank(c.want)
		require.NoError(t, m.Unmarshal(testkit.Hex(t, c.hex)), name)
		assert.Equal(t, c.want, m, name)
	}
}

func TestBadInputLeavesTheValueAlone(t *testing.T) {
	for _, v := range vectors {
		wire, m := encode(t, v.m), blank(v.m)
		require.NoError(t, m.Unmarshal(wire))
		for n := range wire {
			require.ErrorIs(t, m.Unmarshal(wire[:n]), ErrMalformed)
		}
		require.ErrorContains(t, m.Unmarshal(bytes.Repeat(wire, 2)), "Split")
		require.Equal(t, v.m, m)
	}
	for hex, want := range map[string]error{
		"87cc0002 00000001 4d435054":          ErrUnsupported, // unassigned subtype
		"90cc0002 00000001 4d435054":          ErrUnsupported, // a Floor Request has no acknowledgement bit
		"85cc0002 00000001 4d435043":          ErrUnsupported, // MCPC
		"45cc0002 00000001 4d435054":          ErrMalformed,   // version 1
		"a5cc0003 00000001 4d435054 00000005": ErrMalformed,   // the padding overruns
	} {
		assert.ErrorIs(t, new(Message).Unmarshal(testkit.Hex(t, hex)), want, hex)
	}
	for hex, want := range map[string]error{
		"82cc0003 00000001 4d434d43 02016700":                                              ErrUnsupported, // Application Paging
		"81cc0003 00000001 4d434d43 02036700":                                              ErrMalformed,   // the group overruns
		"81cc0002 00000001 4d434d43":                                                       ErrMalformed,   // no group
		"83cc0003 00000001 4d434d43 01020000":                                              ErrMalformed,   // no valid TMGI
		"80cc0008 00000001 4d434d43 02016700 01060000 0100f110 000a1000 00011388 ef010203": ErrMalformed,   // port 70536
		"80cc0008 00000001 4d434d43 02016700 01060000 0100f110 000a1010 00001388 ef010203": ErrMalformed,   // a short IPv6 address
	} {
		assert.ErrorIs(t, new(SubchannelMessage).Unmarshal(testkit.Hex(t, hex)), want, hex)
	}
}

func TestAppendNamesWhatItCannotEncode(t *testing.T) {
	long := strings.Repeat("x", 256)
	mapped := func(s Subchannel) codec { return &SubchannelMessage{Group: "g", TMGI: tmgi(1), Subchannel: s} }
	for want, m := range map[string]codec{
		"Type 7":       &Message{Type: 7},
		"AckRequested": &Message{Type: FloorRevoke, AckRequested: true},
		"Duration":     &Message{Duration: Some(1500 * time.Millisecond)},
		"GrantedParty": &Message{GrantedParty: UserID(long)},
		"Reject":       &Message{Reject: Some(Reject{Phrase: long[:254]})},
		"GrantedUsers": &Message{GrantedUsers: []UserID{UserID(long[:127]), UserID(long[:126])}},
		"AudioSSRCs":   &Message{AudioSSRCs: make([]uint32, 64)},
		"References":   &Message{Track: TrackInfo{Queueing: true}},
		"Queue":        &Message{Type: FloorGranted, Queue: []QueueEntry{{UserID: "a"}}},
		"Acknowledged": &Message{Acknowledged: Some[MessageType](18)},
		"location":     &Message{Location: Some(Location{LocationMBSFNArea, 256})},
		"Unknown":      &Message{Unknown: []Field{{100, []byte(long)}}},
		"RTCP packet":  &Message{Unknown: slices.Repeat([]Field{{200, make([]byte, 65535)}}, 4)},
		"Type 2":       &SubchannelMessage{Type: 2, Group: "g"},
		"Group":        &SubchannelMessage{Type: UnmapGroupToBearer},
		"Alternatives": &SubchannelMessage{Type: BearerAnnouncement, TMGI: tmgi(1), Alternatives: []TMGI{{}}},
		"Subchannel":   mapped(Subchannel{}),
		"AudioLine":    mapped(Subchannel{Address: subchannel.Address, AudioLine: 16}),
		"FloorPort":    mapped(Subchannel{Address: subchannel.Address, FloorPort: 1}),
		"zone":         mapped(Subchannel{Address: netip.MustParseAddr("ff02::1%eth0")}),
	} {
		got, err := m.Append([]byte{1, 2})
		assert.ErrorIs(t, err, ErrMalformed, want)
		assert.ErrorContains(t, err, want)
		assert.Equal(t, []byte{1, 2}, got, want)
	}
	assert.Len(t, encode(t, &Message{GrantedParty: UserID(long[:255])}), 12+260)
}

func TestCodecsDoNotAllocate(t *testing.T) {
	// One value decodes many talkers and groups in turn, as on a real bearer.
	var datagram []byte
	for _, v := range vectors {
		datagram = append(datagram, encode(t, v.m)...)
	}
	for _, c := range "abc" {
		id := "sip:" + strings.Repeat(string(c), 60) + "@example.org"
		datagram = append(datagram, encode(t, &Message{Type: FloorTaken, GrantedParty: UserID(id), Unknown: []Field{{99, []byte(id)}}})...)
	}
	var m Message
	var s SubchannelMessage
	out := make([]byte, 0, len(datagram))
	assert.Zero(t, testing.AllocsPerRun(100, func() {
		out = out[:0]
		for b := range Split(datagram) {
			if m.Unmarshal(b) == nil {
				out, _ = m.Append(out)
			} else if s.Unmarshal(b) == nil {
				out, _ = s.Append(out)
			}
		}
	}))
	assert.Equal(t, datagram, out)
}

func TestTMGI(t *testing.T) {
	for _, c := range []struct{ mcc, mnc, text string }{
		{"001", "01", "ABCDEF00F110"},
		{"310", "410", "ABCDEF130014"},
		{"", "", "ABCDEF"},
	} {
		id, err := NewTMGI(0xabcdef, c.mcc, c.mnc)
		require.NoError(t, err)
		mcc, mnc := id.PLMN()
		text, _ := id.MarshalText()
		octets, _ := id.MarshalBinary()
		assert.Equal(t, []string{c.mcc, c.mnc, c.text, c.text}, []string{mcc, mnc, id.String(), string(text)})
		assert.Equal(t, testkit.Hex(t, c.text), octets)
		assert.EqualValues(t, 0xabcdef, id.ServiceID())

		var fromText, fromOctets TMGI
		require.NoError(t, fromText.UnmarshalText(bytes.ToLower(text)))
		require.NoError(t, fromOctets.UnmarshalBinary(octets))
		assert.True(t, id.IsValid() && id == fromText && id == fromOctets)
	}
	for _, plmn := range [][2]string{{"01", "01"}, {"001", ""}, {"", "01"}, {"0a1", "01"}, {"001", "0123"}, {"001", "1-1"}} {
		_, err := NewTMGI(1, plmn[0], plmn[1])
		assert.ErrorIs(t, err, ErrMalformed, plmn)
	}
	_, err := NewTMGI(1<<24, "001", "01")
	assert.ErrorIs(t, err, ErrMalformed)
	_, err = TMGI{}.MarshalText()
	assert.ErrorIs(t, err, ErrMalformed)
	for _, text := range []string{"", "00000", "00000g", "00000100", "00000100F11000"} {
		id := tmgi(1)
		assert.ErrorIs(t, id.UnmarshalText([]byte(text)), ErrMalformed, text)
		assert.Equal(t, tmgi(1), id)
	}
}

func TestCoordinates(t *testing.T) {
	l, err := NewCoordinates(-45, -90)
	require.NoError(t, err)
	assert.Equal(t, Location{LocationCoordinates, 0xc00000_c00000}, l)
	for _, place := range [][2]float64{{48.85837, 2.29448}, {-33.8568, 151.2153}, {90, -180}, {-90, 179.99999}, {0, -0.00001}} {
		l, err := NewCoordinates(place[0], place[1])
		require.NoError(t, err)
		latitude, longitude, ok := l.Coordinates()
		assert.True(t, ok)
		assert.InDeltaSlice(t, place[:], []float64{latitude, longitude}, longitudeStep)
	}
	for _, place := range [][2]float64{{91, 0}, {0, -181}, {math.NaN(), 0}} {
		_, err := NewCoordinates(place[0], place[1])
		assert.ErrorIs(t, err, ErrMalformed)
	}
}
