package capture

import (
	"fmt"
	"io"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcx-go/mbms/internal/testkit"
)

// The frames are written in hexadecimal, from the figures of each protocol.
const (
	speech = "000102030405060708090a0b"
	voice  = "45000028 00000000 40110000 c0000201 e9fc0002  0fa0138c 00140000" + speech
)

func size(hex string) int { return len(strings.ReplaceAll(hex, " ", "")) / 2 }

func inIPv4(protocol int, inner string) string {
	return fmt.Sprintf("4500%04x 00000000 40%02x0000 0a000001 0a000002", 20+size(inner), protocol) + inner
}

func inIPv6(protocol int, inner string) string {
	return fmt.Sprintf("60000000 %04x%02x40 %032x %032x", size(inner), protocol, 1, 2) + inner
}

func inUDP(port int, inner string) string {
	return inIPv4(17, fmt.Sprintf("c000%04x %04x0000", port, 8+size(inner))+inner)
}

func voiceInGTP(flags, options string) string {
	return inUDP(2152, fmt.Sprintf("%sff%04x 00000007", flags, size(options+voice))+options+voice)
}

func inPPPoE(inner string) string {
	return fmt.Sprintf("8864 11000001 %04x 0021", 2+size(inner)) + inner
}

// tunnels are Ethernet frames from their type on.
var tunnels = map[string]string{
	"none":                  "0800" + voice,
	"GTP-U":                 "0800" + voiceInGTP("30", ""),
	"GTP-U with extensions": "0800" + voiceInGTP("36", "00010085 01000900"),
	"VXLAN":                 "0800" + inUDP(4789, "08000000 00000700"+macs+"8100 0001 0800"+voice),
	"VXLAN of Linux":        "0800" + inUDP(8472, "08000000 00000700"+macs+"0800"+voice),
	"Geneve":                "0800" + inUDP(6081, "00006558 00000700"+macs+"0800"+voice),
	"IP in IP":              "0800" + inIPv4(4, voice),
	"IP in IPv6":            "86dd" + inIPv6(60, "04000104 00000000"+voice),
	"IPv6 in IP":            "0800" + inIPv4(41, inIPv6(4, voice)),
	"GRE":                   "0800" + inIPv4(47, "20000800 00000007"+voice),
	"GRE with Ethernet":     "0800" + inIPv4(47, "00006558"+macs+"9100 0001 0800"+voice),
	"ERSPAN I":              "0800" + inIPv4(47, "000088be"+macs+"0800"+voice),
	"ERSPAN II":             "0800" + inIPv4(47, "100088be 00000001 10010001 00000000"+macs+"0800"+voice),
	"ERSPAN III":            "0800" + inIPv4(47, "100022eb 00000001 20010001 00000000 00000000"+macs+"0800"+voice),
	"ERSPAN III, longer":    "0800" + inIPv4(47, "100022eb 00000001 20010001 00000000 00000001 0c000000 00000000"+macs+"0800"+voice),
	"MPLS":                  "8847 00010040 00020140" + voice,
	"MPLS in UDP":           "0800" + inUDP(6635, "00020140"+voice),
	"pseudowire":            "8847 00063140 00000000" + macs + "0800" + voice,
	"bare pseudowire":       "8847 00020140" + macs + "0800" + voice,
	"PPPoE":                 "8100 0001" + inPPPoE(voice),
	"several":               inPPPoE(inUDP(4789, "08000000 00000100"+macs+"8847 00020140"+voiceInGTP("30", ""))),
}

func TestUDPIsTheInnermost(t *testing.T) {
	for name, hex := range tunnels {
		for _, cut := range []int{0, 5} {
			frame, payload := testkit.Hex(t, macs+hex), testkit.Hex(t, speech)
			got, err := readAll(pcapFile(t, 1, cut, frame[:len(frame)-cut]))
			require.Equal(t, io.EOF, err)
			d, ok := got[0].UDP()
			assert.True(t, ok, name)
			assert.Equal(t, UDP{netip.MustParseAddrPort("192.0.2.1:4000"), netip.MustParseAddrPort("233.252.0.2:5004"), d.Tunnel, payload[:len(payload)-cut]}, d, name)
		}
	}
}

func TestTsharkFindsTheSameDatagram(t *testing.T) {
	var frames [][]byte
	for name, hex := range tunnels {
		if name != "bare pseudowire" { // Wireshark guesses that from the makers of the MAC addresses
			frames = append(frames, testkit.Hex(t, macs+hex))
		}
	}
	path := filepath.Join(t.TempDir(), "in.pcap")
	require.NoError(t, os.WriteFile(path, pcapFile(t, 1, 0, frames...), 0o600))
	out := testkit.Tshark(t, path, "-T", "fields", "-E", "occurrence=l", "-e", "ip.dst", "-e", "udp.dstport",
		"-d", "udp.port==8472,vxlan", "-d", "mpls.label==99,pwethcw")
	require.Equal(t, strings.Repeat("233.252.0.2\t5004\n", len(frames)), out)
}

// A header compressor must give back what was on the link, so it is given the
// tunnel's packet.
func TestDataIsTheOutermostIPPacket(t *testing.T) {
	tunnelled := voiceInGTP("30", "")
	for _, hex := range []string{"0800" + tunnelled, "8847 00020140" + tunnelled, inPPPoE(tunnelled)} {
		got, _ := readAll(pcapFile(t, 1, 0, testkit.Hex(t, macs+hex+"deadbeef")))
		require.Equal(t, []Packet{{stamp, RawIP, testkit.Hex(t, tunnelled), false}}, got)
	}
}

func FuzzUDP(f *testing.F) {
	for _, hex := range tunnels {
		f.Add(testkit.Hex(f, macs+hex), false)
	}
	f.Fuzz(func(t *testing.T, data []byte, cut bool) {
		frame := frame{linkType: linkEthernet, data: data}
		if cut {
			frame.wireSize = MaxFrameSize
		}
		if d, ok := frame.packet().UDP(); ok {
			require.Contains(t, string(data), string(d.Payload))
		}
	})
}
