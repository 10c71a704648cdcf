// Package headers takes uncompressed IP, UDP and RTP headers apart for a
// compressor, and puts them together for a decompressor.
package headers
