package rfc3095

import (
	"time"

	"github.com/mcx-go/mbms/rohc/internal/broadcast"
	"github.com/mcx-go/mbms/rohc/internal/headers"
	"github.com/mcx-go/mbms/rohc/internal/trend"
	"github.com/mcx-go/mbms/rohc/internal/wire"
	"github.com/mcx-go/mbms/rohc/internal/wlsb"
)

// guess sets the stride and ID modes of a new flow.
func (e *encoder) guess(p *headers.Packet) {
	c := e.shared
	if e.strideUnsent = false; p.Profile == headers.RTP {
		var seen bool
		e.stride, seen = c.habits.Stride(p.PayloadType)
		// Where more full headers follow, a mere guess is not worth its bytes.
		e.strideUnsent = !seen && !c.Timed
	}
	for i := p.Outermost(); i >= headers.Inner; i-- {
		if !p.V6[i] {
			mode, t := c.habits.IDMode(p, i, c.Timed)
			e.idMode[i], e.idTrend[i] = c.permitted(mode), t
		}
	}
}

// permitted returns the mode to use for an ID that behaves as m.
func (c *compression) permitted(m headers.IDMode) headers.IDMode {
	if m == headers.IDConstant && c.NoStaticID {
		return headers.IDRandom
	}
	return m
}

// observeRTP handles a packet that is not one SN and one stride after the last,
// which was at most elapsed ago.
func (e *encoder) observeRTP(p *headers.Packet, elapsed time.Duration) wlsb.Change {
	packets, step := int64(int16(p.SN-e.last.SN)), int64(int32(p.TS-e.last.TS))
	c := changeSN.When(packets != 1)
	if packets == 1 && step > 0 && step <= wire.MaxSDVL && e.pace.Adopts(uint32(step), e.stride) {
		e.stride = uint32(step)
		e.shared.habits.NoteStride(p.PayloadType, e.stride)
		return changeStride
	}
	strides := int64(int32(step) / int32(e.stride))
	if strides*int64(e.stride) != step || step != int64(p.TS)-int64(e.last.TS) {
		return c | changeTSOffset
	}
	foreseeable := 1 <= packets && packets <= strides && strides <= int64(elapsed/broadcast.MinFrame)
	// librohc cannot work out the timestamp across a wrap of the SN.
	wrapped := packets != int64(p.SN)-int64(e.last.SN)
	return c | changeTS.When(strides != packets || wrapped) | changeLeap.When(!foreseeable && e.far.Live != 0)
}

// observeID weighs the ID of header i, whose offset is steady or not.
func (e *encoder) observeID(i int, p *headers.Packet, steady bool) wlsb.Change {
	was, t := e.idMode[i], &e.idTrend[i]
	seen := e.shared.permitted(trend.IDStep(e.last.ID[i], p.ID[i], p.SN-e.last.SN, e.shared.Timed))
	if steady && was != headers.IDRandom {
		seen = was
	}
	if !t.Votes(was, seen, e.shared.Timed) {
		return changeID.When(!steady && was != headers.IDRandom) << i
	}
	e.idMode[i] = seen
	e.shared.habits.NoteIDMode(p, i, seen)
	return (changeIPFlags|changeIDMode)<<i | changeChain.When(was == headers.IDConstant || seen == headers.IDConstant)
}
