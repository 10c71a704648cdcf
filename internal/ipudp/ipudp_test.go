package ipudp

import (
	"bytes"
	"math/rand/v2"
	"net/netip"
	"testing"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/stretchr/testify/require"
)

// byGopacket builds the same packet as d.Append.
func byGopacket(tb testing.TB, d Datagram) []byte {
	src, dst := d.Source.Addr().AsSlice(), d.Destination.Addr().AsSlice()
	var ip interface {
		gopacket.NetworkLayer
		gopacket.SerializableLayer
	} = &layers.IPv6{Version: 6, HopLimit: 64, NextHeader: layers.IPProtocolUDP, SrcIP: src, DstIP: dst}
	if len(src) == 4 {
		ip = &layers.IPv4{Version: 4, Id: d.ID, Flags: layers.IPv4DontFragment, TTL: 64, Protocol: layers.IPProtocolUDP, SrcIP: src, DstIP: dst}
	}
	udp := &layers.UDP{SrcPort: layers.UDPPort(d.Source.Port()), DstPort: layers.UDPPort(d.Destination.Port())}
	require.NoError(tb, udp.SetNetworkLayerForChecksum(ip))
	buf := gopacket.NewSerializeBuffer()
	opts := gopacket.SerializeOptions{FixLengths: true, ComputeChecksums: true}
	require.NoError(tb, gopacket.SerializeLayers(buf, opts, ip, udp, gopacket.Payload(d.Payload)))
	return buf.Bytes()
}

var samples = []Datagram{
	{Source: netip.MustParseAddrPort("192.0.2.1:40000"), Destination: netip.MustParseAddrPort("239.1.2.3:40002"), ID: 0xfffe},
	{Source: netip.MustParseAddrPort("[2001:db8::1]:40000"), Destination: netip.MustParseAddrPort("[ff3e::1]:40002")},
}

func TestAgainstGopacket(t *testing.T) {
	for _, d := range samples {
		for size := range 70 {
			d.Payload = bytes.Repeat([]byte{0xff - byte(size)}, size)
			packet, err := d.Append(nil)
			require.NoError(t, err)
			require.Equal(t, byGopacket(t, d), packet)
			require.True(t, Intact(packet))

			var back Datagram
			require.NoError(t, back.Unmarshal(append(packet, 0, 0, 0)), "with link-layer padding")
			require.Equal(t, d, back)
			require.ErrorIs(t, back.Unmarshal(packet[:len(packet)-1]), ErrMalformed)
			packet[len(packet)-1] ^= 1
			require.False(t, Intact(packet))
		}
	}
}

func TestResealAgainstGopacket(t *testing.T) {
	rng := rand.NewChaCha8([32]byte{})
	for i := range 4000 {
		d, payload := samples[i%2], make([]byte, i%151+i%9)
		_, _ = rng.Read(payload)
		d.Payload, d.ID = payload[:i%151], uint16(rng.Uint64())
		packet := append(byGopacket(t, d), payload[i%151:]...)
		Reseal(packet)
		d.Payload = payload
		require.Equal(t, byGopacket(t, d), packet)
		require.True(t, Intact(packet))
	}
}

func TestSumCarries(t *testing.T) {
	for size := range 100 {
		b, want := append(bytes.Repeat([]byte{0xff}, size), 0, 0), 1
		for i := 0; i < size; i += 2 {
			want += int(b[i])<<8 | int(b[i+1])
		}
		require.Equal(t, ^uint16((want-1)%0xffff+1), Sum(1).Add(b[:size]).Checksum(), size)
	}
}

func TestFragmentIsNotUDP(t *testing.T) {
	packet := byGopacket(t, samples[0])
	packet[6] |= 0x20
	require.ErrorIs(t, new(Datagram).Unmarshal(packet), ErrNotUDP)
}

func FuzzUnmarshal(f *testing.F) {
	for _, d := range samples {
		f.Add(byGopacket(f, d))
	}
	f.Fuzz(func(t *testing.T, b []byte) {
		var d, back Datagram
		if d.Unmarshal(b) != nil {
			return
		}
		if packet, err := d.Append(nil); err == nil {
			require.True(t, Intact(packet))
			require.NoError(t, back.Unmarshal(packet))
			require.Equal(t, d, back)
		}
	})
}
