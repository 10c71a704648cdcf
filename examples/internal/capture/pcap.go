package capture

import (
	"encoding/binary"
	"fmt"
)

// The pcap format: a file header, then a record header before each frame.
//
//	file    magic(4) version(2+2) unused(8) snap length(4) link type(4)
//	record  seconds(4) fraction(4) captured length(4) length on the wire(4)
const (
	fileHeaderSize   = 24
	recordHeaderSize = 16
	magicMicro       = 0xa1b2c3d4
	magicNano        = 0xa1b23c4d
)

func (r *Reader) beginPcap() error {
	h, err := r.read(fileHeaderSize)
	if err != nil {
		return err
	}
	r.order = binary.LittleEndian
	if h[0] == magicMicro>>24 {
		r.order = binary.BigEndian
	}
	d := device{linkType: linkType(r.order.Uint32(h[20:]))} // the upper half describes the FCS
	switch r.order.Uint32(h) {
	case magicMicro:
		d.ticksPerSecond = 1e6
	case magicNano:
		d.ticksPerSecond = 1e9
	default:
		return fmt.Errorf("%w: it begins with %x", ErrMalformed, h[:4])
	}
	if d.linkType.framing() == unknown {
		return fmt.Errorf("link type %d is not Ethernet, Linux cooked, loopback or raw IP", d.linkType)
	}
	r.devices = []device{d}
	return nil
}

func (r *Reader) nextPcap() (frame, error) {
	h, err := r.read(recordHeaderSize)
	if err != nil {
		return frame{}, err
	}
	d := &r.devices[0]
	f := frame{linkType: d.linkType, wireSize: r.order.Uint32(h[12:])}
	f.time, err = d.time(uint64(r.order.Uint32(h))*d.ticksPerSecond + uint64(r.order.Uint32(h[4:])))
	if err != nil {
		return frame{}, err
	}
	f.data, err = r.readData(r.order.Uint32(h[8:]))
	return f, err
}
