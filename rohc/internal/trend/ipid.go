package trend

import (
	"math/bits"

	"github.com/mcx-go/mbms/rohc/internal/headers"
)

// ID is the evidence that an IPv4 ID would be better off in another mode.
type ID struct {
	mode    headers.IDMode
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

// Votes counts a packet that suits the mode seen, and reports whether that
// should replace the present one.
func (t *ID) Votes(present, seen headers.IDMode, broadcast bool) bool {
	settled := t.settled
	t.settled = true
	if seen == present {
		if t.score = max(t.score, 1) - 1; t.score == 0 || present == headers.IDRandom {
			t.mode, t.score = headers.IDAbsent, 0
		}
		return false
	}
	if seen != t.mode {
		t.mode, t.score = seen, 0
	}
	t.score += idVote
	need := uint8(idScoreCounter)
	switch {
	case !settled || present == headers.IDConstant: // which has no way to send another value
		need = 0
	case seen == headers.IDRandom:
		need = idScoreRandom
	case broadcast && present == headers.IDRandom:
		need = idScoreBroadcast
	case seen == headers.IDConstant:
		need = idScoreConstant
	}
	if t.score < need {
		return false
	}
	t.mode, t.score = headers.IDAbsent, 0
	return true
}

// Steady reports whether the present mode is more than a guess, and nothing
// speaks against it.
func (t *ID) Steady() bool { return *t == ID{settled: true} }

// IDStep returns the mode that suits an ID that went from was to id while the
// sequence number advanced by packets.
func IDStep(was, id, packets uint16, broadcast bool) headers.IDMode {
	step, swapped := id-was, bits.ReverseBytes16(id)-bits.ReverseBytes16(was)
	limit := uint16(maxIDStep)
	if broadcast {
		limit = 1 // the window is too long for a jumping offset to pay
	}
	switch {
	case step == 0:
		return headers.IDConstant
	case step == packets || step <= limit:
		return headers.IDSequential
	case swapped == packets || swapped <= limit:
		return headers.IDSwapped
	}
	return headers.IDRandom
}
