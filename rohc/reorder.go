package rohc

// ReorderRatio says how a RoHCv2 header shares out the few bits that it has of the
// sequence number, between packets that are late and packets that follow a loss
// (RFC 5225, 5.1.2). The smallest header has 4 bits, which tell 16 numbers apart.
type ReorderRatio uint8

// The ratios, with how far the smallest header's packet may lie behind, and ahead
// of, the one that arrived before it.
const (
	ReorderNone          ReorderRatio = iota // 1 behind, 14 ahead
	ReorderQuarter                           // 3 behind, 12 ahead
	ReorderHalf                              // 7 behind, 8 ahead
	ReorderThreeQuarters                     // 11 behind, 4 ahead
)
