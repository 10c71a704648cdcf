package main

import (
	"errors"
	"net/netip"
	"time"

	"github.com/pion/rtp"

	"github.com/mcx-go/mbms/examples/internal/capture"
	"github.com/mcx-go/mbms/msp"
	mbmssync "github.com/mcx-go/mbms/sync"
)

const (
	teid mbmssync.TEID = 1
	// macFraming tells Wireshark's mac-lte heuristic that an MCH block follows:
	// FDD, downlink, M-RNTI, the tag and value of that RNTI, and the payload tag.
	macFraming = "mac-lte\x01\x01\x06\x02\xff\xfd\x01"
)

// The addresses in the captures are from the ranges for documentation.
var (
	gateway     = netip.AddrPortFrom(netip.MustParseAddr("198.51.100.1"), mbmssync.GTPUPort)
	m1Group     = netip.AddrPortFrom(netip.MustParseAddr("233.252.0.100"), mbmssync.GTPUPort)
	antenna     = netip.MustParseAddrPort("198.51.100.2:9999")
	airListener = netip.MustParseAddrPort("198.51.100.3:9999")
	modem       = netip.MustParseAddrPort("198.51.100.3:5004")
	application = netip.MustParseAddrPort("198.51.100.4:5004")
)

// captureFile is a capture that may not have been asked for.
type captureFile struct {
	writer *capture.Writer
	buf    []byte
	err    error // of writeRTP, for close to return
}

func (c *captureFile) create(path string) (err error) {
	if path != "" {
		c.writer, err = capture.Create(path, capture.RawIP)
	}
	return err
}

func (c *captureFile) writePDU(now time.Time, pdu []byte) (err error) {
	if c.writer == nil {
		return nil
	}
	if c.buf, err = mbmssync.AppendGTPU(c.buf[:0], teid, pdu); err != nil {
		return err
	}
	return c.writer.WriteUDP(now, gateway, m1Group, c.buf)
}

func (c *captureFile) writeBlock(block msp.Block) error {
	if c.writer == nil {
		return nil
	}
	c.buf = append(append(c.buf[:0], macFraming...), block.Data...)
	return c.writer.WriteUDP(block.Time, antenna, airListener, c.buf)
}

func (c *captureFile) writeRTP(now time.Time, p *rtp.Packet) {
	if c.writer == nil || c.err != nil {
		return
	}
	if c.buf, c.err = p.Marshal(); c.err == nil {
		c.err = c.writer.WriteUDP(now, modem, application, c.buf)
	}
}

func (c *captureFile) close() error {
	if c.writer == nil {
		return nil
	}
	return errors.Join(c.err, c.writer.Close())
}
