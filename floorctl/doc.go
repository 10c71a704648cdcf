// Package floorctl tells the phones in a push-to-talk group call who may talk,
// and where on a broadcast bearer the call is.
//
// In mission-critical push-to-talk (MCPTT) one user talks at a time, and is said
// to have the floor. The controlling server decides who that is, and tells every
// phone with a Floor Taken or Floor Idle message. The participating server relays
// those messages. Over LTE broadcast (MBMS) it sends one copy for all phones, on a
// bearer: a one-way channel to every phone in an area.
//
// A bearer resends nothing, and phones join in mid-call. So the participating
// server repeats the last message, and a phone hears it many times, by several
// paths and in any order:
//
//	controlling   a copy for    participating    media bearer
//	server      - each client -> server        - signalling bearer -> client
//	                             Repeater        unicast              Tracker
//	                             AckMonitor   <------ Floor Ack ------
//
// The server also repeats Map Group To Bearer, which gives the multicast address
// and ports of the group's call. Those are the call's subchannel. The Map itself
// goes to an address that phones know from the bearer's announcement, the general
// purpose subchannel. The time from the first Map to the last Unmap Group To
// Bearer is a conversation.
//
// # How to begin
//
// Package bearer/mcptt puts this package together with the others. To use it alone:
//
//   - [Message] and [SubchannelMessage] encode and decode the messages, which are
//     RTCP APP packets. [Split] separates those of one datagram.
//   - On the server, start each group's conversation in a [Repeater], push its
//     floor messages, and broadcast what Poll returns.
//   - On the phone, push each floor message to a [Tracker], and act on those that
//     it lets through.
//   - An [AckMonitor] tells the server which phones have lost the broadcast and
//     need their own copy by unicast.
//
// # Standards
//
// Clause numbers are those of 3GPP TS 24.380, Release 18. The messages are those
// of clauses 8.2 (APP name "MCPT") and 8.4 ("MCMC"). The different field lengths
// of Release 16 are read too. Other names, such as "MCNC" for group
// notifications, give [ErrUnsupported].
//
// A Repeater follows clause 10.2, with the timers of clause 11. The standard has
// no rule for the wrap of the sequence number; here 0 is newer than 65535.
//
// Two things are this module's extensions, and neither changes a wire format. A
// floor message is repeated until the next one, unless MaxCopies limits that as
// in clause 4.1.3.3. And the server can ask phones to acknowledge a broadcast.
//
// Three readings of unclear text are unverified: a Bearer Announcement has an
// SSRC, the length of Track Info counts its inner padding, and the List of Queued
// Users has lengths of one octet. The file docs/signalling.md has the details.
//
// # Limits
//
// The application decides who gets the floor, with any queueing and pre-emption.
// It also applies SRTCP, and must decrypt a datagram before it is parsed.
//
// An identity has at most 255 bytes; see [GroupID] for how two are compared. By
// default a Repeater or Tracker holds 16384 groups, and an AckMonitor 262144
// members. An instance belongs to one goroutine.
package floorctl
