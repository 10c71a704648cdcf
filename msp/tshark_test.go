package msp

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcx-go/mbms/internal/testkit"
)

// Wireshark's framing of a MAC PDU in UDP: FDD, downlink, the kind of RNTI and its value.
const (
	framingMCH   = "mac-lte\x01\x01\x06\x02\xff\xfd\x01"
	framingSCPTM = "mac-lte\x01\x01\x0a\x02\x01\x00\x01"
)

func tshark(t *testing.T, framing string, blocks []Block, fields ...string) []string {
	var datagrams [][]byte
	for _, b := range blocks {
		datagrams = append(datagrams, append([]byte(framing), b.Data...))
	}
	args := []string{"--enable-heuristic", "mac_lte_udp", "-o", "mac-lte.call_rlc_for_mtch:TRUE", "-T", "fields", "-E", "separator=|"}
	for _, field := range fields {
		args = append(args, "-e", field)
	}
	return strings.Split(strings.TrimSpace(testkit.Tshark(t, testkit.UDPCapture(t, 9999, datagrams...), args...)), "\n")
}

func TestTsharkReadsTheSameMCH(t *testing.T) {
	rng := rand.New(rand.NewPCG(7, 7))
	var blocks []Block
	var want []string
	for range 150 {
		cfg, packets := randomLoad(t, rng)
		period, _ := onePeriod(t, cfg, packets...)
		for _, b := range period {
			var lcids, stops, fis, sns, data []string
			d := slowDecode(t, b.Data)
			for _, entry := range d.msi {
				lcids, stops = append(lcids, fmt.Sprintf("0x%02x", entry[0])), append(stops, fmt.Sprint(entry[1]))
			}
			for _, pdu := range d.pdus {
				fis, sns = append(fis, fmt.Sprintf("0x%02x", pdu.fi)), append(sns, fmt.Sprint(pdu.sn))
				for _, piece := range pdu.pieces {
					data = append(data, fmt.Sprintf("%x", piece))
				}
			}
			line := ""
			for _, field := range [][]string{lcids, stops, fis, sns, data} {
				line += strings.Join(field, ",") + "|"
			}
			blocks, want = append(blocks, b), append(want, line+"|")
		}
	}
	got := tshark(t, framingMCH, blocks, "mac-lte.control.mch_scheduling_info.lcid", "mac-lte.control.mch_scheduling_info.stop_mtch",
		"rlc-lte.um.fi", "rlc-lte.um.sn", "rlc-lte.um.data", "_ws.malformed", "_ws.expert.message")
	require.Len(t, got, len(want))
	for i := range want {
		require.Equal(t, want[i], got[i], "block %d", i)
	}
}

func TestTsharkReadsSCPTM(t *testing.T) {
	cfg := small()
	cfg.Mode = ModeSCPTM
	s := newScheduler(t, cfg)
	var blocks []Block
	for i, size := range []int{30, 29, 28, 27} {
		require.NoError(t, s.Push(at(10*i), Packet{LCID: 1, Data: make([]byte, size)}))
		blocks = append(blocks, drain(s, at(10*i+1))...)
	}
	require.Equal(t, []string{"0x19||", "0x1f,0x19||", "0x1f,0x1f,0x19||", "0x19,0x1f|28|"},
		tshark(t, framingSCPTM, blocks, "mac-lte.dlsch.lcid", "mac-lte.sch.length", "_ws.malformed"))
}
