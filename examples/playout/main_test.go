package main

import (
	"bytes"
	"cmp"
	"encoding/json"
	"flag"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/pion/rtp"
	"github.com/stretchr/testify/require"

	"github.com/mcx-go/mbms/examples/internal/capture"
	"github.com/mcx-go/mbms/internal/ipudp"
	"github.com/mcx-go/mbms/internal/testkit"
)

const (
	ms    = time.Millisecond
	group = "239.1.1.1:5004"
)

var start = time.Unix(1700000000, 0)

type datagram struct {
	at      time.Duration
	to      string
	payload []byte
	from    string // if not the usual source
}

// voice returns frame n of a talker, 20ms after the one before.
func voice(t *testing.T, to string, ssrc uint32, n int) datagram {
	p := rtp.Packet{
		Header:  rtp.Header{Version: 2, PayloadType: 99, SSRC: ssrc, SequenceNumber: uint16(n), Timestamp: uint32(320 * n)},
		Payload: make([]byte, 34),
	}
	wire, err := p.Marshal()
	require.NoError(t, err)
	return datagram{time.Duration(n) * 20 * ms, to, wire, ""}
}

func spurt(t *testing.T, to string, ssrc uint32, n int) (out []datagram) {
	for i := range n {
		out = append(out, voice(t, to, ssrc, i))
	}
	return out
}

func save(t *testing.T, datagrams []datagram) string {
	path := filepath.Join(t.TempDir(), "in.pcap")
	w, err := capture.Create(path, capture.RawIP)
	require.NoError(t, err)
	for _, d := range datagrams {
		from, to := netip.MustParseAddrPort(cmp.Or(d.from, "192.0.2.1:40000")), netip.MustParseAddrPort(d.to)
		if to.Addr().Is6() {
			from = netip.MustParseAddrPort("[2001:db8::1]:40000")
		}
		require.NoError(t, w.WriteUDP(start.Add(d.at), from, to, d.payload))
	}
	require.NoError(t, w.Close())
	return path
}

type result struct {
	summary
	rows   []string
	stderr string
	err    error
}

func playout(t *testing.T, in string, args ...string) (r result) {
	var stdout, stderr bytes.Buffer
	csv := filepath.Join(t.TempDir(), "out.csv")
	r.err = run(append([]string{"-in", in, "-csv", csv, "-json"}, args...), &stdout, &stderr)
	require.NoError(t, json.Unmarshal(stdout.Bytes(), &r.summary), r.err)
	text, err := os.ReadFile(csv)
	require.NoError(t, err)
	lines := strings.Fields(string(text))
	require.Equal(t, "play_us,ssrc,seq", lines[0])
	r.rows, r.stderr = lines[1:], stderr.String()
	return r
}

// score works out glitches per 100 frames and the mean wait in milliseconds
// from the capture and the rows alone.
func score(t *testing.T, in string, rows []string) (glitches, wait float64) {
	type id struct {
		ssrc uint32
		seq  uint16
	}
	type frame struct {
		arrived   int64
		timestamp uint32
	}
	captured, waiting := testkit.ReadCapture(t, in), map[id]frame{}
	first := captured[0].Time.UnixMicro()
	for _, c := range captured {
		var d ipudp.Datagram
		var p rtp.Packet
		require.NoError(t, d.Unmarshal(c.Data))
		require.NoError(t, p.Unmarshal(d.Payload))
		if _, ok := waiting[id{p.SSRC, p.SequenceNumber}]; !ok {
			waiting[id{p.SSRC, p.SequenceNumber}] = frame{c.Time.UnixMicro(), p.Timestamp}
		}
	}
	frames, pauses := len(waiting), 0
	var lastAt int64
	var lastTimestamp uint32
	for _, row := range rows {
		var at int64
		var k id
		_, err := fmt.Sscanf(row, "%d,%d,%d", &at, &k.ssrc, &k.seq)
		f, ok := waiting[k]
		if err != nil || !ok || at < f.arrived || at <= lastAt || (at-first)%20000 != 0 {
			t.Fatalf("row %s is impossible", row)
		}
		if f.timestamp-lastTimestamp == 320 && at-lastAt > 20000 {
			pauses++
		}
		delete(waiting, k)
		wait, lastAt, lastTimestamp = wait+float64(at-f.arrived)/1000, at, f.timestamp
	}
	return 100 * float64(len(waiting)+pauses) / float64(frames), wait / float64(len(rows))
}

func TestSharedTracesMeetTheTarget(t *testing.T) {
	files, err := filepath.Glob(filepath.Join(testkit.Shared(t, "vectors/jitter"), "*.pcap"))
	require.NoError(t, err)
	require.NotEmpty(t, files)
	var glitches, wait float64
	for _, in := range files {
		r := playout(t, in, "-msp", filepath.Base(in)[3:5]+"ms")
		require.NoError(t, r.err)
		g, w := score(t, in, r.rows)
		require.Len(t, r.Calls, 1)
		require.InDelta(t, g, r.Calls[0].Glitches, 0.03)
		require.InDelta(t, w, r.Calls[0].MeanWait, 0.01)
		glitches, wait = glitches+g/float64(len(files)), wait+w/float64(len(files))
	}
	require.LessOrEqual(t, glitches, 1.15/4)
	require.LessOrEqual(t, wait, 44.6+15)
}

func TestBlocksInAnySubframe(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	for _, period := range []time.Duration{40 * ms, 80 * ms} {
		call, offset := spurt(t, group, 1, 1000), time.Duration(0)
		for i := range call {
			if call[i].at%period == 0 {
				offset = time.Duration(rng.IntN(int(period/ms))) * ms
			}
			call[i].at = call[i].at.Truncate(period) + offset
		}
		in := save(t, call)
		glitches, _ := score(t, in, playout(t, in, "-msp", period.String()).rows)
		require.Zero(t, glitches)
	}
}

func TestRowsAreOnTheClockOfTheCapture(t *testing.T) {
	call := spurt(t, "[ff3e::1]:5004", 4000000000, 3)
	call[2].at += 24*time.Hour + 5*ms
	require.Equal(t, []string{"1700000000080000,4000000000,0", "1700000000100000,4000000000,1", "1700086400120000,4000000000,2"},
		playout(t, save(t, call)).rows)
}

func TestAMixedCapture(t *testing.T) {
	all := append(spurt(t, group, 1, 50), spurt(t, "239.1.1.2:5006", 2, 30)...)
	all = append(all, spurt(t, "192.0.2.9:6000", 1, 50)[20:]...) // copies on unicast
	all = append(all,
		datagram{0, group, testkit.Hex(t, "80cc 0002 00000001 4d435054"), ""},
		datagram{0, "192.0.2.2:53", testkit.Hex(t, "8123 0100 0001 0000 0000 0000 00"), ""},
		datagram{0, group, nil, ""})
	in := save(t, all)
	r := playout(t, in)
	require.NoError(t, r.err)
	require.Len(t, r.rows, 80)
	require.Len(t, r.Calls, 2)
	require.EqualValues(t, 30, r.Calls[0].Duplicates)
	require.Equal(t, 3, r.Skipped)
	require.Len(t, playout(t, in, "-port", "5006").rows, 30)
	require.Len(t, playout(t, in, "-ssrc", "0x1").rows, 50)

	var text bytes.Buffer
	require.NoError(t, run([]string{"-in", in}, &text, &text))
	require.Regexp(t, `239.1.1.2:5006 +30 +30 `, text.String())
}

func TestStreamsThatShareAnSSRC(t *testing.T) {
	const unicast = "192.0.2.9:6000"
	changed := func(call []datagram, change func(i int, d *datagram)) []datagram {
		for i := range call {
			change(i, &call[i])
		}
		return call
	}
	speak := func(_ int, d *datagram) { d.payload[20] = 1 }
	elsewhere := func(_ int, d *datagram) { d.from = "192.0.2.2:40000" }
	renumber := func(_ int, d *datagram) { d.payload[3] += 60 }
	for name, c := range map[string]struct {
		second []datagram
		played []uint64
	}{
		"copies":                   {spurt(t, unicast, 1, 150), []uint64{150}},
		"copies from elsewhere":    {changed(spurt(t, group, 1, 150), elsewhere), []uint64{150}},
		"one damaged copy":         {changed(spurt(t, unicast, 1, 150), func(i int, d *datagram) { d.payload[20] = byte(i / 149) }), []uint64{150}},
		"a move without overlap":   {spurt(t, unicast, 1, 200)[150:], []uint64{200}},
		"other speech":             {changed(spurt(t, unicast, 1, 150), speak), []uint64{150, 150}},
		"the same silence first":   {changed(spurt(t, unicast, 1, 150), func(i int, d *datagram) { d.payload[20] = byte(i / 120) }), []uint64{150, 150}},
		"other numbers":            {changed(spurt(t, unicast, 1, 150), renumber), []uint64{150, 150}},
		"the same destination":     {changed(changed(spurt(t, group, 1, 150), speak), elsewhere), []uint64{150, 150}},
		"there with other numbers": {changed(changed(spurt(t, group, 1, 150), renumber), elsewhere), []uint64{150, 150}},
		"the same speech later":    {changed(spurt(t, unicast, 1, 150), func(_ int, d *datagram) { d.at += time.Minute }), []uint64{150, 150}},
	} {
		var played []uint64
		for _, call := range playout(t, save(t, append(spurt(t, group, 1, 150), c.second...))).Calls {
			played = append(played, call.Played)
		}
		require.Equal(t, c.played, played, name)
	}
}

func TestTunnelsWithTheSameAddressesInside(t *testing.T) {
	var all []datagram
	for teid := range byte(2) {
		for _, d := range spurt(t, group, 1, 50) {
			d.payload[20] = teid
			inner := ipudp.Datagram{Source: netip.MustParseAddrPort("10.0.0.1:4000"), Destination: netip.MustParseAddrPort(group), Payload: d.payload}
			gtp, err := inner.Append([]byte{0x30, 0xff, 0, byte(28 + len(d.payload)), 0, 0, 0, teid})
			require.NoError(t, err)
			all = append(all, datagram{at: d.at, to: "192.0.2.2:2152", payload: gtp})
		}
	}
	r := playout(t, save(t, all), "-port", "5004")
	require.Len(t, r.rows, 100)
	require.Len(t, r.Calls, 2)
	require.Equal(t, group, r.Calls[1].Destination)
}

func TestAWrongClockRateIsPointedOut(t *testing.T) {
	call := spurt(t, group, 1, 50)
	for i, d := range call {
		d.payload[1], call[i].at = 8, 2*d.at // PCMA, 40ms in a packet
	}
	in := save(t, call)
	require.Contains(t, playout(t, in).stderr, "-clock-rate 8000")
	r := playout(t, in, "-clock-rate", "8000")
	require.Empty(t, r.stderr)
	require.Equal(t, callSummary{Destination: group, Received: 50, Played: 50, MeanWait: 80}, r.Calls[0])
}

func TestACutOffCaptureIsPlayedAndReported(t *testing.T) {
	in := save(t, spurt(t, group, 1, 10))
	require.NoError(t, os.Truncate(in, 24+9*90+20))
	r := playout(t, in)
	require.ErrorIs(t, r.err, capture.ErrCutOff)
	require.Len(t, r.rows, 9)
}

func TestBadInputNamesTheCause(t *testing.T) {
	good := save(t, spurt(t, group, 1, 3))
	for cause, args := range map[string][]string{
		"-in must":      nil,
		"missing.pcap":  {"-in", "missing.pcap"},
		"not a valid":   {"-in", "main.go"},
		"no RTP stream": {"-in", save(t, nil)},
		"same file":     {"-in", good, "-csv", good},
		"nowhere":       {"-in", good, "-csv", filepath.Join(t.TempDir(), "nowhere", "x")},
		"Period":        {"-in", good, "-msp", "-1ms"},
		"-clock-rate":   {"-in", good, "-clock-rate", "0"},
		"ClockRate":     {"-in", good, "-clock-rate", "-5"},
		"-port":         {"-in", good, "-port", "70000"},
		"-ssrc":         {"-in", good, "-ssrc", "x"},
	} {
		var out bytes.Buffer
		require.ErrorContains(t, run(args, &out, &out), cause)
		require.Empty(t, out.String())
	}
	var help bytes.Buffer
	require.ErrorIs(t, run([]string{"-h"}, &help, &help), flag.ErrHelp)
	require.Contains(t, help.String(), "-msp")
}
