// Package contract is the interface between the channel, which is package rohc,
// and a family of profiles, such as those of RFC 3095.
//
// The channel looks after context IDs, framing, the time for a full header and the
// decompressor's states. A family writes and reads the headers themselves.
package contract
