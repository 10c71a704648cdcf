// Package msp is the radio side of LTE broadcast: the eNB's scheduler, which
// turns packets into transport blocks once every MCH scheduling period (MSP),
// and the phone's way back.
//
// Begin with a [Config], whose zero value is a working channel, and give the same
// one to a [Scheduler] and a [Reassembler]. [Capacity] tells how many calls it
// holds. To feed the Scheduler from M1, see ENB in package bearer. An instance
// belongs to one goroutine.
//
// The three values of [Mode] promise different things. Only [ModeTimestamped]
// lets the BM-SC align full headers and FEC with the blocks; [ModeSCPTM] promises
// no alignment at all.
//
// # Standards
//
// The blocks hold the bytes that go on air: MAC PDUs with MCH Scheduling
// Information (3GPP TS 36.321, 5.12, 6.1.2, 6.1.3.7 and 6.2.1) around RLC UM PDUs
// with concatenation and segmentation (TS 36.322, 6.2.1.3), in the sizes of
// TS 36.213, 7.1.7, for the periods and allocations of TS 36.331.
//
// Wireshark decodes the MAC and RLC bytes. The rules of TS 36.300, 15.3.3 and
// 15.3.7, were checked neither against its text nor against an eNB: which period
// a stamp selects, muting, the order of dropping on overflow, and that RLC
// numbers start from 0 in each period.
//
// # Limits
//
// There is no physical layer: a block arrives whole or not at all. The MCCH is
// not sent and takes no room, and SC-PTM uses the whole carrier. A packet has at
// most [MaxPacketSize] bytes, and an MCH at most 29 bearers.
package msp
