// Package mcptt is the two ends of a push-to-talk group call over LTE broadcast:
// a [Server] for the MCPTT server and a [Client] for the handset.
//
// A broadcast bearer carries each call once to all phones in an area. A phone
// outside that area gets its own copy by unicast. The Server decides who needs
// one, and the Client makes one stream of speech of whatever arrives:
//
//	talker's RTP,           IP packets
//	floor messages --> Server ------> BM-SC --> eNB --> radio --> Client --> frames,
//	                     |                                          |        events
//	                     +----- unicast copies, acknowledgements ---+
//
// The BM-SC (bearer.Sender) is the network's entry point for broadcast, and the
// eNB is the base station. The floor is the right to talk.
//
// # How to begin
//
// Read the examples of [Server] and [Client]. Both types are driven alike: Push
// what arrives, call Poll until it returns false, and call Poll again at the
// Deadline. Neither has a socket, a goroutine or a clock, and an instance belongs
// to one goroutine. The file docs/mcptt.md has the rules and the measured figures.
//
// # What the application does
//
// The application speaks SIP: it announces bearers, and tells the Server of
// members and their listening reports. It decides who gets the floor; this
// package calls that part the arbiter. It holds the keys, and applies SRTP and
// SRTCP through a [Protector].
//
// # Standards
//
// The Server is the MBMS side of the participating MCPTT function, and the Client
// that of the MCPTT client, in 3GPP TS 24.380 clause 10. Three things are this
// module's extensions, and each is used only if the application asks for it:
// acknowledgements of broadcast floor messages, private pages, and
// [Group.FloorBearers].
//
// # Limits
//
// A datagram has at most [MaxDatagramSize] bytes. A Server or a Client knows at
// most 1024 bearers. A group is on at most 63 of them, and a user is in at most
// 1024 groups.
package mcptt
