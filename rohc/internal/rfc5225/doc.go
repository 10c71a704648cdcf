// Package rfc5225 is version 2 of RoHC over IPv4 and IPv6: profiles 0x0101 (RTP),
// 0x0102 (UDP) and 0x0104 (IP) of RFC 5225.
//
// Every header carries low bits of the master sequence number (MSN). That is the
// RTP sequence number in 0x0101, and a count of packets in the other profiles.
//
// The files named wire_* hold the packet formats, under the RFC's names. Those
// named compressor* decide what to send, and those named decompressor* decide what
// to believe. docs/rohcv2.md lists the readings taken where the RFC leaves room.
package rfc5225
