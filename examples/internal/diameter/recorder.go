package diameter

import (
	"cmp"
	"errors"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"

	"github.com/mcx-go/mbms/examples/internal/capture"
)

const (
	// Port is Diameter's well-known TCP port. A capture shows the listening end on it,
	// whatever the real port was, so that Wireshark needs no setting.
	Port       = 3868
	maxSegment = 32 << 10
)

// recorder writes what crosses a node's connections to a pcap file. The messages are
// as they were sent. The TCP and IP headers around them are made up.
type recorder struct {
	mu   sync.Mutex
	file *capture.Writer // nil if there is none, or once it is closed
	err  error           // the first
}

func newRecorder(path string) (r *recorder, err error) {
	if r = new(recorder); path != "" {
		r.file, err = capture.Create(path, capture.RawIP)
	}
	return r, err
}

func (r *recorder) close() error {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.file != nil {
		r.file, r.err = nil, errors.Join(r.err, r.file.Close())
	}
	return r.err
}

// stream is one connection in the capture.
type stream struct {
	*recorder
	local, remote end
}

type end struct {
	at   netip.AddrPort
	next uint32 // sequence number
}

func (r *recorder) open(local, remote netip.AddrPort, dialled bool) *stream {
	s := &stream{r, end{at: local}, end{at: remote}}
	client, server := &s.remote, &s.local
	if dialled {
		client, server = server, client
	}
	server.at = netip.AddrPortFrom(server.at.Addr(), Port)
	r.mu.Lock()
	defer r.mu.Unlock()
	r.write(client, server, layers.TCP{SYN: true}, nil)
	r.write(server, client, layers.TCP{SYN: true, ACK: true}, nil)
	r.write(client, server, layers.TCP{ACK: true}, nil)
	return s
}

func (s *stream) record(outgoing bool, message []byte) {
	from, to := &s.remote, &s.local
	if outgoing {
		from, to = to, from
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	for segment := range slices.Chunk(message, maxSegment) {
		s.write(from, to, layers.TCP{PSH: true, ACK: true}, segment)
	}
}

func (r *recorder) write(from, to *end, tcp layers.TCP, payload []byte) {
	if r.file == nil {
		return
	}
	const hopLimit, window = 64, 65535
	tcp.SrcPort, tcp.DstPort = layers.TCPPort(from.at.Port()), layers.TCPPort(to.at.Port())
	tcp.Seq, tcp.Ack, tcp.Window = from.next, to.next, window
	if from.next += uint32(len(payload)); tcp.SYN {
		from.next++
	}
	source, destination := from.at.Addr().AsSlice(), to.at.Addr().AsSlice()
	var ip interface {
		gopacket.NetworkLayer
		gopacket.SerializableLayer
	} = &layers.IPv4{Version: 4, TTL: hopLimit, Protocol: layers.IPProtocolTCP, SrcIP: source, DstIP: destination}
	if from.at.Addr().Is6() {
		ip = &layers.IPv6{Version: 6, HopLimit: hopLimit, NextHeader: layers.IPProtocolTCP, SrcIP: source, DstIP: destination}
	}
	packet := gopacket.NewSerializeBuffer()
	r.err = cmp.Or(r.err, tcp.SetNetworkLayerForChecksum(ip),
		gopacket.SerializeLayers(packet, gopacket.SerializeOptions{FixLengths: true, ComputeChecksums: true}, ip, &tcp, gopacket.Payload(payload)),
		r.file.Write(time.Now(), packet.Bytes()))
}
