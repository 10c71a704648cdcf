package main

import (
	"bytes"
	"context"
	"encoding/json"
	"io"
	"net"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcx-go/mbms/examples/internal/awb"
)

// These tests run on the real clock, and a busy machine may cost them frames. So
// they ask only that speech flows; package bearer has the exact ones.

func TestACallCrossesLoopback(t *testing.T) {
	t.Parallel()
	path := filepath.Join(t.TempDir(), "heard.awb")
	var stdout, stderr bytes.Buffer
	require.NoError(t, run(t.Context(), []string{"-duration", "2s", "-loss", "0.1", "-payload", "bandwidth-efficient", "-json", "-out", path}, &stdout, &stderr))
	var r result
	require.NoError(t, json.Unmarshal(stdout.Bytes(), &r))
	require.Greater(t, r.FramesPlayed, r.FramesSent/2)
	require.NotZero(t, r.AirBytes)
	require.Contains(t, stderr.String(), "frames played")

	sent, err := awb.Load("")
	require.NoError(t, err)
	heard, err := awb.Load(path)
	require.NoError(t, err)
	for _, frame := range heard {
		if frame.IsSent() {
			require.Contains(t, sent[:100], frame)
			r.FramesPlayed--
		}
	}
	require.Zero(t, r.FramesPlayed)
}

func freeAddress(t *testing.T) string {
	conn, err := net.ListenPacket("udp", "127.0.0.1:0")
	require.NoError(t, err)
	defer func() { require.NoError(t, conn.Close()) }()
	return conn.LocalAddr().String()
}

// progressLines passes on each line of progress.
type progressLines chan string

func (p progressLines) Write(b []byte) (int, error) {
	select {
	case p <- string(b):
	default:
	}
	return len(b), nil
}

func TestRolesRunApartAndSurviveRestarts(t *testing.T) {
	t.Parallel()
	common := []string{"-loss", "0", "-bmsc", freeAddress(t), "-enb", freeAddress(t), "-phones", freeAddress(t), "-role"}
	start := func(r role, stderr io.Writer) (stop func()) {
		ctx, cancel := context.WithCancel(t.Context())
		var done sync.WaitGroup
		done.Go(func() {
			if err := run(ctx, append(common[:len(common):len(common)], string(r)), io.Discard, stderr); err != nil {
				t.Error(r, err)
			}
		})
		t.Cleanup(done.Wait)
		return func() { cancel(); done.Wait() }
	}
	progress := make(progressLines, 100)
	played := func() string {
		count, _, _ := strings.Cut(<-progress, " frames played")
		return count
	}
	start(rolePhone, progress)
	stops := map[role]func(){roleENB: start(roleENB, io.Discard), roleBMSC: start(roleBMSC, io.Discard)}
	start(roleServer, io.Discard)
	for _, r := range []role{roleBMSC, roleENB} {
		stops[r]()
		played() // what was on its way has played after this line
		before := played()
		start(r, io.Discard)
		for tries := 0; played() == before; tries++ {
			require.Less(t, tries, 5, "nothing heard after a restart of the %s", r)
		}
	}
}

func TestBadFlagsAreNamed(t *testing.T) {
	taken, err := net.ListenPacket("udp", "127.0.0.1:0")
	require.NoError(t, err)
	defer func() { require.NoError(t, taken.Close()) }()
	for want, args := range map[string]string{
		"-role":        "-role tower",
		"-bmsc":        "-bmsc nowhere",
		"-duration":    "-duration -1s",
		"-mb2-addr":    "-mb2 -mb2-addr nowhere",
		"same file":    "-out x -mb2-pcap ./x",
		"no such file": "-mb2-pcap missing/x.pcap",
		"-loss":        "-loss 3",
		"missing.awb":  "-in missing.awb",
		"bind":         "-enb " + taken.LocalAddr().String(),
	} {
		require.ErrorContains(t, run(t.Context(), strings.Fields(args), io.Discard, io.Discard), want)
	}
}

func TestAnInterruptStopsItCleanly(t *testing.T) {
	ctx, cancel := context.WithTimeout(t.Context(), 50*time.Millisecond)
	defer cancel()
	var stdout bytes.Buffer
	require.NoError(t, run(ctx, []string{"-duration", "0"}, &stdout, io.Discard))
	require.Contains(t, stdout.String(), "Frames")
}
