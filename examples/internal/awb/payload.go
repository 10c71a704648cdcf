package awb

import "fmt"

// Format is one of the two layouts of an RTP payload. Both hold a mode request,
// an entry for each frame, and then the frames' bits. It is a flag.Value.
type Format uint8

const (
	// OctetAligned pads each of those to a whole octet (RFC 4867, 4.4).
	OctetAligned Format = iota
	// BandwidthEfficient pads only the end (RFC 4867, 4.3). It is the format
	// that every MCPTT client must have (TS 26.179, 4.1.1).
	BandwidthEfficient
)

const (
	noModeRequest = 0xf0
	requestBits   = 4
	entryBits     = 6 // a frame's header without its padding
)

// String returns "octet-aligned" or "bandwidth-efficient".
func (f Format) String() string { return [...]string{"octet-aligned", "bandwidth-efficient"}[f] }

// Set reads what String returns.
func (f *Format) Set(name string) error {
	for _, known := range []Format{OctetAligned, BandwidthEfficient} {
		if name == known.String() {
			*f = known
			return nil
		}
	}
	return fmt.Errorf("the formats are %v and %v", OctetAligned, BandwidthEfficient)
}

// FMTP returns the format's parameter for the a=fmtp line of SDP.
func (f Format) FMTP() string { return [...]string{"octet-align=1", "octet-align=0"}[f] }

// padded returns how many bits a part of the payload takes up.
func (f Format) padded(bits int) int {
	if f == OctetAligned {
		return 8 * octets(bits)
	}
	return bits
}

// Append appends the RTP payload that carries one frame.
func (f Format) Append(dst []byte, frame Frame) []byte {
	entry := f.padded(requestBits)
	body, bits := entry+f.padded(entryBits), f.padded(frameBits[frameType(frame[0])])
	start := len(dst)
	dst = append(dst, make([]byte, octets(body+bits))...)
	dst[start] = noModeRequest
	copyBits(dst[start:], entry, []byte{frame[0] & headerFields}, 0, entryBits)
	copyBits(dst[start:], body, frame[1:], 0, bits)
	return dst
}

// IsSpeech reports whether a payload begins with speech, and not comfort noise.
func (f Format) IsSpeech(payload []byte) bool {
	frames, _, err := f.unpack(payload)
	return err == nil && Frame(frames).IsSpeech()
}

// unpack returns the frames of an RTP payload in their stored form, and how many
// there were.
func (f Format) unpack(payload []byte) (dst []byte, count int, err error) {
	entry := func(i int) byte {
		var header [1]byte
		copyBits(header[:], 0, payload, f.padded(requestBits)+i*f.padded(entryBits), entryBits)
		return header[0]
	}
	body, speech := f.padded(requestBits), 0
	for more := true; more; count++ {
		if body += f.padded(entryBits); body > 8*len(payload) || frameBits[frameType(entry(count))] < 0 {
			return nil, 0, fmt.Errorf("not AMR-WB in the %v format: entry %d is missing or has a reserved type", f, count+1)
		}
		speech += f.padded(frameBits[frameType(entry(count))])
		more = entry(count)&headerFollows != 0
	}
	if size := octets(body + speech); size != len(payload) {
		return nil, 0, fmt.Errorf("not AMR-WB in the %v format: the payload has %d bytes and its frames need %d", f, len(payload), size)
	}
	for i := range count {
		bits := f.padded(frameBits[frameType(entry(i))])
		dst = append(append(dst, entry(i)&headerFields), make([]byte, octets(bits))...)
		copyBits(dst[len(dst)-octets(bits):], 0, payload, body, bits)
		body += bits
	}
	return dst, count, nil
}

func octets(bits int) int { return (bits + 7) / 8 }

// copyBits copies n bits of src into dst, where they must be zero. Bit 0 is the
// highest of the first octet.
func copyBits(dst []byte, to int, src []byte, from, n int) {
	for n > 0 {
		step := min(n, 8-from%8, 8-to%8) // as many as stay within an octet of each
		bits := src[from/8] << (from % 8) >> (8 - step)
		dst[to/8] |= bits << (8 - to%8 - step)
		from, to, n = from+step, to+step, n-step
	}
}
