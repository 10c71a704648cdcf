package bearer

import (
	"fmt"
	"net/netip"
	"os"
	"slices"
	"sort"
	"strings"
	"testing"
	"time"

	"github.com/pion/rtp"
	"github.com/stretchr/testify/require"

	"github.com/mcx-go/mbms/floorctl"
	"github.com/mcx-go/mbms/msp"
)

const enbSDP = `v=0
o=- 1 1 IN IP4 192.0.2.1
s=-
t=0 0
m=audio 9 RTP/AVP 97
c=IN IP4 0.0.0.0
a=rtpmap:97 AMR-WB/16000
a=ptime:20
`

// enbLoad is a row of the manual's capacity table.
type enbLoad struct {
	name            string
	ipv6, rohc, fec bool
}

func (l enbLoad) sender(tb testing.TB) *Sender {
	tmgi, err := floorctl.NewTMGI(1, "001", "01")
	require.NoError(tb, err)
	req := Request{TMGI: tmgi, ServiceAreas: []ServiceArea{1}, SDP: enbSDP, MediaOnly: true}
	if l.rohc {
		req.RoHC = &RoHC{MaxCID: 1023}
	}
	if l.fec {
		req.FEC = &FEC{}
	}
	a, _, err := Accept(req)
	require.NoError(tb, err)
	s, err := NewSender(SenderConfig{Announcement: a})
	require.NoError(tb, err)
	return s
}

// packet returns a frame of AMR-WB 12.65.
func (l enbLoad) packet(tb testing.TB, call, frame int) []byte {
	from, to := netip.MustParseAddr("192.0.2.1"), netip.MustParseAddr("233.252.0.1")
	if l.ipv6 {
		from, to = netip.MustParseAddr("2001:db8::1"), netip.MustParseAddr("ff3e::8000:1")
	}
	header := rtp.Header{Version: 2, Marker: frame == 0, PayloadType: 97, SSRC: uint32(call), SequenceNumber: uint16(frame), Timestamp: uint32(320 * frame)}
	payload, err := (&rtp.Packet{Header: header, Payload: make([]byte, 34)}).Marshal()
	require.NoError(tb, err)
	d := Datagram{Source: netip.AddrPortFrom(from, 40000), Destination: netip.AddrPortFrom(to, uint16(20000+2*call)), ID: uint16(1000 + frame), Payload: payload}
	packet, err := d.Append(nil)
	require.NoError(tb, err)
	return packet
}

// run has so many calls talk in step, from a Sender through an ENB. Once they are
// under way it returns the packets that overflow, and the sizes of those in the
// heaviest period.
func (l enbLoad) run(tb testing.TB, mch msp.Config, calls, offset int) (overflow uint64, heaviest []int) {
	const settled, frames = 16, 32
	sender, enb := l.sender(tb), enbNew(tb, ENBConfig{MCH: mch})
	phone, err := msp.NewReassembler(mch)
	require.NoError(tb, err)
	sizes, bytes, most := map[int64][]int{}, map[int64]int{}, 0
	var before msp.SchedulerStats
	for frame := range frames {
		now := time.UnixMilli(int64(20 * (offset + frame)))
		for call := range calls {
			require.NoError(tb, sender.Push(now, l.packet(tb, call, frame)))
		}
		for pdu, ok := sender.Poll(now); ok; pdu, ok = sender.Poll(now) {
			require.NoError(tb, enb.Push(now, msp.DefaultLCID, pdu))
		}
		for b, ok := enb.Poll(now); ok; b, ok = enb.Poll(now) {
			require.NoError(tb, phone.Push(b.Time, b.Data))
			period := b.Time.UnixMilli() / 40
			for p, ok := phone.Poll(now); ok; p, ok = phone.Poll(now) {
				sizes[period], bytes[period] = append(sizes[period], len(p.Data)), bytes[period]+len(p.Data)
			}
			if frame > settled && bytes[period] > most {
				most, heaviest = bytes[period], sizes[period]
			}
		}
		if frame == settled {
			before = enb.Stats().MCH
		}
	}
	require.Equal(tb, before.Muted, enb.Stats().MCH.Muted)
	return enb.Stats().MCH.Overflow - before.Overflow, heaviest
}

// worst returns the start, in frames into a refresh interval, that makes the
// heaviest period heaviest, and that period's packet sizes.
func (l enbLoad) worst(tb testing.TB) (offset int, sizes []int) {
	bytes := 0
	for start := range 4 {
		_, heaviest := l.run(tb, msp.Config{}, 1, start)
		sum := 0
		for _, size := range heaviest {
			sum += size
		}
		if sum > bytes {
			offset, sizes, bytes = start, heaviest, sum
		}
	}
	return offset, sizes
}

func TestCapacityTableOfTheManual(t *testing.T) {
	once := msp.Allocation{Repeat: 40 * time.Millisecond}
	channels := []msp.Config{
		{Bandwidth: msp.Bandwidth5MHz, DataMCS: msp.NormalMCS(7), Allocation: once},
		{Allocation: once},
		{},
		{Allocation: msp.Allocation{Subframes: []int{1, 2, 3, 6, 7, 8}}},
	}
	var table strings.Builder
	for _, load := range []enbLoad{
		{name: "IPv4"}, {name: "IPv4, RoHC", rohc: true},
		{name: "IPv4, FEC", fec: true}, {name: "IPv4, RoHC and FEC", rohc: true, fec: true},
		{name: "IPv6", ipv6: true}, {name: "IPv6, RoHC", ipv6: true, rohc: true},
		{name: "IPv6, FEC", ipv6: true, fec: true}, {name: "IPv6, RoHC and FEC", ipv6: true, rohc: true, fec: true},
	} {
		offset, sizes := load.worst(t)
		fmt.Fprintf(&table, "| %s | %s |", load.name, strings.ReplaceAll(strings.Trim(fmt.Sprint(slices.Sorted(slices.Values(sizes))), "[]"), " ", ", "))
		for _, mch := range channels {
			predicted, err := msp.Capacity(mch, sizes)
			require.NoError(t, err)
			// The last of the calls have longer context IDs than the one measured.
			least := predicted - predicted/50 - 1
			calls := least - 1 + sort.Search(predicted+3-least, func(more int) bool {
				overflow, _ := load.run(t, mch, least+more, offset)
				return overflow > 0
			})
			require.True(t, calls >= least && calls <= predicted+1, "%s: Capacity gives %d, and the scheduler took %d", load.name, predicted, calls)
			fmt.Fprintf(&table, " %d |", calls)
		}
		table.WriteByte('\n')
	}
	manual, err := os.ReadFile("../docs/radio.md")
	require.NoError(t, err)
	require.True(t, strings.Contains(strings.ReplaceAll(string(manual), "\r", ""), table.String()), "docs/radio.md should have:\n%s", &table)
}
