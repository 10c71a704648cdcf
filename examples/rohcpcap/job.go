package main

import (
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"time"

	"github.com/mcx-go/mbms/examples/internal/capture"
	"github.com/mcx-go/mbms/rohc"
)

// job turns one kind of packet into another.
type job struct {
	from, to capture.Link
	convert  func(now time.Time, dst, packet []byte) ([]byte, error)
}

// report counts what was written, without link headers, and what was not.
type report struct {
	Packets  uint64            `json:"packets"`
	BytesIn  uint64            `json:"bytes_in"`
	BytesOut uint64            `json:"bytes_out"`
	LeftOut  map[reason]uint64 `json:"left_out"`
}

// reason says why a frame was left out.
type reason string

const (
	notIP       reason = "not IP"
	notRoHC     reason = "not RoHC"
	snapped     reason = "cut short by the snap length"
	noPacket    reason = "no IP packet inside, such as feedback"
	noContext   reason = "no context"
	badCRC      reason = "CRC failure"
	unsupported reason = "unsupported"
	malformed   reason = "malformed"
)

func reasonFor(err error) reason {
	switch {
	case err == nil:
		return noPacket
	case errors.Is(err, rohc.ErrNoContext):
		return noContext
	case errors.Is(err, rohc.ErrCRC):
		return badCRC
	case errors.Is(err, rohc.ErrUnsupported):
		return unsupported
	}
	return malformed
}

// convertFile keeps what it has written if the input turns out to be damaged.
func (j *job) convertFile(from, to string) (report, error) {
	in, err := capture.Open(from)
	if err != nil {
		return report{}, err
	}
	out, err := capture.Create(to, j.to)
	if err != nil {
		return report{}, errors.Join(err, in.Close())
	}
	r, err := j.stream(in, out)
	if closing := errors.Join(out.Close(), in.Close()); err == nil {
		err = closing
	} else if closing == nil && r.Packets > 0 {
		err = fmt.Errorf("%w; %s has the %d packets before that", err, to, r.Packets)
	}
	return r, err
}

// stream holds one packet at a time.
func (j *job) stream(in *capture.Reader, out *capture.Writer) (report, error) {
	r, foreign := report{LeftOut: map[reason]uint64{}}, notIP
	if j.from == capture.RoHC {
		foreign = notRoHC
	}
	var buffer []byte
	var sawWanted, sawConverted bool
	for {
		p, err := in.Next()
		switch {
		case errors.Is(err, io.EOF) && sawConverted && !sawWanted:
			return r, fmt.Errorf("the input is %s; try the other command", foreign)
		case errors.Is(err, io.EOF):
			return r, nil
		case err != nil:
			return r, err
		case p.Link != j.from:
			r.LeftOut[foreign]++
			sawConverted = sawConverted || p.Link == j.to
			continue
		}
		if sawWanted = true; p.Truncated {
			r.LeftOut[snapped]++
			continue
		}
		if buffer, err = j.convert(p.Time, buffer[:0], p.Data); err != nil || len(buffer) == 0 {
			r.LeftOut[reasonFor(err)]++
			continue
		}
		if err := out.Write(p.Time, buffer); err != nil {
			return r, err
		}
		r.Packets++
		r.BytesIn += uint64(len(p.Data))
		r.BytesOut += uint64(len(buffer))
	}
}

func (r report) printOmissions(w io.Writer) {
	for _, why := range slices.Sorted(maps.Keys(r.LeftOut)) {
		fmt.Fprintf(w, "rohcpcap: left out %d: %s\n", r.LeftOut[why], why)
	}
}

func (r report) print(w io.Writer, path string) error {
	change := (float64(r.BytesOut) - float64(r.BytesIn)) / float64(max(r.Packets, 1))
	_, err := fmt.Fprintf(w, "%s: %d packets, %d bytes from %d (%+.1f a packet)\n", path, r.Packets, r.BytesOut, r.BytesIn, change)
	return err
}
