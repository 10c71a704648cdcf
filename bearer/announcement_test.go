package bearer_test

import (
	"encoding/binary"
	"fmt"
	"regexp"
	"strings"
	"testing"
	"unicode/utf16"

	"github.com/stretchr/testify/require"

	"github.com/mcx-go/mbms/bearer"
	"github.com/mcx-go/mbms/internal/testkit"
	"github.com/mcx-go/mbms/jitter"
	"github.com/mcx-go/mbms/msp"
)

// standardXML is an announcement from a server that knows nothing of this project.
const standardXML = `<?xml version="1.0" encoding="UTF-8"?>
<mcptt-mbms-usage-info xmlns="urn:3gpp:ns:mcpttMbmsUsage:1.0" xmlns:x="urn:example">
  <announcement>
    <TMGI>00000100F110</TMGI>
    <QCI>65</QCI>
    <mbms-service-areas><mbms-service-area-id>1A2B</mbms-service-area-id></mbms-service-areas>
    <GPMS>2</GPMS>
    <anyExt><mcptt-mbms-rohc/><max-cid>100</max-cid><x:max-cid>7</x:max-cid></anyExt>
  </announcement>
  <version>1</version>
</mcptt-mbms-usage-info>
`

func toUTF16(order binary.AppendByteOrder, text string) string {
	var b []byte
	for _, unit := range utf16.Encode([]rune(text)) {
		b = order.AppendUint16(b, unit)
	}
	return string(b)
}

func replace(pairs ...string) func(string) string { return strings.NewReplacer(pairs...).Replace }

var savedAs = map[string]func(string) string{
	"CRLF":             replace("\n", "\r\n"),
	"CR":               replace("\n", "\r"),
	"CRLF twice":       replace("\n", "\r\r\n"),
	"byte-order mark":  func(s string) string { return "\ufeff" + s },
	"UTF-16LE":         func(s string) string { return toUTF16(binary.LittleEndian, "\ufeff"+s) },
	"UTF-16BE":         func(s string) string { return toUTF16(binary.BigEndian, "\ufeff"+s) },
	"unmarked UTF-16":  func(s string) string { return toUTF16(binary.LittleEndian, s) },
	"trailing spaces":  replace("\n", " \t\u00a0\n"),
	"indented":         replace("\n", "\n\t"),
	"blank lines":      func(s string) string { return "\n" + strings.ReplaceAll(s, "\n", "\n\n") },
	"no final newline": strings.TrimSpace,
}

func parse(tb testing.TB, sdp, xml string) bearer.Announcement {
	tb.Helper()
	all, err := bearer.ParseAnnouncements([]byte(sdp), []byte(xml))
	require.NoError(tb, err)
	return all[0]
}

func bodies(tb testing.TB) (a bearer.Announcement, sdp, xml string) {
	req := request()
	req.Frequency, req.ServiceAreas = 9360, []bearer.ServiceArea{0, 0xffff}
	a = accept(tb, req)
	a.ReportSuspension = new(bool)
	raw, err := a.AppendXML(nil)
	require.NoError(tb, err)
	return a, strings.ReplaceAll(a.SDP, "\r\n", "\n"), string(raw)
}

func TestHowAFileIsSavedMakesNoDifference(t *testing.T) {
	want, sdp, xml := bodies(t)
	for name, save := range savedAs {
		require.Equal(t, want, parse(t, save(sdp), save(xml)), name)
	}
	for name, spell := range map[string]func(string) string{
		"prefix": func(s string) string {
			s = regexp.MustCompile(`(?s)<alignment.*</alignment>|<(/?)(\w)`).ReplaceAllStringFunc(s, func(m string) string {
				if len(m) > 3 {
					return m
				}
				return m[:len(m)-1] + "m:" + m[len(m)-1:]
			})
			return strings.Replace(s, "xmlns=", "xmlns:m=", 1)
		},
		"code page":        replace("UTF-8\"?>", "windows-1252\"?><!-- caf\xe9 -->"),
		"space in values":  replace("<QCI>65", "<QCI>\n 065 ", "<TMGI>", "<TMGI> "),
		"small hex":        replace("FFFF", "ffff", "F110", "f110"),
		"CDATA":            replace("<GPMS>2", "<GPMS><![CDATA[2]]>"),
		"unknown elements": replace("<QCI>", "<future><QCI>1</QCI></future><QCI a='b'>"),
		"area list":        replace("0000</mbms-service-area-id>", "010000FFFF</mbms-service-area-id><!--", "FFFF</mbms-service-area-id>", "-->"),
	} {
		require.Equal(t, want, parse(t, sdp, spell(xml)), name)
	}
}

func TestHowSDPIsTypedMakesNoDifference(t *testing.T) {
	_, sdp, xml := bodies(t)
	const v4 = "239.1.2.1:5100"
	for name, c := range map[string]struct {
		spell func(string) string
		want  string
	}{
		"letter case": {replace("udp", "UDP", "IN IP4", "in ip4", "m=audio 9 FEC/RTP/AVP", "m=AUDIO 9 fec/rtp/avp", "a=fec-repair-flow: encoding-id",
			"a=FEC-Repair-Flow: Encoding-ID", "E:1400,S:0,m:8", "e:1400,s:0,M:8", "120ms", "120MS", "rtpmap", "RTPMAP"), v4},
		"spacing":          {replace("m=application 5100 ", "m=application\t5100  ", ": id=0; ", ":id = 0;", "s=-", "s= "), v4},
		"session-level c=": {replace("t=0 0", "c=IN IP4 239.1.2.1/127\nt=0 0", "c=IN IP4 239.1.2.1/1\n", ""), v4},
		"no TTL":           {replace(".1/1\n", ".1\n"), v4},
		"TTL and count":    {replace(".1/1\n", ".1/1/3\n"), v4},
		"IPv6":             {replace("IP4 239.1.2.1/1", "IP6 FF3E::8000:1", "IP4 0.0.0.0", "IP6 media.invalid"), "[ff3e::8000:1]:5100"},
	} {
		a := parse(t, c.spell(sdp), xml)
		gpms, _ := a.GeneralPurpose()
		require.Equal(t, c.want, gpms.String(), name)
		want := jitter.Config{ClockRate: 16000, Path: jitter.Path{Period: 40 * ms, Recovery: 100 * ms}, LateEntry: true}
		require.Equal(t, want, newPhone(t, a, msp.Config{}).JitterConfig(), name)
	}
}

func TestErrorsNameTheLine(t *testing.T) {
	_, sdp, xml := bodies(t)
	// Each pair is a text and what replaces it. The error names that line.
	for document, faults := range map[string][][2]string{
		"SDP": {
			{"v=0", "V=0"}, {"v=0", "m=audio 9 RTP/AVP 97"}, {"t=0 0", "t=soon"}, {"s=-", "s=caf\xe9"}, {"1 1 IN IP4 192.0.2.1", "1 1"},
			{"5100", "70000"}, {"5100 udp", "5100 pigeon"}, {"5100", "9"}, {"5100", "40010"}, {"a=ptime:20", "ptime 20"}, {"a=ptime:20", "a=ptime:0"},
			{"239.1.2.1/1", "239.1.2"}, {"239.1.2.1/1", "0.0.0.0"}, {"239.1.2.1/1", "ff3e::1"}, {"239.1.2.1/1", ""}, {"/16000", ""},
			{"id=0", "id=256"}, {"tag-len=6", "tag-len=4"}, {"m:8", "m:16"}, {"E:1400,", ""}, {"120ms", "120"}, {"40010", "9"},
		},
		"XML": {
			{"00000100F110", "00000100F1"}, {"<QCI>65", "<QCI>high"}, {"</QCI>", "</QCI><QCI>1</QCI>"}, {"</GPMS>", "</GMPS>"},
			{"<max-cid>16383", "<max-cid>0"}, {"<max-cid>16383", "<max-cid>16384"}, {"FFFF", "10000"}, {"Usage:1.0", "Usage:2.0"},
			{"false", "no"}, {"<QCI>65", "<QCI>&x;"}, {"<period-ms>40", "<period-ms>50"},
		},
	} {
		for _, fault := range faults {
			texts := map[string]string{"SDP": "\n" + sdp, "XML": xml}
			before, after, found := strings.Cut(texts[document], fault[0])
			require.True(t, found, fault)
			texts[document] = before + fault[1] + after
			_, err := bearer.ParseAnnouncements([]byte(texts["SDP"]), []byte(texts["XML"]))
			require.ErrorContains(t, err, fmt.Sprintf("%s line %d:", document, strings.Count(before, "\n")+1), fault)
		}
	}
}

func TestSizeIsLimited(t *testing.T) {
	_, sdp, xml := bodies(t)
	padding := strings.Repeat("\n", bearer.MaxDocumentSize)
	_, err := bearer.ParseAnnouncements([]byte(sdp+padding), []byte(xml))
	require.ErrorIs(t, err, bearer.ErrTooLarge)
	_, err = bearer.ParseAnnouncements([]byte(sdp), []byte(xml+padding))
	require.ErrorIs(t, err, bearer.ErrTooLarge)
}

func TestAStandardAnnouncementConfiguresAReceiver(t *testing.T) {
	client := parse(t, baseSDP, standardXML)
	require.Equal(t, &bearer.RoHC{MaxCID: 100}, client.RoHC)
	req := request()
	req.RoHC.MaxCID, req.FEC = 100, nil
	n := newNetwork(t, bearer.SenderConfig{Announcement: accept(t, req)}, msp.Config{})
	inputs := newTalker(0, false).speak(50).sent
	client.Period = 40 * ms // for the test's count of periods
	got, _ := voice(t, client, n.mch, n.broadcast(inputs), func(int) bool { return false })
	require.Equal(t, eachOnce(inputs), got)
}

func TestSeveralAnnouncementsAndACancellation(t *testing.T) {
	cancel := "<announcement><TMGI>000002</TMGI></announcement>"
	all, err := bearer.ParseAnnouncements([]byte(baseSDP), []byte(strings.Replace(standardXML, "<version>", cancel+"<version>", 1)))
	require.NoError(t, err)
	require.Len(t, all, 2)
	require.Empty(t, all[1].ServiceAreas)
	all[1].SDP = ""
	require.Equal(t, all[1], overTheAir(t, all[1]), "a cancellation needs no SDP")
}

func TestTsharkReadsBothBodies(t *testing.T) {
	a, _, xml := bodies(t)
	message := func(kind, body string) []byte {
		return fmt.Appendf(nil, "MESSAGE sip:a@example.org SIP/2.0\r\nCall-ID: 1\r\nCSeq: 1 MESSAGE\r\nContent-Type: %s\r\nContent-Length: %d\r\n\r\n%s", kind, len(body), body)
	}
	capture := testkit.UDPCapture(t, 5060, message("application/sdp", a.SDP), message("application/xml", xml))
	out := testkit.Tshark(t, capture, "-T", "fields", "-e", "sdp.media.port", "-e", "sdp.media.proto", "-e", "xml.cdata", "-e", "_ws.expert")
	require.Equal(t, "9,5100,9,40010\tFEC/RTP/AVP,udp,udp,UDP/FEC\t\t\n\t\t00000100F110,65,9360,0000,FFFF,2,false,16383,40,true,80000,1,4,6,1\t\n", out)
}
