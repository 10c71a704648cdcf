package sync

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcx-go/mbms/internal/testkit"
)

const ipPacket = "4500002000000000 4011d0ca c0000201 e8000001 9c409c42000c0000 70747421"

// slowCRC is polynomial division, a bit at a time.
func slowCRC(b []byte, polynomial uint16, width int) uint16 {
	var remainder uint16
	for i := range 8*len(b) + width {
		remainder <<= 1
		if i < 8*len(b) {
			remainder |= uint16(b[i/8] >> (7 - i%8) & 1)
		}
		if remainder>>width != 0 {
			remainder ^= 1<<width | polynomial
		}
	}
	return remainder
}

func randomBytes(rng *rand.Rand, n int) []byte {
	b := make([]byte, n)
	for i := range b {
		b[i] = byte(rng.Uint32())
	}
	return b
}

func encode(tb testing.TB, p PDU) []byte {
	tb.Helper()
	b, err := p.Append(nil)
	require.NoError(tb, err)
	return b
}

func decode(tb testing.TB, b []byte) (p PDU) {
	tb.Helper()
	require.NoError(tb, p.Unmarshal(b))
	return p
}

func TestCRCs(t *testing.T) {
	require.EqualValues(t, 0x2c, headerCRC([]byte("123456789")))
	require.EqualValues(t, 0x199, payloadCRC([]byte("123456789")))
	rng := rand.New(rand.NewPCG(1, 1))
	for n := range 300 {
		b := randomBytes(rng, n)
		require.Equal(t, slowCRC(b, 0x2f, 6), headerCRC(b), "%d bytes", n)
		require.Equal(t, slowCRC(b, 0x233, 10), payloadCRC(b), "%d bytes", n)
	}
}

// vectors were worked out apart from this package.
func vectors(tb testing.TB) map[string]PDU {
	return map[string]PDU{
		"10 0064 0000 00000000 b64e" + ipPacket: {Type: TypeData, Timestamp: 100, Payload: testkit.Hex(tb, ipPacket)},
		"00 0064 0001 00000020 000001 0000000020 8c": {
			Timestamp: 100, PacketNumber: 1, ElapsedOctets: 32, TotalPackets: 1, TotalOctets: 32,
		},
		"30 0064 0001 00000020 000001 0000000020 1013 0200": {
			Type: TypeLengths, Timestamp: 100, PacketNumber: 1, ElapsedOctets: 32, TotalPackets: 1, TotalOctets: 32, Lengths: []uint16{32},
		},
		"30 0068 0002 00000072 000003 0000000092 ec09 049029": {
			Type: TypeLengths, Timestamp: 104, PacketNumber: 2, ElapsedOctets: 114, TotalPackets: 3, TotalOctets: 146, Lengths: []uint16{73, 41},
		},
		"30 006c 0000 00000000 000003 0000000092 d000": {Type: TypeLengths, Timestamp: 108, TotalPackets: 3, TotalOctets: 146},
	}
}

func TestPDUVectors(t *testing.T) {
	for digits, pdu := range vectors(t) {
		wire := testkit.Hex(t, digits)
		require.Equal(t, wire, encode(t, pdu))
		require.Equal(t, pdu, decode(t, wire))

		for n := range wire {
			require.Error(t, new(PDU).Unmarshal(wire[:n]), "cut to %d bytes", n)
		}
		for bit := range 8 * len(wire) {
			if pdu.Type == TypeCounters && bit >= 8*len(wire)-2 {
				continue // padding
			}
			wire[bit/8] ^= 0x80 >> (bit % 8)
			got := pdu
			require.Error(t, got.Unmarshal(wire), "bit %d flipped", bit)
			require.Equal(t, pdu, got)
			wire[bit/8] ^= 0x80 >> (bit % 8)
		}
	}
}

func TestCompressedPDU(t *testing.T) {
	for flag, size := range []int{20, 40} {
		pdu := PDU{Type: TypeCompressed, Timestamp: 7, PacketNumber: 1, ElapsedOctets: 9, PDCP: 0x55,
			IPHeader: []byte(strings.Repeat("h", size)), Payload: []byte("voice")}
		want := append([]byte{0x20 | byte(flag), 0, 7, 0, 1, 0, 0, 0, 9, 0x55}, pdu.IPHeader...)
		crcs := slowCRC(want, 0x2f, 6)<<10 | slowCRC(pdu.Payload, 0x233, 10)
		want = append(append(want, byte(crcs>>8), byte(crcs)), "voice"...)
		require.Equal(t, want, encode(t, pdu))
		require.Equal(t, pdu, decode(t, want))
	}
}

func TestSpareExtension(t *testing.T) {
	for spare := range 6 {
		b := append(testkit.Hex(t, "30 0068 0002 00000072 000003 0000000092 0000 049029"), "spare"[:spare]...)
		crcs := slowCRC(b[:17], 0x2f, 6)<<10 | slowCRC(b[19:], 0x233, 10)
		b[17], b[18] = byte(crcs>>8), byte(crcs)
		if spare > 4 {
			require.ErrorIs(t, new(PDU).Unmarshal(b), ErrMalformed)
		} else {
			require.Equal(t, []uint16{73, 41}, decode(t, b).Lengths)
		}
	}
}

func TestUnmarshalResetsEveryField(t *testing.T) {
	p := PDU{PDCP: 1, IPHeader: []byte{1}, Lengths: []uint16{1}, TotalPackets: 1, TotalOctets: 1}
	require.NoError(t, p.Unmarshal(encode(t, PDU{Type: TypeData, Payload: []byte{2}})))
	require.Equal(t, PDU{Type: TypeData, Lengths: []uint16{}, Payload: []byte{2}}, p)
}

func TestAppendRefuses(t *testing.T) {
	for field, p := range map[string]PDU{
		"type 4":       {Type: 4},
		"Timestamp":    {Timestamp: 60000},
		"TotalPackets": {TotalPackets: 1 << 24},
		"TotalOctets":  {TotalOctets: 1 << 40},
		"Payload":      {Type: TypeData},
		"IPHeader":     {Type: TypeCompressed, Payload: []byte{1}},
		"Lengths":      {Type: TypeLengths, PacketNumber: 1},
		"length 4096":  {Type: TypeLengths, PacketNumber: 1, Lengths: []uint16{4096}},
	} {
		b, err := p.Append([]byte("kept"))
		require.ErrorContains(t, err, field)
		require.Equal(t, "kept", string(b))
	}
}

func TestGTPU(t *testing.T) {
	b, err := AppendGTPU(nil, 0x01020304, []byte{0xaa, 0xbb})
	require.NoError(t, err)
	require.Equal(t, testkit.Hex(t, "30ff 0002 01020304 aabb"), b)
	kept, err := AppendGTPU(b, 1, make([]byte, 1<<16))
	require.ErrorIs(t, err, ErrTooLarge)
	require.Equal(t, b, kept)

	for digits, want := range map[string]error{
		"30ff 0002 01020304 aabb":                                      nil,
		"30ff 0002 01020304 aabb 0000":                                 nil, // link-layer padding
		"32ff 0006 01020304 1234 00 85 aabb":                           nil, // without E the type means nothing
		"31ff 0006 01020304 0000 07 00 aabb":                           nil,
		"34ff 0006 01020304 0000 00 00 aabb":                           nil,
		"34ff 0012 01020304 0000 00 40 01086885 02000000000000 00aabb": nil,
		"30ff 0002 010203":                                             ErrMalformed,
		"30ff 0003 01020304 aabb":                                      ErrMalformed,
		"32ff 0002 01020304 aabb":                                      ErrMalformed,
		"34ff 0004 01020304 0000 00 40":                                ErrMalformed,
		"34ff 0008 01020304 0000 00 40 00000000":                       ErrMalformed,
		"34ff 0008 01020304 0000 00 40 02000000":                       ErrMalformed,
		"3201 0004 00000000 0001 00 00":                                ErrUnsupported, // Echo Request
		"20ff 0002 01020304 aabb":                                      ErrUnsupported, // GTP'
		"48ff 0002 01020304 aabb":                                      ErrUnsupported, // version 2
	} {
		teid, pdu, err := ParseGTPU(testkit.Hex(t, digits))
		require.ErrorIs(t, err, want, digits)
		if want == nil {
			require.Equal(t, TEID(0x01020304), teid)
			require.Equal(t, []byte{0xaa, 0xbb}, pdu, digits)
		}
	}
}

func tshark(t *testing.T, pdus [][]byte, args ...string) string {
	var datagrams [][]byte
	for _, pdu := range pdus {
		b, err := AppendGTPU(nil, 0xbeef, pdu)
		require.NoError(t, err)
		datagrams = append(datagrams, b)
	}
	return testkit.Tshark(t, testkit.UDPCapture(t, GTPUPort, datagrams...), append([]string{"-o", "gtp.dissect_tpdu_as:SYNC"}, args...)...)
}

func TestTsharkDecodesThePacker(t *testing.T) {
	p := newPacker(t, PackerConfig{})
	var pdus [][]byte
	for _, ms := range []int{1000, 1010, 1030} {
		require.NoError(t, p.Push(at(ms), testkit.Hex(t, ipPacket)))
		pdus = append(pdus, drain(p, at(ms))...)
	}
	pdus = append(pdus, drain(p, at(1100))...)

	// tshark shows the stamp in milliseconds, and the packet number plus one.
	require.Equal(t, []string{
		"0x0000beef,1,1040,1,0,,,", "0x0000beef,1,1040,2,32,,,", "0x0000beef,0,1040,3,64,2,64,",
		"0x0000beef,1,1080,1,0,,,", "0x0000beef,0,1080,2,32,3,96,", "0x0000beef,0,1120,1,0,3,96,",
	}, strings.Fields(tshark(t, pdus, "-T", "fields", "-E", "separator=,", "-e", "gtp.teid", "-e", "sync.type",
		"-e", "sync.timestamp", "-e", "sync.packet_nr", "-e", "sync.elapsed_octet_ctr",
		"-e", "sync.total_nr_of_packet", "-e", "sync.total_nr_of_octet", "-e", "_ws.malformed")))

	detail := tshark(t, pdus, "-O", "sync")
	for _, i := range []int{0, 1, 3} {
		require.Contains(t, detail, fmt.Sprintf("[Calculated CRC %#x]", pdus[i][9]>>2))
	}
}

func TestTsharkDecodesLengths(t *testing.T) {
	// Wireshark 4.0 reads one length too many, which a spare extension supplies.
	pdu := encode(t, PDU{Type: TypeLengths, PacketNumber: 3, Lengths: []uint16{73, 4095, 1}})
	out := tshark(t, [][]byte{append(pdu, 0, 0)}, "-T", "fields", "-e", "sync.length_of_packet")
	require.Regexp(t, `^73,4095,1(,0)?\s`, out)
}

func FuzzPDU(f *testing.F) {
	for digits := range vectors(f) {
		f.Add(testkit.Hex(f, digits), false)
	}
	f.Add(encode(f, PDU{Type: TypeCompressed, IPHeader: make([]byte, 40), Payload: []byte{1}}), true)
	f.Fuzz(func(t *testing.T, b []byte, sealed bool) {
		if sealed {
			b = seal(b)
		}
		var p PDU
		if p.Unmarshal(b) == nil {
			again := encode(t, p)
			require.Equal(t, p, decode(t, again))
			require.InDelta(t, len(b), len(again), maxSpareSize)
		}
	})
}

// seal returns a copy of b with the right CRCs, so that fuzzing gets past them.
func seal(b []byte) []byte {
	b = append([]byte(nil), b...)
	if len(b) == 0 {
		return b
	}
	end := [...]int{17, 9, 30 + 20*int(b[0]&1), 17}[b[0]>>4&3]
	if len(b) > end {
		b[end] = byte(headerCRC(b[:end]) << 2)
	}
	if len(b) > end+1 {
		crc := payloadCRC(b[end+2:])
		b[end], b[end+1] = b[end]|byte(crc>>8), byte(crc)
	}
	return b
}

func FuzzGTPU(f *testing.F) {
	f.Add(testkit.Hex(f, "30ff 0002 01020304 aabb"))
	f.Add(testkit.Hex(f, "34ff 0012 01020304 0000 00 40 01086885 02000000000000 00aabb"))
	f.Fuzz(func(t *testing.T, b []byte) {
		teid, pdu, err := ParseGTPU(b)
		if err != nil {
			return
		}
		end := 8 + int(b[2])<<8 + int(b[3])
		require.Equal(t, b[end-len(pdu):end], pdu)
		again, err := AppendGTPU(nil, teid, pdu)
		require.NoError(t, err)
		teid2, pdu2, err := ParseGTPU(again)
		require.NoError(t, err)
		require.Equal(t, teid, teid2)
		require.Equal(t, pdu, pdu2)
	})
}
