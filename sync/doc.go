// Package sync implements SYNC (3GPP TS 25.446), the protocol by which a BM-SC
// tells every eNB of an MBSFN area when to broadcast each packet, and its
// carriage in GTP-U on the M1 interface. A program that needs the standard
// library's sync too imports this one as mbmssync.
//
// Time is cut into synchronisation sequences. The packets of one sequence share
// a time stamp and carry counters, and a closing PDU tells how many there were,
// so that an eNB knows what it has missed. Stamps count from the start of the
// synchronisation period, here called the cycle, because a period elsewhere in
// this module is the MCH scheduling period.
//
// Begin with a [Packer] in the BM-SC and an [Unpacker] in the eNB, one of each
// for every bearer; [AppendGTPU] and [ParseGTPU] go between them and a UDP
// socket. [PDU] is the codec for PDU types 0 to 3. Both ends read the wall
// clock that the caller passes in, and their clocks must agree to well within
// the delay allowance. An instance belongs to one goroutine.
//
// # Standards
//
// The PDUs are those of TS 25.446, and the G-PDU is that of TS 29.281, 5.1 and
// 5.2. Wireshark agrees with the G-PDU, the layout of types 0, 1 and 3 and the
// header CRC of type 1. These points were checked neither against the text of
// TS 25.446 nor against another implementation:
//   - the payload CRC, and what the header CRC covers in types 0, 2 and 3;
//   - the order of the fields of type 2;
//   - that a closing PDU bears the stamp of the sequence it closes and counts
//     that sequence, and that counters leave out SYNC headers;
//   - that stamps end at 59999, and totals start again with each cycle;
//   - that type 3 lists as many lengths as its Packet Number. Wireshark 4.0
//     expects one more, and calls these PDUs malformed.
//
// # Limits
//
// A packet has 1 to [MaxPacketSize] bytes, and a sequence at most 65,535 packets.
// A type 3 PDU grows by 12 bits a packet, so from about 970 packets a sequence
// it needs IP fragments on Ethernet. Only the codec handles type 2: E-UTRAN has
// no PDCP on MBMS, and packets compressed above SYNC travel in type 1.
package sync
