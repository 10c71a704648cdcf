package main

import (
	"bytes"
	"compress/gzip"
	"encoding/json"
	"flag"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"
	"github.com/pion/rtp"
	"github.com/stretchr/testify/require"

	"github.com/mcx-go/mbms/examples/internal/capture"
	"github.com/mcx-go/mbms/internal/ipudp"
	"github.com/mcx-go/mbms/internal/testkit"
	"github.com/mcx-go/mbms/rohc"
)

// voice returns n packets, 20ms apart, from each of some flows in turn.
func voice(t *testing.T, n, flows int) (packets []testkit.Packet) {
	for i := range n * flows {
		seq := i / flows
		p := rtp.Packet{
			Header:  rtp.Header{Version: 2, PayloadType: 99, SSRC: uint32(i % flows), SequenceNumber: uint16(seq), Timestamp: uint32(320 * seq)},
			Payload: bytes.Repeat([]byte{byte(i)}, 4),
		}
		wire, err := p.Marshal()
		require.NoError(t, err)
		d := ipudp.Datagram{
			Source: netip.MustParseAddrPort("192.0.2.1:40000"), Destination: netip.MustParseAddrPort("239.1.1.1:5004"),
			ID: uint16(seq), Payload: wire,
		}
		ip, err := d.Append(nil)
		require.NoError(t, err)
		packets = append(packets, testkit.Packet{Time: time.Unix(1700000000, int64(seq+1)*20e6), Data: ip})
	}
	return packets
}

func save(t *testing.T, link capture.Link, packets []testkit.Packet) string {
	path := filepath.Join(t.TempDir(), "in.pcap")
	w, err := capture.Create(path, link)
	require.NoError(t, err)
	for _, p := range packets {
		require.NoError(t, w.Write(p.Time, p.Data))
	}
	require.NoError(t, w.Close())
	return path
}

type result struct {
	report
	path, stderr string
}

func convert(t *testing.T, command, in string, args ...string) result {
	t.Helper()
	var stdout, stderr bytes.Buffer
	r := result{path: filepath.Join(t.TempDir(), "out.pcap")}
	require.NoError(t, run(append([]string{command, "-in", in, "-out", r.path, "-json"}, args...), &stdout, &stderr))
	require.NoError(t, json.Unmarshal(stdout.Bytes(), &r.report))
	r.stderr = stderr.String()
	return r
}

func requireHolds(t *testing.T, r result, want []testkit.Packet) {
	t.Helper()
	got := testkit.ReadCapture(t, r.path)
	require.Equal(t, len(want), len(got), r.stderr)
	for i := range want {
		if !got[i].Time.Equal(want[i].Time) || !bytes.Equal(got[i].Data, want[i].Data) {
			t.Fatalf("packet %d is\n%v %x, not\n%v %x", i, got[i].Time, got[i].Data, want[i].Time, want[i].Data)
		}
	}
}

func TestSharedStreams(t *testing.T) {
	ports := map[string]string{"mcptt": "0-5998,6000-65535", "public": "1234,5002,5006,5020,33238,36780"}
	for folder, ports := range ports {
		files, err := filepath.Glob(filepath.Join(testkit.Shared(t, "vectors/rohc/"+folder), "*.ip.pcap"))
		require.NoError(t, err)
		require.NotEmpty(t, files)
		for _, in := range files {
			t.Run(folder+"/"+filepath.Base(in), func(t *testing.T) {
				want := testkit.ReadCapture(t, in)
				for suffix, maxCID := range map[string]string{"small.pcap": "15", "large.pcap": "1023"} {
					ours := convert(t, "compress", in, "-max-cid", maxCID, "-rtp-ports", ports)
					requireHolds(t, convert(t, "decompress", ours.path, "-max-cid", maxCID), want)
					if theirs := strings.TrimSuffix(in, "ip.pcap") + suffix; capture.SameFile(theirs, theirs) {
						requireHolds(t, convert(t, "decompress", theirs, "-max-cid", maxCID), want)
					}
				}
			})
		}
	}
}

func TestRoundTrip(t *testing.T) {
	packets := voice(t, 50, 20)
	in := save(t, capture.RawIP, packets)
	for _, flags := range []string{"", "-max-cid 0", "-max-cid 16", "-max-cid 16383", "-refresh 80ms", "-max-cid 99 -refresh 160ms -msp 40ms"} {
		args := strings.Fields("-rtp-ports 5004 " + flags)
		requireHolds(t, convert(t, "decompress", convert(t, "compress", in, args...).path, args...), packets)
	}
}

// fullHeaders returns the indexes of the IR packets.
func fullHeaders(t *testing.T, r result) (indexes []int) {
	for i, p := range testkit.ReadCapture(t, r.path) {
		info, err := rohc.Inspect(p.Data, 15)
		require.NoError(t, err)
		if info.FullHeader {
			indexes = append(indexes, i)
		}
	}
	return indexes
}

func TestRefresh(t *testing.T) {
	packets := voice(t, 2000, 1)
	in := save(t, capture.RawIP, packets)
	plain := convert(t, "compress", in, "-rtp-ports", "5004")
	later := slices.DeleteFunc(fullHeaders(t, plain), func(i int) bool { return i < 10 })
	require.NotEmpty(t, later)
	require.InDelta(t, 1700, later[0], 10)
	require.Less(t, plain.BytesOut, uint64(2000*(4+4)))
	require.Greater(t, convert(t, "compress", in).BytesOut, uint64(2000*(4+12)), "no port is RTP by default")

	timed := convert(t, "compress", in, "-rtp-ports", "5004", "-refresh", "80ms")
	full := fullHeaders(t, timed)
	for i, p := range packets[10:] {
		require.Equal(t, p.Time.UnixMilli()%80 == 0, slices.Contains(full, 10+i), i)
	}

	late := convert(t, "decompress", save(t, capture.RoHC, testkit.ReadCapture(t, timed.path)[100:]), "-refresh", "80ms")
	requireHolds(t, late, packets[103:])
	require.Equal(t, "rohcpcap: left out 3: no context\n", late.stderr)
}

func TestTsharkReadsTheOutput(t *testing.T) {
	r := convert(t, "compress", save(t, capture.RawIP, voice(t, 1, 2)), "-rtp-ports", "5000-5010")
	fields := testkit.Tshark(t, r.path, "-T", "fields", "-e", "eth.type", "-e", "rohc.profile", "-e", "rohc.rtp.ssrc")
	require.Equal(t, strings.Fields("0x22f1 1 0x00000000 0x22f1 1 0x00000001"), strings.Fields(fields))
}

// The input is gzipped pcapng in nanoseconds, with VLAN tags, padding and other frames.
func TestACaptureAsPeopleHaveThem(t *testing.T) {
	var file bytes.Buffer
	zip := gzip.NewWriter(&file)
	w, err := pcapgo.NewNgWriter(zip, layers.LinkTypeEthernet)
	require.NoError(t, err)
	write := func(at time.Time, types string, data []byte, missing int) {
		frame := slices.Concat(make([]byte, 12), testkit.Hex(t, types), data)
		require.NoError(t, w.WritePacket(gopacket.CaptureInfo{Timestamp: at, CaptureLength: len(frame), Length: len(frame) + missing}, frame))
	}
	packets := voice(t, 20, 1)
	for i := range packets {
		p := &packets[i]
		p.Time = p.Time.Add(7)
		write(p.Time, "8100 0005 0800", slices.Concat(p.Data, []byte{0, 0}), 0)
		write(p.Time, "0806", make([]byte, 28), 0)
	}
	write(packets[19].Time, "0800", packets[0].Data[:30], 14)
	require.NoError(t, w.Flush())
	require.NoError(t, zip.Close())
	in := filepath.Join(t.TempDir(), "in.pcapng.gz")
	require.NoError(t, os.WriteFile(in, file.Bytes(), 0o600))

	r := convert(t, "compress", in, "-rtp-ports", "5004")
	require.Equal(t, map[reason]uint64{notIP: 20, snapped: 1}, r.LeftOut)
	requireHolds(t, convert(t, "decompress", r.path), packets)
}

func TestWhatDoesNotDecodeIsCounted(t *testing.T) {
	packets := voice(t, 20, 1)
	compressed := testkit.ReadCapture(t, convert(t, "compress", save(t, capture.RawIP, packets), "-rtp-ports", "5004").path)
	compressed[19].Data[0] ^= 1
	for _, digits := range []string{"", "fd", "fe00", "f100"} {
		compressed = append(compressed, testkit.Packet{Time: packets[19].Time, Data: testkit.Hex(t, digits)})
	}
	r := convert(t, "decompress", save(t, capture.RoHC, compressed))
	requireHolds(t, r, packets[:19])
	require.Equal(t, map[reason]uint64{badCRC: 1, malformed: 2, unsupported: 1, noPacket: 1}, r.LeftOut)
}

func TestACutOffCaptureKeepsItsPackets(t *testing.T) {
	in, out := save(t, capture.RawIP, voice(t, 10, 1)), filepath.Join(t.TempDir(), "out.pcap")
	require.NoError(t, os.Truncate(in, 24+9*60+20))
	var text bytes.Buffer
	require.ErrorIs(t, run([]string{"compress", "-in", in, "-out", out}, &text, &text), capture.ErrCutOff)
	require.NoError(t, run([]string{"decompress", "-in", out, "-out", in}, &text, &text))
	require.Contains(t, text.String(), ": 9 packets, 396 bytes from ")
}

func TestBadInputNamesTheCause(t *testing.T) {
	in, out := save(t, capture.RawIP, voice(t, 1, 1)), filepath.Join(t.TempDir(), "out.pcap")
	with := func(args ...string) []string { return append([]string{"compress", "-in", in, "-out", out}, args...) }
	for cause, args := range map[string][]string{
		"compress or decompress": nil,
		`"squash"`:               {"squash", "-in", in, "-out", out},
		"-out must":              {"compress", "-in", in},
		"the other command":      {"decompress", "-in", in, "-out", out},
		"same file":              with("-out", in),
		"missing.pcap":           with("-in", "missing.pcap"),
		"not a valid":            with("-in", "main.go"),
		"nowhere":                with("-out", filepath.Join(t.TempDir(), "nowhere", "x")),
		"-max-cid -1":            with("-max-cid", "-1"),
		"-max-cid 16384":         with("-max-cid", "16384"),
		"-refresh -1s":           with("-refresh", "-1s"),
		"needs -refresh":         with("-msp", "40ms"),
		`"65536"`:                with("-rtp-ports", "1,65536"),
		`"9-8"`:                  with("-rtp-ports", "9-8"),
		`"5-"`:                   with("-rtp-ports", "5-"),
	} {
		var text bytes.Buffer
		require.ErrorContains(t, run(args, &text, &text), cause)
		require.Empty(t, text.String())
	}
	for _, args := range [][]string{{"-h"}, {"compress", "-h"}} {
		var help bytes.Buffer
		require.ErrorIs(t, run(args, &help, &help), flag.ErrHelp)
		require.Contains(t, help.String(), "-rtp-ports")
	}
}

func TestProfileLooksAtTheInnermostPort(t *testing.T) {
	var ports portSet
	require.NoError(t, ports.add("80, 5000 - 5004,"))
	inner := voice(t, 1, 1)[0].Data
	outer := make([]byte, ipudp.IPv6Size+8) // with hop-by-hop options
	outer[0], outer[ipudp.IPv6Size] = 0x60, protoIPv4
	packet := append(outer, inner...)
	for n := range len(packet) + 1 {
		require.Equal(t, n >= len(outer)+30, ports.profile(packet[:n]) == rohc.ProfileRTP, n)
	}
	inner[29] = 204
	require.Equal(t, rohc.ProfileUDP, ports.profile(inner), "RTCP")
	require.False(t, ports.has(4999) || ports.has(5005))
}
