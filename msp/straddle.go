package msp

// straddles finds the bearers and flows that use more than one block of a period.
type straddles struct {
	bearers [macLCID + 1]spread
	flows   map[flowKey]spread
}

type flowKey struct {
	flow Flow
	lcid uint32
}

// spread is 0 before any block, n+1 after block n alone, and -1 after several.
type spread int32

// add notes a block and reports whether it is the second.
func (s *spread) add(block int) bool {
	switch *s {
	case 0:
		*s = spread(block + 1)
	case spread(block + 1), -1:
	default:
		*s = -1
		return true
	}
	return false
}

// reset begins a period.
func (s *straddles) reset() {
	clear(s.bearers[:])
	clear(s.flows)
}

// add notes that the pieces are in block n of the period.
func (s *straddles) add(pieces []piece, n int, stats *SchedulerStats) {
	for i := range pieces {
		p := &pieces[i]
		if s.bearers[p.lcid].add(n) {
			stats.BearerStraddles++
		}
		if p.flow == 0 {
			continue
		}
		key := flowKey{p.flow, uint32(p.lcid)}
		blocks := s.flows[key]
		if blocks.add(n) {
			stats.FlowStraddles++
		}
		s.flows[key] = blocks
	}
}
