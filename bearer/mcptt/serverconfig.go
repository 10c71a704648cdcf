package mcptt

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"time"

	"github.com/mcx-go/mbms/floorctl"
	"github.com/mcx-go/mbms/paging"
)

// ServerConfig configures a [Server]. Zero fields mean defaults.
type ServerConfig struct {
	// Source is the source address of the IP packets on the bearers, and decides
	// between IPv4 and IPv6. It is required. A packet's source port is the same as
	// its destination port.
	Source netip.Addr
	// Addresses is the multicast range from which groups get their addresses. The
	// default is 239.192.0.0/14, or ff18::/96 with IPv6. Their ports come from
	// 49152 to 65535, so keep a bearer's other ports below that.
	Addresses netip.Prefix

	// MapRate is what one call may spend on Map Group To Bearer while somebody
	// talks, counted in whole IP packets. The more often it is sent, the sooner a
	// phone that joins late finds the call. The default is 4000: every 200 ms for
	// a group ID of 24 characters. At other times Floor.MapInterval applies.
	MapRate Bitrate
	// Overlap is how long a member that returns to broadcast still gets unicast
	// copies. The default is 1 s.
	Overlap time.Duration

	// Floor sets the timers of floor control and the limit on groups. Set its
	// RequestAcks to find members who have lost the broadcast; see
	// [Server.SetState]. Leave its SSRC random, since by that phones see that the
	// Server has restarted.
	Floor floorctl.RepeaterConfig
	// Acks sets how many acknowledgements a member may miss, and the limit on
	// members, which is also the limit on users.
	Acks floorctl.AckMonitorConfig
	// Paging configures the pager of each bearer.
	Paging paging.PagerConfig

	// Protector applies SRTP and SRTCP. Without one, datagrams go out as they are.
	Protector Protector
}

// Bitrate is a rate in bits per second.
type Bitrate int

func (c *ServerConfig) populate() error {
	const maxOverlap = time.Minute
	if c.Source = c.Source.Unmap(); c.Addresses == (netip.Prefix{}) {
		if c.Addresses = netip.MustParsePrefix("239.192.0.0/14"); c.Source.Is6() { // RFC 2365
			c.Addresses = netip.MustParsePrefix("ff18::/96") // RFC 4291: transient, organisation-local
		}
	}
	c.Addresses = c.Addresses.Masked()
	multicastBits := 4 // 224.0.0.0/4
	if c.Source.Is6() {
		multicastBits = 8 // ff00::/8
	}
	c.MapRate, c.Overlap = cmp.Or(c.MapRate, 4000), cmp.Or(c.Overlap, time.Second)
	c.Floor.SSRC = cmp.Or(c.Floor.SSRC, rand.Uint32()|1)
	c.Paging.SSRC = cmp.Or(c.Paging.SSRC, c.Floor.SSRC)
	c.Floor.MaxGroups, c.Acks.MaxMembers = cmp.Or(c.Floor.MaxGroups, 1<<14), cmp.Or(c.Acks.MaxMembers, 1<<18)
	switch {
	case !c.Source.IsValid() || c.Source.IsMulticast() || c.Source.Zone() != "":
		return fmt.Errorf("%w: Source %q is not a unicast address without a zone", ErrConfig, c.Source)
	case !c.Addresses.IsValid() || !c.suits(c.Addresses.Addr()) || c.Addresses.Bits() < multicastBits:
		return fmt.Errorf("%w: Addresses %v is not a multicast range of the same IP version as Source", ErrConfig, c.Addresses)
	case c.MapRate < 0:
		return fmt.Errorf("%w: MapRate %d is negative", ErrConfig, c.MapRate)
	case c.Overlap < 0 || c.Overlap > maxOverlap:
		return fmt.Errorf("%w: Overlap %v is not within 0 to %v", ErrConfig, c.Overlap, maxOverlap)
	}
	if _, err := paging.NewPager(c.Paging); err != nil {
		return fmt.Errorf("%w: Paging: %w", ErrConfig, err)
	}
	return nil
}

// suits reports whether a group can have the address a.
func (c *ServerConfig) suits(a netip.Addr) bool {
	return a.IsMulticast() && a.BitLen() == c.Source.BitLen() && !a.Is4In6() && a.Zone() == ""
}

// ServerStats counts what a [Server] has done.
type ServerStats struct {
	Broadcast uint64 // IP packets for bearers
	Unicast   uint64 // datagrams for members
	Maps      uint64 // Map Group To Bearer messages, which Broadcast includes
	MapBytes  uint64 // their size as IP packets
	Refused   uint64 // datagrams for which Push or PushUnicast gave an error
	Dropped   uint64 // control messages that the Protector would not protect

	// Moves of one member in one group, while the group had a call.
	ToUnicast, ToBroadcast uint64

	// What the Server holds at present. A user in two groups is two members.
	Bearers, Groups, Users, Members int

	Floor  floorctl.RepeaterStats
	Acks   floorctl.AckMonitorStats
	Paging paging.PagerStats // over all bearers, past and present
}
