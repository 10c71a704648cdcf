package floorctl

import (
	"fmt"
	"math"
	"net/netip"

	"github.com/mcx-go/mbms/internal/rtcpapp"
)

// Subchannel is the part of a bearer that carries one conversation (clause
// 8.4.3.3): a multicast address, its ports, and the m-lines of the bearer's
// announcement that describe them.
type Subchannel struct {
	Address   netip.Addr // without a zone
	MediaPort uint16
	FloorPort uint16    // zero if FloorLine is
	AudioLine MediaLine // the "m=audio" line
	FloorLine MediaLine // the "m=application" line; zero if floor control shares MediaPort
}

// MediaLine is the number of an m-line in the SDP of a bearer's announcement,
// counted from 1. A [Subchannel] can name the first 15.
type MediaLine uint16

// Media returns where the conversation's RTP goes.
func (s Subchannel) Media() netip.AddrPort { return netip.AddrPortFrom(s.Address, s.MediaPort) }

// Floor returns where the conversation's floor control messages go.
func (s Subchannel) Floor() netip.AddrPort {
	if s.FloorLine == 0 {
		return s.Media()
	}
	return netip.AddrPortFrom(s.Address, s.FloorPort)
}

func (s Subchannel) check() error {
	const maxLine = 15
	switch {
	case !s.Address.IsValid() || s.Address.Zone() != "":
		return fmt.Errorf("the Subchannel's Address %q is not set, or has a zone", s.Address.WithZone(""))
	case s.AudioLine > maxLine || s.FloorLine > maxLine:
		return fmt.Errorf("the Subchannel's AudioLine %d or FloorLine %d is above %d", s.AudioLine, s.FloorLine, maxLine)
	case s.FloorLine == 0 && s.FloorPort != 0:
		return fmt.Errorf("the Subchannel's FloorPort %d needs a FloorLine", s.FloorPort)
	}
	return nil
}

// write adds the MBMS Subchannel field. Its ports really are 32 bits wide.
//
//	|      ID       |    length     | audio | floor | IPv6  | spare |
//	|           floor control port, unless floor is zero            |
//	|                          media port                           |
//	:                     address: 4 or 16 octets                   :
func (s Subchannel) write(w *rtcpapp.Writer) {
	if err := s.check(); err != nil {
		w.Fail(err)
		return
	}
	w.Open(idSubchannel)
	w.Uint(uint64(s.AudioLine<<4|s.FloorLine), 1)
	w.Uint(bit(s.Address.Is6())<<4, 1)
	if s.FloorLine != 0 {
		w.Uint(uint64(s.FloorPort), 4)
	}
	w.Uint(uint64(s.MediaPort), 4)
	address := s.Address.As16()
	w.Bytes(address[len(address)-s.Address.BitLen()/8:])
	w.Close("Subchannel")
}

func subchannelFrom(v []byte) (s Subchannel, ok bool) {
	if len(v) < 10 {
		return s, false
	}
	s.AudioLine, s.FloorLine = MediaLine(v[0]>>4), MediaLine(v[0]&0xf)
	version, v := v[1]>>4, v[2:]
	var floorPort uint64
	if s.FloorLine != 0 {
		floorPort, v = rtcpapp.Uint(v[:4]), v[4:]
	}
	mediaPort := rtcpapp.Uint(v[:4])
	s.Address, ok = netip.AddrFromSlice(v[4:])
	s.MediaPort, s.FloorPort = uint16(mediaPort), uint16(floorPort)
	return s, ok && uint64(version) == bit(s.Address.Is6()) && max(mediaPort, floorPort) <= math.MaxUint16
}
