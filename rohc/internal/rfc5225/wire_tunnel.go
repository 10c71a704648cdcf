package rfc5225

import "github.com/mcx-go/mbms/rohc/internal/headers"

// In a tunnel, each chain begins with an item for the outer IP header. Its static
// item has 0 in place of the second bit, and the other two are below. The compressor
// sends tunnels uncompressed, so these are only read.
//
//	      dynamic                                               irregular
//	IPv4  |0 0 0 0 0|DF|behaviour 2|, TOS, TTL, ID unless zero  ID if random, [TOS, TTL]
//	IPv6  traffic class, hop limit                              [traffic class, hop limit]
//
// What is in brackets is there if a co_common has the flag for outer IP headers.

func (s *settings) readOuterDynamic(r *reader, v6 bool, v *headers.Values) {
	ip := &s.IP[headers.Outer]
	if !v6 {
		flags := r.flags(^byte(0b111))
		ip.DF, s.outerIDMode = flags&0b100 != 0, idModeOf[flags&0b11]
		r.require(flags&0b11 >= behaviourRandom, errOuterID) // RFC 5225, 6.3.3
	}
	if ip.TOS, ip.TTL = r.Octet(), r.Octet(); !v6 && s.outerIDMode != headers.IDConstant {
		v.ID[headers.Outer] = r.Uint16()
	}
}

func (s *settings) readOuterIrregular(r *reader, hasFields bool, v *headers.Values) {
	if v.ID[headers.Outer] = 0; s.outerIDMode == headers.IDRandom {
		v.ID[headers.Outer] = r.Uint16()
	}
	if hasFields {
		s.IP[headers.Outer].TOS, s.IP[headers.Outer].TTL = r.Octet(), r.Octet()
	}
}
