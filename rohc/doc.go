// Package rohc implements Robust Header Compression, which shrinks the 40 or 60
// bytes of IP, UDP and RTP header on a voice packet to between 1 and 4.
//
// To begin, make a [Compressor] at one end of a link and a [Decompressor] at the
// other, with the same MaxCID. Pass each IP packet through [Compressor.Compress],
// saying whether it is RTP, and each packet that arrives through
// [Decompressor.Decompress]. A packet that is refused is lost; go on with the next.
//
// # Point to point
//
// The zero configuration ignores time. Each change travels in four packets, and
// each flow has a full header every 1700. If there is a way back, set
// [ModeOptimistic] and carry what [Decompressor.AppendFeedback] returns to
// [Compressor.Feedback]; full headers are then sent on request. As in any RoHC, a
// loss longer than the repetitions can slip a wrong header past the 3-bit CRC.
//
// # Broadcast
//
// With Refresh set at both ends, each flow has a full header first in every
// interval, so a receiver can join there. No header then rests on the CRC: the
// Compressor covers every packet of about the last 200 ms, and the Decompressor
// refuses an older context unless the UDP checksum proves the result. With Period
// set as well, a link that loses at most one period in any three loses no other
// packet. The stream is ordinary U-mode, which any decompressor can read.
//
// # Standards
//
// RFC 3095 with the corrections of RFC 4815: profiles 0x0000 (5.10), 0x0001 (5.7)
// and 0x0002 (5.11), U-mode and O-mode (5.3, 5.4), all their packets, extensions
// and feedback options, small and large CIDs, and list compression (5.8) of CSRCs
// and IPv6 extension headers. The SID flag of RFC 3843 is used for a constant IPv4
// ID unless NoStaticID is set. Where librohc departs from RFC 4815, the
// Decompressor reads both; docs/rohc.md lists the cases.
//
// # Limits
//
// R-mode, segmentation, timer-based timestamps, AH, ESP and GRE headers, and all
// other profiles, RoHCv2 among them, give [ErrUnsupported]. A packet with IPv4
// options, a fragment, another protocol than UDP, more than two IP headers, or a
// wrong length or IP checksum travels unchanged in [ProfileUncompressed]. A list
// has at most 15 items and 2048 bytes. The link must give each packet's length,
// and should not reorder. A Compressor or Decompressor belongs to one goroutine.
package rohc
