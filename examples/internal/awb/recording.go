package awb

import (
	"bytes"
	"os"
)

// Recording collects played RTP payloads as an .awb file. Pauses keep the length
// that the RTP timestamps give them. The zero value is empty. Past six hours it
// records no more.
type Recording struct {
	Format Format // of the payloads

	data    []byte
	frames  int
	started bool
	ssrc    uint32
	next    uint32 // the timestamp that follows what has been recorded
	lost    int
}

// Start says which timestamp the file begins with. Without it the file begins
// with the first payload.
func (r *Recording) Start(ssrc, timestamp uint32) { r.started, r.ssrc, r.next = true, ssrc, timestamp }

// Lose notes a frame that the decoder should conceal.
func (r *Recording) Lose() { r.lost++ }

// Add records a payload, and returns the number of frames in it.
func (r *Recording) Add(ssrc, timestamp uint32, payload []byte) (int, error) {
	frames, count, err := r.Format.unpack(payload)
	if err != nil {
		return 0, err
	}
	if gap := int(int32(timestamp-r.next)) / FrameTicks; r.started && ssrc == r.ssrc && gap < maxFrames {
		r.PadTo(r.frames + gap)
	}
	r.Start(ssrc, timestamp+uint32(count*FrameTicks))
	if r.lost = 0; r.frames+count <= maxFrames {
		r.data, r.frames = append(r.data, frames...), r.frames+count
	}
	return count, nil
}

// PadTo lengthens the recording to the given number of frames.
func (r *Recording) PadTo(frames int) {
	for ; r.frames < min(frames, maxFrames); r.frames++ {
		header := byte(typeNoData<<3 | headerQuality)
		if r.lost > 0 {
			header, r.lost = typeSpeechLost<<3|headerQuality, r.lost-1
		}
		r.data = append(r.data, header)
	}
}

// Save writes the file.
func (r *Recording) Save(path string) error {
	return os.WriteFile(path, bytes.Join([][]byte{[]byte(magic), r.data}, nil), 0o666)
}
