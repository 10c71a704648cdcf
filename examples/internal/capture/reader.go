// Package capture reads and writes the capture files of the example programs.
//
// A [Reader] streams pcap and pcapng, gzipped or not, in constant memory, and
// strips the link layer, with any VLAN tags, MPLS labels and PPPoE header. It
// parses the files itself so that no length in them is trusted. A tunnel's
// packet is an IP packet like any other, and is left whole; [Packet.UDP] looks
// inside it. A [Writer] writes pcap.
package capture

import (
	"bufio"
	"compress/gzip"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"os"
	"time"
)

// MaxFrameSize is the longest frame, in bytes, that is read or written. It is
// tcpdump's limit too.
const MaxFrameSize = 1 << 18

var (
	// ErrMalformed means a file that is no capture, or a damaged one.
	ErrMalformed = errors.New("not a valid pcap or pcapng capture")
	// ErrCutOff means a file that ends inside a frame, as when the capturing
	// program was killed. All frames before that one have been returned.
	ErrCutOff = errors.New("the capture is cut off")
)

// Packet is one captured frame without its link-layer header.
type Packet struct {
	Time time.Time
	// Link says what Data holds.
	Link Link
	// Data belongs to the Reader and is valid until its next call. Ethernet
	// padding behind an IP packet has been removed.
	Data []byte
	// Truncated means that the snap length cut off the end of Data.
	Truncated bool
}

// frame is a record of either file format.
type frame struct {
	time     time.Time
	linkType linkType
	data     []byte
	wireSize uint32
}

// Reader reads the frames of a capture in the order of the file.
type Reader struct {
	file    *os.File // nil unless opened by Open
	in      *bufio.Reader
	order   binary.ByteOrder
	next    func() (frame, error)
	devices []device // pcap has one; pcapng, those of the current section
	last    time.Time
	fields  [24]byte
	data    []byte
	frames  int
	err     error
}

// Open opens a capture file. The errors of the Reader name the path.
func Open(path string) (*Reader, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	r, err := NewReader(file)
	if err != nil {
		return nil, errors.Join(fmt.Errorf("%s: %w", path, err), file.Close())
	}
	r.file = file
	return r, nil
}

// NewReader reads the header of a capture.
func NewReader(in io.Reader) (*Reader, error) {
	r := &Reader{in: bufio.NewReaderSize(in, 1<<16), last: time.Unix(0, 0)}
	err := r.begin()
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		err = fmt.Errorf("%w: too short for a file header", ErrMalformed)
	}
	if err != nil {
		return nil, err
	}
	return r, nil
}

func (r *Reader) begin() error {
	if magic, _ := r.in.Peek(2); string(magic) == "\x1f\x8b" {
		unzipped, err := gzip.NewReader(r.in)
		if err != nil {
			return err
		}
		r.in = bufio.NewReaderSize(unzipped, 1<<16)
	}
	magic, err := r.in.Peek(4)
	if err != nil {
		return err
	}
	if binary.BigEndian.Uint32(magic) == blockSection {
		r.next = r.nextPcapng
		_, _, err := r.block()
		return err
	}
	r.next = r.nextPcap
	return r.beginPcap()
}

// Next returns the next frame, whatever it holds, or io.EOF after the last.
// Every error is final.
func (r *Reader) Next() (Packet, error) {
	if r.err != nil {
		return Packet{}, r.err
	}
	if _, err := r.in.Peek(1); err != nil {
		return Packet{}, r.fail(err)
	}
	f, err := r.next()
	if err != nil {
		return Packet{}, r.fail(err)
	}
	r.frames++
	r.last = f.time
	return f.packet(), nil
}

func (r *Reader) fail(err error) error {
	if errors.Is(err, io.ErrUnexpectedEOF) {
		err = ErrCutOff
	}
	if !errors.Is(err, io.EOF) {
		err = fmt.Errorf("frame %d: %w", r.frames+1, err)
		if r.file != nil {
			err = fmt.Errorf("%s: %w", r.file.Name(), err)
		}
	}
	r.err = err
	return err
}

// Close closes the file that Open opened.
func (r *Reader) Close() error {
	if r.file == nil {
		return nil
	}
	return r.file.Close()
}

// read returns the next n bytes of a header, which stay valid until the next.
func (r *Reader) read(n int) ([]byte, error) {
	_, err := io.ReadFull(r.in, r.fields[:n])
	return r.fields[:n], unexpected(err)
}

// readData returns the next n bytes, which stay valid until the next readData.
func (r *Reader) readData(n uint32) ([]byte, error) {
	if n > MaxFrameSize {
		return nil, fmt.Errorf("%w: length %d exceeds the limit of %d bytes", ErrMalformed, n, MaxFrameSize)
	}
	if int(n) > len(r.data) {
		r.data = make([]byte, min(2*n, MaxFrameSize))
	}
	_, err := io.ReadFull(r.in, r.data[:n])
	return r.data[:n:n], unexpected(err)
}

// unexpected marks an end of file as one inside a record.
func unexpected(err error) error {
	if errors.Is(err, io.EOF) {
		return io.ErrUnexpectedEOF
	}
	return err
}

// SameFile reports whether two paths name one existing file, so that a program
// can refuse to write over its input.
func SameFile(a, b string) bool {
	x, errX := os.Stat(a)
	y, errY := os.Stat(b)
	return errX == nil && errY == nil && os.SameFile(x, y)
}
