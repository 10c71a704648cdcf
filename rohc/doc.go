// Package rohc implements Robust Header Compression (RoHC), which shrinks the 40 or
// 60 bytes of IP, UDP and RTP header on a voice packet to between 1 and 4.
//
// A flow's header is sent in full now and then. Both ends keep it as the flow's
// context, and the packets between carry only a context ID (CID) and what has changed.
//
// To begin, make a [Compressor] at one end of a link and a [Decompressor] at the
// other, with the same MaxCID. Pass each IP packet through [Compressor.Compress],
// saying whether it is RTP, and each packet that arrives through
// [Decompressor.Decompress]. A packet that is refused is lost; go on with the next.
// For version 2 of RoHC, give both ends a [ProfileSet] with its profiles.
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
// Set Refresh at both ends, for example to 80 ms. A flow's first packet in each such
// interval is then a full header, so a receiver can join there.
//
// Correctness then does not depend on the CRC. The Compressor makes each header
// decode exactly for a receiver that has any packet of the last 200 ms. After a longer
// loss the Decompressor refuses the packet, unless the UDP checksum proves it right.
//
// If the link sends packets together in scheduling periods, set Period too. Losing one
// period in any three then costs no other packet. If the Compressor may restart, set
// [CompressorConfig.StableCIDs] and [DecompressorConfig.Verify]. None of this changes
// the wire format, so any decompressor can read the stream.
//
// # Standards
//
// Version 1 is RFC 3095 with the corrections of RFC 4815: profiles 0x0000 (5.10),
// 0x0001 (5.7) and 0x0002 (5.11), without feedback (U-mode) and with it (O-mode), all
// their packets, extensions and feedback options, small and large CIDs, and list
// compression (5.8) of CSRCs and IPv6 extension headers. The SID flag of RFC 3843 is
// used for a constant IPv4 ID unless NoStaticID is set. Where librohc departs from
// RFC 4815, the Decompressor reads both, unless [DecompressorConfig.Strict] is set.
//
// Version 2 is RFC 5225: profiles 0x0101, 0x0102 and 0x0104. The files docs/rohc.md
// and docs/rohcv2.md say what has been checked against another implementation.
//
// # Limits
//
// R-mode, segmentation, timer-based timestamps, AH, ESP and GRE headers, and all
// other profiles give [ErrUnsupported]. A packet that no profile of the channel can
// restore exactly travels unchanged in [ProfileUncompressed]: one with IPv4 options,
// more than two IP headers, or a wrong length or IP checksum, a fragment, and in
// version 1 any other protocol than UDP. A list has at most 15 items and 2048 bytes.
// The link must give each packet's length, and should not reorder them (but see
// [ReorderRatio]). A Compressor or Decompressor belongs to one goroutine.
package rohc
