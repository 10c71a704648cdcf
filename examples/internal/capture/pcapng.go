package capture

import (
	"encoding/binary"
	"fmt"
	"math"
	"math/bits"
	"time"
)

// The pcapng format is a run of blocks: type(4) length(4) body length(4).
const (
	blockSection   = 0x0a0d0d0a // the same in both byte orders
	blockInterface = 1
	blockObsolete  = 2
	blockSimple    = 3
	blockEnhanced  = 6

	blockOverhead  = 12
	byteOrderMagic = 0x1a2b3c4d

	optionEnd        = 0
	optionResolution = 9
	optionOffset     = 14

	maxBlockSize = 1 << 27 // Wireshark's limit; such blocks are skipped, not held
	maxDevices   = 1 << 16
)

// device is an interface that frames were captured on.
type device struct {
	linkType       linkType
	snapLength     uint32
	ticksPerSecond uint64
	offsetSeconds  int64
}

// time converts a time stamp. It must be one that pcap can hold.
func (d *device) time(ticks uint64) (time.Time, error) {
	whole := ticks / d.ticksPerSecond
	seconds := int64(whole) + d.offsetSeconds
	if whole > math.MaxInt64 || seconds < 0 || seconds > math.MaxUint32 {
		return time.Time{}, fmt.Errorf("%w: a time stamp is outside the years 1970 to 2106", ErrMalformed)
	}
	hi, lo := bits.Mul64(ticks%d.ticksPerSecond, 1e9)
	nanoseconds, _ := bits.Div64(hi, lo, d.ticksPerSecond)
	return time.Unix(seconds, int64(nanoseconds)), nil
}

func (r *Reader) nextPcapng() (frame, error) {
	for {
		if f, ok, err := r.block(); ok || err != nil {
			return f, err
		}
		if _, err := r.in.Peek(1); err != nil {
			return frame{}, err
		}
	}
}

// block reads one block and reports whether it held a frame.
func (r *Reader) block() (f frame, ok bool, err error) {
	kind, length, err := r.blockHeader()
	if err != nil {
		return f, false, err
	}
	body, used := length-blockOverhead, uint32(0)
	switch kind {
	case blockInterface:
		used, err = body, r.addDevice(body)
	case blockEnhanced, blockObsolete, blockSimple:
		f, used, err = r.packetBlock(kind, body)
		ok = true
	}
	if err != nil {
		return f, false, err
	}
	if _, err := r.in.Discard(int(body - used)); err != nil {
		return f, false, unexpected(err)
	}
	trailer, err := r.read(4)
	if err == nil && r.order.Uint32(trailer) != length {
		err = fmt.Errorf("%w: the two lengths of a block disagree", ErrMalformed)
	}
	return f, ok, err
}

// blockHeader reads a block's type and length. A section header sets the byte
// order, of its own length too, and starts a new list of interfaces.
func (r *Reader) blockHeader() (kind, length uint32, err error) {
	h, err := r.read(8)
	if err != nil {
		return 0, 0, err
	}
	if binary.BigEndian.Uint32(h) == blockSection {
		magic, err := r.in.Peek(4)
		switch {
		case err != nil:
			return 0, 0, unexpected(err)
		case binary.BigEndian.Uint32(magic) == byteOrderMagic:
			r.order = binary.BigEndian
		case binary.LittleEndian.Uint32(magic) == byteOrderMagic:
			r.order = binary.LittleEndian
		default:
			return 0, 0, fmt.Errorf("%w: byte-order mark %x", ErrMalformed, magic)
		}
		r.devices = r.devices[:0]
	}
	kind, length = r.order.Uint32(h), r.order.Uint32(h[4:])
	if length < blockOverhead || length%4 != 0 || length > maxBlockSize {
		return 0, 0, fmt.Errorf("%w: block length %d", ErrMalformed, length)
	}
	return kind, length, nil
}

// addDevice reads link type(2) reserved(2) snap length(4) options.
func (r *Reader) addDevice(body uint32) error {
	if body < 8 || len(r.devices) == maxDevices {
		return fmt.Errorf("%w: interface %d, of %d bytes", ErrMalformed, len(r.devices), body)
	}
	b, err := r.readData(body)
	if err != nil {
		return err
	}
	d := device{linkType: linkType(r.order.Uint16(b)), snapLength: r.order.Uint32(b[4:]), ticksPerSecond: 1e6}
	for b = b[8:]; len(b) >= 4 && r.order.Uint16(b) != optionEnd; {
		code, size := r.order.Uint16(b), int(r.order.Uint16(b[2:]))
		if b = b[4:]; size > len(b) {
			return fmt.Errorf("%w: an option overruns its block", ErrMalformed)
		}
		switch {
		case code == optionResolution && size == 1:
			if d.ticksPerSecond = resolution(b[0]); d.ticksPerSecond == 0 {
				return fmt.Errorf("%w: time stamp resolution %#x", ErrMalformed, b[0])
			}
		case code == optionOffset && size == 8:
			d.offsetSeconds = int64(r.order.Uint64(b))
		}
		b = b[(size+3)&^3:]
	}
	r.devices = append(r.devices, d)
	return nil
}

// resolution returns the ticks per second that an if_tsresol option stands
// for, a power of two or of ten, or 0 if they exceed 64 bits.
func resolution(option byte) uint64 {
	switch {
	case option&0x80 != 0:
		return 1 << (option & 0x7f)
	case option > 19:
		return 0
	}
	return uint64(math.Pow10(int(option)))
}

// packetBlock reads a block up to the end of its frame, and says how much of
// the body that was.
//
//	enhanced  interface(4)          time(4+4) captured length(4) length on the wire(4)
//	obsolete  interface(2) drops(2) time(4+4) captured length(4) length on the wire(4)
//	simple                                                       length on the wire(4)
func (r *Reader) packetBlock(kind, body uint32) (f frame, used uint32, err error) {
	used = 20
	if kind == blockSimple {
		used = 4
	}
	h, err := r.read(int(used))
	if err != nil {
		return f, 0, err
	}
	var index uint32
	switch kind {
	case blockEnhanced:
		index = r.order.Uint32(h)
	case blockObsolete:
		index = uint32(r.order.Uint16(h))
	}
	if index >= uint32(len(r.devices)) {
		return f, 0, fmt.Errorf("%w: interface %d is not described", ErrMalformed, index)
	}
	d := &r.devices[index]
	// A simple block has no time stamp; it takes that of the frame before.
	f = frame{time: r.last, linkType: d.linkType, wireSize: r.order.Uint32(h[used-4:])}
	size := f.wireSize
	if kind != blockSimple {
		size = r.order.Uint32(h[12:])
		if f.time, err = d.time(uint64(r.order.Uint32(h[4:]))<<32 | uint64(r.order.Uint32(h[8:]))); err != nil {
			return f, 0, err
		}
	} else if d.snapLength != 0 {
		size = min(size, d.snapLength)
	}
	if body < used || size > body-used {
		return f, 0, fmt.Errorf("%w: a frame of %d bytes in a block of %d", ErrMalformed, size, body)
	}
	f.data, err = r.readData(size)
	return f, used + size, err
}
