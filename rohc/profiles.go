package rohc

import (
	"fmt"
	"slices"
	"strings"
)

// Profile says which headers of a packet are compressed.
type Profile uint16

// The profiles of RFC 3095, with their IANA numbers.
const (
	ProfileUncompressed Profile = 0x0000 // any IP packet, as it is
	ProfileRTP          Profile = 0x0001 // IP, UDP and RTP
	ProfileUDP          Profile = 0x0002 // IP and UDP
)

// The RoHCv2 profiles of RFC 5225, with their IANA numbers.
const (
	ProfileRTPv2 Profile = 0x0101 // IP, UDP and RTP
	ProfileUDPv2 Profile = 0x0102 // IP and UDP
	ProfileIPv2  Profile = 0x0104 // IP alone, whatever it carries
)

// String returns the name of the profile.
func (p Profile) String() string {
	switch p {
	case ProfileUncompressed:
		return "uncompressed"
	case ProfileRTP:
		return "RTP"
	case ProfileUDP:
		return "UDP"
	case ProfileRTPv2:
		return "RTPv2"
	case ProfileUDPv2:
		return "UDPv2"
	case ProfileIPv2:
		return "IPv2"
	}
	return fmt.Sprintf("Profile(0x%04x)", uint16(p))
}

// knownProfiles gives each profile its bit in a ProfileSet.
var knownProfiles = [...]Profile{ProfileUncompressed, ProfileRTP, ProfileUDP, ProfileRTPv2, ProfileUDPv2, ProfileIPv2}

// A ProfileSet is the profiles that a channel may use. The zero value stands for
// ProfileRTP and ProfileUDP. Every set has ProfileUncompressed as well.
//
// A packet names only the low octet of its profile, so a channel cannot have both
// ProfileRTP and ProfileRTPv2, nor both ProfileUDP and ProfileUDPv2.
type ProfileSet struct {
	toggled uint8   // bit i: the set differs from the default in knownProfiles[i]
	unknown Profile // if not zero, one that the set cannot hold
}

// defaultProfiles has the bits of the first three knownProfiles.
const defaultProfiles = 0b111

// ProfileSetOf returns the set of the given profiles and ProfileUncompressed.
// NewCompressor and NewDecompressor report a profile that is unknown, or that
// clashes with another.
func ProfileSetOf(profiles ...Profile) ProfileSet {
	var s ProfileSet
	members := uint8(1)
	for _, p := range profiles {
		if i := slices.Index(knownProfiles[:], p); i >= 0 {
			members |= 1 << i
		} else {
			s.unknown = p
		}
	}
	s.toggled = members ^ defaultProfiles
	return s
}

// Has reports whether p is in the set.
func (s ProfileSet) Has(p Profile) bool {
	i := slices.Index(knownProfiles[:], p)
	return i >= 0 && (s.toggled^defaultProfiles)>>i&1 != 0
}

// String lists the profile numbers, as in "0x0000,0x0001,0x0002".
func (s ProfileSet) String() string {
	var numbers []string
	for _, p := range knownProfiles {
		if s.Has(p) {
			numbers = append(numbers, fmt.Sprintf("0x%04x", uint16(p)))
		}
	}
	return strings.Join(numbers, ",")
}
