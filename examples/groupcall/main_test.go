package main

import (
	"bytes"
	"encoding/json"
	"encoding/xml"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcx-go/mbms/examples/internal/awb"
	"github.com/mcx-go/mbms/internal/testkit"
)

func groupcall(t *testing.T, args ...string) (r report) {
	t.Helper()
	var out bytes.Buffer
	require.NoError(t, run(append(args, "-json"), &out, io.Discard))
	require.NoError(t, json.Unmarshal(out.Bytes(), &r))
	return r
}

func write(t *testing.T, content string) string {
	path := filepath.Join(t.TempDir(), "in.awb")
	require.NoError(t, os.WriteFile(path, []byte(content), 0o600))
	return path
}

// randomSpeech writes frames of every type, in runs of any length and order.
func randomSpeech(t *testing.T, seed uint64, runs int) string {
	sizes := map[int]int{0: 17, 1: 23, 2: 32, 3: 36, 4: 40, 5: 46, 6: 50, 7: 58, 8: 60, 9: 5, 14: 0, 15: 0}
	rng, file := rand.New(rand.NewPCG(seed, 0)), []byte("#!AMR-WB\n")
	for range runs {
		kind := []int{rng.IntN(9), rng.IntN(9), 9, 14, 15, 15}[rng.IntN(6)]
		for range 1 + rng.IntN([]int{1, 4, 30, 200}[rng.IntN(4)]) {
			file = append(file, byte(kind<<3|min(1, rng.IntN(9))<<2))
			for range sizes[kind] {
				file = append(file, byte(rng.Uint32()))
			}
		}
	}
	return write(t, string(file))
}

func requireSameSpeech(t *testing.T, in, out string, args []string) {
	t.Helper()
	want, err := awb.Load(in)
	require.NoError(t, err)
	got, err := awb.Load(out)
	require.NoError(t, err)
	require.Len(t, got, len(want), args)
	for i := range want {
		if (want[i].IsSent() || got[i].IsSent()) && !bytes.Equal(want[i], got[i]) {
			t.Fatalf("%v: frame %d is %x, not %x", args, i, got[i], want[i])
		}
	}
}

func TestSpeechComesOutBitForBit(t *testing.T) {
	out := filepath.Join(t.TempDir(), "out.awb")
	for seed, flags := range []string{"", "-ipv6", "-msp 80ms", "-msp 80ms -ipv6", "-fec=false", "-rohc=false", "-align=false", "-refresh 20ms", "-profile 0x0101", "-profile 0x0002"} {
		for _, in := range []string{"", randomSpeech(t, uint64(seed), 40), randomSpeech(t, uint64(seed), 1)} {
			args := append(strings.Fields(flags), "-loss", "0", "-out", out)
			if in != "" {
				args = append(args, "-in", in)
			}
			r := groupcall(t, args...)
			require.Equal(t, r.FramesSent, r.FramesPlayed, args)
			require.Zero(t, r.FramesRecovered)
			requireSameSpeech(t, in, out, args)
		}
	}
}

func TestOneLostBlockInThreeCostsNothingOnlyIfAligned(t *testing.T) {
	out := filepath.Join(t.TempDir(), "out.awb")
	for seed, pattern := range []string{"100", "010", "001", "1000", "1001000"} {
		in := randomSpeech(t, uint64(seed), 40)
		for _, flags := range []string{"", "-ipv6 -refresh 320ms", "-msp 80ms", "-profile 0x0101"} {
			args := append(strings.Fields(flags), "-loss-pattern", pattern, "-in", in, "-out", out)
			require.NotZero(t, groupcall(t, args...).FramesRecovered)
			requireSameSpeech(t, in, out, args)
		}
	}
	require.Zero(t, groupcall(t, "-loss-pattern", "100").FramesLost)
	for _, args := range []string{"-loss-pattern 100 -align=false", "-loss-pattern 100 -fec=false", "-loss-pattern 110"} {
		require.Greater(t, groupcall(t, strings.Fields(args)...).FramesLost, 20, args)
	}
}

func TestDefaults(t *testing.T) {
	r := groupcall(t)
	require.InDelta(t, 0.05, float64(r.BlocksLost)/float64(r.BlocksSent), 0.02)
	require.Greater(t, r.FramesRecovered, 3*r.FramesLost)
	require.Less(t, r.MouthToEarP95, 300.0)
	require.Equal(t, groupcall(t, "-rohc=false").AirBytes, r.AirBytesUncompressed)
	require.Less(t, r.AirBytes, r.AirBytesUncompressed*85/100)
	for _, message := range []string{"Map Group To Bearer", "Floor Taken", "Floor Idle"} {
		require.NotZero(t, r.Control[message], message)
	}
	require.Equal(t, r, groupcall(t))
	require.Equal(t, 2*r.FramesSent, groupcall(t, "-repeat", "2").FramesSent)
	require.NotEqual(t, r, groupcall(t, "-seed", "2"))
}

func TestTsharkDecodesTheCaptures(t *testing.T) {
	m1, air := filepath.Join(t.TempDir(), "m1.pcap"), filepath.Join(t.TempDir(), "air.pcap")
	voice := filepath.Join(t.TempDir(), "rtp.pcap")
	r := groupcall(t, "-in", randomSpeech(t, 1, 10), "-m1-pcap", m1, "-air-pcap", air, "-rtp-pcap", voice)
	require.Equal(t, r.FramesPlayed, strings.Count(testkit.Tshark(t, voice, "-d", "udp.port==5004,rtp", "-Y", "rtp.p_type == 97"), "\n"))

	types := strings.Fields(testkit.Tshark(t, m1, "-o", "gtp.dissect_tpdu_as:SYNC", "-Y", "udp.dstport == 2152", "-T", "fields", "-e", "sync.type"))
	require.Len(t, types, len(testkit.ReadCapture(t, m1)))
	slices.Sort(types)
	require.Equal(t, []string{"0", "1"}, slices.Compact(types))

	lte := []string{"--enable-heuristic", "mac_lte_udp", "-o", "mac-lte.call_rlc_for_mtch:TRUE", "-Y"}
	clean := testkit.Tshark(t, air, append(lte, "mac-lte && !_ws.malformed && !(_ws.expert.severity >= warning)")...)
	require.EqualValues(t, r.BlocksSent, strings.Count(clean, "\n"))
	require.NotEmpty(t, testkit.Tshark(t, air, append(lte, "rlc-lte")...))
}

func TestTheTimelineShowsLossesAndRecoveries(t *testing.T) {
	path := filepath.Join(t.TempDir(), "t.svg")
	count := func(args ...string) (lostPeriods, recovered, neverHeard int) {
		groupcall(t, append(args, "-svg", path, "-loss-pattern", "100")...)
		var svg struct {
			Rects []struct {
				Fill  string `xml:"fill,attr"`
				Width int    `xml:"width,attr"`
			} `xml:"rect"`
		}
		file, err := os.ReadFile(path)
		require.NoError(t, err)
		require.NoError(t, xml.Unmarshal(file, &svg))
		recovered, neverHeard = -1, -1 // the legend has one of each
		for _, r := range svg.Rects {
			switch {
			case r.Fill == greenPaper:
				recovered++
			case r.Fill == redPaper && r.Width == chipWidth:
				neverHeard++
			case r.Fill == redPaper:
				lostPeriods++
			}
		}
		return lostPeriods, recovered, neverHeard
	}
	lost, recovered, neverHeard := count()
	require.Equal(t, 5, lost)
	require.GreaterOrEqual(t, recovered, 6)
	require.Zero(t, neverHeard)
	_, recovered, neverHeard = count("-fec=false")
	require.Zero(t, recovered)
	require.GreaterOrEqual(t, neverHeard, 8)
}

func TestBadInputIsNamed(t *testing.T) {
	good := randomSpeech(t, 1, 3)
	for want, args := range map[string][]string{
		"open ":         {"-in", filepath.Join(t.TempDir(), "missing.awb")},
		"empty":         {"-in", write(t, "")},
		"truncated":     {"-in", write(t, "#!AMR-WB\n\x14abc")},
		"not an AMR-WB": {"-in", write(t, "RIFF....WAVE")},
		"narrowband":    {"-in", write(t, "#!AMR\n\x7c")},
		"overwritten":   {"-in", good, "-out", good},
		"-repeat":       {"-repeat", "1000"},
		"-loss 2":       {"-loss", "2"},
		"-loss-pattern": {"-loss-pattern", "1x"},
		"Period":        {"-msp", "50ms"},
		"Refresh":       {"-refresh", "2m"},
		"-profile":      {"-profile", "0x0104"},
		"-calls":        {"-calls", "0"},
		"-join":         {"-join", "1m"},
		"-allowance":    {"-allowance", "0s"},
		"-payload":      {"-payload", "amr"},
		"two durations": {"-unicast", "4-9"},
		"does not end":  {"-unicast", "9s-4s"},
		"has ended":     {"-unicast", "4s-9s,8s-10s"},
		"-fec":          {"-fec=perhaps"},
	} {
		var out bytes.Buffer
		require.ErrorContains(t, run(args, &out, &out), want)
		require.Empty(t, out.String())
	}
}
