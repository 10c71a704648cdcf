package trend

import "github.com/mcx-go/mbms/rohc/internal/headers"

const (
	// Without a habit, a static payload type is taken for 20 ms at 8 kHz and a
	// dynamic one for 20 ms at 16 kHz, which is AMR-WB.
	firstDynamicType = 96
	narrowStride     = 160
	wideStride       = 320
)

// Habits are what earlier flows have shown. A new flow starts from them, since
// a new talker mostly has the codec and the server of the last.
type Habits struct {
	stride [128]uint32                       // by payload type
	idMode [headers.IP + 1][2]headers.IDMode // by profile and IP header
	id     [headers.IP + 1][2]uint16         // its value, if it is constant
}

// Stride guesses the timestamp stride of a new flow, and reports whether an
// earlier flow has had it.
func (h *Habits) Stride(payloadType byte) (stride uint32, seen bool) {
	switch stride = h.stride[payloadType]; {
	case stride != 0:
		return stride, true
	case payloadType >= firstDynamicType:
		return wideStride, false
	}
	return narrowStride, false
}

// NoteStride records the stride that a flow has.
func (h *Habits) NoteStride(payloadType byte, stride uint32) { h.stride[payloadType] = stride }

// IDMode guesses the mode of IPv4 header i in the flow that p opens, and returns
// the evidence to start from.
func (h *Habits) IDMode(p *headers.Packet, i int, broadcast bool) (headers.IDMode, ID) {
	habit := h.idMode[p.Profile][i]
	switch {
	// A zero mostly stays zero, but may be the start of a count. The likelier guess
	// pays where a correction is costly: in a broadcast, or with lists to send again.
	case p.ID[i] == 0 && (broadcast || p.HasLists) && habit != headers.IDSequential && habit != headers.IDSwapped,
		habit == headers.IDConstant && p.ID[i] == h.id[p.Profile][i]:
		return headers.IDConstant, ID{}
	case habit == headers.IDAbsent || habit == headers.IDConstant:
		return headers.IDSequential, ID{}
	}
	// In a broadcast one packet is too little to give a habit up for.
	return habit, ID{settled: broadcast}
}

// NoteIDMode records the mode that IPv4 header i of p has turned out to have.
func (h *Habits) NoteIDMode(p *headers.Packet, i int, mode headers.IDMode) {
	h.idMode[p.Profile][i], h.id[p.Profile][i] = mode, p.ID[i]
}
