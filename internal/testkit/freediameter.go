package testkit

import (
	"bytes"
	"fmt"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"
)

// relayConfig opens no listening socket at all. freeDiameter 1.2 discards a loopback
// address in ListenOn, and then listens on every interface, so both ports are turned
// off and the relay connects to its peers instead. It still wants an address to put
// into its capabilities, and gets one of those reserved for documentation.
const relayConfig = `Identity = %q;
Realm = %q;
Port = 0;
SecPort = 0;
No_SCTP;
No_IPv6;
ListenOn = "192.0.2.1";
TcTimer = 1;
`

// Relay is a freeDiameter process that relays Diameter messages.
type Relay struct {
	pid int
	// Stop ends the relay before the test does.
	Stop func()
}

// FreeDiameter runs a relay with the given name until the test ends. The relay
// connects over TCP to each of the peers, which are given by their Diameter names and
// must listen on IPv4 loopback. Its log is shown if the test fails.
func FreeDiameter(tb testing.TB, host, realm string, peers map[string]netip.AddrPort) Relay {
	tb.Helper()
	if _, err := exec.LookPath("freeDiameterd"); err != nil {
		missing(tb, "freeDiameterd")
	}
	config := fmt.Appendf(nil, relayConfig, host, realm)
	for name, at := range peers {
		require.True(tb, at.Addr().Is4() && at.Addr().IsLoopback(), "%s is at %v, not on loopback", name, at)
		config = fmt.Appendf(config, "ConnectPeer = %q { ConnectTo = %q; Port = %d; No_TLS; };\n", name, at.Addr(), at.Port())
	}
	path := filepath.Join(tb.TempDir(), "freeDiameter.conf")
	require.NoError(tb, os.WriteFile(path, config, 0o600))

	var log bytes.Buffer
	cmd := exec.CommandContext(tb.Context(), "freeDiameterd", "-c", path)
	cmd.Stdout, cmd.Stderr = &log, &log
	require.NoError(tb, cmd.Start())
	stop := sync.OnceFunc(func() { _, _ = cmd.Process.Kill(), cmd.Wait() })
	tb.Cleanup(func() {
		if stop(); tb.Failed() {
			tb.Log(log.String())
		}
	})
	return Relay{cmd.Process.Pid, stop}
}

// RequireLoopbackOnly fails the test unless the relay has IP sockets, and all of them
// are on 127.0.0.1. It reads Linux's /proc, and does nothing on other systems.
func (r Relay) RequireLoopbackOnly(tb testing.TB) {
	tb.Helper()
	process := fmt.Sprint("/proc/", r.pid)
	files, _ := filepath.Glob(process + "/fd/*")
	if len(files) == 0 {
		return
	}
	own := map[string]bool{}
	for _, file := range files {
		target, _ := os.Readlink(file)
		own[target] = true
	}
	sockets := 0
	for _, table := range []string{"tcp", "tcp6", "udp", "udp6"} {
		text, _ := os.ReadFile(process + "/net/" + table)
		for line := range strings.Lines(string(text)) {
			const local, inode = 1, 9 // columns
			if f := strings.Fields(line); len(f) > inode && own["socket:["+f[inode]+"]"] {
				require.Regexp(tb, "^(0100007F|7F000001):", f[local], "freeDiameter has a %s socket off loopback", table)
				sockets++
			}
		}
	}
	require.NotZero(tb, sockets)
}
