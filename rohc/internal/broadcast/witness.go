package broadcast

import (
	"time"

	"github.com/mcx-go/mbms/rohc/internal/headers"
)

// Witness remembers, for one context, that the flow's UDP checksum has lately come
// out right. While it does, a wrong checksum in a compressed packet is taken for a
// fault of the context, which may belong to another flow by now.
//
// On a broadcast the memory lasts for RepairHorizon, whatever arrives meanwhile, so
// one damaged packet does not switch the check off. For a little longer than that,
// the compressor sends each packet that is already wrong as an IR. A flow whose
// checksums are always wrong, as in a capture taken before the network card fills
// them in, is restored as it was. The zero value has seen nothing.
type Witness struct {
	seen bool
	age  time.Duration // of the last right checksum, at the context's last packet
}

// ExpectsRight reports whether the next packet of a context of this age must not
// have a wrong checksum.
func (w *Witness) ExpectsRight(t *Timing, age time.Duration) bool {
	return w.seen && age < max(RepairHorizon, t.Trust)-w.age
}

// Note records a packet that a context of this age has taken.
func (w *Witness) Note(t *Timing, state headers.ChecksumState, age time.Duration) {
	if state != headers.ChecksumRight && t.Timed && w.ExpectsRight(t, age) {
		w.age += age
	} else {
		*w = Witness{seen: state == headers.ChecksumRight}
	}
}
