package rohc

import (
	"cmp"
	"math/bits"
	"time"
)

// This file learns the patterns that let fields be left out: the stride of the
// timestamp and the way the IPv4 ID counts. A wrong choice costs bytes, never
// correctness, and a change of mind costs bytes too, so it takes evidence.

// habits are what earlier flows have shown. A new flow starts from them, since
// a new talker mostly has the codec and the server of the last.
type habits struct {
	stride [128]uint32               // by payload type
	idMode [ProfileUDP + 1][2]idMode // by profile and IP header
	id     [ProfileUDP + 1][2]uint16 // its value, if it is constant
}

const (
	// Without a habit, a static payload type is taken for 20 ms at 8 kHz and a
	// dynamic one for 20 ms at 16 kHz, which is AMR-WB.
	firstDynamicType = 96
	narrowStride     = 160
	wideStride       = 320

	// silenceStrides is the step between comfort noise frames.
	silenceStrides = 8
	// So many equal steps make a new stride, and more if they are a multiple of the old.
	strideRun   = 3
	multipleRun = 8
)

// guess sets the stride and ID modes of a new flow.
func (e *udpEncoder) guess(p *ipPacket) {
	h := &e.shared.habits
	if e.strideUnsent = false; p.profile == ProfileRTP {
		e.stride = narrowStride
		if p.payloadType >= firstDynamicType {
			e.stride = wideStride
		}
		e.stride = cmp.Or(h.stride[p.payloadType], e.stride)
		// Where more full headers follow, a mere guess is not worth its bytes.
		e.strideUnsent = h.stride[p.payloadType] == 0 && !e.shared.timed
	}
	for i := p.outermost(); i >= inner; i-- {
		habit := h.idMode[p.profile][i]
		switch {
		case p.v6[i]:
		case p.id[i] == 0 && e.shared.timed && habit != idSequential && habit != idSwapped,
			habit == idConstant && p.id[i] == h.id[p.profile][i]:
			e.idMode[i] = e.shared.constantMode()
		case habit == idAbsent || habit == idConstant:
			e.idMode[i] = idSequential
		default:
			// In a broadcast one packet is too little to give a habit up for.
			e.idMode[i], e.idTrend[i].settled = habit, e.shared.timed
		}
	}
}

func (p *policy) constantMode() idMode {
	if p.noStaticID {
		return idRandom
	}
	return idConstant
}

// pace follows the steps of the timestamp that are not one stride.
type pace struct {
	step      uint32
	run       uint8 // times in a row
	confirmed bool  // the flow has taken a step of one stride
}

var steadyPace = pace{confirmed: true}

// observeRTP handles a packet that is not one SN and one stride after the last,
// which was at most elapsed ago.
func (e *udpEncoder) observeRTP(p *ipPacket, elapsed time.Duration) change {
	packets, step := int64(int16(p.sn-e.last.sn)), int64(int32(p.ts-e.last.ts))
	c := changeSN.when(packets != 1)
	if packets == 1 && step > 0 && step <= maxSDVL && e.pace.adopts(uint32(step), e.stride) {
		e.stride, e.shared.habits.stride[p.payloadType] = uint32(step), uint32(step)
		return changeStride
	}
	strides := int64(int32(step) / int32(e.stride))
	if strides*int64(e.stride) != step || step != int64(p.ts)-int64(e.last.ts) {
		return c | changeTSOffset
	}
	foreseeable := 1 <= packets && packets <= strides && strides <= int64(elapsed/minFrame)
	// librohc cannot work out the timestamp across a wrap of the SN.
	wrapped := packets != int64(p.sn)-int64(e.last.sn)
	return c | changeTS.when(strides != packets || wrapped) | changeLeap.when(!foreseeable && e.far.live != 0)
}

// adopts reports whether step should replace stride.
func (p *pace) adopts(step, stride uint32) (adopt bool) {
	if step != p.step {
		p.step, p.run = step, 0
	}
	p.run = min(p.run+1, multipleRun)
	switch {
	case step == stride:
		return false
	case step%stride != 0:
		adopt = p.run >= strideRun || !p.confirmed
	default:
		adopt = p.run == multipleRun && step/stride != silenceStrides
	}
	p.confirmed = p.confirmed || adopt
	return adopt
}

// idTrend is the evidence that an IPv4 ID would be better off in another mode.
type idTrend struct {
	mode    idMode
	score   uint8
	settled bool // else the present mode is a guess
}

const (
	// maxIDStep is the largest step of a counter that costs no more as an offset
	// than as it is.
	maxIDStep = 32
	// A packet for another mode adds idVote to the score. One for the present mode
	// takes one off, or clears it if that mode is random.
	idVote = 3
	// The scores at which the mode changes. Random is always safe and is soon
	// chosen; a broadcast pays longest for a change, so it is slow to leave.
	idScoreRandom    = 3 * idVote
	idScoreCounter   = 4 * idVote
	idScoreConstant  = 16 * idVote
	idScoreBroadcast = 64 * idVote
)

// idPattern returns the mode that suits the step to p of the ID in header i.
func (e *udpEncoder) idPattern(i int, p *ipPacket) idMode {
	was, id, packets := e.last.id[i], p.id[i], p.sn-e.last.sn
	step, swapped := id-was, bits.ReverseBytes16(id)-bits.ReverseBytes16(was)
	limit := uint16(maxIDStep)
	if e.shared.timed {
		limit = 1 // the window is too long for a jumping offset to pay
	}
	switch {
	case step == 0:
		return e.shared.constantMode()
	case step == packets || step <= limit:
		return idSequential
	case swapped == packets || swapped <= limit:
		return idSwapped
	}
	return idRandom
}

// observeID weighs the ID of header i, whose offset is steady or not.
func (e *udpEncoder) observeID(i int, p *ipPacket, steady bool) change {
	was, t := e.idMode[i], &e.idTrend[i]
	seen := e.idPattern(i, p)
	if steady && was != idRandom {
		seen = was
	}
	if !t.votes(was, seen, e.shared.timed) {
		return changeID.when(!steady && was != idRandom) << i
	}
	h := &e.shared.habits
	e.idMode[i], h.idMode[p.profile][i], h.id[p.profile][i] = seen, seen, p.id[i]
	return (changeIPFlags|changeIDMode)<<i | changeChain.when(was == idConstant || seen == idConstant)
}

// votes counts a packet that suits the mode seen, and reports whether that
// should replace the present one.
func (t *idTrend) votes(present, seen idMode, broadcast bool) bool {
	settled := t.settled
	t.settled = true
	if seen == present {
		if t.score = max(t.score, 1) - 1; t.score == 0 || present == idRandom {
			t.mode, t.score = idAbsent, 0
		}
		return false
	}
	if seen != t.mode {
		t.mode, t.score = seen, 0
	}
	t.score += idVote
	need := uint8(idScoreCounter)
	switch {
	case !settled || present == idConstant: // which has no way to send another value
		need = 0
	case seen == idRandom:
		need = idScoreRandom
	case broadcast && present == idRandom:
		need = idScoreBroadcast
	case seen == idConstant:
		need = idScoreConstant
	}
	if t.score < need {
		return false
	}
	t.mode, t.score = idAbsent, 0
	return true
}
