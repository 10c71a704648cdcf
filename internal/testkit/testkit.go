// Package testkit gives tests the independent checks that a machine may lack:
// tshark and the shared vectors. A test that needs a missing one is skipped,
// or fails when CI=true.
package testkit

import (
	"bytes"
	"encoding/hex"
	"errors"
	"io"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"
	"github.com/stretchr/testify/require"

	"github.com/mcx-go/mbms/internal/ipudp"
)

// Shared returns the path of a file or folder in the folder "shared" beside
// the checkout.
func Shared(tb testing.TB, path string) string {
	tb.Helper()
	_, self, _, _ := runtime.Caller(0)
	full := filepath.Join(filepath.Dir(self), "..", "..", "..", "shared", filepath.FromSlash(path))
	if _, err := os.Stat(full); err != nil {
		missing(tb, "../shared/"+path)
	}
	return full
}

// Tshark runs tshark on a capture file and returns what it prints.
func Tshark(tb testing.TB, capture string, args ...string) string {
	tb.Helper()
	if _, err := exec.LookPath("tshark"); err != nil {
		missing(tb, "tshark")
	}
	var stderr bytes.Buffer
	cmd := exec.CommandContext(tb.Context(), "tshark", append([]string{"-n", "-r", capture}, args...)...)
	cmd.Stderr = &stderr
	out, err := cmd.Output()
	require.NoError(tb, err, stderr.String())
	return string(out)
}

func missing(tb testing.TB, what string) {
	tb.Helper()
	if os.Getenv("CI") == "true" {
		tb.Fatalf("%s is missing, and CI must not skip this test", what)
	}
	tb.Skipf("needs %s", what)
}

// UDPCapture writes each payload as a UDP datagram to the given port into a
// temporary capture file, and returns its path.
func UDPCapture(tb testing.TB, port uint16, payloads ...[]byte) string {
	tb.Helper()
	var file bytes.Buffer
	w := pcapgo.NewWriter(&file)
	require.NoError(tb, w.WriteFileHeader(1<<16, layers.LinkTypeRaw))
	at := netip.AddrPortFrom(netip.MustParseAddr("127.0.0.1"), port)
	for i, payload := range payloads {
		d := ipudp.Datagram{Source: at, Destination: at, Payload: payload}
		packet, err := d.Append(nil)
		require.NoError(tb, err)
		info := gopacket.CaptureInfo{Timestamp: time.UnixMilli(int64(i)), Length: len(packet), CaptureLength: len(packet)}
		require.NoError(tb, w.WritePacket(info, packet))
	}
	path := filepath.Join(tb.TempDir(), "udp.pcap")
	require.NoError(tb, os.WriteFile(path, file.Bytes(), 0o600))
	return path
}

// Packet is a captured packet without its Ethernet header.
type Packet struct {
	Time time.Time
	Data []byte
}

// ReadCapture loads a pcap file of raw IP or untagged Ethernet frames.
func ReadCapture(tb testing.TB, path string) []Packet {
	tb.Helper()
	const ethernetSize = 14
	file, err := os.ReadFile(path)
	require.NoError(tb, err)
	r, err := pcapgo.NewReader(bytes.NewReader(file))
	require.NoError(tb, err)
	var packets []Packet
	for {
		data, info, err := r.ReadPacketData()
		if errors.Is(err, io.EOF) {
			return packets
		}
		require.NoError(tb, err)
		if r.LinkType() == layers.LinkTypeEthernet {
			data = data[ethernetSize:]
		}
		packets = append(packets, Packet{info.Timestamp, data})
	}
}

// Hex decodes hexadecimal digits, ignoring white space.
func Hex(tb testing.TB, digits string) []byte {
	tb.Helper()
	b, err := hex.DecodeString(strings.Join(strings.Fields(digits), ""))
	require.NoError(tb, err)
	return b
}
