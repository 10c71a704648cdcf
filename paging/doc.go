// Package paging wakes idle phones for a push-to-talk call, through LTE broadcast.
//
// An idle phone has no radio connection of its own. To reach it the network sends
// a page, but the phone listens for one only once in a cycle, commonly every
// 1.28 s. A phone that already listens to a broadcast (MBMS) bearer can be paged
// there instead, in little more than 100 ms, and connect while the call is being
// set up. The standard calls this application paging.
//
// It adds to the network's paging and does not replace it. A phone that misses a
// page here is reached as it would have been anyway.
//
// # How to begin
//
// Package bearer/mcptt puts this package together with the others. To use it alone:
//
//   - On the server, tell a [Pager] that its bearer is ready, and push a [Page] for
//     each call. Send what Poll returns to the general purpose subchannel: the
//     multicast address and port for control messages that the bearer's
//     announcement gives.
//   - On the phone, push that subchannel's datagrams to a [Listener]. When a [Wake]
//     asks for a service request, have the modem connect.
//   - [Message] encodes and decodes a page, which is an RTCP APP packet.
//
// # Standards
//
// A group page is the Application Paging message of 3GPP TS 24.380 (clauses
// 8.4.6 and 10.3.5, Release 18).
//
// That standard has no message that pages one user for a private call.
// [FormPrivate] and [FormCompact] are this module's extension. They have the APP
// name "XPAG", which standard clients do not know. The file docs/signalling.md
// gives their layout.
//
// # Limits
//
// An identity has at most 255 bytes; see [GroupID] for how two are compared.
// Messages are plain RTCP: if the subchannel is protected, the caller applies
// SRTCP. Nothing here opens a socket or reads the clock, and an instance belongs
// to one goroutine.
package paging
