//go:build librohc

package librohc

/*
#cgo LDFLAGS: -lrohc
#include <stdlib.h>
#include <rohc/rohc_comp.h>
#include <rohc/rohc_decomp.h>

static int first_sn(const struct rohc_comp *const c, void *const data) { return 1; }

// ports has a byte for each destination port.
static bool is_rtp(const unsigned char *const ip, const unsigned char *const udp,
		const unsigned char *const payload, const unsigned int size, void *const ports) {
	return ((uint8_t *)ports)[udp[2] << 8 | udp[3]];
}

static struct rohc_comp *new_comp(int max_cid, int reorder_ratio, void *ports) {
	struct rohc_comp *c = rohc_comp_new2(max_cid > 15 ? ROHC_LARGE_CID : ROHC_SMALL_CID, max_cid, first_sn, NULL);
	if (c && !(rohc_comp_set_reorder_ratio(c, reorder_ratio) && rohc_comp_set_rtp_detection_cb(c, is_rtp, ports))) {
		rohc_comp_free(c);
		return NULL;
	}
	return c;
}

static struct rohc_decomp *new_decomp(int max_cid, bool optimistic) {
	return rohc_decomp_new2(max_cid > 15 ? ROHC_LARGE_CID : ROHC_SMALL_CID, max_cid, optimistic ? ROHC_O_MODE : ROHC_U_MODE);
}

static struct rohc_buf buffer(uint8_t *data, size_t len, size_t max_len) {
	return (struct rohc_buf){.data = data, .len = len, .max_len = max_len};
}

static bool deliver(struct rohc_comp *c, uint8_t *in, size_t size) {
	return rohc_comp_deliver_feedback2(c, buffer(in, size, size));
}

typedef struct { int status; size_t done, size, feedback_size; } result;

// run gives each packet to c or, if that is NULL, to d, until one fails. Packet
// i ends at in[ends[i]]. Each output overwrites the last.
static result run(struct rohc_comp *c, struct rohc_decomp *d, uint8_t *in, size_t *ends, size_t count,
		uint8_t *out, uint8_t *feedback, size_t room) {
	result r = {0};
	for (size_t at = 0; r.done < count; at = ends[r.done++]) {
		size_t size = ends[r.done] - at;
		struct rohc_buf i = buffer(in + at, size, size), o = buffer(out, 0, room), f = buffer(feedback, 0, room);
		r.status = c ? rohc_compress4(c, i, &o) : rohc_decompress3(d, i, &o, NULL, feedback ? &f : NULL);
		r.size = o.len, r.feedback_size = f.len;
		if (r.status != ROHC_STATUS_OK) break;
	}
	return r;
}
*/
import "C"

import (
	"bytes"
	"errors"
	"fmt"
	"time"
)

// Config configures either end. The rest is librohc's defaults.
type Config struct {
	MaxCID       int                    // above 15 means large CIDs; the default is 15
	IsRTP        func(port uint16) bool // by destination port; the default is every port
	Optimistic   bool                   // the Decompressor asks for O-mode
	Profiles     []uint16               // besides 0x0000; the default is 0x0001 and 0x0002
	ReorderRatio int                    // of the Compressor in RoHCv2, in quarters
}

// enableProfiles calls enable for each profile, until that fails.
func (cfg Config) enableProfiles(enable func(C.rohc_profile_t) C.bool) error {
	if cfg.Profiles == nil {
		cfg.Profiles = []uint16{0x0001, 0x0002}
	}
	for _, p := range append([]uint16{0x0000}, cfg.Profiles...) {
		if !enable(C.rohc_profile_t(p)) {
			return fmt.Errorf("%w: profile 0x%04x", errRefused, p)
		}
	}
	return nil
}

func (cfg Config) maxCID() C.int {
	if cfg.MaxCID == 0 {
		return 15
	}
	return C.int(cfg.MaxCID)
}

var errRefused = errors.New("librohc: refused")

// room holds any packet.
const room = 1 << 17

// end is a compressor or a decompressor.
type end struct {
	comp          *C.struct_rohc_comp
	decomp        *C.struct_rohc_decomp
	out, feedback []byte
}

func (e *end) run(packets ...[]byte) (C.result, time.Duration, error) {
	in, ends := bytes.Join(packets, nil), make([]C.size_t, len(packets))
	if len(in) == 0 {
		return C.result{}, 0, errRefused
	}
	var at C.size_t
	for i, p := range packets {
		at += C.size_t(len(p))
		ends[i] = at
	}
	var feedback *C.uint8_t
	if e.feedback != nil {
		feedback = (*C.uint8_t)(&e.feedback[0])
	}
	start := time.Now()
	r := C.run(e.comp, e.decomp, (*C.uint8_t)(&in[0]), &ends[0], C.size_t(len(ends)), (*C.uint8_t)(&e.out[0]), feedback, room)
	elapsed := time.Since(start)
	if r.status != C.ROHC_STATUS_OK {
		return r, 0, fmt.Errorf("%w: packet %d, status %d", errRefused, r.done, r.status)
	}
	return r, elapsed, nil
}

// Time processes the packets in one loop in C, discards the output, and returns
// how long that loop took.
func (e *end) Time(packets [][]byte) (time.Duration, error) {
	_, elapsed, err := e.run(packets...)
	return elapsed, err
}

// Compressor is librohc's. Close frees it.
type Compressor struct {
	end
	free func()
}

// NewCompressor returns a Compressor.
func NewCompressor(cfg Config) (*Compressor, error) {
	isRTP := make([]byte, 1<<16)
	for port := range isRTP {
		if cfg.IsRTP == nil || cfg.IsRTP(uint16(port)) {
			isRTP[port] = 1
		}
	}
	ports := C.CBytes(isRTP)
	c := C.new_comp(cfg.maxCID(), C.int(cfg.ReorderRatio), ports)
	if c == nil {
		C.free(ports)
		return nil, errRefused
	}
	free := func() { C.rohc_comp_free(c); C.free(ports) }
	if err := cfg.enableProfiles(func(p C.rohc_profile_t) C.bool { return C.rohc_comp_enable_profile(c, p) }); err != nil {
		free()
		return nil, err
	}
	return &Compressor{end{comp: c, out: make([]byte, room)}, free}, nil
}

// Compress returns the RoHC packet in a new slice.
func (c *Compressor) Compress(packet []byte) ([]byte, error) {
	r, _, err := c.run(packet)
	return bytes.Clone(c.out[:r.size]), err
}

// Feedback delivers feedback elements.
func (c *Compressor) Feedback(elements []byte) error {
	if len(elements) == 0 || !C.deliver(c.comp, (*C.uint8_t)(&elements[0]), C.size_t(len(elements))) {
		return errRefused
	}
	return nil
}

// Close frees c.
func (c *Compressor) Close() { c.free() }

// Decompressor is librohc's. Close frees it.
type Decompressor struct{ end }

// NewDecompressor returns a Decompressor.
func NewDecompressor(cfg Config) (*Decompressor, error) {
	d := &Decompressor{end{decomp: C.new_decomp(cfg.maxCID(), C.bool(cfg.Optimistic)), out: make([]byte, room)}}
	if d.decomp == nil {
		return nil, errRefused
	}
	if err := cfg.enableProfiles(func(p C.rohc_profile_t) C.bool { return C.rohc_decomp_enable_profile(d.decomp, p) }); err != nil {
		d.Close()
		return nil, err
	}
	if cfg.Optimistic {
		d.feedback = make([]byte, room)
	}
	return d, nil
}

// Decompress returns the IP packet and, even with an error, any feedback to
// send, both in new slices.
func (d *Decompressor) Decompress(packet []byte) (ip, feedback []byte, err error) {
	r, _, err := d.run(packet)
	return bytes.Clone(d.out[:r.size]), bytes.Clone(d.feedback[:r.feedback_size]), err
}

// Close frees d.
func (d *Decompressor) Close() { C.rohc_decomp_free(d.decomp) }
