package main

import (
	"bytes"
	"encoding/json"
	"flag"
	"io"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcx-go/mbms/internal/ipudp"
	"github.com/mcx-go/mbms/internal/testkit"
)

func output(t *testing.T, args ...string) []byte {
	var out bytes.Buffer
	require.NoError(t, run(args, &out, io.Discard))
	return out.Bytes()
}

func measure(t *testing.T, args ...string) (r report) {
	require.NoError(t, json.Unmarshal(output(t, append(args, "-json")...), &r))
	return r
}

func TestDefaults(t *testing.T) {
	out := output(t, "-json")
	var r report
	require.NoError(t, json.Unmarshal(out, &r))
	for _, key := range []string{"floor_changes", "floor_messages_received", "floor_events", "paging_mean_ms", "network_paging_mean_ms", "paging_bps"} {
		assert.Contains(t, string(out), "\n  \""+key+"\":")
	}

	assert.EqualValues(t, 2*talkBursts, r.Events)
	assert.EqualValues(t, r.Changes, r.Events)
	assert.Greater(t, r.Received, 5*r.Events)
	assert.Positive(t, r.Stale)

	stays, connected, idle := r.Phones[0], r.Phones[1], r.Phones[2]
	assert.False(t, stays.Moved || idle.Moved)
	assert.InDelta(t, 25_000, connected.MovedAt, 4000)
	assert.Greater(t, connected.Events, r.Events-5, "it follows the floor by unicast")

	assert.Less(t, r.PagingMean, 200.0)
	assert.InDelta(t, 640, r.NetworkMean, 30)
	assert.InDelta(t, 2000*20*8/3600.0, r.PagingRate, 0.01)
	for _, f := range r.Paging {
		assert.InDelta(t, 100, f.Missed, 40, f.Form)
		assert.Zero(t, f.ExtraWakes, f.Form)
		assert.Greater(t, f.IPRate, f.PayloadRate)
	}
}

func TestWithoutLossNobodyWaitsLonger(t *testing.T) {
	r := measure(t, "-loss", "0", "-users", "1", "-copies", "3", "-seed", "-7")
	assert.Equal(t, talkBursts, r.JoinedInOneRepeat)
	for _, f := range r.Paging {
		assert.Zero(t, f.Missed+f.ExtraWakes)
		assert.Less(t, f.Mean, 200.0)
	}
	assert.InDelta(t, 20*8/3600.0, r.PagingRate, 1e-9, "the answer cancels the repeats")
}

func TestWithoutCoverageTheNetworkStillReachesEveryone(t *testing.T) {
	r := measure(t, "-loss", "1", "-users", "1")
	assert.Zero(t, r.JoinedInOneRepeat)
	assert.True(t, r.Phones[0].Moved)
	assert.Equal(t, r.NetworkMean, r.PagingMean)
}

func TestTheSeedDecides(t *testing.T) {
	first := output(t, "-users", "1", "-seed", "2")
	assert.Contains(t, string(first), "moved to unicast")
	assert.Equal(t, first, output(t, "-users", "1", "-seed", "2"))
	assert.NotEqual(t, first, output(t, "-users", "1", "-seed", "3"))
}

func TestCapture(t *testing.T) {
	path := filepath.Join(t.TempDir(), "signalling.pcap")
	output(t, "-users", "1", "-pcap", path)
	packets := testkit.ReadCapture(t, path)
	for i, p := range packets {
		require.True(t, ipudp.Intact(p.Data))
		require.False(t, p.Time.Before(packets[max(0, i-1)].Time))
	}
	dissected := testkit.Tshark(t, path, "-d", "udp.port==40000-40004,rtcp", "-O", "rtcp")
	assert.Equal(t, len(packets), strings.Count(dissected, "length check: OK"))
	assert.NotContains(t, dissected, "Malformed")
	for _, want := range []string{"Floor Taken", "Floor Idle", string(talkers[0]), "MCMC", "XPAG"} {
		assert.Contains(t, dissected, want)
	}
}

func TestBadInputIsNamed(t *testing.T) {
	missing := filepath.Join(t.TempDir(), "missing", "x.pcap")
	for want, args := range map[string][]string{
		"-loss": {"-loss", "NaN"}, "-users": {"-users", "0"}, "-copies": {"-copies", "11"},
		"-seed": {"-seed", "x"}, "x.pcap": {"-pcap", missing}, "extra": {"extra"},
	} {
		assert.ErrorContains(t, run(args, io.Discard, io.Discard), want)
	}
	var help bytes.Buffer
	assert.ErrorIs(t, run([]string{"-h"}, &help, io.Discard), flag.ErrHelp)
	assert.Contains(t, help.String(), "-pcap file")
}
