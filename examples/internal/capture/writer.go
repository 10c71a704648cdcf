package capture

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"net/netip"
	"os"
	"time"

	"github.com/mcx-go/mbms/internal/clock"
	"github.com/mcx-go/mbms/internal/ipudp"
)

// Writer writes a pcap file.
//
// The file has the classic header that every tool reads, with microseconds and
// a snap length of 65535, unless a packet needs more: then the whole file turns
// to nanoseconds and [MaxFrameSize].
type Writer struct {
	file     *os.File
	out      *bufio.Writer
	linkType linkType
	prefix   []byte // the link header
	wide     bool
	size     int64 // of the file, once out is flushed
	datagram []byte
}

// Create creates or empties a file for packets of the given kind.
func Create(path string, link Link) (*Writer, error) {
	w := &Writer{linkType: linkRaw, size: fileHeaderSize}
	switch link {
	case RawIP:
	case RoHC:
		w.linkType = linkEthernet
		w.prefix = binary.BigEndian.AppendUint16(make([]byte, ethernet.etherType), etherRoHC)
	default:
		return nil, fmt.Errorf("%s: link %d cannot be written", path, link)
	}
	// A pipe cannot be rewritten, so it starts wide; and it is opened for
	// writing only, so that writes fail once its reader has gone.
	mode := os.O_RDWR
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		w.wide, mode = true, os.O_WRONLY
	}
	file, err := os.OpenFile(path, mode|os.O_CREATE|os.O_TRUNC, 0o666)
	if err != nil {
		return nil, err
	}
	w.file, w.out = file, bufio.NewWriterSize(file, 1<<16)
	_, _ = w.out.Write(w.header()) // out keeps an error for the next call
	return w, nil
}

func (w *Writer) header() []byte {
	magic, snapLength := uint32(magicMicro), uint32(math.MaxUint16)
	if w.wide {
		magic, snapLength = magicNano, MaxFrameSize
	}
	const version = 4<<16 | 2
	return appendWords(nil, magic, version, 0, 0, snapLength, uint32(w.linkType))
}

func appendWords(b []byte, words ...uint32) []byte {
	for _, word := range words {
		b = binary.LittleEndian.AppendUint32(b, word)
	}
	return b
}

// Write adds a packet. As in the SDK, the zero time.Time stands for the Unix epoch.
func (w *Writer) Write(at time.Time, packet []byte) error {
	if at.Year() < 200 {
		at = clock.At(at).Time()
	}
	size, fraction := len(w.prefix)+len(packet), at.Nanosecond()
	switch {
	case at.Unix() < 0 || at.Unix() > math.MaxUint32:
		return fmt.Errorf("%s: pcap cannot hold the time %v", w.file.Name(), at)
	case size > MaxFrameSize:
		return fmt.Errorf("%s: a frame of %d bytes exceeds the limit of %d", w.file.Name(), size, MaxFrameSize)
	case !w.wide && (fraction%1000 != 0 || size > math.MaxUint16):
		if err := w.widen(); err != nil {
			return err
		}
	case !w.wide:
		fraction /= 1000
	}
	record := appendWords(w.out.AvailableBuffer(), uint32(at.Unix()), uint32(fraction), uint32(size), uint32(size))
	_, _ = w.out.Write(append(record, w.prefix...))
	_, err := w.out.Write(packet)
	w.size += int64(recordHeaderSize + size)
	return err
}

// widen turns what has been written to nanoseconds, in place.
func (w *Writer) widen() error {
	if err := w.out.Flush(); err != nil {
		return err
	}
	record := make([]byte, recordHeaderSize)
	for at := int64(fileHeaderSize); at < w.size; {
		if _, err := w.file.ReadAt(record, at); err != nil {
			return err
		}
		binary.LittleEndian.PutUint32(record[4:], 1000*binary.LittleEndian.Uint32(record[4:]))
		if _, err := w.file.WriteAt(record, at); err != nil {
			return err
		}
		at += recordHeaderSize + int64(binary.LittleEndian.Uint32(record[8:]))
	}
	w.wide = true
	_, err := w.file.WriteAt(w.header(), 0)
	return err
}

// WriteUDP adds a UDP datagram, with IP header and checksums, to a RawIP file.
func (w *Writer) WriteUDP(at time.Time, from, to netip.AddrPort, payload []byte) error {
	if w.linkType != linkRaw {
		return fmt.Errorf("%s: the file is not for IP packets", w.file.Name())
	}
	d := ipudp.Datagram{Source: from, Destination: to, Payload: payload}
	var err error
	if w.datagram, err = d.Append(w.datagram[:0]); err != nil {
		return fmt.Errorf("%s: %w", w.file.Name(), err)
	}
	return w.Write(at, w.datagram)
}

// Close completes the file. It also returns any earlier failure to write.
func (w *Writer) Close() error { return errors.Join(w.out.Flush(), w.file.Close()) }
