package mb2_test

import (
	"math"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/fiorix/go-diameter/v4/diam"
	"github.com/stretchr/testify/require"

	"github.com/mcx-go/mbms/bearer"
	"github.com/mcx-go/mbms/bearer/mb2"
	"github.com/mcx-go/mbms/fec"
	"github.com/mcx-go/mbms/floorctl"
	"github.com/mcx-go/mbms/msp"
	"github.com/mcx-go/mbms/rohc"
)

const raptor = `v=0
c=IN IP4 233.252.0.2/1
t=0 0
a=FEC-declaration:0 encoding-id=1
a=FEC-OTI-extension:0 ABAAIA==
m=audio 40002 UDP/MBMS-FEC/RTP/AVP 97
a=FEC:0
m=application 40006 UDP/MBMS-REPAIR *
a=FEC:0
`

// broadcast sends a second of speech and floor control through the BM-SC's bearer to a
// phone that has the server's announcement. With lossy set, every third block is lost.
func broadcast(t *testing.T, atBMSC mb2.Bearer, announced bearer.Announcement, lossy bool) (heard int, sent bearer.SenderStats) {
	sender, enb, radio := must(bearer.NewSender(atBMSC.SenderConfig())), must(bearer.NewENB(bearer.ENBConfig{})), must(msp.NewReassembler(msp.Config{}))
	read := must(bearer.ParseAnnouncements([]byte(announced.SDP), must(announced.AppendXML(nil))))
	receiver := must(bearer.NewReceiver(bearer.ReceiverConfig{Announcement: read[0]}))
	floor := netip.MustParseAddrPort("233.252.0.2:40006")
	floorPacket := must((&bearer.Datagram{Source: netip.MustParseAddrPort("192.0.2.1:40006"), Destination: floor, Payload: []byte("\x85\xcc\x00\x02SSRCMCPT")}).Append(nil))
	kinds := map[bearer.Kind]int{}
	for tick, blocks := 0, 0; tick < 1500; tick += 5 {
		now := epoch.Add(time.Duration(tick) * time.Millisecond)
		if tick%20 == 0 && tick < 1000 {
			require.NoError(t, sender.Push(now, voicePacket(uint16(tick/20))))
		}
		if tick%200 == 0 && tick < 1000 {
			require.NoError(t, sender.Push(now, floorPacket))
		}
		for pdu, ok := sender.Poll(now); ok; pdu, ok = sender.Poll(now) {
			require.NoError(t, enb.Push(now, msp.DefaultLCID, pdu))
		}
		for block, ok := enb.Poll(now); ok; block, ok = enb.Poll(now) {
			if blocks++; !lossy || blocks%3 != 0 {
				require.NoError(t, radio.Push(block.Time, block.Data))
			}
		}
		for sdu, ok := radio.Poll(now); ok; sdu, ok = radio.Poll(now) {
			_ = receiver.Push(now, sdu.Data)
			for packet, ok := receiver.Poll(now); ok; packet, ok = receiver.Poll(now) {
				kinds[packet.Kind]++
			}
		}
	}
	require.True(t, lossy || kinds[bearer.KindControl] == 5, "%v", kinds)
	return kinds[bearer.KindVoice], sender.Stats()
}

func TestAStandardRequestGetsAWorkingBearerWithRoHC(t *testing.T) {
	for rule, compressed := range map[string]bool{"permit out 17 from any to 233.252.0.2 40002": true, "permit out 17 from any to 233.252.0.2 40004": false} {
		r := newRig(t)
		require.NoError(t, r.bmsc.Push(r.now, "a.example.org", read(t, rawGAR(rawStart(rawRoHC(rule, v(3527, u32(math.Float32bits(0.16)))))))))
		r.run(0)
		require.Equal(t, [][]byte{slices.Concat(
			vm(900, []byte{0, 0, 1, 0x00, 0xf1, 0x10}), vm(920, []byte{0, 1}), vm(904, []byte{7, 8, 0}), vm(3506, u32(1)),
			vm(3500, []byte{0, 1, 192, 0, 2, 7}), vm(3501, u32(20000)), v(3529, v(3530, u32(1))),
		)}, avpsOf(r.sent[0], 3505))
		b := r.onAir[1]
		require.Equal(t, 1280, b.SenderConfig().PeriodBytes)
		require.Equal(t, 160*time.Millisecond, b.Announcement.RoHCFlows[0].Refresh)

		// This is all that another maker's server can tell its clients.
		heard, sent := broadcast(t, b, bearer.Announcement{TMGI: tmgi(1), ServiceAreas: []bearer.ServiceArea{1}, SDP: sdp, GPMS: 2, RoHC: &bearer.RoHC{}}, false)
		require.Equal(t, 50, heard)
		require.Equal(t, compressed, sent.SYNC.Bytes < sent.Bytes*3/4, "%d bytes became %d", sent.Bytes, sent.SYNC.Bytes)
	}
}

func TestTheBitRateBecomesTheLimitOfAPeriod(t *testing.T) {
	for _, c := range []struct {
		qos    mb2.QoS
		period time.Duration
		want   int
	}{
		{mb2.QoS{Guaranteed: 1144800, Maximum: 2e6}, 0, 5724}, {mb2.QoS{Maximum: 1144800}, 80 * time.Millisecond, 11448},
		{mb2.QoS{}, 0, 0}, {mb2.QoS{Guaranteed: math.MaxUint32}, 10240 * time.Millisecond, math.MaxInt32},
	} {
		r := newRig(t, func(cfg *mb2.BMSCConfig) { cfg.Period = c.period })
		require.Equal(t, mb2.BearerSuccess, r.control("a", mb2.BearerRequest{QoS: &c.qos, ServiceAreas: []bearer.ServiceArea{1}}).Result)
		b := r.onAir[1]
		require.Equal(t, c.want, b.SenderConfig().PeriodBytes)
	}
}

func TestARefusedPartLeavesTheRestOfTheBearer(t *testing.T) {
	list := func(profile rohc.Profile, flow bearer.Flow) bearer.FlowList {
		return bearer.FlowList{Flows: []bearer.Flow{flow}, Profile: profile}
	}
	good, v2 := list(rohc.ProfileRTP, voiceFlow), list(0x0101, bearer.Flow{})
	type results = []mb2.UserplaneResult
	for name, c := range map[string]struct {
		req  mb2.BearerRequest
		want results
		rohc bool
	}{
		"Raptor":         {mb2.BearerRequest{FEC: raptor, RoHC: []bearer.FlowList{good}}, results{{RoHC: 0x01}, {FEC: 0x10}}, true},
		"no SDP":         {mb2.BearerRequest{FEC: "hello"}, results{{FEC: 0x20}}, false},
		"profile 0x0101": {mb2.BearerRequest{RoHC: []bearer.FlowList{v2}}, results{{RoHC: 0x10}}, false},
		"profile 0":      {mb2.BearerRequest{RoHC: []bearer.FlowList{list(0, voiceFlow)}}, results{{RoHC: 0x10}}, false},
		"one of two":     {mb2.BearerRequest{RoHC: []bearer.FlowList{v2, good}}, results{{Flows: v2.Flows, RoHC: 0x10}, {Flows: good.Flows, RoHC: 0x01}}, true},
		"MAX_CID 16384":  {mb2.BearerRequest{RoHC: []bearer.FlowList{good}, MaxCID: floorctl.Some[rohc.CID](16384)}, results{{RoHC: 0x08}}, false},
		"MAX_CID 0":      {mb2.BearerRequest{RoHC: []bearer.FlowList{good}, MaxCID: floorctl.Some[rohc.CID](0)}, results{{RoHC: 0x08}}, false},
		"a rare refresh": {mb2.BearerRequest{RoHC: []bearer.FlowList{{Flows: good.Flows, Profile: 2, Refresh: time.Hour}}}, results{{RoHC: 0x01}}, true},
	} {
		r := newRig(t)
		c.req.QoS, c.req.ServiceAreas = &mb2.QoS{}, []bearer.ServiceArea{1}
		response := r.control("a", c.req)
		require.Equal(t, mb2.BearerSuccess, response.Result, name)
		require.Equal(t, c.want, response.Userplane, name)
		require.Nil(t, response.Extension, name)
		require.Equal(t, c.rohc, r.onAir[1].Announcement.RoHC != nil, name)
		require.Zero(t, r.onAir[1].Announcement.Code, name)
	}
}

func TestAnUpdateMayChangeRoHC(t *testing.T) {
	r := newRig(t)
	req := update(r.control("a", start(anyTMGI, 1)), 1)
	req.RoHC, req.MaxCID = []bearer.FlowList{{Flows: []bearer.Flow{voiceFlow}, Profile: rohc.ProfileRTP}}, floorctl.Some[rohc.CID](99)
	r.control("a", req)
	req.MaxCID.Valid = false
	r.control("a", req)
	req.RoHC[0].Profile = 0x0101
	require.Equal(t, bearer.RoHCProfileUnknown, r.control("a", req).Userplane[0].RoHC)
	r.expect(&r.atBMSC, mb2.EventStarted, mb2.EventReconfigured, mb2.EventUpdated, mb2.EventUpdated)
	require.EqualValues(t, 99, r.onAir[1].Announcement.RoHC.MaxCID)
}

func TestTheExtensionGivesBothEndsTheSameAnnouncement(t *testing.T) {
	for name, change := range map[string]func(*bearer.Request){
		"defaults": func(*bearer.Request) {},
		"no RoHC":  func(r *bearer.Request) { r.RoHC = nil },
		"no FEC": func(r *bearer.Request) {
			r.FEC, r.RoHC = nil, &bearer.RoHC{Refresh: 250 * time.Millisecond, MaxCID: 9, Profile: 2}
		},
		"unaligned":  func(r *bearer.Request) { r.Unaligned, r.RoHC.Refresh = true, 70*time.Millisecond },
		"media only": func(r *bearer.Request) { r.MediaOnly, r.QCI = true, 66 },
		"no SDP":     func(r *bearer.Request) { r.SDP, r.NoSDP, r.FEC = "", true, nil },
		"a code":     func(r *bearer.Request) { r.FEC = &bearer.FEC{Code: fec.Code{K: 4, N: 12}, RepairPort: 5} },
		"lists": func(r *bearer.Request) {
			r.RoHCFlows = []bearer.FlowList{{Flows: []bearer.Flow{voiceFlow}, Refresh: time.Second}}
		},
	} {
		r := newRig(t, func(c *mb2.BMSCConfig) { c.Period, c.Frequency = 80*time.Millisecond, 6300 })
		req := wish()
		change(&req.Bearer)
		id := must(r.server.Start(r.now, req))
		r.run(0)
		req.Bearer.TMGI, req.Bearer.Period, req.Bearer.Frequency = tmgi(1), r.cfg.Period, r.cfg.Frequency
		want, result, err := bearer.Accept(req.Bearer)
		require.NoError(t, err, name)
		require.Equal(t, want, r.onAir[1].Announcement, name)
		require.Equal(t, result, r.onAir[1].Result, name)
		want.RoHCFlows, result.Guarantee = nil, fec.Guarantee{}
		require.Equal(t, want, r.announced[id].Announcement, name)
		require.Equal(t, result, r.announced[id].Result, name)
	}
}

func TestReedSolomonWorksOverMB2(t *testing.T) {
	r := newRig(t)
	id := must(r.server.Start(r.now, wish()))
	r.run(0)
	heard, _ := broadcast(t, r.onAir[1], r.announced[id].Announcement, true)
	require.Equal(t, 50, heard)
}

func TestABadExtensionCostsOnlyFEC(t *testing.T) {
	for want, x := range map[bearer.FECResult]mb2.ExtensionRequest{
		bearer.FECInvalidSDP:           {SDP: "hello", FEC: &bearer.FEC{}},
		bearer.FECConfigurationUnknown: {SDP: sdp, FEC: &bearer.FEC{Code: fec.Code{K: 9, N: 1}}},
	} {
		r := newRig(t)
		req := start(anyTMGI, 1)
		req.Extension = &x
		response := r.control("a", req)
		require.Equal(t, mb2.BearerSuccess, response.Result)
		require.Equal(t, want, response.Extension.FEC)
		require.Zero(t, r.onAir[1].Announcement.Code)
	}
}

// blindTo makes a link on which the BM-SC ignores the AVPs of a bearer request that
// unknown picks, as RFC 6733 lets it if they lack the M bit.
func blindTo(t *testing.T, unknown func(*diam.AVP) bool) func(*diam.Message, bool) []*diam.Message {
	return func(m *diam.Message, toBMSC bool) []*diam.Message {
		for _, a := range m.AVP {
			if group, ok := a.Data.(*diam.GroupedAVP); ok && toBMSC {
				group.AVP = slices.DeleteFunc(group.AVP, func(a *diam.AVP) bool {
					require.False(t, unknown(a) && a.Flags&0x40 != 0)
					return unknown(a)
				})
			}
		}
		return []*diam.Message{m}
	}
}

func isExtension(a *diam.AVP) bool { return a.VendorID != 0 && a.VendorID != mb2.VendorID }

func TestAStandardBMSCGivesOurServerAStandardBearer(t *testing.T) {
	for _, hasRoHC := range []bool{true, false} {
		r := newRig(t)
		r.link = blindTo(t, func(a *diam.AVP) bool { return isExtension(a) || !hasRoHC && a.Code > 3517 })
		id := must(r.server.Start(r.now, wish()))
		r.run(0)
		b := r.announced[id]
		require.Equal(t, bearer.FECConfigurationUnknown, b.Result.FEC)
		require.NotContains(t, b.Announcement.SDP, "FEC")
		require.True(t, b.Announcement.Unaligned)
		if require.Equal(t, hasRoHC, b.Result.RoHC == bearer.RoHCSuccess); hasRoHC {
			require.Equal(t, &bearer.RoHC{MaxCID: r.onAir[1].Announcement.RoHC.MaxCID, Profile: rohc.ProfileRTP}, b.Announcement.RoHC)
		}
		heard, _ := broadcast(t, r.onAir[1], b.Announcement, false)
		require.Equal(t, 50, heard)
	}
}

func TestStandardSendsNoExtension(t *testing.T) {
	r := newRig(t)
	req := wish()
	req.Standard, req.Bearer.FEC = true, nil
	id := must(r.server.Start(r.now, req))
	r.run(0)
	require.Equal(t, bearer.Result{RoHC: bearer.RoHCSuccess}, r.announced[id].Result)
	for _, m := range r.sent {
		require.NotContains(t, m.String(), "MCX")
	}
}
