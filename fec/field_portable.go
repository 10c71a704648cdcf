//go:build !((amd64 || arm64 || ppc64le) && !noasm && !appengine && !gccgo && !nopshufb)

package fec

// Where it has no vector code, as on 32-bit ARM, reedsolomon builds a 32 MiB
// table at its first multiplication. These builds do not link it at all.

const lane = 1

// mulAdd adds c times in to out.
func mulAdd(c byte, in, out []byte) { mulAddTable(c, in, out) }
