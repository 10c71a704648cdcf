package rohc

import (
	"github.com/mcx-go/mbms/rohc/internal/broadcast"
	"github.com/mcx-go/mbms/rohc/internal/contract"
	"github.com/mcx-go/mbms/rohc/internal/rfc3095"
	"github.com/mcx-go/mbms/rohc/internal/uncompressed"
)

// A family is a set of profiles that share their code. Compressor and
// Decompressor look after CIDs, framing and refreshes, and know profiles only
// through package contract. To add one, implement that and list it here.
type family struct {
	profiles    []Profile
	compression func(*contract.Settings) contract.Compression
	decoders    func(*broadcast.Timing) (newDecoder func() contract.Decoder)
}

const familyCount = 2

// families is in order of preference. The last one takes any packet.
var families = [familyCount]family{
	{[]Profile{ProfileRTP, ProfileUDP}, rfc3095.NewCompression, rfc3095.NewDecompression},
	{[]Profile{ProfileUncompressed}, uncompressed.NewCompression, uncompressed.NewDecompression},
}

// familyOf returns the index in families of the one that has profile p.
func familyOf(p Profile) (int, bool) {
	for i := range families {
		for _, q := range families[i].profiles {
			if q == p {
				return i, true
			}
		}
	}
	return 0, false
}
