package bearer

import (
	"fmt"
	"net/netip"

	"github.com/mcx-go/mbms/internal/ipudp"
)

// Datagram is a UDP datagram for a bearer. MB2-U carries whole IP packets inside
// UDP (TS 24.380 annex B), so the MCPTT server writes their headers itself.
type Datagram struct {
	Source, Destination netip.AddrPort // both IPv4 or both IPv6
	// ID is the IPv4 identification. It compresses best if it rises by one with
	// each packet of a flow.
	ID uint16
	// NoChecksum leaves the UDP checksum zero. That saves two bytes a packet on
	// air, and leaves the phone less to check a restored header by.
	NoChecksum bool
	Payload    []byte
}

// Append appends the datagram as an IP packet with a TTL of 64 and, on IPv4, the
// don't-fragment flag. On error it returns dst unchanged.
func (d *Datagram) Append(dst []byte) ([]byte, error) {
	dst, err := (*ipudp.Datagram)(d).Append(dst)
	if err != nil {
		return dst, fmt.Errorf("%w: %w", ErrMalformed, err)
	}
	return dst, nil
}
