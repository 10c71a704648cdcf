package rfc3095

import (
	"encoding/binary"

	"github.com/mcx-go/mbms/rohc/internal/headers"
	"github.com/mcx-go/mbms/rohc/internal/trend"
	"github.com/mcx-go/mbms/rohc/internal/wire"
)

// writer holds what the headers of one flow are written from. Its methods know
// the formats, and are told which to use.
type writer struct {
	framing wire.Framing
	cid     wire.CID
	headers.Layout
	crc          headerCRC
	staticCRC    byte // of an IR packet, as far as the end of its static chain
	mode         byte // as on the wire
	strideUnsent bool
	lists        *[headers.ListCount]sentList // nil until the CID has had one
	trend.Flow
}

// appendTrailer appends the fields that are sent as they are, in every packet.
func (w *writer) appendTrailer(dst []byte) []byte {
	if w.IDMode[headers.Outer] == headers.IDRandom {
		dst = binary.BigEndian.AppendUint16(dst, w.Last.ID[headers.Outer])
	}
	if w.IDMode[headers.Inner] == headers.IDRandom {
		dst = binary.BigEndian.AppendUint16(dst, w.Last.ID[headers.Inner])
	}
	if w.HasChecksum {
		dst = binary.BigEndian.AppendUint16(dst, w.Last.Checksum)
	}
	return dst
}

// appendList appends list i. Unless whole is true, it leaves out the items that
// the decompressor has.
func (w *writer) appendList(dst []byte, i int, whole bool) []byte {
	if w.lists == nil {
		return append(dst, 0)
	}
	return w.lists[i].append(dst, i, whole)
}
