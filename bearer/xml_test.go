package bearer_test

import (
	"fmt"
	"runtime"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcx-go/mbms/bearer"
	"github.com/mcx-go/mbms/floorctl"
)

const oneArea = "<mbms-service-areas><mbms-service-area-id>1A2B</mbms-service-area-id></mbms-service-areas>"

func usageInfo(children ...string) []byte {
	return []byte(`<mcptt-mbms-usage-info xmlns="urn:3gpp:ns:mcpttMbmsUsage:1.0" xmlns:x="urn:example">` + "\n" +
		strings.Join(children, "\n") + "<version>1</version></mcptt-mbms-usage-info>")
}

func announcement(children string) string {
	return "<announcement><TMGI>000001</TMGI>" + children + "</announcement>"
}

func TestGPMSBesideTheAnnouncement(t *testing.T) {
	const gpms = "<GPMS>2</GPMS>"
	active, cancelled := announcement(oneArea), announcement("")
	for _, c := range []struct {
		children []string
		want     []floorctl.MediaLine
	}{
		{[]string{active, gpms}, []floorctl.MediaLine{2}},
		{[]string{gpms, active}, []floorctl.MediaLine{2}},
		{[]string{active, cancelled, gpms}, []floorctl.MediaLine{2, 0}},
		{[]string{active, gpms, active}, []floorctl.MediaLine{2, 0}},
		{[]string{active, gpms, active, gpms}, []floorctl.MediaLine{2, 2}},
		{[]string{announcement(oneArea + gpms), active, "<GPMS>3</GPMS>"}, []floorctl.MediaLine{2, 0}},
		{[]string{cancelled, gpms}, []floorctl.MediaLine{0}},
	} {
		all, err := bearer.ParseAnnouncements([]byte(baseSDP), usageInfo(c.children...))
		require.NoError(t, err, c.children)
		var got []floorctl.MediaLine
		for _, a := range all {
			got = append(got, a.GPMS)
		}
		require.Equal(t, c.want, got, c.children)
	}
	_, err := bearer.ParseAnnouncements([]byte(baseSDP), usageInfo(active, active, gpms))
	require.ErrorContains(t, err, "XML line 4: GPMS stands beside several")
	_, err = bearer.ParseAnnouncements([]byte(baseSDP), usageInfo(active, "<GPMS>1</GPMS>"))
	require.ErrorContains(t, err, "GPMS is 1")
}

func TestACancellationHasNoGPMS(t *testing.T) {
	a := accept(t, request())
	a.ServiceAreas = nil
	xml, err := a.AppendXML(nil)
	require.NoError(t, err)
	require.NotContains(t, string(xml), "GPMS")
	for _, xml := range [][]byte{xml, usageInfo(announcement("<GPMS>2</GPMS>"))} {
		all, err := bearer.ParseAnnouncements(nil, xml)
		require.NoError(t, err)
		require.Zero(t, all[0].GPMS)
		_, err = bearer.NewReceiver(bearer.ReceiverConfig{Announcement: all[0]})
		require.ErrorIs(t, err, bearer.ErrConfig)
	}
}

func TestEachServiceAreaIsAnnouncedOnce(t *testing.T) {
	req := request()
	req.ServiceAreas = append(make([]bearer.ServiceArea, 300), 7, 3, 7)
	a, want := accept(t, req), []bearer.ServiceArea{0, 7, 3}
	require.Equal(t, want, a.ServiceAreas)
	a.ServiceAreas = req.ServiceAreas
	xml, err := a.AppendXML(nil)
	require.NoError(t, err)
	require.Equal(t, 3, strings.Count(string(xml), "<mbms-service-area-id>"))
	repeated := usageInfo(announcement("<mbms-service-areas>030000000700030007</mbms-service-areas>"))
	require.Equal(t, want, parse(t, "", string(repeated)).ServiceAreas)

	req.ServiceAreas = nil
	for area := range bearer.ServiceArea(256) {
		req.ServiceAreas = append(req.ServiceAreas, area, area)
	}
	require.Len(t, overTheAir(t, accept(t, req)).ServiceAreas, 256)
	req.ServiceAreas = append(req.ServiceAreas, 256)
	_, _, err = bearer.Accept(req)
	require.ErrorIs(t, err, bearer.ErrConfig)
}

func TestMisspeltServiceAreasAreNoCancellation(t *testing.T) {
	const id = "<mbms-service-area-id>0001</mbms-service-area-id>"
	nest := func(name, inside string) string { return fmt.Sprintf("<%s>%s</%[1]s>", name, inside) }
	for _, children := range []string{
		announcement(nest("mbms-service-area", id)),
		announcement(nest("mbms_service_areas", "000001")),
		announcement(nest("mbms-service-aeras", "000001")),
		announcement(nest("MBMSServiceAreas", id)),
		announcement(nest("sai-list", id)),
		announcement(nest("x:mbms-service-areas", id)),
		announcement(id),
		announcement(nest("mbms-service-areas", nest("id", "0001"))),
		announcement(nest("mbms-service-areas", id+nest("mbms-service-area", "0002"))),
		announcement("") + oneArea,
	} {
		_, err := bearer.ParseAnnouncements(nil, usageInfo(children))
		require.ErrorIs(t, err, bearer.ErrMalformed, children)
		require.ErrorContains(t, err, "XML line 2:", children)
	}
	for _, unknown := range []string{nest("future", "1"), nest("x:area-of-interest", "1"), nest("anyExt", nest("service-class", "1"))} {
		require.Empty(t, parse(t, "", string(usageInfo(announcement(unknown), unknown))).ServiceAreas)
	}
}

func TestVoiceInRoHCv2IsAnnounced(t *testing.T) {
	req := request()
	req.RoHC.Profile = 0x0101
	a := accept(t, req)
	require.EqualValues(t, 0x0101, overTheAir(t, a).RoHC.Profile)
	xml, err := a.AppendXML(nil)
	require.NoError(t, err)
	require.Contains(t, string(xml), "<voice-profile>257</voice-profile>", "which a phone of the first release refuses")
	_, err = bearer.ParseAnnouncements([]byte(a.SDP), []byte(strings.Replace(string(xml), ">257<", ">258<", 1)))
	require.ErrorContains(t, err, "voice-profile")
}

func TestWhatIsTooLargeIsRefusedWithoutACopy(t *testing.T) {
	const size = 8 << 20
	a, sdp, xml := bodies(t)
	big := make([]byte, size)
	long, areas, lists := a, make([]bearer.ServiceArea, size/2), make([]bearer.FlowList, size/64)
	long.SDP = string(big)
	for i := range areas {
		areas[i] = bearer.ServiceArea(i)
	}
	flows := []bearer.Flow{{}}
	for i := range lists {
		lists[i].Flows = flows
	}
	ports := []bearer.FlowList{{Flows: []bearer.Flow{{SourcePorts: make([]bearer.PortRange, size/4)}}}}
	parsing := func(sdp, xml []byte) func() error {
		return func() error { _, err := bearer.ParseAnnouncements(sdp, xml); return err }
	}
	accepting := func(change func(*bearer.Request)) func() error {
		req := request()
		change(&req)
		return func() error { _, _, err := bearer.Accept(req); return err }
	}
	for name, c := range map[string]struct {
		call func() error
		want error
	}{
		"SDP":           {parsing(big, []byte(xml)), bearer.ErrTooLarge},
		"XML":           {parsing([]byte(sdp), big), bearer.ErrTooLarge},
		"request SDP":   {accepting(func(r *bearer.Request) { r.SDP = long.SDP }), bearer.ErrTooLarge},
		"request areas": {accepting(func(r *bearer.Request) { r.ServiceAreas = areas }), bearer.ErrConfig},
		"request lists": {accepting(func(r *bearer.Request) { r.RoHCFlows = lists }), bearer.ErrConfig},
		"request ports": {accepting(func(r *bearer.Request) { r.RoHCFlows = ports }), bearer.ErrConfig},
		"NewSender":     {func() error { _, err := bearer.NewSender(bearer.SenderConfig{Announcement: long}); return err }, bearer.ErrTooLarge},
		"NewReceiver":   {func() error { _, err := bearer.NewReceiver(bearer.ReceiverConfig{Announcement: long}); return err }, bearer.ErrTooLarge},
		"AppendXML": {func() error {
			_, err := (&bearer.Announcement{TMGI: a.TMGI, ServiceAreas: areas}).AppendXML(nil)
			return err
		}, bearer.ErrMalformed},
	} {
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		err := c.call()
		runtime.ReadMemStats(&after)
		require.ErrorIs(t, err, c.want, name)
		require.Less(t, after.TotalAlloc-before.TotalAlloc, uint64(size/8), name)
	}
}
