package rohc

// A family is a set of profiles that share their code. Compressor and
// Decompressor look after CIDs, framing and refreshes, and know profiles only
// through the interfaces below. To add one, implement them and list it here.
type family struct {
	profiles    []Profile
	compression func(*policy) compression
	decoders    func(*timing) (newDecoder func() decoder)
}

const familyCount = 2

// families is in order of preference. The last one takes any packet.
var families = [familyCount]family{
	{[]Profile{ProfileRTP, ProfileUDP}, newUDPCompression, udpDecoders},
	{[]Profile{ProfileUncompressed}, newPlainCompression, plainDecoders},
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

// compression is a family's part of one Compressor.
type compression interface {
	// classify takes an IP packet for the encoder that is called next, and
	// returns the key of its flow, or nil to leave it to the next family. A key
	// begins with the low octet of the profile and has at most maxKeySize bytes.
	classify(packet []byte, wish Profile) (key []byte)
	newEncoder(CID) encoder
}

// encoder is a family's part of a compressor context.
type encoder interface {
	// encode appends the RoHC packet for what was last classified.
	encode(dst []byte, t turn) []byte
	// feedback acts on feedback data, of which the first cidSize bytes are the CID.
	feedback(f *flow, data []byte, cidSize int) error
}

// turn is what a Compressor has decided about a packet.
type turn struct {
	ticks int  // since the flow's previous packet
	first bool // there was none: the context starts afresh
	full  bool // the packet must be an IR
}

// decoder is a family's part of a decompressor context.
type decoder interface {
	// decode appends the IP packet, if a has one, and sets a.outcome. After an
	// error the decoder is as it was.
	decode(dst []byte, a *arrival) ([]byte, error)
	// appendFeedback appends to data, which holds the CID, feedback for O-mode.
	appendFeedback(data []byte, kind ackType) []byte
}
