package main

import (
	"encoding/binary"
	"fmt"
	"net"
	"net/netip"
	"time"

	"github.com/mcx-go/mbms/bearer"
	"github.com/mcx-go/mbms/msp"
	mbmssync "github.com/mcx-go/mbms/sync"
)

// A datagram stands in for the radio. It has the time of the subframe, which a
// real phone knows from the frame number, in Unix nanoseconds, and then the block.
const airHeaderSize = 8

// enb takes M1, and sends transport blocks to every phone.
type enb struct {
	conn   *net.UDPConn
	phones []netip.AddrPort
	enb    *bearer.ENB
	buf    []byte

	blocks, airBytes uint64
}

func newENB(conn *net.UDPConn, o *options) (*enb, error) {
	e, err := bearer.NewENB(bearer.ENBConfig{MCH: msp.Config{Period: o.announcement.Period}})
	return &enb{conn: conn, phones: o.phones, enb: e}, err
}

func (e *enb) receive(now time.Time, datagram []byte) error {
	tunnel, pdu, err := mbmssync.ParseGTPU(datagram)
	if err != nil {
		return err
	}
	if tunnel != teid {
		return fmt.Errorf("no bearer has TEID %d", tunnel)
	}
	return e.enb.Push(now, msp.DefaultLCID, pdu)
}

func (e *enb) poll(now time.Time) error {
	for block, ok := e.enb.Poll(now); ok; block, ok = e.enb.Poll(now) {
		e.blocks, e.airBytes = e.blocks+1, e.airBytes+uint64(len(block.Data)-block.PaddingBytes)
		e.buf = append(binary.BigEndian.AppendUint64(e.buf[:0], uint64(block.Time.UnixNano())), block.Data...)
		for _, phone := range e.phones {
			if _, err := e.conn.WriteToUDPAddrPort(e.buf, phone); err != nil {
				return err
			}
		}
	}
	return nil
}

func (e *enb) deadline() (time.Time, bool) { return e.enb.Deadline() }

func (e *enb) status() string { return fmt.Sprintf("%d blocks, %d bytes on air", e.blocks, e.airBytes) }
