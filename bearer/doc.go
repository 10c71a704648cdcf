// Package bearer carries push-to-talk (MCPTT) calls over an MBMS bearer: one LTE
// broadcast channel, which every phone in an area can receive and many calls share.
//
// A bearer passes three nodes. The BM-SC takes IP packets from the MCPTT server and
// stamps each with the time at which it is to be broadcast. The base stations (eNBs)
// send them together once in each scheduling period, usually 40 ms. The phones receive
// them or not, since nothing is ever sent again.
//
//	IP packets -> Sender -> SYNC PDUs -> ENB -> transport blocks
//	           fec, rohc, sync        sync, msp
//
//	transport blocks -> msp.Reassembler -> Receiver -> jitter.Buffer
//	                                       rohc, fec
//
// The stamps let the BM-SC choose what each period holds. A [Sender] uses that to line
// header compression (RoHC) and forward error correction (FEC) up with the periods. A
// phone that joins late then hears within 150 ms, and one lost period in three costs
// no speech.
//
// Begin with a [Request], as the MCPTT server makes it to the BM-SC. [Accept]
// answers it with an [Announcement], from which the BM-SC builds its Sender.
// The announcement goes to phones as SDP and XML; each reads it with
// [ParseAnnouncements] and builds its [Receiver]. [ENB] stands in for the radio
// network in tests and rigs. Package bearer/mcptt has a whole server and handset on
// top of this one, and bearer/mb2 carries the request over Diameter.
//
// # Calls
//
// Calls need no set-up: both ends sort each packet by what it is ([Kind]). RTP is
// voice, and the voice to one address and port is a call. It gets FEC and RoHC's RTP
// profile. Other UDP, such as floor control, gets RoHC's UDP profile and no FEC, since
// such messages are repeated. Any other IP packet passes unchanged. Payloads are
// opaque, so SRTP and SRTCP pass too.
//
// With [SenderConfig.PeriodBytes], a Sender keeps within what the radio can carry, and
// leaves out what is least important first.
//
// # Standards
//
// Request and Result mirror the MB2-C interface of TS 29.468. The announcement is that
// of TS 24.379 clause 14.2.2 and annex F.2. These are this project's extensions:
//   - The FEC is Reed-Solomon (RFC 6865), announced by the SDP lines of RFC 6364 with
//     the unregistered protocol FEC/RTP/AVP. 3GPP's code for a BM-SC is Raptor.
//   - A call's repair packets go to its own address and the bearer's repair
//     port. Their source port is the call's media port.
//   - Unless a request lists flows, all UDP is compressed.
//   - The XML has an element for the period, the refresh interval and the code.
//
// # Limits
//
// SIP and keys are the application's. A packet is at most 1500 bytes and a bearer
// has at most 4096 calls with FEC, unless configured otherwise. A document is at most
// [MaxDocumentSize]. An instance belongs to one goroutine; bearers share nothing, so
// each may have its own.
package bearer
