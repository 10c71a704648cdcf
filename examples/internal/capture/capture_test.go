package capture

import (
	"bytes"
	"compress/gzip"
	"encoding/binary"
	"io"
	"net/netip"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"testing"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"
	"github.com/stretchr/testify/require"

	"github.com/mcx-go/mbms/internal/testkit"
)

const (
	ipv4 = "4500001d 00004000 401100c9 0a000001 0a000002 13881388 00090000 aa"
	ipv6 = "60000000 0000 3b40 00000000000000000000000000000001 00000000000000000000000000000002"
	macs = "020000000001 020000000002"
)

var stamp = time.Unix(1700000000, 123456789)

func readAll(file []byte) (packets []Packet, err error) {
	r, err := NewReader(bytes.NewReader(file))
	for err == nil {
		var p Packet
		if p, err = r.Next(); err == nil {
			p.Data = bytes.Clone(p.Data)
			packets = append(packets, p)
		}
	}
	return packets, err
}

// pcapFile has pcapgo write frames, of which the snap length cut some bytes.
func pcapFile(tb testing.TB, link layers.LinkType, cut int, frames ...[]byte) []byte {
	var file bytes.Buffer
	w := pcapgo.NewWriterNanos(&file)
	require.NoError(tb, w.WriteFileHeader(65535, link))
	for _, f := range frames {
		require.NoError(tb, w.WritePacket(gopacket.CaptureInfo{Timestamp: stamp, CaptureLength: len(f), Length: len(f) + cut}, f))
	}
	return file.Bytes()
}

// pcapngFile has pcapgo write one frame on each of three interfaces.
func pcapngFile(tb testing.TB) []byte {
	var file bytes.Buffer
	w, err := pcapgo.NewNgWriter(&file, layers.LinkTypeEthernet)
	require.NoError(tb, err)
	for _, link := range []layers.LinkType{layers.LinkTypeRaw, layers.LinkTypeIEEE802_11} {
		_, err = w.AddInterface(pcapgo.NgInterface{Name: "other", LinkType: link, TimestampResolution: 9})
		require.NoError(tb, err)
	}
	for i, digits := range []string{macs + "0800" + ipv4, ipv6, ipv4} {
		f := testkit.Hex(tb, digits)
		require.NoError(tb, w.WritePacket(gopacket.CaptureInfo{Timestamp: stamp, CaptureLength: len(f), Length: len(f), InterfaceIndex: i}, f))
	}
	require.NoError(tb, w.Flush())
	return file.Bytes()
}

func zip(tb testing.TB, b []byte) []byte {
	var file bytes.Buffer
	w := gzip.NewWriter(&file)
	_, err := w.Write(b)
	require.NoError(tb, err)
	require.NoError(tb, w.Close())
	return file.Bytes()
}

// Big-endian files. The pcapng counts 1024ths of a second from second 100 and
// holds an enhanced, an unknown, a simple and an obsolete block.
const (
	bigPcap   = "a1b2c3d4 00020004 00000000 00000000 0000ffff 00000065  00000065 0007a120 0000001d 0000001d" + ipv4
	bigPcapng = "0a0d0d0a 0000001c 1a2b3c4d 00010000 ffffffffffffffff 0000001c" +
		"00000001 0000002c 00650000 00000000 00090001 8a000000 000e0008 0000000000000064 00000000 0000002c" +
		"00000006 00000040 00000000 00000000 00000600 0000001d 0000001d" + ipv4 + "000000 00000040" +
		"00000777 00000010 01020304 00000010" +
		"00000003 00000030 0000001d" + ipv4 + "000000 00000030" +
		"00000002 00000040 00000005 00000000 00000600 0000001d 0000001d" + ipv4 + "000000 00000040"
)

func TestLinkLayers(t *testing.T) {
	for name, c := range map[string]struct {
		linkType              layers.LinkType
		header, data, trailer string
		cut                   int
		link                  Link
		truncated             bool
	}{
		"Ethernet padding":     {1, macs + "0800", ipv4, "0000000000", 0, RawIP, false},
		"IPv6 and FCS":         {1, macs + "86dd", ipv6, "deadbeef", 0, RawIP, false},
		"two VLAN tags":        {1, macs + "88a8 0001 8100 0002 0800", ipv4, "00", 0, RawIP, false},
		"length too long":      {1, macs + "0800", ipv4[:len(ipv4)-2], "", 0, RawIP, false},
		"IPv6 offload":         {1, macs + "86dd", "60000000 0000 06" + ipv6[16:] + "0102", "", 0, RawIP, false},
		"snapped packet":       {1, macs + "0800", ipv4[:len(ipv4)-2], "", 1, RawIP, true},
		"snapped padding":      {1, macs + "0800", ipv4, "00", 9, RawIP, false},
		"RoHC":                 {1, macs + "22f1", "fd0100", "", 0, RoHC, false},
		"ARP":                  {1, macs + "0806", "4500", "", 0, Other, false},
		"runt":                 {1, "", "0200", "", 0, Other, false},
		"cooked":               {113, "0000 0001 0006 0200000000010000 0800", ipv4, "0000", 0, RawIP, false},
		"cooked v2":            {276, "86dd 0000 00000002 0001 00 06 0200000000010000", ipv6, "", 0, RawIP, false},
		"BSD loopback":         {0, "1e000000", ipv6, "", 0, RawIP, false},
		"OpenBSD loopback":     {108, "00000002", ipv4, "", 0, RawIP, false},
		"raw, length too low":  {101, "", ipv4 + "bb", "", 0, RawIP, false},
		"raw, but no IP":       {101, "", "00", "", 0, Other, false},
		"link type IPv4 alone": {228, "", ipv4, "", 0, RawIP, false},
	} {
		got, err := readAll(pcapFile(t, c.linkType, c.cut, testkit.Hex(t, c.header+c.data+c.trailer)))
		require.Equal(t, io.EOF, err, name)
		require.Equal(t, []Packet{{stamp, c.link, testkit.Hex(t, c.data), c.truncated}}, got, name)
	}
}

func TestFileFormats(t *testing.T) {
	big := Packet{Time: time.Unix(101, 5e8), Link: RawIP, Data: testkit.Hex(t, ipv4)}
	little := []Packet{{stamp, RawIP, big.Data, false}, {stamp, RawIP, testkit.Hex(t, ipv6), false}, {stamp, Other, big.Data, false}}
	for name, c := range map[string]struct {
		file []byte
		want []Packet
	}{
		"big-endian pcap":  {testkit.Hex(t, bigPcap), []Packet{big}},
		"three interfaces": {pcapngFile(t), little},
		"two sections":     {append(pcapngFile(t), testkit.Hex(t, bigPcapng)...), append(little, big, big, big)},
	} {
		for _, file := range [][]byte{c.file, zip(t, c.file)} {
			got, err := readAll(file)
			require.Equal(t, io.EOF, err, name)
			require.Equal(t, c.want, got, name)
		}
	}
}

func TestCutOffFileKeepsItsFrames(t *testing.T) {
	ip := testkit.Hex(t, ipv4)
	for _, file := range [][]byte{pcapFile(t, 101, 0, ip, ip, ip), pcapngFile(t)} {
		whole, _ := readAll(file)
		for cut := 1; cut < recordHeaderSize+len(ip); cut++ {
			got, err := readAll(file[:len(file)-cut])
			require.ErrorIs(t, err, ErrCutOff)
			require.ErrorContains(t, err, "frame 3")
			require.Equal(t, whole[:2], got)
		}
		zipped := zip(t, file)
		got, err := readAll(zipped[:len(zipped)-4])
		require.ErrorIs(t, err, ErrCutOff)
		require.Equal(t, whole, got)
	}
}

func TestAbsurdLengthsAreNotAllocated(t *testing.T) {
	for _, c := range []struct {
		file string
		at   int
	}{{bigPcap, 32}, {bigPcapng, 4}, {bigPcapng, 32}, {bigPcapng, 80}, {bigPcapng, 84}, {bigPcapng, 92}, {bigPcapng, 160}} {
		file := testkit.Hex(t, c.file)
		binary.BigEndian.PutUint32(file[c.at:], 0x7ffffff0)
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		_, err := readAll(file)
		runtime.ReadMemStats(&after)
		require.ErrorIs(t, err, ErrMalformed, "offset %d", c.at)
		require.Less(t, after.TotalAlloc-before.TotalAlloc, uint64(1<<20))
	}
}

func TestOpenNamesTheCause(t *testing.T) {
	path := filepath.Join(t.TempDir(), "in")
	for content, want := range map[string]string{
		"":                                  "too short",
		"this is not a capture, it is text": "begins with 74686973",
		string(pcapFile(t, 105, 0)):         "link type 105",
	} {
		require.NoError(t, os.WriteFile(path, []byte(content), 0o600))
		_, err := Open(path)
		require.ErrorContains(t, err, path)
		require.ErrorContains(t, err, want)
	}
}

func TestNextDoesNotAllocate(t *testing.T) {
	file := pcapFile(t, 1, 0, slices.Repeat([][]byte{testkit.Hex(t, macs+"0800"+ipv4)}, 200)...)
	r, err := NewReader(bytes.NewReader(file))
	require.NoError(t, err)
	require.Zero(t, testing.AllocsPerRun(100, func() { _, err = r.Next() }))
	require.NoError(t, err)
}

func TestWriterWidensWhenItMust(t *testing.T) {
	small := testkit.Packet{Time: time.Unix(5, 7000).UTC(), Data: []byte{1, 2, 3}}
	for _, c := range []struct {
		second testkit.Packet
		magic  uint32
	}{
		{small, magicMicro},
		{testkit.Packet{Time: stamp.UTC(), Data: []byte{4}}, magicNano},
		{testkit.Packet{Time: small.Time, Data: make([]byte, 65535)}, magicNano},
	} {
		path := filepath.Join(t.TempDir(), "out.pcap")
		w, err := Create(path, RoHC)
		require.NoError(t, err)
		want := []testkit.Packet{small, small, c.second, small}
		for _, p := range want {
			require.NoError(t, w.Write(p.Time, p.Data))
		}
		require.Error(t, w.Write(time.Unix(-1, 0), nil))
		require.Error(t, w.Write(stamp, make([]byte, MaxFrameSize)))
		require.NoError(t, w.Close())
		require.Equal(t, want, testkit.ReadCapture(t, path))
		file, err := os.ReadFile(path)
		require.NoError(t, err)
		require.Equal(t, c.magic, binary.LittleEndian.Uint32(file))
	}
}

func TestTsharkReadsUDP(t *testing.T) {
	path := filepath.Join(t.TempDir(), "out.pcap")
	w, err := Create(path, RawIP)
	require.NoError(t, err)
	v4, v6 := netip.MustParseAddrPort("192.0.2.1:4000"), netip.MustParseAddrPort("[2001:db8::1]:6000")
	require.NoError(t, w.WriteUDP(time.Time{}.Add(time.Second), v4, v4, []byte{1}))
	require.NoError(t, w.WriteUDP(stamp, v6, v6, []byte{2}))
	require.Error(t, w.WriteUDP(stamp, v4, v6, nil))
	require.NoError(t, w.Close())
	require.Equal(t, "1.000000000\t4000\t1\n1700000000.123456789\t6000\t1\n", testkit.Tshark(t, path,
		"-o", "udp.check_checksum:TRUE", "-T", "fields", "-e", "frame.time_epoch", "-e", "udp.dstport", "-e", "udp.checksum.status"))
}

// FuzzReader checks that every frame is one that a Writer can take, and that
// cutting a file short never changes the frames before the cut.
func FuzzReader(f *testing.F) {
	tagged := pcapFile(f, 1, 0, testkit.Hex(f, macs+"8100 0001 0800"+ipv4+"00"))
	for _, file := range [][]byte{tagged, zip(f, tagged), pcapngFile(f), testkit.Hex(f, bigPcap), testkit.Hex(f, bigPcapng)} {
		f.Add(file, uint16(len(file)-5))
	}
	f.Fuzz(func(t *testing.T, file []byte, cut uint16) {
		whole, _ := readAll(file)
		for _, p := range whole {
			require.LessOrEqual(t, len(p.Data), MaxFrameSize)
			require.Zero(t, p.Time.Unix()>>32)
			require.True(t, p.Link != RawIP || isIP(p.Data))
		}
		part, _ := readAll(file[:min(int(cut), len(file))])
		require.LessOrEqual(t, len(part), len(whole))
		for i := range part {
			require.Equal(t, whole[i], part[i])
		}
	})
}
