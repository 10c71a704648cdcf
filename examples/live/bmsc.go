package main

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"time"

	"github.com/mcx-go/mbms/bearer"
	mbmssync "github.com/mcx-go/mbms/sync"
)

// teid names the bearer on M1.
const teid mbmssync.TEID = 1

// bmsc takes IP packets on MB2-U, and sends GTP-U and SYNC on M1.
type bmsc struct {
	conn   *net.UDPConn
	enb    netip.AddrPort
	sync   mbmssync.PackerConfig
	sender *bearer.Sender     // nil while there is no bearer
	past   bearer.SenderStats // of the latest bearer, once it has stopped
	buf    []byte
}

func newBMSC(conn *net.UDPConn, o *options) *bmsc {
	return &bmsc{conn: conn, enb: o.enb, sync: mbmssync.PackerConfig{Delay: o.allowance, Repetitions: 2}}
}

func (b *bmsc) start(cfg bearer.SenderConfig) (err error) {
	cfg.SYNC = b.sync
	b.sender, err = bearer.NewSender(cfg)
	return err
}

func (b *bmsc) stop() {
	if b.sender != nil {
		b.sender, b.past = nil, b.sender.Stats()
	}
}

func (b *bmsc) receive(now time.Time, datagram []byte) error {
	if b.sender == nil {
		return errors.New("there is no bearer")
	}
	return b.sender.Push(now, datagram)
}

func (b *bmsc) poll(now time.Time) (err error) {
	if b.sender == nil {
		return nil
	}
	for pdu, ok := b.sender.Poll(now); ok; pdu, ok = b.sender.Poll(now) {
		if b.buf, err = mbmssync.AppendGTPU(b.buf[:0], teid, pdu); err != nil {
			return err
		}
		if _, err = b.conn.WriteToUDPAddrPort(b.buf, b.enb); err != nil {
			return err
		}
	}
	return nil
}

func (b *bmsc) deadline() (time.Time, bool) {
	if b.sender == nil {
		return time.Time{}, false
	}
	return b.sender.Deadline()
}

func (b *bmsc) status() string {
	s := b.past
	if b.sender != nil {
		s = b.sender.Stats()
	}
	return fmt.Sprintf("%d packets in, %d repair packets, %d full headers, %d overruns", s.Packets, s.FEC.Repairs, s.RoHC.FullHeaders, s.FEC.Overruns)
}
