package main

import (
	"bytes"
	"encoding/xml"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcx-go/mbms/examples/internal/awb"
	"github.com/mcx-go/mbms/internal/testkit"
)

func story(r report) (texts []string) {
	for _, e := range r.Events {
		texts = append(texts, e.Text)
	}
	return texts
}

func TestMovesOnABusyLossyBearerCostNoFrame(t *testing.T) {
	out := filepath.Join(t.TempDir(), "out.awb")
	args := append(strings.Fields("-calls 12 -loss-pattern 010 -allowance 120ms -unicast 4s-9s,17s-23s -out"), out)
	r := groupcall(t, args...)
	requireSameSpeech(t, "", out, args)
	require.Equal(t, r.FramesSent, r.FramesPlayed)
	require.EqualValues(t, 4, r.Moves)
	require.Equal(t, []string{
		"paged", "mapped to bearer 00000100F110", "sip:captain@fire.example has the floor",
		"voice by broadcast", "voice by unicast", "voice by broadcast", "voice by unicast", "voice by broadcast",
		"the floor is idle", "unmapped",
	}, story(r))
	require.InDelta(t, 4100, r.Events[4].At, 100)
}

func TestMovesAtAnyTimeCostNoFrame(t *testing.T) {
	out := filepath.Join(t.TempDir(), "out.awb")
	for _, flags := range []string{
		"-loss-pattern 100 -unicast 0s-3.01s,7.33s-7.4s,12.5s-1h",
		"-loss-pattern 001 -unicast 1.27s-5.55s,6s-8s -allowance 200ms -ipv6",
		"-loss-pattern 01 -unicast 2.1s-11.9s -msp 80ms",
		"-loss 0 -unicast 3s-6s -fec=false -payload bandwidth-efficient",
	} {
		args := append(strings.Fields(flags), "-out", out)
		r := groupcall(t, args...)
		requireSameSpeech(t, "", out, args)
		require.Equal(t, r.FramesSent, r.FramesPlayed, flags)
	}
	r := groupcall(t, "-loss", "1", "-unicast", "0s-1h")
	require.Equal(t, r.FramesSent, r.FramesPlayed, "unicast needs no broadcast")
}

func TestALateJoinerPlaysTheRest(t *testing.T) {
	out := filepath.Join(t.TempDir(), "out.awb")
	in, err := awb.Load("")
	require.NoError(t, err)
	for _, flags := range []string{"-join 3s -calls 3", "-join 10.13s", "-join 5s -unicast 4s-9s"} {
		r := groupcall(t, append(strings.Fields(flags), "-loss", "0", "-out", out)...)
		require.Positive(t, *r.FirstAudio, flags)
		require.LessOrEqual(t, *r.FirstAudio, 350.0, flags)
		require.NotContains(t, story(r), "paged")
		got, err := awb.Load(out)
		require.NoError(t, err)
		require.True(t, got[0].IsSent())
		require.Less(t, len(got), len(in)-100)
		require.True(t, slices.EqualFunc(in[len(in)-len(got):], got, func(a, b awb.Frame) bool { return bytes.Equal(a, b) }), flags)
	}
	require.Nil(t, groupcall(t, "-join", "1s", "-loss", "1").FirstAudio)
}

func TestAllowanceAndOtherCallsShowInTheFigures(t *testing.T) {
	in := randomSpeech(t, 3, 10)
	base := groupcall(t, "-in", in, "-loss", "0")
	require.Zero(t, base.Moves)
	require.Zero(t, base.LongestPause)
	require.InDelta(t, base.MouthToEarP95+120, groupcall(t, "-in", in, "-loss", "0", "-allowance", "140ms").MouthToEarP95, 1)
	busy := groupcall(t, "-in", in, "-loss", "0", "-calls", "4")
	require.Equal(t, base.FramesSent, busy.FramesPlayed)
	require.Greater(t, busy.AirBytes, 3*base.AirBytes)
}

// A talker who never pauses leaves the phone no silence in which to take up the
// broadcast's longer delay.
func TestLongestPauseIsThatOfAMoveInMidSpeech(t *testing.T) {
	in := write(t, "#!AMR-WB\n"+strings.Repeat("\x14"+strings.Repeat("\x00", 32), 300))
	r := groupcall(t, "-in", in, "-loss", "0", "-unicast", "0s-2s", "-allowance", "120ms")
	require.Equal(t, 300, r.FramesPlayed)
	require.Positive(t, r.LongestPause)
	require.LessOrEqual(t, r.LongestPause, r.MouthToEarP95)
}

func TestOverloadShedsOtherCallsFirst(t *testing.T) {
	in := write(t, "#!AMR-WB\n"+strings.Repeat("\x14"+strings.Repeat("\x00", 32), 100))
	r := groupcall(t, "-in", in, "-loss", "0", "-calls", "70")
	require.Positive(t, r.CallsShed)
	require.Equal(t, r.FramesSent, r.FramesPlayed)
}

func TestBandwidthEfficientPayload(t *testing.T) {
	out, voice := filepath.Join(t.TempDir(), "out.awb"), filepath.Join(t.TempDir(), "rtp.pcap")
	args := []string{"-payload", "bandwidth-efficient", "-loss-pattern", "010", "-out", out, "-rtp-pcap", voice}
	r := groupcall(t, args...)
	requireSameSpeech(t, "", out, args)
	require.Less(t, r.AirBytes, groupcall(t, "-loss-pattern", "010").AirBytes)
	clean := testkit.Tshark(t, voice, "-d", "udp.port==5004,rtp", "-d", "rtp.pt==97,amr", "-o", "amr.mode:Wideband AMR",
		"-o", "amr.encoding.version:RFC 3267 BW-efficient", "-Y", "amr.wb.toc.ft in {2, 9} && !_ws.expert")
	require.Equal(t, r.FramesSent, strings.Count(clean, "\n"))
}

func TestTheTimelineShowsAMove(t *testing.T) {
	path := filepath.Join(t.TempDir(), "t.svg")
	// The frames that are on air as the phone returns came by unicast before the picture begins.
	groupcall(t, "-calls", "2", "-loss", "0", "-unicast", "1s-9s", "-allowance", "120ms", "-svg-from", "9120ms", "-svg", path)
	var svg struct {
		Texts []string `xml:"text"`
	}
	file, err := os.ReadFile(path)
	require.NoError(t, err)
	require.NoError(t, xml.Unmarshal(file, &svg))
	require.Subset(t, svg.Texts, []string{"by unicast", "no signal", "played"})
	require.Greater(t, bytes.Count(file, []byte(bluePaper)), 10)
	for _, colour := range blockColours {
		require.Greater(t, bytes.Count(file, []byte(colour)), 6, "neighbouring FEC blocks differ")
	}
	require.Equal(t, 1, bytes.Count(file, []byte(redPaper)), "only the legend has a frame that was never heard")
}
