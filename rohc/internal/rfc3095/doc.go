// Package rfc3095 is version 1 of RoHC for RTP and UDP: profiles 0x0001 and 0x0002
// of RFC 3095, with the corrections of RFC 4815.
//
// The files named wire_* hold the packet formats. Those named compressor* decide
// what to send, and those named decompressor* decide what to believe.
package rfc3095
