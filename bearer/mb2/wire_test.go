package mb2_test

import (
	"bytes"
	"encoding/binary"
	"io"
	"math"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/fiorix/go-diameter/v4/diam"
	"github.com/fiorix/go-diameter/v4/diam/datatype"
	"github.com/fiorix/go-diameter/v4/diam/dict"
	"github.com/stretchr/testify/require"

	"github.com/mcx-go/mbms/bearer"
	"github.com/mcx-go/mbms/bearer/mb2"
	"github.com/mcx-go/mbms/fec"
	"github.com/mcx-go/mbms/floorctl"
	"github.com/mcx-go/mbms/internal/testkit"
	"github.com/mcx-go/mbms/rohc"
)

var dictionary = must(mb2.NewDictionary())

// The tests write AVPs by hand, so that they share nothing with the encoder.

func u32(n uint32) []byte { return binary.BigEndian.AppendUint32(nil, n) }

func rawAVP(code uint32, flags byte, vendor uint32, data ...[]byte) []byte {
	body := slices.Concat(data...)
	if flags&0x80 != 0 {
		body = append(u32(vendor), body...)
	}
	b := slices.Concat(u32(code), u32(uint32(flags)<<24|uint32(8+len(body))), body)
	return append(b, make([]byte, -len(b)&3)...)
}

func base(code uint32, data ...[]byte) []byte { return rawAVP(code, 0x40, 0, data...) }
func vm(code uint32, data ...[]byte) []byte   { return rawAVP(code, 0xc0, 10415, data...) }
func v(code uint32, data ...[]byte) []byte    { return rawAVP(code, 0x80, 10415, data...) }

func rawMessage(flags byte, command uint32, avps ...[]byte) []byte {
	body := slices.Concat(avps...)
	return slices.Concat(u32(1<<24|uint32(20+len(body))), u32(uint32(flags)<<24|command), u32(16777335), u32(7), u32(0), body)
}

func rawEnvelope() [][]byte {
	return [][]byte{
		base(263, []byte("a.example.org;1;1")), base(258, u32(16777335)), base(277, u32(1)),
		base(264, []byte("a.example.org")), base(296, []byte("example.org")), base(283, []byte("example.net")),
		v(628, base(266, u32(10415)), v(629, u32(1)), v(630, u32(0x12))),
	}
}

func rawGAR(avps ...[]byte) []byte {
	return rawMessage(0xc0, 8388662, append(rawEnvelope(), avps...)...)
}

func rawStart(more ...[]byte) []byte {
	return vm(3504, vm(902, u32(0)), vm(1016, vm(1028, u32(65)), vm(1025, u32(256000))), vm(903, []byte{0, 0, 1}), slices.Concat(more...))
}

func rawRoHC(rule string, more ...[]byte) []byte {
	return v(3526, vm(507, []byte(rule)), slices.Concat(more...), v(3528, u32(1)))
}

func read(t testing.TB, wire []byte) *diam.Message {
	m, err := mb2.ReadMessage(bytes.NewReader(wire), dictionary)
	require.NoError(t, err)
	return m
}

func overWire(t testing.TB, m *diam.Message) *diam.Message { return read(t, must(m.Serialize())) }

func tmgi(id floorctl.ServiceID) floorctl.TMGI { return must(floorctl.NewTMGI(id, "001", "01")) }

var voiceFlow = bearer.Flow{Destination: netip.MustParsePrefix("233.252.0.2/32"), DestinationPorts: []bearer.PortRange{{First: 40002, Last: 40002}}}

func TestARequestIsWireExact(t *testing.T) {
	compression := testkit.Hex(t, `00000dc6 80000064 000028af 000001fb c0000037 000028af`)
	compression = append(compression, "permit out 17 from any to 233.252.0.2 40002\x00"...)
	compression = append(compression, testkit.Hex(t, `00000dc7 80000010 000028af 3da3d70a 00000dc8 80000010 000028af 00000001`)...)
	wire := rawGAR(
		vm(3509, vm(3516, u32(2)), vm(900, []byte{0, 0, 9, 0x00, 0xf1, 0x10})),
		vm(3504, vm(902, u32(2)), vm(900, []byte{0, 0, 1, 0x00, 0xf1, 0x10}), vm(920, []byte{1, 2}),
			vm(1016, vm(1028, u32(65)), vm(515, u32(300000)), vm(1025, u32(256000)), v(1034, v(1046, u32(3)), v(1047, u32(0)), v(1048, u32(1)))),
			vm(903, []byte{1, 0, 1, 0xab, 0xcd}), vm(3507, u32(2208988800+1e9)), vm(3517, u32(1)),
			v(934, []byte{0, 0, 0x00, 0xf1, 0x10, 0, 0, 1, 2}), compression, v(3532, u32(100))),
		v(932, u32(5)))
	want := mb2.ActionRequest{
		Envelope: mb2.Envelope{
			HopByHop: 7, Session: "a.example.org;1;1", Origin: mb2.Node{Host: "a.example.org", Realm: "example.org"},
			Destination: mb2.Node{Realm: "example.net"}, Features: mb2.FeatureCellList | mb2.FeatureRoHC, RestartCounter: floorctl.Some[mb2.RestartCounter](5),
		},
		Allocation: &mb2.AllocationRequest{Count: 2, Renew: []floorctl.TMGI{tmgi(9)}},
		Bearers: []mb2.BearerRequest{{
			Action: mb2.ActionUpdate, TMGI: tmgi(1), Flow: floorctl.Some[mb2.FlowID](0x102),
			QoS:          &mb2.QoS{QCI: 65, Guaranteed: 256000, Maximum: 300000, Priority: mb2.RetentionPriority{Level: 3, Preempts: true, Protected: true}},
			ServiceAreas: []bearer.ServiceArea{1, 0xabcd}, StartTime: time.Unix(1e9, 0), Secure: true, Cells: []mb2.Cell{{0x00, 0xf1, 0x10, 0, 0, 1, 2}},
			RoHC:   []bearer.FlowList{{Flows: []bearer.Flow{voiceFlow}, Profile: rohc.ProfileRTP, Refresh: 80 * time.Millisecond}},
			MaxCID: floorctl.Some[rohc.CID](100),
		}},
	}
	require.Equal(t, wire, must(must(want.Marshal(dictionary)).Serialize()))
	for name, m := range map[string]*diam.Message{
		"our reader":                 read(t, wire),
		"the library's reader":       must(diam.ReadMessage(bytes.NewReader(wire), dictionary)),
		"a dictionary without MB2-C": must(mb2.ReadMessage(bytes.NewReader(wire), nil)),
	} {
		var got mb2.ActionRequest
		require.NoError(t, got.Unmarshal(m), name)
		require.Equal(t, want, got, name)
	}
}

type message interface {
	Marshal(*dict.Parser) (*diam.Message, error)
	Unmarshal(*diam.Message) error
}

func blankMessages() []message {
	return []message{&mb2.ActionRequest{}, &mb2.ActionAnswer{}, &mb2.NotificationRequest{}, &mb2.NotificationAnswer{}}
}

// fullMessages has one of each message, in the order of blankMessages.
func fullMessages() []message {
	answer := mb2.Envelope{HopByHop: 1, EndToEnd: 2, Session: "s;1;2", Origin: bmscNode, OriginState: 3, RestartCounter: floorctl.Some[mb2.RestartCounter](0)}
	request := answer
	request.Destination, request.Route = serverNode, []mb2.Host{"one.example", "two.example"}
	flows := []bearer.Flow{voiceFlow, {}, {
		Source: netip.MustParsePrefix("2001:db8::1/128"), SourcePorts: []bearer.PortRange{{First: 1, Last: 9}, {First: 65535, Last: 65535}},
		Destination: netip.MustParsePrefix("ff3e::/16"),
	}}
	results := []mb2.UserplaneResult{{Flows: flows, RoHC: bearer.RoHCSuccess}, {FEC: bearer.FECConfigurationUnknown}}
	return []message{
		&mb2.ActionRequest{
			Envelope: request, Allocation: &mb2.AllocationRequest{Count: 2}, Deallocation: &mb2.DeallocationRequest{TMGIs: []floorctl.TMGI{tmgi(4)}},
			Bearers: []mb2.BearerRequest{{
				QoS: &mb2.QoS{QCI: 65, Guaranteed: 256000, Priority: mb2.RetentionPriority{Level: 2, Preempts: true}}, ServiceAreas: []bearer.ServiceArea{7},
				Cells: []mb2.Cell{{0x00, 0xf1, 0x10, 0, 0, 1, 2}}, StartTime: time.Unix(2.2e9, 0), FEC: "v=0",
				RoHC: []bearer.FlowList{{Flows: flows, Profile: 0x0101}}, MaxCID: floorctl.Some[rohc.CID](0),
				Extension: &mb2.ExtensionRequest{SDP: sdp, MediaOnly: true, AllFlows: true, FEC: &bearer.FEC{
					Code: fec.Code{K: 4, N: 6}, Overhead: 50, Delay: time.Second, RepairPort: 5,
				}},
			}, {Action: mb2.ActionStop, TMGI: tmgi(1), Flow: floorctl.Some[mb2.FlowID](0)}},
		},
		&mb2.ActionAnswer{
			Envelope:     answer,
			Allocation:   &mb2.AllocationResponse{TMGIs: []floorctl.TMGI{tmgi(2)}, Lifetime: 49 * time.Hour, Result: mb2.AllocationSuccess | mb2.AllocationTooMany},
			Deallocation: []mb2.DeallocationResponse{{TMGI: tmgi(3), Result: mb2.DeallocationSuccess}, {TMGI: tmgi(4), Result: mb2.DeallocationTMGIUnknown}},
			Bearers: []mb2.BearerResponse{{
				Result: mb2.BearerSuccess, TMGI: tmgi(1), Flow: floorctl.Some[mb2.FlowID](1), Lifetime: time.Hour, Secure: true,
				Address: netip.MustParseAddrPort("[2001:db8::7]:20000"), Frequencies: []bearer.EARFCN{6300, 1}, Userplane: results,
				Extension: &mb2.ExtensionResponse{SDP: sdp, XML: "<x/>", FEC: bearer.FECSuccess},
			}, {Result: mb2.BearerAreaOverlaps}},
		},
		&mb2.NotificationRequest{
			Envelope: request, Expired: []floorctl.TMGI{tmgi(1), tmgi(2)},
			Bearers: []mb2.BearerNotification{{TMGI: tmgi(1), Flow: 1, Status: mb2.StatusTerminated | mb2.StatusUserplane, Userplane: results}},
		},
		&mb2.NotificationAnswer{Envelope: answer, Failure: &mb2.Failure{Code: 5999, Vendor: mb2.VendorID, Text: "no"}},
	}
}

func TestEveryFieldSurvivesTheWire(t *testing.T) {
	for i, want := range fullMessages() {
		m := overWire(t, must(want.Marshal(dictionary)))
		require.NotContains(t, m.String(), "Unknown", "the dictionary has every AVP")
		for j, got := range blankMessages() {
			if err := got.Unmarshal(m); i == j {
				require.NoError(t, err)
				require.Equal(t, want, got)
			} else {
				require.ErrorIs(t, err, mb2.ErrMalformed)
				require.Equal(t, blankMessages()[j], got)
			}
		}
	}
}

func TestLifetimes(t *testing.T) {
	const day = 24 * time.Hour
	for lifetime, digits := range map[time.Duration]string{
		time.Hour: "070800", 0: "000000", time.Millisecond: "000080", day: "000001", day + 1500*time.Millisecond: "000081", 19 * day: "a8c012",
	} {
		a := mb2.ActionAnswer{Envelope: mb2.Envelope{Origin: bmscNode}, Allocation: &mb2.AllocationResponse{TMGIs: []floorctl.TMGI{tmgi(1)}, Lifetime: lifetime}}
		got := must(must(a.Marshal(dictionary)).FindAVP("MBMS-Session-Duration", mb2.VendorID))
		require.Equal(t, testkit.Hex(t, digits), got.Data.Serialize(), lifetime)
	}
}

func TestValuesThatCannotBeEncodedAreNamed(t *testing.T) {
	envelope := mb2.Envelope{Session: "s", Origin: serverNode, Destination: bmscNode}
	with := func(r mb2.BearerRequest) message {
		return &mb2.ActionRequest{Envelope: envelope, Bearers: []mb2.BearerRequest{r}}
	}
	for name, m := range map[string]message{
		"Session-Id":                &mb2.ActionRequest{},
		"Destination-Host":          &mb2.NotificationRequest{Envelope: mb2.Envelope{Session: "s", Origin: bmscNode, Destination: mb2.Node{Realm: "r"}}},
		"TMGI is":                   &mb2.ActionRequest{Envelope: envelope, Deallocation: &mb2.DeallocationRequest{TMGIs: make([]floorctl.TMGI, 1)}},
		"TMGI-Number":               &mb2.ActionRequest{Envelope: envelope, Allocation: &mb2.AllocationRequest{Count: -1}},
		"MBMS-Session-Duration":     &mb2.ActionAnswer{Envelope: envelope, Allocation: &mb2.AllocationResponse{Lifetime: 500 * time.Hour}},
		"MBMS-StartStop-Indication": with(mb2.BearerRequest{Action: 3}),
		"MBMS-Service-Area":         with(mb2.BearerRequest{ServiceAreas: make([]bearer.ServiceArea, 257)}),
		"MBMS-Cell-List":            with(mb2.BearerRequest{Cells: make([]mb2.Cell, 4097)}),
		"Priority-Level":            with(mb2.BearerRequest{QoS: &mb2.QoS{Priority: mb2.RetentionPriority{Preempts: true}}}),
		"Flow-Description":          with(mb2.BearerRequest{RoHC: []bearer.FlowList{{}}}),
		"Periodicity":               with(mb2.BearerRequest{RoHC: []bearer.FlowList{{Flows: []bearer.Flow{{}}, Refresh: -1}}}),
		"MCX-FEC-K":                 with(mb2.BearerRequest{Extension: &mb2.ExtensionRequest{FEC: &bearer.FEC{Code: fec.Code{K: -1}}}}),
		"too large":                 with(mb2.BearerRequest{FEC: string(make([]byte, mb2.MaxMessageSize))}),
	} {
		_, err := m.Marshal(dictionary)
		require.ErrorContains(t, err, name)
	}
}

func without(avps [][]byte, i int) [][]byte { return slices.Delete(avps, i, i+1) }

func patched(b []byte, at int, with ...byte) []byte {
	copy(b[at:], with)
	return b
}

type badMessage struct {
	wire   []byte
	code   mb2.ResultCode
	failed []byte // what Failed-AVP must hold
}

func badMessages() map[string]badMessage {
	quoting := func(code mb2.ResultCode, avp []byte) badMessage { return badMessage{rawGAR(rawStart(avp)), code, avp} }
	rule := func(text string) badMessage {
		return badMessage{rawGAR(rawStart(rawRoHC(text))), 5004, vm(507, []byte(text))}
	}
	nan := v(3527, u32(math.Float32bits(float32(math.NaN()))))
	nested := vm(3504)
	for range 2000 {
		nested = vm(3504, nested)
	}
	return map[string]badMessage{
		"unknown mandatory AVP":      {rawGAR(rawStart(), base(9999, u32(1))), 5001, base(9999, u32(1))},
		"the same in a group":        quoting(5001, vm(9999, []byte("x"))),
		"a known code, other vendor": quoting(5001, rawAVP(3504, 0xc0, 99, []byte("xyz"))),
		"a known code, no vendor":    quoting(5001, base(900, make([]byte, 6))),
		"an answer's AVP":            {rawGAR(vm(3501, u32(1))), 5008, vm(3501, u32(1))},
		"deep nesting":               {rawGAR(nested), 5008, vm(3504)},
		"a second area":              quoting(5009, vm(903, []byte{0, 0, 2})),
		"a second Origin-Host":       {rawGAR(base(264, []byte("b"))), 5009, base(264, []byte("b"))},
		"too many bearers":           {rawGAR(bytes.Repeat(vm(3504, vm(902, u32(1))), 1025)), 5009, vm(3504, vm(902, u32(1)))},
		"no Session-Id":              {rawMessage(0xc0, 8388662, without(rawEnvelope(), 0)...), 5005, base(263, []byte{0})},
		"no Auth-Session-State":      {rawMessage(0xc0, 8388662, without(rawEnvelope(), 2)...), 5005, base(277, u32(0))},
		"no Destination-Realm":       {rawMessage(0xc0, 8388662, without(rawEnvelope(), 5)...), 5005, base(283, []byte{0})},
		"no action":                  {rawGAR(vm(3504)), 5005, vm(902, u32(0))},
		"no TMGI-Number":             {rawGAR(vm(3509)), 5005, vm(3516, u32(0))},
		"no profile":                 {rawGAR(rawStart(v(3526, vm(507, []byte("x"))))), 5005, v(3528, u32(0))},
		"action 3":                   {rawGAR(vm(3504, vm(902, u32(3)))), 5004, vm(902, u32(3))},
		"a TMGI of 5 octets":         quoting(5004, vm(900, make([]byte, 5))),
		"a flow of 3 octets":         quoting(5004, vm(920, make([]byte, 3))),
		"a wrong count of areas":     {rawGAR(vm(3504, vm(902, u32(0)), vm(903, []byte{1, 0, 1}))), 5004, vm(903, []byte{1, 0, 1})},
		"a wrong count of cells":     quoting(5004, v(934, make([]byte, 10))),
		"a period that is no number": {rawGAR(rawStart(rawRoHC("permit out 17 from any to any", nan))), 5004, nan},
		"another application's ID":   {patched(rawGAR(), 56, 0, 0, 0, 4), 5004, base(258, u32(4))},
		"deny":                       rule("deny out 17 from any to any"),
		"uplink":                     rule("permit in 17 from any to any"),
		"TCP":                        rule("permit out 6 from any to any"),
		"an option":                  rule("permit out 17 from any to any 5 frag"),
		"no destination":             rule("permit out 17 from any to"),
		"port 65536":                 rule("permit out 17 from any to any 65536"),
		"a short number":             {rawGAR(vm(3509, vm(3516, []byte{1, 2})), rawStart()), 5014, vm(3516, u32(0))},
		"a long number":              {rawGAR(v(932, make([]byte, 8)), rawStart()), 5014, v(932, u32(0))},
		"a short time":               {rawGAR(rawStart(vm(3507, []byte{1}))), 5014, vm(3507, u32(0))},
		"an AVP past the end":        {rawGAR(patched(rawStart(), 5, 1)), 5014, vm(3504)},
		"an AVP past its group":      {rawGAR(vm(3509, patched(vm(3516, u32(1)), 7, 99)), rawStart()), 5014, vm(3516, u32(0))},
		"an AVP of length 0":         {rawGAR(patched(vm(3516, u32(1)), 7, 0)), 5014, vm(3516, u32(0))},
		"half a header":              {rawGAR(u32(9999)), 5014, rawAVP(9999, 0, 0)},
		"a broken Proxy-Info":        {rawGAR(base(284, u32(280))), 5014, base(284)},
		"a length of 4n+1":           {rawGAR([]byte{0}), 5015, nil},
		"version 2":                  {patched(rawGAR(), 0, 2), 5011, nil},
		"the E bit":                  {patched(rawGAR(), 4, 0xe0), 3008, nil},
		"another command":            {rawMessage(0xc0, 272, rawEnvelope()...), 3001, nil},
		"a notification":             {rawMessage(0xc0, 8388663, rawEnvelope()...), 3001, nil},
		"another application":        {patched(rawGAR(), 8, 0, 0, 0, 4), 3007, nil},
		"another realm":              {rawMessage(0xc0, 8388662, append(without(rawEnvelope(), 5), base(283, []byte("x")))...), 3003, nil},
		"another host":               {rawGAR(base(293, []byte("x"))), 3002, nil},
	}
}

// avpsOf returns the data of the top-level AVPs with the given code.
func avpsOf(m *diam.Message, code uint32) (all [][]byte) {
	for _, a := range m.AVP {
		if a.Code == code {
			all = append(all, a.Data.Serialize())
		}
	}
	return all
}

func TestABadRequestGetsItsResultCodeAndFailedAVP(t *testing.T) {
	b := newRig(t).bmsc
	for name, c := range badMessages() {
		request := read(t, c.wire)
		var failure *mb2.Failure
		require.ErrorAs(t, b.Push(epoch, "a.example.org", request), &failure, name)
		require.Equal(t, c.code, failure.Code, name)

		e, _ := b.Poll(epoch)
		answer := overWire(t, e.Message)
		require.Equal(t, [][]byte{u32(uint32(c.code))}, avpsOf(answer, 268), name)
		require.Equal(t, c.failed, slices.Concat(avpsOf(answer, 279)...), name)
		require.Equal(t, avpsOf(request, 263), avpsOf(answer, 263), name)
		if request.Header.CommandCode == mb2.CommandAction && c.code != diam.ApplicationUnsupported {
			var got mb2.ActionAnswer
			require.NoError(t, got.Unmarshal(answer), name)
			require.Equal(t, failure.Error(), got.Failure.Error(), name)
			require.Equal(t, c.failed != nil, got.Failure.AVP != nil, name)
		}
		want := *request.Header
		want.Version, want.MessageLength, want.CommandFlags = 1, answer.Header.MessageLength, diam.ProxiableFlag
		if c.code/1000 == 3 {
			want.CommandFlags |= diam.ErrorFlag
		}
		require.Equal(t, want, *answer.Header, name)
	}
	require.Equal(t, mb2.Stats{Received: uint64(len(badMessages())), Refused: uint64(len(badMessages()))}, b.Stats())
}

func TestWhatMayBeIgnoredIsIgnored(t *testing.T) {
	proxies := [][]byte{slices.Concat(base(280, []byte("p1")), base(33, []byte{1}), base(9999)), slices.Concat(base(280, []byte("p2")), base(33, []byte{2}))}
	wire := rawGAR(
		base(284, proxies[0]), base(284, proxies[1]), base(1, []byte("user")), rawAVP(301, 0, 0, u32(2)),
		rawAVP(9999, 0x80, 99, vm(9998)), // a mandatory AVP inside a group that is not
		rawAVP(3504, 0x80, 99, []byte("another vendor's code 3504")),
		rawStart(v(9999), v(3519, vm(3501, u32(1))), rawRoHC("PERMIT out  ip from 192.0.2.9/24 to any 5, 7-9", v(9999))))
	wire[4] = 0x8f // no P bit, and the reserved bits
	b := newRig(t).bmsc
	require.NoError(t, b.Push(epoch, "a.example.org", read(t, wire)))
	started, _ := b.Poll(epoch)
	require.Equal(t, []bearer.Flow{{Source: netip.MustParsePrefix("192.0.2.0/24"), DestinationPorts: []bearer.PortRange{{First: 5, Last: 5}, {First: 7, Last: 9}}}},
		started.Bearer.Announcement.RoHCFlows[0].Flows)
	e, _ := b.Poll(epoch)
	require.Equal(t, proxies, avpsOf(overWire(t, e.Message), 284))
	require.Zero(t, e.Message.Header.CommandFlags)
}

func TestMessagesThatAProgramBuiltBadlyDoNotPanic(t *testing.T) {
	r := newRig(t)
	messages := []*diam.Message{nil, {}, must(diam.ReadMessage(bytes.NewReader(rawGAR(v(932, []byte{1}))), dictionary))}
	for _, data := range []datatype.Type{nil, (*diam.GroupedAVP)(nil), &diam.GroupedAVP{AVP: []*diam.AVP{nil}}, datatype.Unsigned64(1)} {
		for _, a := range []*diam.AVP{nil, {Code: 3504, VendorID: 10415, Data: data}, {Code: 932, VendorID: 10415, Data: data}, {Code: 284, Data: data}} {
			if m := read(t, rawGAR()); a == nil || a.Code != 284 || data != datatype.Unsigned64(1) {
				m.AVP = append(m.AVP, a)
				messages = append(messages, m)
			}
		}
	}
	for _, m := range messages {
		require.ErrorIs(t, r.bmsc.Push(epoch, "a.example.org", m), mb2.ErrMalformed)
		require.ErrorIs(t, r.server.Push(epoch, m), mb2.ErrMalformed)
	}
}

func TestReadMessageRefusesABadLengthBeforeReadingOn(t *testing.T) {
	for length, want := range map[uint32]error{0: mb2.ErrMalformed, 19: mb2.ErrMalformed, mb2.MaxMessageSize + 4: mb2.ErrTooLarge, mb2.MaxMessageSize: io.ErrUnexpectedEOF} {
		_, err := mb2.ReadMessage(bytes.NewReader(patched(rawMessage(0, 0), 0, u32(1<<24|length)...)), dictionary)
		require.ErrorIs(t, err, want)
	}
	_, err := mb2.ReadMessage(bytes.NewReader(nil), dictionary)
	require.Equal(t, io.EOF, err)
}

func TestTheDefaultDictionaryIsLeftAlone(t *testing.T) {
	_, err := dict.Default.App(mb2.ApplicationID)
	require.Error(t, err)
	require.Equal(t, "GN", must(dictionary.FindCommand(mb2.ApplicationID, mb2.CommandNotification)).Short)
	require.Equal(t, "CE", must(dictionary.FindCommand(0, diam.CapabilitiesExchange)).Short)
	for code := uint32(3500); code <= 3532; code++ {
		require.Equal(t, code > 3517, must(dictionary.FindAVPWithVendor(mb2.ApplicationID, code, mb2.VendorID)).MustNot == "M", code)
	}
}
