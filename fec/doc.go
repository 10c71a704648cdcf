// Package fec adds forward error correction (FEC) to a voice flow, so that a
// receiver can rebuild lost packets without asking for them again. It uses a
// Reed-Solomon code: each block of K source packets is followed by N − K repair
// packets, and any K of the N give back all the source packets.
//
// LTE broadcast sends a flow's packets together, once in each scheduling period, and
// a phone tends to lose all of a period or none. So an [Encoder] lines its blocks up
// with the periods. By default it runs RS(4,6) on 20 ms packets and 40 ms periods.
// Each period then has two of a block's six packets, and any one period in three may
// be lost at no cost:
//
//	period    0        1        2        3        4
//	block 0   S0 S1    S2 S3    R4 R5
//	block 1                     S0 S1    S2 S3    R4 R5
//
// A third source packet in one period waits for the next. [EncoderConfig.Guarantee]
// states what other codes and periods give.
//
// To begin, push each UDP payload (an ADU, for application data unit) into an
// Encoder and send what [Encoder.Poll] returns, source and repair packets on
// separate ports. At the far end push both kinds into a [Decoder]. Package
// bearer does this for every call of a bearer.
//
// # Short blocks
//
// Every source packet states its block's length, and leaves without waiting for the
// block to fill. The Encoder must therefore forecast that length. A packet that
// follows a pause, such as a lone silence descriptor, is a block of its own. Any other
// block expects the talker to go on. If the talker stops, the missing packets are
// coded as empty ADUs that are never sent, and one more repair packet makes up for
// each.
//
// # Standards
//
// The packets are those of RFC 6865 (FEC encoding ID 8) with m = 8 and a symbol
// size chosen per block (S = 0); the Decoder also reads a fixed size (S = 1).
//
// Another RFC 6865 decoder can use the repair packets only if it has the same
// generator matrix. Ours is Rizzo's, as in zfec and OpenFEC, and is checked against
// zfec. The RFC refers to RFC 5510 section 8, which claims to be Rizzo's too, but whose
// formula, read literally, leaves out the point 0 and gives other symbols. That
// decoder must also accept empty ADUs, and block numbers that skip if
// [EncoderConfig.ClockNumbers] is set. No other decoder has read our packets.
//
// 3GPP's own FEC for MBMS is the Raptor code of TS 26.346, which this is not.
//
// # Limits
//
// The code repairs erasures only: it cannot find or mend a corrupt symbol. A
// block protects one flow. An ADU is not empty and fits in SymbolSize less 3
// bytes. An Encoder or Decoder belongs to one goroutine.
package fec
