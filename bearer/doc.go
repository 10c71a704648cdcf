// Package bearer carries MCPTT calls over an MBMS bearer. It composes the other
// packages of this module, and lines full headers and FEC blocks up with the
// radio's scheduling periods, so that a phone that joins late hears at once and
// one lost period in three costs no speech.
//
//	IP packets -> Sender -> SYNC PDUs -> ENB -> transport blocks
//	           fec, rohc, sync        sync, msp
//
//	transport blocks -> msp.Reassembler -> Receiver -> jitter.Buffer
//	                                       rohc, fec
//
// Begin with a [Request], as the MCPTT server makes it to the BM-SC. [Accept]
// answers it with an [Announcement], from which the BM-SC builds its [Sender].
// The announcement goes to clients as SDP and XML; each reads it with
// [ParseAnnouncements] and builds its [Receiver]. [ENB] stands in for the radio
// network in tests and rigs.
//
// # Flows
//
// Calls need no set-up: both ends sort each packet by what it is ([Kind]). RTP is
// voice; it gets FEC, one code for each destination, and RoHC profile 1. Other
// UDP, such as floor control and all of the general purpose subchannel, gets
// profile 2 and no FEC, since such messages are repeated. Any other IP packet
// passes unchanged. Payloads are opaque, so SRTP and SRTCP pass too.
//
// # Standards
//
// Request and Result mirror the MB2-C AVPs of TS 29.468. The announcement is that
// of TS 24.379 clause 14.2.2 and annex F.2, with the FEC lines of RFC 6364. MCPTT
// defines no FEC, so these points are this project's own:
//   - Protected audio lines have the protocol FEC/RTP/AVP, which follows the
//     pattern of RFC 6364 but is not registered.
//   - A call's repair packets go to its own address and the bearer's repair
//     port. Their source port is the call's media port.
//   - The XML has an element for the period, the refresh interval and the code.
//
// # Limits
//
// Diameter, SIP and keys are the application's. A packet is at most 1500 bytes
// and a bearer has at most 4096 calls with FEC, unless configured otherwise. A
// document is at most [MaxDocumentSize]. An instance belongs to one goroutine;
// bearers share nothing, so each may have its own.
package bearer
