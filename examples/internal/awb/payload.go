package awb

import "errors"

// noModeRequest is the payload's first byte when it asks for no codec mode.
const noModeRequest = 0xf0

var errPayload = errors.New("not an octet-aligned AMR-WB payload")

// AppendPayload appends the RTP payload that carries one frame (RFC 4867, 4.4).
func AppendPayload(dst []byte, f Frame) []byte {
	return append(append(dst, noModeRequest, f[0]&headerFields), f[1:]...)
}

// appendFrames appends the frames of an RTP payload in their stored form, and
// returns how many there were. On error it returns dst unchanged.
func appendFrames(dst, payload []byte) ([]byte, int, error) {
	// The mode request, a header for each frame, then the frames' bits.
	count := 1
	for count < len(payload) && payload[count]&headerFollows != 0 {
		count++
	}
	if count >= len(payload) {
		return dst, 0, errPayload
	}
	out, bits := dst, payload[1+count:]
	for _, header := range payload[1 : 1+count] {
		size := frameSizes[frameType(header)]
		if size < 0 || size > len(bits) {
			return dst, 0, errPayload
		}
		out, bits = append(append(out, header&headerFields), bits[:size]...), bits[size:]
	}
	if len(bits) != 0 {
		return dst, 0, errPayload
	}
	return out, count, nil
}
