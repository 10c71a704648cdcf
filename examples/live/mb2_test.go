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

	"github.com/stretchr/testify/require"

	"github.com/mcx-go/mbms/internal/testkit"
)

func TestABearerIsStartedAndStoppedOverDiameter(t *testing.T) {
	t.Parallel()
	path := filepath.Join(t.TempDir(), "mb2.pcap")
	var stdout bytes.Buffer
	require.NoError(t, run(t.Context(), []string{"-mb2", "-mb2-pcap", path, "-duration", "1s", "-loss", "0", "-json"}, &stdout, io.Discard))
	var r result
	require.NoError(t, json.Unmarshal(stdout.Bytes(), &r))
	require.Greater(t, r.FramesPlayed, r.FramesSent/2)
	require.Equal(t, 1, r.BearerStarts)

	// The columns are: malformed, command, request, result, start or stop, and TMGIs given back.
	rows := testkit.Tshark(t, path, "-Y", "tcp.len > 0", "-Tfields", "-Eseparator=;", "-e_ws.malformed", "-ediameter.cmd.code",
		"-ediameter.flags.request", "-ediameter.Result-Code", "-ediameter.MBMS-StartStop-Indication", "-ediameter.TMGI-Deallocation-Request")
	const others = `(;838866[23];(1;|0;2001);;\n)*` // answers and heartbeats
	require.Regexp(t, `^;257;1;;;\n;257;0;2001;;\n;8388662;1;;0;\n`+others+`;8388662;1;;1;\n`+others+`;8388662;1;;;\w+\n`+others+`;282;1;;;\n;282;0;2001;;\n$`, rows)
}

func TestWithDiameterRolesSurviveRestarts(t *testing.T) {
	t.Parallel()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	require.NoError(t, listener.Close())
	common := []string{"-mb2", "-mb2-addr", listener.Addr().String(), "-loss", "0", "-enb", freeAddress(t), "-phones", freeAddress(t), "-role"}
	start := func(r role, stdout, stderr io.Writer) (stop func()) {
		// Each process has its own -bmsc, so only the answer can tell the server where to send.
		args := append(common[:len(common):len(common)], string(r), "-bmsc", freeAddress(t))
		ctx, cancel := context.WithCancel(t.Context())
		var done sync.WaitGroup
		done.Go(func() {
			if err := run(ctx, args, stdout, stderr); err != nil {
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
	hearAfter := func(event string, act func()) {
		for len(progress) > 0 {
			<-progress
		}
		before := played()
		for count := played(); count != before; count = played() { // what was on its way
			before = count
		}
		act()
		for tries := 0; played() == before; tries++ {
			require.Less(t, tries, 8, "nothing heard after %s", event)
		}
	}
	var server, bmsc bytes.Buffer
	var stopBMSC func()
	start(rolePhone, io.Discard, progress)
	start(roleENB, io.Discard, io.Discard)
	stopServer := start(roleServer, &server, io.Discard)
	hearAfter("the start", func() { stopBMSC = start(roleBMSC, io.Discard, io.Discard) })
	stopBMSC()
	hearAfter("a restart of the BM-SC", func() { stopBMSC = start(roleBMSC, &bmsc, io.Discard) })
	stopServer()
	require.Contains(t, server.String(), "bearer stopped; started 2 times")
	hearAfter("a restart of the server, with a new TMGI", func() { start(roleServer, io.Discard, io.Discard) })
	stopBMSC()
	require.Contains(t, bmsc.String(), "TMGI 00000200F110")
}
