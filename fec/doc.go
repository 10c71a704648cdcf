// Package fec protects a voice flow with Reed-Solomon erasure coding, in blocks
// that line up with the radio's scheduling periods.
//
// On LTE broadcast the packets of one period share a transport block, which a
// phone gets whole or not at all. By default an [Encoder] therefore runs
// RS(4,6) like this, and any one period in three may be lost at no cost:
//
//	period    0        1        2        3        4
//	block 0   S0 S1    S2 S3    R4 R5
//	block 1                     S0 S1    S2 S3    R4 R5
//
// [EncoderConfig.Guarantee] states what other codes and periods give.
//
// To begin, push each UDP payload (an ADU, for application data unit) into an
// Encoder and send what [Encoder.Poll] returns, source and repair packets on
// separate ports. At the far end push both kinds into a [Decoder]. Package
// bearer does this for every call of a bearer.
//
// # Standards
//
// The packets are those of RFC 6865 (FEC encoding ID 8) with m = 8 and a symbol
// size chosen per block (S = 0); the Decoder also reads a fixed size (S = 1).
// The generator matrix is Rizzo's, as in zfec and OpenFEC. RFC 5510 section 8
// claims to be the same, though its formula, read literally, omits the point 0.
// None of this interoperates with the Raptor code of 3GPP TS 26.346.
//
// # Short blocks
//
// Every source packet carries its block's length k, and no packet waits for its
// block to fill, so k is a forecast. A packet that follows a pause, such as a
// lone silence descriptor, is a block of its own. Any other block expects the
// flow to go on. If it does not, the missing symbols are coded as empty ADUs
// that are never sent, and each is made up for by one more repair symbol. Any
// RFC 6865 decoder can read the result.
//
// # Limits
//
// The code repairs erasures only: it cannot find or mend a corrupt symbol. A
// block protects one flow. An ADU is not empty and fits in SymbolSize less 3
// bytes. An Encoder or Decoder belongs to one goroutine.
package fec
