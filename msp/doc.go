// Package msp is the radio side of LTE broadcast: it packs packets into the blocks
// that a base station (eNB) sends, and unpacks them in the phone.
//
// LTE divides time into subframes of 1 ms. A multicast channel (MCH) owns some of
// them, and sends one transport block in each. A phone gets a block whole or not at
// all, and no block is sent twice. The eNB plans the channel one MCH scheduling
// period (MSP) at a time. By default a period lasts 40 ms and has four blocks of
// 1,431 bytes. Several streams, called bearers, can share the channel. The first
// block of a period opens with the scheduling information, which says where each
// bearer's data ends.
//
// # Use
//
// Begin with a [Config], whose zero value is a working channel. Give the same one
// to a [Scheduler] in the eNB and a [Reassembler] in the phone. [PeriodBytes] and
// [Capacity] tell how many bytes and calls the channel holds. To feed a Scheduler
// from the core network, see ENB in package bearer. An instance belongs to one
// goroutine.
//
// In the default [ModeTimestamped], a packet's time stamp selects its period. That
// lets the core network line up header compression and error correction with the
// periods, and makes all eNBs of an area send the same bytes. The other values of
// [Mode] ignore stamps.
//
// # Standards
//
// The blocks hold the bytes that go on air. The outer layer is MAC, which names
// each bearer (3GPP TS 36.321, 5.12, 6.1.2, 6.1.3.7 and 6.2.1). Inside it is
// unacknowledged RLC, which joins and splits packets to fill the block (TS 36.322,
// 6.2.1.3). Wireshark decodes both. Periods and subframes are those of TS 36.331.
//
// The block sizes were checked against the text of TS 36.213 V16.9.0, 7.1.7, and
// the rules for timing, loss and overflow against TS 36.300 V16.9.0, 15.3.3 and
// 15.3.7. That text does not say where a stamp exactly on a period boundary goes.
// Here it selects the period that starts there.
//
// # Limits
//
// There is no physical layer. The control channel that describes the MCH to phones
// (MCCH) is not sent and takes no room. [ModeSCPTM] uses the whole carrier. A packet
// has at most [MaxPacketSize] bytes, and an MCH at most 29 bearers.
package msp
