// Package paging wakes idle MCPTT clients through an MBMS bearer.
//
// The network pages an idle phone once in its paging cycle, commonly every
// 1.28 s. A phone that listens to a broadcast bearer can be told in a fraction
// of that time that a call is coming, and connect while the call is being set
// up. This adds to the network's paging and does not replace it: a phone that
// misses a page here is reached as it would have been anyway.
//
// # How to begin
//
// On the server, tell a [Pager] of its bearer, push a [Page] for each call,
// and broadcast what it returns on the general purpose MBMS subchannel. On the
// client, push that subchannel's datagrams to a [Listener], and make a service
// request when a [Wake] says so. [Message] is the codec beneath both.
//
// # Standards
//
// A group page is the Application Paging message of 3GPP TS 24.380 (clauses
// 8.4.6 and 10.3.5, Release 18).
//
// The standard has no page for a private call. [FormPrivate] and [FormCompact]
// are this module's own extension, under the RTCP APP name "XPAG", which
// standard clients ignore. The file docs/signalling.md gives their layout.
//
// Identities are compared as SIP URIs (RFC 3261 section 19.1.4): the scheme,
// host and parameters ignore case, and the user part does not. Unlike there,
// every parameter counts, and so does their order.
//
// # Limits
//
// An identity has at most 255 bytes. Messages are plain RTCP: the caller applies
// SRTCP, if the subchannel is protected. Nothing here opens a socket or reads the
// clock, and one instance belongs to one goroutine.
package paging
