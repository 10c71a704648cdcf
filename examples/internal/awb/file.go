// Package awb handles AMR-WB frames without decoding them: the storage format and
// the two RTP payload formats of RFC 4867.
package awb

import (
	"bufio"
	"bytes"
	_ "embed"
	"errors"
	"fmt"
	"io"
	"os"
	"time"
)

const (
	// ClockRate is the RTP clock of AMR-WB, in hertz.
	ClockRate = 16000
	// FrameDuration is the speech in a frame.
	FrameDuration = 20 * time.Millisecond
	// FrameTicks is the same in RTP time.
	FrameTicks = 320

	// MaxDuration is the longest speech that is read or recorded.
	MaxDuration = 6 * time.Hour

	magic       = "#!AMR-WB\n"
	maxFrames   = int(MaxDuration / FrameDuration)
	maxFileSize = len(magic) + maxFrames*61
)

// Frame types other than speech, which is 0 to 8.
const (
	typeSID        = 9
	typeSpeechLost = 14
	typeNoData     = 15
)

// A frame's header is a flag that only RTP uses, the type (4 bits), the quality
// bit, and two bits of padding.
const (
	headerFollows = 0x80
	headerFields  = 0x7c
	headerQuality = 0x04
)

// frameBits gives the bits after the header by type, and -1 for reserved types.
var frameBits = [16]int{132, 177, 253, 285, 317, 365, 397, 461, 477, 40, -1, -1, -1, -1, 0, 0}

var errTooLong = fmt.Errorf("the speech is longer than the limit of %v", MaxDuration)

// speech is 34 s of synthesised speech at 12.65 kbit/s, with silence suppression.
//
//go:embed speech.awb
var speech []byte

// Frame is a frame as it is stored: a header byte, then the speech bits.
type Frame []byte

func frameType(header byte) int { return int(header >> 3 & 0x0f) }

// IsSpeech reports whether f is speech, and not comfort noise or nothing.
func (f Frame) IsSpeech() bool { return frameType(f[0]) < typeSID }

// IsSent reports whether f is speech or a silence descriptor (SID).
func (f Frame) IsSent() bool { return frameType(f[0]) <= typeSID }

// Load reads an .awb file, or the built-in speech if path is empty.
func Load(path string) ([]Frame, error) {
	if path == "" {
		return Parse(speech)
	}
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	data, err := read(file)
	if err = errors.Join(err, file.Close()); err != nil {
		return nil, err
	}
	frames, err := Parse(data)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return frames, nil
}

// read returns a file's contents, or only their beginning if that shows the file
// to be no AMR-WB.
func read(file *os.File) ([]byte, error) {
	in := bufio.NewReader(file)
	if start, _ := in.Peek(2 * len(magic)); len(start) > 0 && !bytes.HasPrefix(start, []byte(magic)) {
		return start, nil
	}
	if info, err := file.Stat(); err == nil && info.Size() > int64(maxFileSize) {
		return nil, fmt.Errorf("%s: %w", file.Name(), errTooLong)
	}
	return io.ReadAll(io.LimitReader(in, int64(maxFileSize)+1)) // a pipe has no size
}

// Parse splits the contents of a file into frames, which alias it.
func Parse(data []byte) ([]Frame, error) {
	rest, ok := bytes.CutPrefix(data, []byte(magic))
	switch {
	case len(data) == 0:
		return nil, errors.New("the file is empty")
	case bytes.HasPrefix(data, []byte("#!AMR\n")):
		return nil, errors.New("this is narrowband AMR, not AMR-WB")
	case bytes.HasPrefix(data, []byte("#!AMR-WB_MC")):
		return nil, errors.New("multi-channel AMR-WB is not supported")
	case !ok:
		return nil, fmt.Errorf("not an AMR-WB file: it does not begin with %q", magic)
	case len(rest) == 0:
		return nil, errors.New("the file is empty but for its header")
	}
	var frames []Frame
	for len(rest) > 0 {
		bits := frameBits[frameType(rest[0])]
		size := 1 + octets(bits)
		switch {
		case bits < 0:
			return nil, fmt.Errorf("not AMR-WB: frame %d has the reserved type %d", len(frames)+1, frameType(rest[0]))
		case size > len(rest):
			return nil, fmt.Errorf("the file is truncated: frame %d has %d of its %d bytes", len(frames)+1, len(rest), size)
		case len(frames) == maxFrames:
			return nil, errTooLong
		}
		frames, rest = append(frames, rest[:size:size]), rest[size:]
	}
	return frames, nil
}
