// Package trend learns the patterns that let a compressor leave fields out: the
// stride of the RTP timestamp and the way the IPv4 ID counts. A wrong choice costs
// bytes, never correctness. A change of mind costs bytes too, so it takes evidence.
package trend
