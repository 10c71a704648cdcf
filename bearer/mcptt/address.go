package mcptt

import (
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"net/netip"

	"github.com/mcx-go/mbms/internal/clock"
	"github.com/mcx-go/mbms/internal/ring"
)

const (
	// A group takes four ports: RTP, its RTCP, floor control and one spare.
	firstPort, portStep, portSlots = 49152, 4, 4096
	floorPortOffset                = 2

	// quarantine is how long the address of a removed group stays out of use. A
	// phone that missed the Unmap keeps the mapping for mapTimeout.
	quarantine = 2 * mapTimeout
	// maxQuarantined bounds the addresses in quarantine; past it the oldest is freed.
	maxQuarantined = 1 << 16
)

// addressBook gives each group a multicast address and ports.
//
// Voice packets do not name their group. A phone plays whatever comes to the
// address that it last heard mapped, so an address must not pass from one group
// to another behind its back, least of all when the Server restarts. The address
// is therefore a hash of the group's ID, and changes only if that one is taken.
type addressBook struct {
	prefix  netip.Prefix
	holders map[netip.AddrPort]holder // by media and by floor control address
	freed   ring.Queue[freedAddress]
}

type holder struct {
	group string
	freed clock.Instant
	inUse bool
}

type freedAddress struct {
	media netip.AddrPort
	holder
}

func newAddressBook(prefix netip.Prefix) addressBook {
	return addressBook{prefix: prefix, holders: map[netip.AddrPort]holder{}}
}

func floorAddress(media netip.AddrPort) netip.AddrPort {
	return netip.AddrPortFrom(media.Addr(), media.Port()+floorPortOffset)
}

// take gives the group with this key the media address that it wants, or one of
// the book's choice if that is zero.
func (b *addressBook) take(now clock.Instant, key string, want netip.AddrPort) (netip.AddrPort, error) {
	b.expire(now)
	if want.IsValid() {
		if !b.claim(key, want) {
			return want, fmt.Errorf("%w: Media %v is another group's, or was within the last %v", ErrConfig, want, quarantine)
		}
		return want, nil
	}
	hash := sha256.Sum256([]byte(key))
	address, slot := b.address(hash[2:]), binary.BigEndian.Uint16(hash[:])
	for i := range uint16(portSlots) {
		if media := netip.AddrPortFrom(address, firstPort+(slot+i)%portSlots*portStep); b.claim(key, media) {
			return media, nil
		}
	}
	return want, fmt.Errorf("%w: no port is free at %v; widen Addresses", ErrFull, address)
}

// address fills the host bits of the prefix from hash.
func (b *addressBook) address(hash []byte) netip.Addr {
	bytes := b.prefix.Addr().AsSlice()
	for i := range bytes {
		bytes[i] |= hash[i] & (0xff >> min(max(b.prefix.Bits()-8*i, 0), 8))
	}
	address, _ := netip.AddrFromSlice(bytes)
	return address
}

func (b *addressBook) claim(key string, media netip.AddrPort) bool {
	both := [...]netip.AddrPort{media, floorAddress(media)}
	for _, a := range both {
		if h, taken := b.holders[a]; taken && h.group != key {
			return false
		}
	}
	for _, a := range both {
		b.holders[a] = holder{group: key, inUse: true}
	}
	return true
}

// free puts a group's address into quarantine. Only the same group can take it from there.
func (b *addressBook) free(now clock.Instant, key string, media netip.AddrPort) {
	h := holder{group: key, freed: now}
	b.holders[media], b.holders[floorAddress(media)] = h, h
	*b.freed.Push() = freedAddress{media, h}
	b.expire(now)
}

func (b *addressBook) expire(now clock.Instant) {
	for b.freed.Len() > maxQuarantined || b.freed.Len() > 0 && now.Sub(b.freed.At(0).freed) >= quarantine {
		f := b.freed.Pop()
		for _, a := range [...]netip.AddrPort{f.media, floorAddress(f.media)} {
			if b.holders[a] == f.holder {
				delete(b.holders, a)
			}
		}
	}
}
