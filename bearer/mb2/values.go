package mb2

import (
	"encoding/binary"
	"math"
	"net/netip"
	"slices"
	"time"

	"github.com/fiorix/go-diameter/v4/diam"
	"github.com/fiorix/go-diameter/v4/diam/datatype"

	"github.com/mcx-go/mbms/bearer"
	"github.com/mcx-go/mbms/floorctl"
)

// The limits of TS 29.061 clauses 17.7.6, 17.7.7 and 20.5a.12.
const (
	maxServiceAreas = 256
	maxCells        = 4096
	cellSize        = 7
	day             = 24 * time.Hour
	maxDays         = 18
	maxLifetime     = (maxDays + 1) * day
)

// FlowID tells apart the bearers that share a TMGI, each in its own area. It is the
// MBMS-Flow-Identifier, and has nothing to do with the IP flows inside a bearer.
type FlowID uint16

// Cell is an E-UTRAN cell global identity as TS 29.274 clause 8.21.5 codes it: three
// octets name the network, as in a TMGI, and the last 28 bits are the cell.
type Cell [cellSize]byte

func tmgiAVP(t floorctl.TMGI) *diam.AVP {
	octets, _ := t.MarshalBinary() // the zero TMGI has none, and the check refuses that
	return avpTMGI.with(datatype.OctetString(octets))
}

func readTMGI(f field) (t floorctl.TMGI) {
	f.require(!f.present() || t.UnmarshalBinary(f.octets) == nil, "3 or 6 octets")
	return t
}

func flowIDAVP(id FlowID) *diam.AVP {
	return text(avpFlowID, binary.BigEndian.AppendUint16(nil, uint16(id)))
}

func readFlowID(f field) FlowID {
	if !f.require(len(f.octets) == 2, "2 octets") {
		return 0
	}
	return FlowID(binary.BigEndian.Uint16(f.octets))
}

// Service areas are coded as their number less one, in one octet, and then two
// octets for each.
func serviceAreaAVP(areas []bearer.ServiceArea) *diam.AVP {
	octets := []byte{byte(len(areas) - 1)}
	for _, area := range areas {
		octets = binary.BigEndian.AppendUint16(octets, uint16(area))
	}
	return when(len(areas) > 0, text(avpServiceArea, octets))
}

func readServiceAreas(f field) (areas []bearer.ServiceArea) {
	if b := f.octets; f.require(len(b) > 0 && len(b) == 1+2*(int(b[0])+1), "a count and 1 to 256 service areas") {
		for id := range slices.Chunk(b[1:], 2) {
			areas = append(areas, bearer.ServiceArea(binary.BigEndian.Uint16(id)))
		}
	}
	return areas
}

// Cells are coded likewise, with a count of two octets.
func cellListAVP(cells []Cell) *diam.AVP {
	octets := binary.BigEndian.AppendUint16(nil, uint16(len(cells)-1))
	for _, cell := range cells {
		octets = append(octets, cell[:]...)
	}
	return when(len(cells) > 0, text(avpCellList, octets))
}

func readCells(f field) (cells []Cell) {
	b := f.octets
	fits := len(b) >= 2 && len(b) <= 2+cellSize*maxCells && len(b) == 2+cellSize*(int(binary.BigEndian.Uint16(b))+1)
	if f.require(fits, "a count and 1 to 4096 cells") {
		for id := range slices.Chunk(b[2:], cellSize) {
			cells = append(cells, Cell(id))
		}
	}
	return cells
}

// A lifetime is 17 bits of seconds and then 7 bits of days: one hour is 07 08 00.
// It is rounded down, but not to zero, which means no end.
func lifetimeAVP(lifetime time.Duration) *diam.AVP {
	n := uint32(math.MaxUint32) // out of range, so that the check refuses it
	if lifetime == 0 {
		n = 0
	} else if lifetime > 0 && lifetime <= maxLifetime {
		days := min(lifetime/day, maxDays)
		n = uint32((max(lifetime, time.Second)-days*day)/time.Second)<<7 | uint32(days)
	}
	return text(avpLifetime, binary.BigEndian.AppendUint32(nil, n)[1:])
}

func readLifetime(f field) time.Duration {
	if !f.require(len(f.octets) == 3, "3 octets") {
		return 0
	}
	n := time.Duration(f.octets[0])<<16 | time.Duration(binary.BigEndian.Uint16(f.octets[1:]))
	seconds, days := n>>7*time.Second, n&0x7f
	f.require(seconds <= day && days <= maxDays, "at most 86400 seconds and 18 days")
	return days*day + seconds
}

func readAddress(f field) netip.Addr {
	value, err := datatype.DecodeAddress(f.octets)
	const ipv4, ipv6 = 1, 2 // the address families of IANA
	if !f.require(err == nil && f.octets[0] == 0 && (f.octets[1] == ipv4 || f.octets[1] == ipv6), "an IP address") {
		return netip.Addr{}
	}
	octets, _ := value.(datatype.Address)
	addr, _ := netip.AddrFromSlice(octets)
	return addr.Unmap()
}

func readTime(f field) time.Time {
	value, err := datatype.DecodeTime(f.octets)
	if t, ok := value.(datatype.Time); ok && err == nil {
		return time.Time(t)
	}
	return time.Time{}
}

// readSeconds rounds to microseconds, because 0.08 arrives as 79.999998 ms.
func readSeconds(f field) time.Duration {
	seconds := float64(math.Float32frombits(readWord[uint32](f)))
	if !f.require(seconds >= 0 && seconds <= math.MaxFloat32, "a number of seconds") {
		return 0
	}
	return time.Duration(max(math.Round(min(seconds, day.Seconds())*1e6), 1)) * time.Microsecond
}
