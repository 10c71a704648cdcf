package main

import (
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
	sender *bearer.Sender
	buf    []byte
}

func newBMSC(conn *net.UDPConn, o *options) (*bmsc, error) {
	sender, err := bearer.NewSender(bearer.SenderConfig{
		Announcement: o.announcement,
		SYNC:         mbmssync.PackerConfig{Delay: o.allowance, Repetitions: 2},
	})
	return &bmsc{conn: conn, enb: o.enb, sender: sender}, err
}

func (b *bmsc) receive(now time.Time, datagram []byte) error { return b.sender.Push(now, datagram) }

func (b *bmsc) poll(now time.Time) (err error) {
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

func (b *bmsc) deadline() (time.Time, bool) { return b.sender.Deadline() }

func (b *bmsc) status() string {
	s := b.sender.Stats()
	return fmt.Sprintf("%d packets in, %d repair packets, %d full headers, %d overruns", s.Packets, s.FEC.Repairs, s.RoHC.FullHeaders, s.FEC.Overruns)
}
