package rohc_test

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"
	"github.com/stretchr/testify/require"

	"github.com/mcx-go/mbms/internal/testkit"
	"github.com/mcx-go/mbms/rohc"
)

// The packets here are put together by the RFC's diagrams, for what neither
// librohc nor the Compressor sends.

// slowCRC takes the exponents of a polynomial below its degree, and works a bit at a time.
func slowCRC(data []byte, degree int, exponents ...int) byte {
	crc := byte(1<<degree - 1)
	for i := range 8 * len(data) {
		carry := (crc ^ data[i/8]>>(i%8)) & 1
		crc >>= 1
		for _, e := range exponents {
			crc ^= carry << (degree - 1 - e)
		}
	}
	return crc
}

func slowCRC8(data []byte) byte { return slowCRC(data, 8, 0, 1, 2) }

// crcOrder returns the headers of an RTP packet with no payload, the CRC-STATIC
// octets first. On IPv6 it has no CSRCs.
func crcOrder(p []byte) []byte {
	if udp := len(p) - 20; p[0]>>4 == 6 {
		return slices.Concat(p[:4], p[6:udp+4], p[udp+8:udp+9], p[udp+16:], p[4:6], p[udp+4:udp+8], p[udp+9:udp+16])
	}
	return slices.Concat(p[:2], p[6:10], p[12:24], p[28:29], p[36:], p[2:6], p[10:12], p[24:28], p[29:36])
}

// handmade is a flow with no payload, and its decompressor.
type handmade struct {
	*link
	*source
}

func newHandmade(t *testing.T, v6 ...bool) handmade {
	t.Helper()
	return newHandmadeFor(t, rohc.DecompressorConfig{}, false, v6...)
}

func newHandmadeFor(t *testing.T, cfg rohc.DecompressorConfig, checksum bool, v6 ...bool) handmade {
	t.Helper()
	h := handmade{newLink(t, rohc.CompressorConfig{}), newSource(1, v6...)}
	var err error
	h.far, err = rohc.NewDecompressor(cfg)
	require.NoError(t, err)
	h.size, h.noChecksum = 0, !checksum
	h.run(h.source, 6)
	return h
}

// send completes the compressed header of packet p with its UDP checksum, if any.
func (h handmade) send(header, p []byte) error {
	if !h.noChecksum {
		header = be.AppendUint16(header, h.checksum)
	}
	return h.try(header, p)
}

// uor2 sends the next packet as UOR-2-ID, or on IPv6 as UOR-2, with the given extension.
func (h handmade) uor2(extension string) error {
	p := h.next()
	base := []byte{0xc0 | byte(h.ip[0].id-h.sn)&0x1f, byte(h.sn) & 0x3f, 0x80 | slowCRC(crcOrder(p), 7, 0, 1, 2, 3, 6)}
	if scaled := byte(h.ts / h.stride); h.ip[0].v6 {
		base[0], base[1] = 0xc0|scaled>>1&0x1f, base[1]|scaled<<7
	}
	return h.send(append(base, testkit.Hex(h.tb, extension)...), p)
}

func (h handmade) uo1ID(extension string) error {
	p := h.next()
	base := []byte{0x80 | byte(h.ip[0].id-h.sn)&0x1f, 0x80 | byte(h.sn)&0x0f<<3 | slowCRC(crcOrder(p), 3, 0, 1)}
	return h.send(append(base, testkit.Hex(h.tb, extension)...), p)
}

func (h handmade) uo0(prefix ...byte) error {
	p := h.next()
	return h.send(append(prefix, byte(h.sn)&0x0f<<3|slowCRC(crcOrder(p), 3, 0, 1)), p)
}

// full completes an IR or IR-DYN header.
func full(first, profile byte, chains ...[]byte) []byte {
	b := append([]byte{first, profile, 0}, slices.Concat(chains...)...)
	b[2] = slowCRC8(b)
	return b
}

func (h handmade) static() []byte {
	return be.AppendUint32(testkit.Hex(h.tb, "40 11 c0000201 ef010101 9c40 138c"), h.ssrc)
}

// dynamic returns the dynamic chain up to the RTP part or, in the UDP profile, the SN.
func (h handmade) dynamic() []byte {
	b := []byte{h.ip[0].tos, h.ip[0].ttl}
	if !h.ip[0].v6 {
		b = append(be.AppendUint16(b, h.ip[0].id), 0xa0)
	}
	return be.AppendUint16(append(b, 0), h.checksum)
}

func (h handmade) dynamicRTP(first byte, rest ...byte) []byte {
	b := be.AppendUint32(be.AppendUint16(append(h.dynamic(), first, h.payloadType), h.sn), h.ts)
	return append(append(b, 0), rest...)
}

func TestFourListEncodings(t *testing.T) {
	h := newHandmade(t)
	for _, step := range []struct {
		name, list string
		want       []uint32
	}{
		{"generic", "23 01 89a0 0000000a 0000000b 0000000c", []uint32{10, 11, 12}},
		{"generic from the table, 8-bit XI", "32 02 02 00", []uint32{12, 10}},
		{"insertion", "6b 03 01 20 0000000d", []uint32{10, 13, 11, 12}},
		{"insertion of three", "61 04 02 58 3c 0000000e", []uint32{11, 12, 13, 14, 10}},
		{"removal", "a5 05 04 48", []uint32{12, 13, 10}},
		{"removal, 15-bit mask", "a3 07 01 a000", []uint32{10, 12}},
		{"removal and insertion, 8-bit XI", "f0 06 03 60 20 ff 0000000f", []uint32{11, 15, 12}},
		{"empty", "20 08", nil},
	} {
		h.csrcs = step.want
		require.NoError(t, h.uor2("c9 44"+step.list), step.name)
		require.NoError(t, h.uo0(), step.name)
	}
	require.ErrorIs(t, h.uor2("c9 44 81 63 40"), rohc.ErrNoContext, "unknown reference")
	require.ErrorIs(t, h.uor2("c9 44 01 70"), rohc.ErrNoContext, "unknown index")
	require.ErrorIs(t, h.uor2("c9 44 82 01 40"), rohc.ErrMalformed, "wrong count")
	require.NoError(t, h.uo0())
}

func TestExtensionHeadersInExtension3(t *testing.T) {
	h := newHandmade(t, true)
	hop, routing := testkit.Hex(t, "00 00 01 04 00000000"), testkit.Hex(t, "2b 00 fd 00 00000000")
	h.ip[0].extensions = [][]byte{hop, routing}
	require.NoError(t, h.uor2("ca 18 00 80 22 01 89 0000010400000000 2b00fd0000000000"))
	require.NoError(t, h.uo0())
	h.ip[0].extensions = [][]byte{routing}
	require.NoError(t, h.uor2("ca 08 80 a2 02 01 40"))
	require.ErrorIs(t, h.uor2("ca 10 06"), rohc.ErrUnsupported, "TCP")
	require.ErrorIs(t, h.uor2("ca 08 80 01 a0 3300000000000000"), rohc.ErrUnsupported, "AH")
	require.NoError(t, h.uo0())
}

func TestUO1IDTeachesItemsButNoList(t *testing.T) {
	h := newHandmade(t)
	h.csrcs = []uint32{10}
	require.NoError(t, h.uo1ID("c9 44 21 01 80 0000000a"))
	h.csrcs = nil
	require.NoError(t, h.uo0())
	h.csrcs = []uint32{10}
	require.NoError(t, h.uor2("c9 44 01 00"), "the item is in the table")
}

func TestAbsentFieldClearsOrKeepsItsBit(t *testing.T) {
	for _, keep := range []byte{0, 0xff} {
		h := newHandmade(t)
		h.bits = 0x20
		require.NoError(t, h.uor2("c9 60 e3"))
		h.bits &= keep
		require.NoError(t, h.uor2("c9 40"))
		require.NoError(t, h.uo0())

		h.bits = 0x10
		require.NoError(t, h.uor2("c9 68 63"))
		h.bits, h.size = h.bits&keep, 8
		p := h.next()
		require.NoError(t, h.try(append(full(0xf8, 1, h.dynamicRTP(0x80)), p[40:]...), p))
	}
}

func TestStrideBesideScaledTimestampIsIgnored(t *testing.T) {
	h := newHandmade(t)
	require.NoError(t, h.uor2("c9 42 05"))
	require.NoError(t, h.uo0())
	require.ErrorIs(t, h.uor2("c0"), rohc.ErrMalformed, "unscaled, but no bits")
	require.ErrorIs(t, h.uor2("c9 50"), rohc.ErrMalformed, "two markers that differ")
}

func TestPaddingAndFeedbackAreSkipped(t *testing.T) {
	h := newHandmade(t)
	require.NoError(t, h.uo0(0xe0, 0xe0))
	require.NoError(t, h.uo0(0xe0, 0xf1, 7, 0xf0, 2, 0xe1, 7))
	p := h.next()
	require.NoError(t, h.try(append([]byte{0xe0}, full(0xfd, 1, h.static(), h.dynamicRTP(0x80))...), p))
	require.NoError(t, h.uo0(), "an IR without a stride leaves that of its flow")
	require.NoError(t, h.try([]byte{0xf1, 7}, nil))
	info, err := rohc.Inspect([]byte{0xf1, 7}, 0)
	require.NoError(t, err)
	require.Equal(t, rohc.Info{FeedbackOnly: true}, info)
}

func TestStaticAndDynamicPartsApart(t *testing.T) {
	h := newHandmade(t)
	require.NoError(t, h.try(full(0xfc, 1, h.static()), nil))
	require.NoError(t, h.uo0(), "the flow keeps its dynamic part")
	h.ssrc++
	require.NoError(t, h.try(full(0xfc, 1, h.static()), nil))
	require.NoError(t, h.uor2("c8"), "and so does another flow (RFC 4815, 6.3)")

	h.link = newLink(t, rohc.CompressorConfig{})
	require.NoError(t, h.try(full(0xfc, 1, h.static()), nil))
	require.ErrorIs(t, h.uor2("c8"), rohc.ErrNoContext)
	p := h.next()
	require.NoError(t, h.try(full(0xf8, 1, h.dynamicRTP(0x90, 0x05, 0x81, 0x40)), p))
	require.NoError(t, h.uo0())

	p = h.next()
	require.NoError(t, h.try(append(full(0xf8, 2, h.dynamic(), []byte{0, 1}), p[28:]...), p), "down to the UDP profile")
	require.ErrorIs(t, h.try(full(0xf8, 1, h.dynamicRTP(0x80)), nil), rohc.ErrNoContext, "and no way up")
}

func TestUnsupported(t *testing.T) {
	h := newHandmade(t)
	for name, err := range map[string]error{
		"segment":            h.try([]byte{0xff, 1, 2}, nil),
		"ESP profile":        h.try(full(0xfd, 3, h.static()), nil),
		"R-mode in IR-DYN":   h.try(full(0xf8, 1, h.dynamicRTP(0x90, 0x0c)), nil),
		"R-mode in UOR-2":    h.uor2("c9 c0"),
		"timer-based":        h.uor2("c9 41 14"),
		"AH sequence number": h.uor2("ca 2c 40 01"),
	} {
		require.ErrorIs(t, err, rohc.ErrUnsupported, name)
	}
	require.NoError(t, h.uo0())
	_, err := h.Compress(start, nil, h.next(), 0x0101)
	require.ErrorIs(t, err, rohc.ErrUnsupported)
}

// librohc has no CSRC lists. tshark reads one as far as its items.
func TestTsharkReadsFullHeader(t *testing.T) {
	s := newSource(1)
	s.csrcs = []uint32{10, 11, 12}
	sent := newLink(t, broadcast).lose(s.next())
	frame := slices.Concat(make([]byte, 12), []byte{0x22, 0xf1}, sent)
	var file bytes.Buffer
	w := pcapgo.NewWriter(&file)
	require.NoError(t, w.WriteFileHeader(65535, layers.LinkTypeEthernet))
	require.NoError(t, w.WritePacket(gopacket.CaptureInfo{Timestamp: start, CaptureLength: len(frame), Length: len(frame)}, frame))
	path := filepath.Join(t.TempDir(), "rohc.pcap")
	require.NoError(t, os.WriteFile(path, file.Bytes(), 0o600))

	args := []string{"-T", "fields"}
	for _, field := range []string{"rtp.ssrc", "rtp.sn", "rtp.timestamp", "compressed-list.cc", "compressed-list.gen-id"} {
		args = append(args, "-e", "rohc."+field)
	}
	got := testkit.Tshark(t, path, args...)
	require.Equal(t, fmt.Sprintf("0x%08x\t%d\t%d\t0,3\t1\n", s.ssrc, s.sn, s.ts), got)
}
