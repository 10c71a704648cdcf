package rfc3095

import (
	"encoding/binary"

	"github.com/mcx-go/mbms/rohc/internal/headers"
)

// librohc departs from RFC 4815 in what a few packets do to the context:
//
//   - The fields in the extension of a UO-1-ID hold for that packet alone (6.2).
//     librohc means them to last. They are kept, unless the next packet passes
//     its CRC only without them.
//   - The RTP bits P and X are cleared when their field is absent (6.4, 6.5).
//     librohc means them to stay. A CRC always notices one bit, so it can tell.
//   - An IR-DYN has an empty list with no gen_id in place of IPv6 extension
//     headers that have not changed. It is always read that way.
//
// The encoder sends nothing that the two dialects read differently.

// retry restores a packet that has failed its CRC as the other dialect means
// it, and returns the template for that, or nil if they agree or it fails too.
func (d *decoder) retry(packet []byte) *template {
	u := &d.shared.pending
	tried := u.Fields
	switch {
	case u.implied != 0:
		u.RTPBits |= u.implied
	case d.revocable && u.Fields == d.Fields:
		u.Fields = d.earlier
	default:
		return nil
	}
	t := d.rebuild()
	if copy(packet, t.Bytes); u.restore(t, packet) {
		return t
	}
	u.Fields = tried
	t = d.rebuild()
	copy(packet, t.Bytes)
	t.Fill(packet, &u.Values)
	return nil
}

// weighExtensionBit settles the X bit after an IR-DYN without it, where no CRC
// covers the restored header. The bit stays if the UDP checksum asks for it, or
// else if the payload begins like a header extension.
func (d *decoder) weighExtensionBit(packet []byte) {
	first, payload := &packet[d.UDPAt+headers.UDPSize], packet[d.Size:]
	*first |= headers.RTPExtension
	d.provable = d.proves(packet)
	if !d.provable && (len(payload) < 4 || len(payload) < 4+4*int(binary.BigEndian.Uint16(payload[2:]))) {
		*first &^= headers.RTPExtension
		return
	}
	d.RTPBits |= headers.RTPExtension
	d.shared.pending.Fields = d.Fields
	d.set(d.rebuild())
}
