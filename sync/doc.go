// Package sync implements SYNC (3GPP TS 25.446), the protocol that makes many
// base stations broadcast the same packet at the same moment. A program that needs
// the standard library's sync too imports this one as mbmssync.
//
// In LTE broadcast, a core network node (the BM-SC) sends every packet to all the
// base stations (eNBs) of an area, over an interface called M1. A phone hears their
// signals as one, so they must all send the same bytes. SYNC tells them when to
// send each packet, and lets each of them find out what it has missed.
//
// # Sequences and stamps
//
// The BM-SC cuts time into synchronisation sequences, of 40 ms by default. It puts
// each packet into a SYNC protocol data unit (PDU), with the time stamp of its
// sequence, a packet number and a count of the bytes before it. A closing PDU ends
// each sequence with the final counts. If packet 1 begins at byte 50 and packet 3
// at byte 170, an eNB that has the 70 bytes of packet 1 knows that the lost packet
// 2 had 50.
//
// Stamps count in units of 10 ms and return to zero after at most ten minutes. The
// standard calls that span the synchronisation period. Here it is the cycle, since
// a period elsewhere in this module is the radio's scheduling period.
//
// # Use
//
// For each bearer (one broadcast stream), run a [Packer] in the BM-SC and an
// [Unpacker] in every eNB. [AppendGTPU] and [ParseGTPU] add and remove the GTP-U
// tunnel header that a PDU has on the UDP socket. [PDU] reads and writes single
// PDUs. For another maker's eNBs, set [PackerConfig].StampInside.
//
// Both ends use the wall clock that the caller passes in. Their clocks must differ
// by much less than [PackerConfig].Delay. An instance belongs to one goroutine.
//
// # Standards
//
// The PDUs, CRCs and counters were checked against the text of TS 25.446 V16.0.0,
// and the timing against TS 36.300 V16.9.0, 15.3.7. GTP-U is that of TS 29.281, 5.1
// and 5.2. Wireshark agrees with the GTP-U header, the layout of types 0, 1 and 3
// and the header CRC of type 1. Wireshark 4.0 wrongly expects one length too many
// in type 3, and calls these PDUs malformed.
//
// The texts leave two points open. A length in type 3 may or may not include the
// SYNC header: the Packer leaves it out, and the Unpacker takes both. And the totals
// in a closing PDU are taken to include the sequence that it closes.
//
// # Limits
//
// A packet has 1 to [MaxPacketSize] bytes, and a sequence at most 65,535 packets.
// A type 3 PDU grows by 12 bits a packet, so from about 970 packets a sequence
// it needs IP fragments on Ethernet. Only [PDU] handles type 2, which is forbidden
// on M1; packets whose headers the BM-SC has compressed travel in type 1.
package sync
