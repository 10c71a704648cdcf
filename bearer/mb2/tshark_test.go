package mb2_test

import (
	"bytes"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/fiorix/go-diameter/v4/diam"
	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcx-go/mbms/bearer"
	"github.com/mcx-go/mbms/bearer/mb2"
	"github.com/mcx-go/mbms/internal/testkit"
)

// dissect returns Wireshark's account of each message.
func dissect(t *testing.T, messages [][]byte) []string {
	var file bytes.Buffer
	w := pcapgo.NewWriter(&file)
	require.NoError(t, w.WriteFileHeader(1<<16, layers.LinkTypeRaw))
	ip := &layers.IPv4{Version: 4, TTL: 64, Protocol: layers.IPProtocolTCP, SrcIP: []byte{127, 0, 0, 1}, DstIP: []byte{127, 0, 0, 1}}
	tcp := &layers.TCP{SrcPort: 40000, DstPort: 3868, Window: 65535}
	for _, m := range messages {
		packet := gopacket.NewSerializeBuffer()
		require.NoError(t, gopacket.SerializeLayers(packet, gopacket.SerializeOptions{FixLengths: true}, ip, tcp, gopacket.Payload(m)))
		size := len(packet.Bytes())
		require.NoError(t, w.WritePacket(gopacket.CaptureInfo{Timestamp: epoch, Length: size, CaptureLength: size}, packet.Bytes()))
		tcp.Seq += uint32(len(m))
	}
	path := filepath.Join(t.TempDir(), "mb2.pcap")
	require.NoError(t, os.WriteFile(path, file.Bytes(), 0o600))
	accounts := strings.Split(testkit.Tshark(t, path, "-O", "diameter"), "\nDiameter Protocol\n")[1:]
	require.Len(t, accounts, len(messages))
	return accounts
}

func TestWiresharkReadsEveryMessage(t *testing.T) {
	var messages [][]byte
	for _, m := range fullMessages() {
		messages = append(messages, must(must(m.Marshal(dictionary)).Serialize()))
	}
	r, id := running(t)
	require.NoError(t, r.server.Update(r.now, id, mb2.Update{ServiceAreas: []bearer.ServiceArea{2}, Priority: mb2.RetentionPriority{Level: 1}}))
	r.run(10 * time.Second)
	require.NoError(t, r.bmsc.Terminate(r.now, 1))
	bad := badMessages()
	for _, name := range slices.Sorted(maps.Keys(bad)) {
		if bad[name].code != diam.InvalidAVPValue { // that answer must quote the malformed value
			require.Error(t, r.bmsc.Push(r.now, "a.example.org", read(t, bad[name].wire)))
		}
	}
	r.run(0)
	for _, m := range r.sent {
		messages = append(messages, must(m.Serialize()))
	}
	accounts := dissect(t, messages)
	complaint := regexp.MustCompile(`(?i).*(malformed|Expert Info \(Error).*`)
	for i, account := range accounts {
		assert.Empty(t, complaint.FindString(account), "%x", messages[i])
	}

	// Wireshark 4.0 knows the AVPs up to 3517, so it cannot judge RoHC, FEC or the extension.
	for i, lines := range [][]string{{
		"GCS-Action", "3GPP MB2c", "TMGI-Number(3516) l=16 f=VM- vnd=TGPP val=2", "TMGI-Deallocation-Request(3512)", "val=START (0)", "val=STOP (1)",
		"QoS-Class-Identifier(1028) l=16 f=VM- vnd=TGPP val=QCI_65", "Guaranteed-Bitrate-DL(1025) l=16 f=VM- vnd=TGPP val=256000",
		"Priority-Level(1046) l=16 f=V-- vnd=TGPP val=2", "CAPABILITY_ENABLED", "VULNERABILITY_ENABLED", "MBMS service area code: 7",
		"Sep 18, 2039 23:06:40", "MBMS-Cell-List(934)", "MBMS Service ID: 0x000004", "Restart-Counter(932)",
	}, {
		"DIAMETER_SUCCESS", "Estimated session duration days: 2", "Estimated session duration seconds: 3600",
		"BMSC-Address(3500) l=30 f=VM- vnd=TGPP val=2001:db8::7", "BMSC-Port(3501) l=16 f=VM- vnd=TGPP val=20000", "Radio-Frequency(3508)",
	}, {
		"GCS-Notification", "TMGI-Expiry(3515)", "MBMS-Bearer-Event(3502) l=16 f=VM- vnd=TGPP val=5",
	}, {
		"Experimental-Result(297)",
	}} {
		for _, line := range lines {
			require.True(t, strings.Contains(accounts[i], line), "%q is not in\n%s", line, accounts[i])
		}
		for _, unknown := range regexp.MustCompile(`AVP: Unknown\((\d+)\)`).FindAllStringSubmatch(accounts[i], -1) {
			require.Regexp(t, `^(352[569]|3532|294680[01])$`, unknown[1])
		}
	}
}
