// Package wire has the encodings that all RoHC profiles share (RFC 5795): the
// framing of a packet with its context ID, feedback elements, the three CRCs, a
// reader for headers, and the errors.
package wire
