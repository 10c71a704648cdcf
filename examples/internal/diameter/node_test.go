package diameter

import (
	"net"
	"net/netip"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/fiorix/go-diameter/v4/diam"
	"github.com/fiorix/go-diameter/v4/diam/datatype"
	"github.com/stretchr/testify/require"

	"github.com/mcx-go/mbms/bearer"
	"github.com/mcx-go/mbms/bearer/mb2"
	"github.com/mcx-go/mbms/examples/internal/call"
	"github.com/mcx-go/mbms/floorctl"
	"github.com/mcx-go/mbms/internal/testkit"
)

var (
	bmscName   = mb2.Node{Host: "bmsc.example.net", Realm: "example.net"}
	serverName = mb2.Node{Host: "mcptt.example.org", Realm: "example.org"}
	anyPort    = netip.MustParseAddrPort("127.0.0.1:0")
)

func listening(t *testing.T, cfg Config) (*Node, netip.AddrPort) {
	n, err := New(cfg)
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, n.Close()) })
	at, err := n.Listen(anyPort)
	require.NoError(t, err)
	return n, at
}

func next(t *testing.T, n *Node) Input {
	select {
	case in := <-n.Input():
		return in
	case <-time.After(30 * time.Second):
		require.FailNow(t, "nothing arrives")
		return Input{}
	}
}

func TestABearerPassesThroughFreeDiameter(t *testing.T) {
	path := filepath.Join(t.TempDir(), "bmsc.pcap")
	atBMSC, bmscAddress := listening(t, Config{Node: bmscName, Capture: path})
	atServer, serverAddress := listening(t, Config{Node: serverName})
	relay := testkit.FreeDiameter(t, "relay.example.com", "example.com",
		map[string]netip.AddrPort{string(bmscName.Host): bmscAddress, string(serverName.Host): serverAddress})
	require.EqualValues(t, "relay.example.com", next(t, atBMSC).From.Host)
	require.EqualValues(t, "relay.example.com", next(t, atServer).From.Host)
	relay.RequireLoopbackOnly(t)

	// The relay may not be ready the moment that it has our capabilities, so both ends
	// retry often.
	timers := mb2.Timers{Timeout: 200 * time.Millisecond, Attempts: 100}
	first, _ := floorctl.NewTMGI(7, "001", "01")
	bmsc, err := mb2.NewBMSC(mb2.BMSCConfig{Node: bmscName, Timers: timers, FirstTMGI: first, Address: netip.MustParseAddrPort("127.0.0.1:20000"), IsAgent: atBMSC.IsRelay})
	require.NoError(t, err)
	server, err := mb2.NewServer(mb2.ServerConfig{Node: serverName, Timers: timers, BMSC: mb2.Node{Realm: bmscName.Realm}})
	require.NoError(t, err)
	var onAir []mb2.Event
	await := func(kind mb2.EventKind) mb2.Bearer {
		for begun := time.Now(); ; {
			require.Less(t, time.Since(begun), time.Minute, "no %v event", kind)
			for e, ok := bmsc.Poll(time.Now()); ok; e, ok = bmsc.Poll(time.Now()) {
				if e.Kind == mb2.EventSend {
					atBMSC.Send(e.To, e.Message)
				} else {
					onAir = append(onAir, e)
				}
			}
			for e, ok := server.Poll(time.Now()); ok; e, ok = server.Poll(time.Now()) {
				if e.Kind != mb2.EventSend {
					require.NoError(t, e.Err)
					require.Equal(t, kind, e.Kind)
					return e.Bearer
				}
				atServer.Send("", e.Message)
			}
			select {
			case in := <-atBMSC.Input():
				require.NotErrorIs(t, bmsc.Push(time.Now(), in.From.Host, in.Message), mb2.ErrMalformed)
			case in := <-atServer.Input():
				require.NotErrorIs(t, server.Push(time.Now(), in.Message), mb2.ErrMalformed)
			case <-time.After(timers.Timeout):
			}
		}
	}

	req := call.NewAddresses(false).Request()
	req.TMGI = floorctl.TMGI{}
	id, err := server.Start(time.Now(), mb2.Request{Bearer: req, Bitrate: 256000})
	require.NoError(t, err)
	started := await(mb2.EventStarted)
	require.Equal(t, bearer.Result{RoHC: bearer.RoHCSuccess, FEC: bearer.FECSuccess}, started.Result, "the extension has passed too")
	require.Equal(t, first, started.Announcement.TMGI)
	require.Equal(t, serverName.Host, onAir[0].Bearer.Server)

	require.NoError(t, bmsc.Report(time.Now(), onAir[0].Bearer.ID, bearer.Result{RoHC: bearer.RoHCStopped}))
	require.Equal(t, bearer.RoHCStopped, await(mb2.EventUpdated).Result.RoHC)
	require.NoError(t, server.Stop(time.Now(), id))
	await(mb2.EventEnded)
	require.Len(t, onAir, 2)
	require.Equal(t, mb2.EventEnded, onAir[1].Kind)

	relay.Stop()
	require.NoError(t, atBMSC.Close())
	require.Contains(t, testkit.Tshark(t, path, "-Y", "diameter.cmd.code == 8388662 && diameter.flags.request == 1", "-Tfields", "-ediameter.Route-Record"), serverName.Host)
}

func TestAMalformedMessageReachesTheApplication(t *testing.T) {
	path := filepath.Join(t.TempDir(), "server.pcap")
	bmsc, at := listening(t, Config{Node: bmscName})
	server, _ := listening(t, Config{Node: serverName, Capture: path})
	require.NoError(t, server.Dial(at))
	require.Equal(t, Input{From: serverName}, next(t, bmsc))
	require.Equal(t, Input{From: bmscName}, next(t, server))
	require.False(t, bmsc.IsRelay(serverName.Host))

	// go-diameter's own reader would close the connection at each of these.
	for _, message := range []string{
		"01000018 c0800036 01000077 00000001 00000001 00000107",
		"01000014 c0000999 01000077 00000002 00000002",
	} {
		_, err := server.find("").Write(testkit.Hex(t, message))
		require.NoError(t, err)
		require.ErrorIs(t, new(mb2.ActionRequest).Unmarshal(next(t, bmsc).Message), mb2.ErrMalformed)
	}
	large := diam.NewMessage(mb2.CommandAction, diam.RequestFlag, mb2.ApplicationID, 3, 3, nil)
	large.AddAVP(diam.NewAVP(25, 0, 0, datatype.OctetString(make([]byte, 100_000))))
	server.Send(bmscName.Host, large)
	require.Equal(t, large.Header, next(t, bmsc).Message.Header)

	_, err := server.find("").Write(make([]byte, diam.HeaderLength)) // a length of zero
	require.NoError(t, err)
	require.Equal(t, Input{From: bmscName}, next(t, server), "the BM-SC hangs up, and the server connects again")
	require.NoError(t, server.Close())
	require.Contains(t, testkit.Tshark(t, path, "-Tfields", "-ediameter.length"), "100028")
}

func TestNothingIsTakenBeforeTheCapabilities(t *testing.T) {
	bmsc, at := listening(t, Config{Node: bmscName})
	conn, err := net.Dial("tcp", at.String())
	require.NoError(t, err)
	defer func() { require.NoError(t, conn.Close()) }()
	_, err = conn.Write(testkit.Hex(t, "01000014 c0800036 01000077 00000001 00000001"))
	require.NoError(t, err)
	require.Never(t, func() bool { return len(bmsc.Input()) > 0 }, 100*time.Millisecond, 10*time.Millisecond)
}

func TestOnlyLoopbackIsAllowed(t *testing.T) {
	for text := range strings.FieldsSeq("0.0.0.0:3868 [::]:3868 192.0.2.1:3868") {
		require.Error(t, checkLoopback(netip.MustParseAddrPort(text)))
	}
}
