package rohc

import (
	"fmt"

	"github.com/mcx-go/mbms/rohc/internal/contract"
	"github.com/mcx-go/mbms/rohc/internal/headers"
	"github.com/mcx-go/mbms/rohc/internal/rfc3095"
	"github.com/mcx-go/mbms/rohc/internal/rfc5225"
	"github.com/mcx-go/mbms/rohc/internal/uncompressed"
)

// A family is a set of profiles that share their code. Compressor and
// Decompressor look after CIDs, framing and refreshes, and know profiles only
// through package contract. To add a family, implement that and list it here.
type family struct {
	profiles      []Profile
	compression   func(*contract.Settings) contract.Compression
	decompression func(*contract.DecoderSettings) (newDecoder func() contract.Decoder)
}

var families = [...]family{
	{[]Profile{ProfileUncompressed}, uncompressed.NewCompression, uncompressed.NewDecompression},
	{[]Profile{ProfileRTP, ProfileUDP}, rfc3095.NewCompression, rfc3095.NewDecompression},
	{[]Profile{ProfileRTPv2, ProfileUDPv2, ProfileIPv2}, rfc5225.NewCompression, rfc5225.NewDecompression},
}

const familyCount = len(families)

// profileTable holds the profiles of one channel, by their low octet.
type profileTable [headers.IP + 1]profileEntry

type profileEntry struct {
	profile Profile
	family  uint8 // its index in families
	present bool
}

func newProfileTable(set ProfileSet) (t profileTable, err error) {
	if set.unknown != 0 {
		return t, fmt.Errorf("%w: Profiles has 0x%04x, which is not implemented", ErrConfig, uint16(set.unknown))
	}
	for i := range families {
		for _, p := range families[i].profiles {
			if !set.Has(p) {
				continue
			}
			e := &t[byte(p)]
			if e.present {
				return t, fmt.Errorf("%w: Profiles has both 0x%04x and 0x%04x, which look the same on the wire",
					ErrConfig, uint16(e.profile), uint16(p))
			}
			*e = profileEntry{p, uint8(i), true}
		}
	}
	return t, nil
}

// find returns the entry of the profile with this low octet, or nil.
func (t *profileTable) find(octet byte) *profileEntry {
	if int(octet) >= len(t) || !t[octet].present {
		return nil
	}
	return &t[octet]
}

// has reports whether the channel has profile p.
func (t *profileTable) has(p Profile) bool {
	e := t.find(byte(p))
	return e != nil && e.profile == p
}

// hasV2 reports whether the channel has a profile of RFC 5225.
func (t *profileTable) hasV2() bool {
	return t.has(ProfileRTPv2) || t.has(ProfileUDPv2) || t.has(ProfileIPv2)
}
