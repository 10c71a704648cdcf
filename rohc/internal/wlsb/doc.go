// Package wlsb is window-based least significant bits encoding (RFC 3095, 4.5.1
// and 4.5.2). A compressor sends only the low bits of a field: as many as a
// decompressor needs, whichever of the recent packets it received last.
package wlsb
