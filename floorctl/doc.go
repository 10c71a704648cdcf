// Package floorctl carries MCPTT floor control over MBMS bearers: who has the
// floor, and where on a bearer a group's conversation is.
//
// Nothing on a broadcast bearer is acknowledged or resent, and phones come and
// go in mid-call. So the server repeats the state of the floor, and each client
// hears it many times, on several paths and in any order:
//
//	controlling   a copy for    participating    media bearer
//	server      - each client -> server        - signalling bearer -> client
//	                             Repeater        unicast              Tracker
//	                             AckMonitor   <------ Floor Ack ------
//
// # How to begin
//
// [Message] and [SubchannelMessage] are the codecs; [Split] separates the
// messages of a datagram. On the server, start each group's conversation in a
// [Repeater], push its floor messages, and broadcast what Poll returns. On the
// client, push each floor message to a [Tracker] and act on those that it lets
// through. An [AckMonitor] finds the clients that need unicast.
//
// # Standards
//
// The messages are those of 3GPP TS 24.380 Release 18, clauses 8.1, 8.2 and 8.4.
// A Repeater follows clause 10.2, with the timers of clause 11. It compares
// sequence numbers modulo 2^16, where the standard has no rule for the wrap.
//
// Two things go beyond the standard: repeats that last until the next message
// (MaxCopies limits them, as clause 4.1.3.3 has it), and the option of asking
// for acknowledgements on MBMS. Neither changes a wire format.
//
// Where the text is unclear, these readings are unverified: a Bearer Announcement
// has an SSRC, the length of Track Info counts its inner padding, and the List of
// Queued Users has lengths of one octet.
//
// Identities are compared as SIP URIs (RFC 3261 section 19.1.4): the scheme, host
// and parameters ignore case. Every parameter counts, and so does their order.
//
// # Limits
//
// Floor arbitration (granting, queueing, pre-emption and their timers) is the
// application's, and so is SRTCP: decrypt before parsing. An identity has at
// most 255 bytes. By default a Repeater or Tracker holds 16384 groups, and an
// AckMonitor 262144 members. An instance belongs to one goroutine.
package floorctl
