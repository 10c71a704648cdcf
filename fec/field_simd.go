//go:build (amd64 || arm64 || ppc64le) && !noasm && !appengine && !gccgo && !nopshufb

package fec

import "github.com/klauspost/reedsolomon"

// lane is the multiple that symbols are padded to in memory, because the vector
// code leaves any remainder to a slow loop. The padding is never sent.
const lane = 32

// mulAdd adds c times in to out.
func mulAdd(c byte, in, out []byte) { reedsolomon.LowLevel{}.GalMulSliceXor(c, in, out) }
