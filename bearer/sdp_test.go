package bearer_test

import (
	"strings"
	"testing"

	pion "github.com/pion/sdp/v3"
	"github.com/stretchr/testify/require"

	"github.com/mcx-go/mbms/bearer"
	"github.com/mcx-go/mbms/jitter"
)

const (
	audioSection = "m=audio 9 RTP/AVP 97\nc=IN IP4 0.0.0.0\na=rtpmap:97 AMR-WB/16000\na=ptime:20\n"
	raptorAudio  = "m=audio 9 UDP/MBMS-FEC/RTP/AVP 96\nc=IN IP4 0.0.0.0\na=rtpmap:96 AMR/8000\na=FEC:0\n"
	raptorRepair = "m=application 40006 UDP/MBMS-REPAIR *\nc=IN IP4 233.252.0.2/1\na=FEC:0\n"
)

func crlf(text string) string { return strings.ReplaceAll(text, "\n", "\r\n") }

// edited returns baseSDP with the first old replaced.
func edited(tb testing.TB, old, replacement string) string {
	require.Contains(tb, baseSDP, old)
	return strings.Replace(baseSDP, old, replacement, 1)
}

func withSDP(sdp string, f *bearer.FEC) bearer.Request {
	req := request()
	req.SDP, req.FEC = sdp, f
	return req
}

func jitterConfig(tb testing.TB, a bearer.Announcement) jitter.Config {
	tb.Helper()
	r, err := bearer.NewReceiver(bearer.ReceiverConfig{Announcement: a})
	require.NoError(tb, err)
	return r.JitterConfig()
}

// requireUsable checks that a phone finds baseSDP's subchannel and codec.
func requireUsable(tb testing.TB, a bearer.Announcement) {
	tb.Helper()
	require.Equal(tb, a, overTheAir(tb, a))
	address, _ := a.GeneralPurpose()
	require.Equal(tb, "239.1.2.1:5100", address.String())
	require.EqualValues(tb, 16000, jitterConfig(tb, a).ClockRate)
}

func TestLegalSDPPassesUnchanged(t *testing.T) {
	for name, edit := range map[string][2]string{
		"bandwidths":     {"a=rtpmap", "b=XYZ:10\nb=X-old:007\nb=AS:123456789012345678901\na=rtpmap"},
		"contacts":       {"t=0 0", "i= two  spaces\nu=http://EXAMPLE.org/%zz\ne=a@example.org\ne=b@example.org\np=+1 555\np=+1 556\nt=0 0"},
		"times":          {"t=0 0", "t=3724394400 3724398000\nr=7d 1h 0 25h\nz=3730928400 -1h\nt=99999999999999999999 0\nr=1d 1h 0\nk=prompt"},
		"long ID":        {"o=- 1 1", "o=- 123456789012345678901234 0000123456789012345678901234"},
		"other network":  {"IN IP4 192.0.2.1", "ATM NSAP 47.0091"},
		"two addresses":  {"239.1.2.1/1", "239.1.2.1/1\nc=IN IP4 239.1.2.2/1"},
		"character set":  {"s=-\nt=0 0", "s=caf\xe9\nt=0 0\na=charset:ISO-8859-1"},
		"odd attributes": {"a=ptime:20", "a=ptime:20.0\na=x\na=Y:\na=z:a:b \x1b c"},
	} {
		t.Run(name, func(t *testing.T) {
			sdp := edited(t, edit[0], edit[1])
			require.Equal(t, crlf(sdp), accept(t, withSDP(sdp, nil)).SDP)
			a := accept(t, withSDP(sdp, &bearer.FEC{}))
			requireUsable(t, a)
			for line := range strings.Lines(edit[1]) {
				require.Contains(t, a.SDP, crlf(line))
			}
		})
	}
}

func TestAMediaLineThatIsOfNoUseCostsNothing(t *testing.T) {
	for _, section := range []string{
		"m=image 0 udptl t38\n",
		"m=Telepathy 5100/2 Mind/Ray x  y\nc=PSTN E164 +15556\n",
		"m=audio 9 pigeon 0\na=ptime:86400000\n",
		"m=video 9 RTP/AVP 96\na=rtpmap:96 H264/90000\n",
		"m=application 5200 TCP/BFCP *\nc=IN IP4 192.0.2.1\n",
		"m=application 5200 udp wb\nc=IN IP4 239.1.2.9/1\n",
		"m=application 5200 QUIC MCPTT\n",
		raptorAudio,
	} {
		for _, next := range []string{"m=audio", "m=application 5100", "m=application 9"} {
			for _, f := range []*bearer.FEC{nil, {}} {
				a := accept(t, withSDP(edited(t, next, section+next), f))
				requireUsable(t, a)
				require.Contains(t, a.SDP, crlf(section)+"m=")
			}
		}
	}
}

func TestAPhoneSkipsAFaultyMediaLineThatAServerMustCorrect(t *testing.T) {
	for _, section := range []string{"m=video\n", "m=audio 70000 RTP/AVP 0\n", "m=text 9 RTP/AVP 98\nc=nowhere\n", "m=audio 9 RTP/AVP 0\nb=AS\n"} {
		sdp := edited(t, "m=audio", section+"m=audio")
		requireUsable(t, parse(t, sdp, strings.Replace(standardXML, "<GPMS>2", "<GPMS>3", 1)))
		_, _, err := bearer.Accept(withSDP(sdp, nil))
		require.ErrorIs(t, err, bearer.ErrMalformed, section)
	}
}

func TestMisplacedLinesArePutInOrder(t *testing.T) {
	const want = "v=0\no=- 1 1 IN IP4 192.0.2.1\ns=-\ne=a@example.org\nc=IN IP4 239.1.2.1/1\nb=AS:64\nt=0 0\na=first\na=second\n" +
		"m=audio 9 RTP/AVP 97\ni=speech\nc=IN IP4 0.0.0.0\nb=AS:41\na=rtpmap:97 AMR-WB/16000\nm=application 5100 udp MCPTT\n"
	const typed = "v=0\ns=-\no=- 1 1 IN IP4 192.0.2.1\na=first\nt=0 0\nb=AS:64\nc=IN IP4 239.1.2.1/1\na=second\n" +
		"m=audio 9 RTP/AVP 97\na=rtpmap:97 AMR-WB/16000\nb=AS:41\nc=IN IP4 0.0.0.0\ni=speech\nm=application 5100 udp MCPTT\ne=a@example.org\n"
	require.Equal(t, crlf(want), accept(t, withSDP(typed, nil)).SDP)
	requireUsable(t, parse(t, typed, standardXML))
}

func TestRequiredLinesAreNamed(t *testing.T) {
	for want, sdp := range map[string]string{
		"no o= line":       edited(t, "o=- 1 1 IN IP4 192.0.2.1\n", ""),
		"no t= line":       edited(t, "t=0 0\n", ""),
		"a second v= line": baseSDP + baseSDP,
		"small letters":    baseSDP + "y=1\n",
		"a second m=appl":  baseSDP + "m=application 5200 udp MCPTT\n",
		"no m=application": edited(t, "5100", "9"),
	} {
		_, _, err := bearer.Accept(withSDP(sdp, nil))
		require.ErrorIs(t, err, bearer.ErrMalformed)
		require.ErrorContains(t, err, want)
	}
}

func TestTheClockRateIsTheVoiceCodecs(t *testing.T) {
	const wideband = "a=rtpmap:97 AMR-WB/16000\n"
	for audio, want := range map[string]jitter.Hertz{
		"m=audio 9 RTP/AVP 0\n":                                                     8000,
		"m=audio 9 RTP/SAVP 9\n":                                                    8000,
		"m=audio 9 RTP/AVP 13 6\n":                                                  16000,
		"m=audio 9 RTP/AVP 11\n":                                                    44100,
		"m=audio 9 RTP/AVP 8 97\n" + wideband:                                       8000,
		"m=audio 9 RTP/AVP 97 8\n" + wideband:                                       16000,
		"m=audio 9 RTP/AVP 0\na=rtpmap:0 opus/48000/2\n":                            48000,
		"m=audio 9 RTP/AVP 97\n":                                                    0,
		"m=audio 9 RTP/AVP 98 97\na=rtpmap:98 cn/8000\n" + wideband:                 16000,
		"m=audio 9 RTP/AVP 101 97\na=rtpmap:101 Telephone-Event/8000\n" + wideband:  16000,
		"m=audio 9 RTP/AVP 101\na=rtpmap:101 telephone-event/8000\n" + audioSection: 16000,
		"m=audio 0 RTP/AVP 0\na=ptime:0\n" + audioSection:                           16000,
		"m=audio 9 RTP/AVP 0\na=ptime:0.125\n" + audioSection:                       16000,
		"m=audio 0 RTP/AVP 97\n" + wideband + "m=audio 9 RTP/AVP 18\n":              8000,
	} {
		for _, f := range []*bearer.FEC{nil, {}} {
			a := overTheAir(t, accept(t, withSDP(edited(t, audioSection, audio), f)))
			require.Equal(t, want, jitterConfig(t, a).ClockRate, audio)
		}
	}
	require.EqualValues(t, 8000, jitterConfig(t, parse(t, edited(t, audioSection, raptorAudio), standardXML)).ClockRate)
	// The first release checked only the first audio line, and may have announced this.
	parse(t, edited(t, "a=rtpmap:97 AMR-WB/16000\n", "")+"m=audio 9 RTP/AVP 96\na=rtpmap:96\n", standardXML)
}

func TestTheCodeFollowsTheVoiceLinesPacketTime(t *testing.T) {
	sdp := edited(t, "m=audio", "m=audio 0 RTP/AVP 0\na=ptime:10\nm=audio")
	require.Equal(t, "RS(4,6)", accept(t, withSDP(sdp, &bearer.FEC{})).Code.String())
}

func TestRaptorIsAnUnknownConfiguration(t *testing.T) {
	head, _, _ := strings.Cut(baseSDP, "m=")
	const declaration = "a=FEC-declaration:0 encoding-id=1\na=FEC-OTI-extension:0 ABAAIA==\n"
	for _, sdp := range []string{head + declaration + raptorAudio + raptorRepair, head + raptorAudio, baseSDP + raptorRepair, head + audioSection + declaration} {
		for _, mediaOnly := range []bool{false, true} {
			req := withSDP(sdp, &bearer.FEC{})
			req.MediaOnly = mediaOnly
			_, result, err := bearer.Accept(req)
			require.ErrorIs(t, err, bearer.ErrUnsupported)
			require.Equal(t, bearer.FECConfigurationUnknown, result.FEC)
		}
	}
	// A server that encodes by itself asks for no FEC.
	sdp := baseSDP + raptorAudio + raptorRepair
	a := accept(t, withSDP(sdp, nil))
	require.Equal(t, crlf(sdp), a.SDP)
	requireUsable(t, a)
}

func TestTheFECOfOtherMediaIsLeftAlone(t *testing.T) {
	const group = "a=group:FEC-FR V R\n"
	const video = "m=video 9 FEC/RTP/AVP 96\na=fec-source-flow: id=7; tag-len=4\na=mid:V\n" +
		"m=application 6000 UDP/FEC\na=fec-repair-flow: encoding-id=6; fssi=Kmax:8192,T:128\na=mid:R\n"
	sdp := edited(t, "m=audio", group+"m=audio") + video
	require.Equal(t, crlf(sdp), accept(t, withSDP(sdp, nil)).SDP)
	a := accept(t, withSDP(sdp, &bearer.FEC{}))
	requireUsable(t, a)
	require.Contains(t, a.SDP, crlf(group))
	require.Contains(t, a.SDP, crlf(video))
	require.Equal(t, 100*ms, jitterConfig(t, a).Path.Recovery)
	require.Equal(t, a, accept(t, withSDP(a.SDP, nil)), "accepting it again changes nothing")
}

func TestTheFECGroupNamesItsOwnLines(t *testing.T) {
	const video = "m=video 9 RTP/AVP 96\na=mid:"
	tagged := func(mid string) string { return edited(t, "a=ptime", "a=mid:"+mid+"\na=ptime") }
	for name, c := range map[string]struct{ sdp, group string }{
		"a tag of two words":          {tagged("voice one"), "fec-m1 fec-m4"},
		"a tag that the video shares": {tagged("1") + video + "1\n", "fec-m1 fec-m5"},
		"our tag on the video":        {baseSDP + video + "fec-m1\n", "fec-m1-2 fec-m5"},
		"the repair's tag on audio":   {tagged("fec-m4"), "fec-m4 fec-m4-2"},
	} {
		t.Run(name, func(t *testing.T) {
			a := accept(t, withSDP(c.sdp, &bearer.FEC{}))
			requireUsable(t, a)
			require.Contains(t, a.SDP, "a=group:FEC-FR "+c.group+"\r\n")
			for mid := range strings.FieldsSeq(c.group) {
				require.Equal(t, 1, strings.Count(a.SDP, "a=mid:"+mid+"\r\n"), mid)
			}
			require.Equal(t, a, accept(t, withSDP(a.SDP, nil)), "accepting it again changes nothing")
		})
	}
}

func TestAPhoneDoesWithoutAnotherSchemeOnlyIfThePacketsAreUnchanged(t *testing.T) {
	const repair = "m=application 6000 UDP/FEC\na=fec-repair-flow: encoding-id=2\n"
	a := parse(t, edited(t, "a=ptime", "a=fec-source-flow: id=0\na=ptime")+repair, standardXML)
	requireUsable(t, a)
	require.Zero(t, jitterConfig(t, a).Path.Recovery)
	_, err := bearer.ParseAnnouncements([]byte(edited(t, "a=ptime", "a=fec-source-flow: id=0; tag-len=4\na=ptime")+repair), []byte(standardXML))
	require.ErrorIs(t, err, bearer.ErrUnsupported)
}

// Phones of the first release read SDP with pion/sdp, and want one flow ID on
// every audio line, rejected or not.
func TestPionReadsTheFECLines(t *testing.T) {
	a := accept(t, withSDP(baseSDP+"m=audio 0 RTP/AVP 0\nm=audio 9 RTP/SAVP 8\na=mid:mine\n", &bearer.FEC{}))
	var d pion.SessionDescription
	require.NoError(t, d.UnmarshalString(strings.ReplaceAll(a.SDP, " udp ", " UDP "))) // it knows capitals only
	require.Equal(t, []pion.Attribute{
		{Key: "group", Value: "FEC-FR fec-m1 fec-m6"}, {Key: "group", Value: "FEC-FR fec-m4 fec-m6"}, {Key: "group", Value: "FEC-FR mine fec-m6"},
	}, d.Attributes)
	for _, m := range d.MediaDescriptions {
		if flow, _ := m.Attribute("fec-source-flow"); m.MediaName.Media == "audio" {
			require.Equal(t, " id=0; tag-len=6", flow)
			require.Equal(t, "FEC", m.MediaName.Protos[0])
		}
	}
}
