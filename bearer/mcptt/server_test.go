package mcptt_test

import (
	"fmt"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcx-go/mbms/bearer"
	"github.com/mcx-go/mbms/bearer/mcptt"
	"github.com/mcx-go/mbms/floorctl"
	"github.com/mcx-go/mbms/internal/testkit"
	"github.com/mcx-go/mbms/paging"
	"github.com/mcx-go/mbms/rohc"
)

// outputs drains a Server, and keeps copies.
func outputs(s *mcptt.Server, now time.Time) (all []mcptt.Output) {
	for out, more := s.Poll(now); more; out, more = s.Poll(now) {
		out.Data = append([]byte(nil), out.Data...)
		all = append(all, out)
	}
	return all
}

// The bytes are worked out by hand from TS 24.380 clause 8 and RFC 791.
func TestACallOnTheWire(t *testing.T) {
	a := announce(1)
	s := must(mcptt.NewServer(mcptt.ServerConfig{Source: source, Floor: floorctl.RepeaterConfig{SSRC: 0x11223344}}))
	ok(t, s.SetBearer(start, a))
	const group = "sip:g1@x.org"
	must(s.SetGroup(start, mcptt.Group{ID: group, Bearers: []floorctl.TMGI{a.TMGI}, Media: netip.MustParseAddrPort("239.1.2.3:5000")}))
	ok(t, s.Page(start.Add(-ms), paging.Page{Group: group}))
	all := outputs(s, start)
	ok(t, s.Push(start, group, "", testkit.Hex(t, "95cc0003 0000aaaa 4d435054 08020007")))
	ok(t, s.Push(start, group, "", testkit.Hex(t, "8061 0102 00000000 00000009 ffff")))
	s.End(start, group)
	all = append(all, outputs(s, start)...)

	const id = "020c7369 703a6731 40782e6f 72670000"
	want := [][2]string{
		{"233.252.0.1:40000", "82cc0006 11223344 4d434d43" + id},
		{"233.252.0.1:40000", "80cc000c 11223344 4d434d43" + id + "01060000 0100f110 000e1300 0000138a 00001388 ef010203"},
		{"arbiter", "8acc0004 11223344 4d435054 0a020001 0c020500"},
		{"239.1.2.3:5002", "85cc0003 11223344 4d435054 08020007"},
		{"239.1.2.3:5000", "8061 0102 00000000 00000009 ffff"},
		{"239.1.2.3:5002", "81cc0006 11223344 4d434d43" + id},
	}
	require.Len(t, all, len(want))
	var packets [][]byte
	for i, out := range all {
		to, payload := out.To.String(), out.Data
		if out.To == mcptt.ToBearer {
			port := uint16(payload[22])<<8 | uint16(payload[23])
			to, payload = netip.AddrPortFrom(netip.AddrFrom4([4]byte(payload[16:])), port).String(), payload[28:]
			packets = append(packets, out.Data)
		}
		require.Equal(t, want[i][0], to, i)
		require.Equal(t, testkit.Hex(t, want[i][1]), payload, i)
	}

	t.Run("tshark", func(t *testing.T) { // the packets as they travel on MB2-U
		got := testkit.Tshark(t, testkit.UDPCapture(t, 27001, packets...), "-d", "udp.port==27001,ip", "-d", "udp.port==40000,rtcp",
			"-d", "udp.port==5002,rtcp", "-d", "udp.port==5000,rtp", "-o", "ip.check_checksum:TRUE", "-o", "udp.check_checksum:TRUE",
			"-T", "fields", "-E", "occurrence=l", "-E", "separator=,", "-e", "ip.src", "-e", "udp.srcport", "-e", "ip.id",
			"-e", "ip.checksum.status", "-e", "udp.checksum.status", "-e", "rtcp.app.name", "-e", "rtp.seq")
		require.Equal(t, []string{
			"192.0.2.1,40000,0x0001,1,1,MCMC,", "192.0.2.1,40000,0x0002,1,1,MCMC,", "192.0.2.1,5002,0x0001,1,1,MCPT,",
			"192.0.2.1,5000,0x0102,1,1,,258", "192.0.2.1,5002,0x0002,1,1,MCMC,",
		}, strings.Fields(got))
	})
}

func TestMapNamesTheLinesOfTheAnnouncement(t *testing.T) {
	const (
		head    = "v=0\no=- 1 1 IN IP4 192.0.2.1\ns=-\nc=IN IP4 0.0.0.0\nt=0 0\n"
		audio   = "m=audio 9 RTP/AVP 97\n"
		control = "m=application 40000 udp MCPTT\nc=IN IP4 233.252.0.1/1\n"
		floor   = "m=application 9 udp MCPTT\n"
	)
	for text, want := range map[string][2]floorctl.MediaLine{
		audio + control + floor:                          {1, 3},
		control + floor + audio:                          {3, 2},
		"m=audio 0 RTP/AVP 8\n" + audio + control:        {2, 0},
		audio + control:                                  {1, 0},
		audio + "a=rtcp-mux\n" + audio + control + floor: {1, 0},
		audio + audio + "a=rtcp-mux\n" + control + floor: {1, 4},
	} {
		r := newRig(t, mcptt.ServerConfig{}, announce(1, func(req *bearer.Request) { req.SDP = head + text }))
		r.addGroup(engine)
		p := r.addPhone(member(ann, engine))
		r.onOutput = func(out mcptt.Output) {
			if m := new(floorctl.SubchannelMessage); out.Kind == bearer.KindGeneralPurpose {
				ok(t, m.Unmarshal(out.Data[28:]))
				require.Equal(t, want, [2]floorctl.MediaLine{m.Subchannel.AudioLine, m.Subchannel.FloorLine}, text)
			}
		}
		r.floor(engine, "", taken(1, captain))
		speech := r.talk(engine, captain, 100*ms, 400*ms)
		r.run(time.Second)
		r.server.End(r.now, engine)
		r.run(200 * ms)
		p.expect(t, "engine4 mapped 1", "engine4 Floor Taken captain", "engine4 path 1", "engine4 unmapped 1")
		p.heardWhole(t, speech)
	}
}

func TestAServerMayCompressItsOwnPackets(t *testing.T) {
	a := announce(1, func(req *bearer.Request) { req.FEC, req.RoHC.Profile = nil, rohc.ProfileRTPv2 })
	r := newRig(t, mcptt.ServerConfig{}, a)
	r.addGroup(engine)
	p := r.addPhone(member(ann, engine))

	// The BM-SC is asked for a plain bearer, and passes the RoHC packets on untouched.
	plain := announce(1, func(req *bearer.Request) { req.FEC, req.RoHC = nil, nil })
	r.cells[0].sender = must(bearer.NewSender(bearer.SenderConfig{Announcement: plain}))
	compressor := must(rohc.NewCompressor(rohc.CompressorConfig{
		Profiles: rohc.ProfileSetOf(rohc.ProfileRTPv2, rohc.ProfileUDPv2), MaxCID: a.RoHC.MaxCID,
		Refresh: a.RoHC.Refresh, Period: a.Period, Epoch: start.Add(-20*ms - a.Period),
	}))
	smallest := 1500
	r.stage = func(out mcptt.Output) []byte {
		profile := rohc.ProfileUDPv2
		if out.Kind == bearer.KindVoice {
			profile = rohc.ProfileRTPv2
		}
		packet := must(compressor.Compress(r.now, nil, out.Data, profile))
		smallest = min(smallest, len(packet))
		return packet
	}
	r.floor(engine, "", taken(1, captain))
	speech := r.talk(engine, captain, 100*ms, 4*time.Second)
	r.run(5 * time.Second)
	p.expect(t, "engine4 mapped 1", "engine4 Floor Taken captain", "engine4 path 1")
	p.heardWhole(t, speech)
	require.LessOrEqual(t, smallest, 34+5, "a voice header is a type, a CID, and the UDP checksum")
}

func TestAddressesDependOnTheGroupAlone(t *testing.T) {
	for _, cfg := range []mcptt.ServerConfig{{Source: source}, {Source: netip.MustParseAddr("2001:db8::1")}, {Source: source, Addresses: netip.MustParsePrefix("239.1.2.77/23")}} {
		first, again := must(mcptt.NewServer(cfg)), must(mcptt.NewServer(cfg))
		seen := map[netip.AddrPort]bool{}
		var addresses [200]netip.AddrPort
		for i := range addresses {
			a := must(first.SetGroup(start, mcptt.Group{ID: mcptt.GroupID(fmt.Sprintf("sip:g%d@x.org", i))}))
			require.True(t, a.Addr().IsMulticast() && a.Addr().Is4() == cfg.Source.Is4() && a.Port() >= 49152 && a.Port()%4 == 0 && !seen[a], a)
			require.True(t, !cfg.Addresses.IsValid() || cfg.Addresses.Contains(a.Addr()), a)
			addresses[i], seen[a] = a, true
		}
		for i := len(addresses) - 1; i >= 0; i -= 2 {
			require.Equal(t, addresses[i], must(again.SetGroup(start, mcptt.Group{ID: mcptt.GroupID(fmt.Sprintf("SIP:g%d@X.ORG", i))})))
		}
	}
	// A Server of a later release must come to the same address. This one is worked out
	// from the ID's SHA-256, 0901a4130ff4...
	s := must(mcptt.NewServer(mcptt.ServerConfig{Source: source}))
	require.Equal(t, "239.195.15.244:58372", must(s.SetGroup(start, mcptt.Group{ID: engine})).String())
}

func TestAnAddressPassesToAnotherGroupOnlyAfterAMinute(t *testing.T) {
	s := must(mcptt.NewServer(mcptt.ServerConfig{Source: source, Addresses: netip.MustParsePrefix("239.1.2.3/32")}))
	seen := map[netip.AddrPort]bool{}
	for i := range 4096 {
		seen[must(s.SetGroup(start, mcptt.Group{ID: mcptt.GroupID(fmt.Sprintf("sip:g%d@x.org", i))}))] = true
	}
	require.Len(t, seen, 4096)
	const old = "sip:g7@x.org"
	freed := must(s.SetGroup(start, mcptt.Group{ID: old}))
	s.RemoveGroup(start, old)
	require.Equal(t, freed, must(s.SetGroup(start, mcptt.Group{ID: old})), "it may have its own back")
	s.RemoveGroup(start.Add(time.Second), old)

	now := start.Add(time.Minute)
	require.ErrorIs(t, second(s.SetGroup(now, mcptt.Group{ID: engine})), mcptt.ErrFull)
	require.ErrorIs(t, second(s.SetGroup(now, mcptt.Group{ID: engine, Media: freed})), mcptt.ErrConfig)
	require.Equal(t, freed, must(s.SetGroup(now.Add(time.Second), mcptt.Group{ID: engine})))
}

func TestServerNamesABadSetting(t *testing.T) {
	for want, cfg := range map[string]mcptt.ServerConfig{
		"Source":                {},
		`Source "239.0.0.1"`:    {Source: netip.MustParseAddr("239.0.0.1")},
		"Addresses 10.0.0.0/8":  {Source: source, Addresses: netip.MustParsePrefix("10.0.0.0/8")},
		"Addresses ff18::/96":   {Source: source, Addresses: netip.MustParsePrefix("ff18::/96")},
		"Addresses 224.0.0.0/3": {Source: source, Addresses: netip.MustParsePrefix("224.0.0.0/3")},
		"MapRate":               {Source: source, MapRate: -1},
		"Overlap":               {Source: source, Overlap: time.Hour},
		"MapInterval":           {Source: source, Floor: floorctl.RepeaterConfig{MapInterval: 5}},
		"MaxMissed":             {Source: source, Acks: floorctl.AckMonitorConfig{MaxMissed: -1}},
		"Cycle":                 {Source: source, Paging: paging.PagerConfig{Cycle: time.Hour}},
	} {
		_, err := mcptt.NewServer(cfg)
		require.ErrorIs(t, err, mcptt.ErrConfig, want)
		require.ErrorContains(t, err, want)
	}
}

func TestServerRefusesBadInputAndCarriesOn(t *testing.T) {
	r, p := oneGroup(t, mcptt.ServerConfig{Floor: floorctl.RepeaterConfig{MaxGroups: 2}, Acks: floorctl.AckMonitorConfig{MaxMembers: 2}})
	s, tmgi, other := r.server, r.cells[0].TMGI, announce(2).TMGI
	r.floor(engine, "", taken(1, captain))
	speech := r.talk(engine, captain, 0, 2*time.Second)
	r.run(time.Second)
	media := r.addGroup(ladder)
	ok(t, s.Join(r.now, ladder, bob))
	group := func(g mcptt.Group) error { return second(s.SetGroup(r.now, g)) }
	at := func(address string) error {
		return group(mcptt.Group{ID: "sip:x@y", Media: netip.MustParseAddrPort(address)})
	}
	voice, granted := voicePacket(frameID{9, 0}, 0, true), must((&floorctl.Message{Type: floorctl.FloorGranted}).Append(nil))
	broken := r.cells[0].Announcement
	broken.SDP = "v=0"
	long := strings.Repeat("x", 1<<20)

	for want, errs := range map[error][]error{
		mcptt.ErrConfig: {
			s.SetBearer(r.now, bearer.Announcement{}), s.SetBearer(r.now, broken), s.SetBearer(r.now, announce(1, overIPv6)),
			group(mcptt.Group{}), group(mcptt.Group{ID: mcptt.GroupID(long)}), group(mcptt.Group{ID: engine, Bearers: make([]floorctl.TMGI, 64)}),
			group(mcptt.Group{ID: engine, Bearers: []floorctl.TMGI{{}}}), group(mcptt.Group{ID: engine, Media: media}),
			group(mcptt.Group{ID: engine, Bearers: []floorctl.TMGI{tmgi}, FloorBearers: []floorctl.TMGI{tmgi}}),
			at("10.0.0.1:5000"), at("239.0.0.1:0"), at("239.0.0.1:65534"), at("[ff18::1]:5000"), at("233.252.0.1:39998"),
			s.SetListening(r.now, "", tmgi, true), s.SetState(ann, 9),
		},
		mcptt.ErrUnknown: {
			s.Push(r.now, mcptt.GroupID(long), "", voice), s.Push(r.now, engine, bob, granted), s.PushUnicast(r.now, engine, bob, granted),
			s.Join(r.now, "sip:x@y", ann), s.SetListening(r.now, ann, other, true), s.SetState(eve, floorctl.RRCIdle),
			s.SetShed(r.now, other, media, true), s.SetShed(r.now, tmgi, netip.AddrPort{}, true), s.Page(r.now, paging.Page{Group: "sip:x@y"}),
		},
		mcptt.ErrMalformed: {
			s.Push(r.now, engine, "", nil), s.Push(r.now, engine, "", voice[:11]), s.Push(r.now, engine, "", make([]byte, 40)),
			s.Push(r.now, engine, ann, granted[:8]), s.PushUnicast(r.now, engine, ann, voice),
		},
		mcptt.ErrTooLarge:   {s.Push(r.now, engine, "", []byte(long)), s.PushUnicast(r.now, engine, ann, []byte(long))},
		mcptt.ErrFull:       {group(mcptt.Group{ID: "sip:x@y"}), s.Join(r.now, engine, bob), s.SetListening(r.now, eve, tmgi, true)},
		paging.ErrMalformed: {s.Page(r.now, paging.Page{}), s.Page(r.now, paging.Page{Group: engine, User: ann})},
	} {
		for i, err := range errs {
			require.ErrorIs(t, err, want, i)
			require.Less(t, len(err.Error()), 500)
		}
	}
	ok(t, s.Push(r.now, engine, "", testkit.Hex(t, "80c90001 00000009"))) // a receiver report
	r.run(2 * time.Second)
	p.heardWhole(t, speech)
	p.expect(t, "engine4 mapped 1", "engine4 Floor Taken captain", "engine4 path 1")

	s.RemoveGroup(r.now, engine)
	s.RemoveGroup(r.now, ladder)
	s.RemoveBearer(r.now, tmgi)
	require.ErrorIs(t, s.Page(r.now, paging.Page{User: ann}), paging.ErrNoBearer)
	stats := s.Stats()
	require.Zero(t, stats.Bearers+stats.Groups+stats.Users+stats.Members)
}

func TestOutputThatIsNotPolledIsBoundedAndKept(t *testing.T) {
	r := newRig(t, mcptt.ServerConfig{})
	must(r.server.SetGroup(r.now, mcptt.Group{ID: engine}))
	for i := range 1000 {
		ok(t, r.server.Join(r.now, engine, mcptt.UserID(fmt.Sprintf("sip:%d@x.org", i))))
	}
	accepted := 0
	for ; r.server.Push(r.now, engine, "SIP:7@X.ORG", voicePacket(frameID{}, 0, false)) == nil; accepted++ {
		require.Less(t, accepted, 20)
	}
	require.Len(t, outputs(r.server, r.now), 999*accepted)
	ok(t, r.server.Push(r.now, "sip:engine4@FIRE.example", "", voicePacket(frameID{}, 0, false)))
}

func TestABearerWithoutAGeneralPurposeSubchannelNeedsOneInItsArea(t *testing.T) {
	elsewhere := func(req *bearer.Request) { req.ServiceAreas = []bearer.ServiceArea{9} }
	r := newRig(t, mcptt.ServerConfig{}, announce(1, mediaOnly), announce(2, elsewhere))
	r.addGroup(engine)
	r.addPhone(member(ann, engine))
	require.True(t, r.server.OnUnicast(engine, ann))
	ok(t, r.server.SetBearer(r.now, announce(3)))
	require.False(t, r.server.OnUnicast(engine, ann))
	r.floor(engine, "", idle(1))
	all := outputs(r.server, r.now)
	require.Equal(t, []floorctl.ServiceID{3, 1}, []floorctl.ServiceID{all[0].Bearer.ServiceID(), all[1].Bearer.ServiceID()})
	r.server.RemoveBearer(r.now, all[0].Bearer)
	require.True(t, r.server.OnUnicast(engine, ann))
}
