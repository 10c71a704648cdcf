package paging

import (
	"bytes"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/pion/rtcp"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcx-go/mbms/internal/testkit"
)

const serverSSRC = 0x11223344

// The first vector follows the figures of TS 24.380, and the others those of
// docs/signalling.md.
var vectors = []struct {
	hex  string
	m    Message
	text string
}{
	{"82cc0006 11223344 4d434d43 020c7369 703a6731 40782e6f 72670000",
		Message{Form: FormGroup, SSRC: serverSSRC, Group: "sip:g1@x.org"},
		`group page ssrc=0x11223344 id="sip:g1@x.org"`},
	{"80cc0007 11223344 58504147 000b7369 703a6140 782e6f72 67000000 01020007",
		Message{Form: FormPrivate, SSRC: serverSSRC, User: "sip:a@x.org", Number: 7},
		`private page ssrc=0x11223344 id="sip:a@x.org" number=7`},
	{"90cc0004 11223344 58504147 00026162 0102ffff",
		Message{Form: FormPrivate, SSRC: serverSSRC, User: "ab", Number: 65535, Emergency: true},
		`private page ssrc=0x11223344 id="ab" number=65535 emergency`},
	{"81cc0004 11223344 58504147 02060007 0abbccdd",
		Message{Form: FormCompact, SSRC: serverSSRC, Hash: 0x0abbccdd, Number: 7},
		`compact page ssrc=0x11223344 hash=0x0abbccdd number=7`},
	{"91cc0004 11223344 58504147 02060000 00000000",
		Message{Form: FormCompact, SSRC: serverSSRC, Emergency: true},
		`compact page ssrc=0x11223344 hash=0x00000000 number=0 emergency`},
}

// encode returns one datagram with all the messages.
func encode(tb testing.TB, messages ...Message) (datagram []byte) {
	tb.Helper()
	for _, m := range messages {
		var err error
		datagram, err = m.Append(datagram)
		require.NoError(tb, err)
	}
	return datagram
}

func TestVectors(t *testing.T) {
	var reused Message
	for _, v := range slices.Concat(vectors, vectors) {
		wire := testkit.Hex(t, v.hex)
		got, err := v.m.Append([]byte{0xee})
		require.NoError(t, err)
		assert.Equal(t, append([]byte{0xee}, wire...), got, v.text)
		assert.Equal(t, v.text, v.m.String())

		require.NoError(t, reused.Unmarshal(wire))
		clear(wire) // nothing may alias it
		assert.Equal(t, v.m, reused)
	}
}

// The hashes are those of sha256sum.
func TestHashID(t *testing.T) {
	assert.Equal(t, Hash(0x7530306a), HashID("sip:a@x.org"))
	assert.Equal(t, Hash(0x6729e66a), HashID("SIP:%61nn@Example.ORG"))
	assert.NotEqual(t, HashID(ann), HashID("sip:Ann@example.org"))
}

func TestOversizeIdentityIsNotCopied(t *testing.T) {
	big := "SIP:" + strings.Repeat("x", 1<<20)
	l, err := NewListener(ListenerConfig{})
	require.NoError(t, err)
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	_, err = (&Message{Group: GroupID(big)}).Append(nil)
	hash := HashID(UserID(big))
	l.Leave(GroupID(big))
	joinErr := l.Join(GroupID(big))
	runtime.ReadMemStats(&after)
	assert.ErrorIs(t, err, ErrMalformed)
	assert.ErrorIs(t, joinErr, ErrConfig)
	assert.Zero(t, hash)
	assert.Less(t, after.TotalAlloc-before.TotalAlloc, uint64(len(big)/32))
}

func TestPionAgreesOnFraming(t *testing.T) {
	var datagram []byte
	for _, v := range vectors {
		datagram = append(datagram, encode(t, v.m)...)
	}
	packets, err := rtcp.Unmarshal(datagram)
	require.NoError(t, err)
	ours := slices.Collect(Split(datagram))
	require.Len(t, packets, len(vectors))
	require.Len(t, ours, len(vectors))
	for i, p := range packets {
		app := p.(*rtcp.ApplicationDefined)
		assert.Equal(t, vectors[i].m.Form != FormGroup, app.Name == "XPAG")
		assert.EqualValues(t, serverSSRC, app.SSRC)
		theirs, err := app.Marshal()
		require.NoError(t, err)
		assert.Equal(t, theirs, ours[i])
	}
}

// Wireshark 4.0 knows subchannel control only as "MCCP". It stands for a
// standard client here, which must pass over the extension.
func TestTsharkReadsOurPages(t *testing.T) {
	group := bytes.Replace(encode(t, vectors[0].m), []byte("MCMC"), []byte("MCCP"), 1)
	capture := testkit.UDPCapture(t, 5100, group, encode(t, vectors[1].m, vectors[4].m))
	frames := strings.Split(testkit.Tshark(t, capture, "-d", "udp.port==5100,rtcp", "-O", "rtcp"), "\nFrame ")
	require.Len(t, frames, 2)
	assert.Contains(t, frames[0], "Application Paging")
	assert.Contains(t, frames[0], "MCPTT Group ID")
	assert.Equal(t, 2, strings.Count(frames[1], "Name (ASCII): XPAG"))
	assert.NotContains(t, frames[1], "Application Paging")
	for _, frame := range frames {
		assert.Contains(t, frame, "length check: OK")
		assert.NotContains(t, frame, "Malformed")
	}
}

func TestC1_PaddingComesFromTheLength(t *testing.T) {
	for n := 1; n <= 8; n++ {
		// The ID comes last, and pion fills its word with RTCP padding.
		want := Message{Form: FormPrivate, User: UserID(strings.Repeat("u", n)), Number: 9}
		body := append([]byte{idNumber, 2, 0, 9, idUser, byte(n)}, want.User...)
		theirs, err := (&rtcp.ApplicationDefined{Name: "XPAG", Data: body}).Marshal()
		require.NoError(t, err)
		for _, wire := range [][]byte{theirs, encode(t, want)} {
			var m Message
			require.NoError(t, m.Unmarshal(wire))
			assert.Equal(t, want, m)
			assert.Len(t, wire, 16+(2+n+3)/4*4)
		}
	}
}

func TestC2_UnfamiliarFieldsAreSkipped(t *testing.T) {
	for hex, want := range map[string]Message{
		"82cc0006 00000000 4d434d43 19010700 02016700 c8000204 05000000": {Group: "g"},
		"82cc0003 00000000 4d434350 02016700":                            {Group: "g"}, // the old name
		"82cc0004 00000000 4d434d43 02016700 19400000":                   {Group: "g"}, // a field overruns
		"81cc0005 00000000 58504147 00016100 02060007 00000001":          {Form: FormCompact, Number: 7, Hash: 1},
	} {
		var m Message
		require.NoError(t, m.Unmarshal(testkit.Hex(t, hex)), hex)
		assert.Equal(t, want, m)
	}
}

func TestBadInputLeavesTheValueAlone(t *testing.T) {
	for _, v := range vectors {
		wire, m := encode(t, v.m), v.m
		for n := range wire {
			require.ErrorIs(t, m.Unmarshal(wire[:n]), ErrMalformed)
		}
		require.ErrorContains(t, m.Unmarshal(bytes.Repeat(wire, 2)), "Split")
		require.Equal(t, v.m, m)
	}
	for hex, want := range map[string]error{
		"81cc0003 00000001 4d434d43 02016700":          ErrUnsupported, // Unmap Group To Bearer
		"92cc0003 00000001 4d434d43 02016700":          ErrUnsupported, // a group page has no emergency bit
		"82cc0003 00000001 4d435054 02016700":          ErrUnsupported, // Floor Taken
		"82cc0003 00000001 58504147 02016700":          ErrUnsupported, // a later form of the extension
		"80e10001 00000000 00000001 f0":                ErrUnsupported, // RTP
		"82cc0003 00000001 4d434d43 02000000":          ErrMalformed,   // an empty group
		"82cc0003 00000001 4d434d43 02036700":          ErrMalformed,   // the group overruns
		"80cc0003 00000001 58504147 00016100":          ErrMalformed,   // no number
		"80cc0003 00000001 58504147 01020007":          ErrMalformed,   // no ID
		"81cc0004 00000001 58504147 02050007 aabbcc00": ErrMalformed,   // a short hash
	} {
		m := vectors[2].m
		assert.ErrorIs(t, m.Unmarshal(testkit.Hex(t, hex)), want, hex)
		assert.Equal(t, vectors[2].m, m)
	}
}

func TestAppendNamesWhatItCannotEncode(t *testing.T) {
	for want, m := range map[string]Message{
		"Form(3)":              {Form: 3, Group: "a"},
		"Hash alone":           {Form: FormCompact, User: "a"},
		"User alone":           {Form: FormPrivate},
		"Group alone":          {Group: "g", Hash: 1},
		"Emergency":            {Group: "g", Emergency: true},
		"Group takes 256 byte": {Group: GroupID(strings.Repeat("g", 256))},
	} {
		got, err := m.Append([]byte{1, 2})
		assert.ErrorIs(t, err, ErrMalformed, want)
		assert.ErrorContains(t, err, want)
		assert.Equal(t, []byte{1, 2}, got, want)
	}
}
