package sdp

import (
	"cmp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/mcx-go/mbms/bearer/internal/document"
)

// staticClockRates has the audio payload types that need no rtpmap (RFC 3551,
// table 4), except comfort noise.
var staticClockRates = map[string]uint32{
	"0": 8000, "3": 8000, "4": 8000, "5": 8000, "6": 16000, "7": 8000, "8": 8000, "9": 8000,
	"10": 44100, "11": 44100, "12": 8000, "14": 90000, "15": 8000, "16": 11025, "17": 22050, "18": 8000,
}

// companions are the formats that go with a voice codec, and may have a clock of
// their own: key presses and tones, comfort noise, and protection against loss.
var companions = strings.Fields("telephone-event tone CN red rtx parityfec ulpfec flexfec 1d-interleaved-parityfec raptorfec")

// Voice is the timing of the voice packets. A field is zero if it is not stated.
type Voice struct {
	Interval  time.Duration // between packets
	ClockRate uint32        // of RTP time stamps, in Hz
}

// Voice returns the timing of the first voice codec on the first audio line that
// has one. A rejected line counts only if all are rejected. A faulty line is
// skipped, and is an error only if it is the first and no other names a codec.
func (s *Session) Voice() (partial Voice, fault error) {
	audio := slices.DeleteFunc(slices.Clone(s.media), func(m *media) bool { return m.kind != "audio" || !m.known && m.fault == nil })
	anyActive := slices.ContainsFunc(audio, func(m *media) bool { return !m.isRejected() })
	for i, m := range audio {
		if anyActive && m.known && m.isRejected() {
			continue
		}
		switch v, err := m.voice(); {
		case v.ClockRate != 0:
			return v, nil
		case i == 0:
			partial, fault = v, err
		default:
			partial = cmp.Or(partial, v)
		}
	}
	for _, m := range s.media {
		// Audio in an unknown protocol is a better guide than the default clock.
		if len(audio) == 0 && m.kind == "audio" && !m.isRejected() && partial.ClockRate == 0 {
			partial, _ = m.voice()
		}
	}
	return partial, fault
}

func (m *media) voice() (v Voice, err error) {
	if m.fault != nil {
		return Voice{}, m.fault
	}
	if value, at, ok := m.attribute("ptime"); ok {
		if v.Interval, err = time.ParseDuration(value + "ms"); err != nil || v.Interval < time.Millisecond || v.Interval > time.Second {
			return Voice{}, at.Malformed("ptime " + document.Quote(value) + " is not 1 to 1000 milliseconds")
		}
	}
	maps := m.rtpMaps()
	for i, format := range m.formats {
		mapping, mapped := maps[format]
		if _, companion := spelling(mapping.encoding, companions...); companion {
			continue
		}
		if v.ClockRate = cmp.Or(mapping.clockRate, staticClockRates[format]); v.ClockRate != 0 {
			break
		}
		if mapped && i == 0 {
			return Voice{}, mapping.Malformed(mapping.quoted() + " has no clock rate")
		}
	}
	return v, nil
}

// rtpMap is a line such as "a=rtpmap:97 AMR-WB/16000/1".
type rtpMap struct {
	line
	encoding  string
	clockRate uint32 // 0 if it has none
}

// rtpMaps returns the first rtpmap of each payload type.
func (m *media) rtpMaps() map[string]rtpMap {
	maps := map[string]rtpMap{}
	for _, l := range m.lines {
		value, ok := l.attribute("rtpmap")
		fields := strings.Fields(value)
		if !ok || len(fields) == 0 {
			continue
		}
		encoding, rest, _ := strings.Cut(strings.Join(fields[1:], ""), "/")
		digits, _, _ := strings.Cut(rest, "/")
		rate, err := strconv.ParseUint(digits, 10, 32)
		if err != nil {
			rate = 0
		}
		maps[fields[0]] = cmp.Or(maps[fields[0]], rtpMap{l, encoding, uint32(rate)})
	}
	return maps
}
