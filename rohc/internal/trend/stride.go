package trend

const (
	// silenceStrides is the step between comfort noise frames.
	silenceStrides = 8
	// So many equal steps make a new stride, and more if they are a multiple of the old.
	strideRun   = 3
	multipleRun = 8
)

// Pace follows the steps of the timestamp that are not one stride.
type Pace struct {
	step      uint32
	run       uint8 // times in a row
	confirmed bool  // the flow has taken a step of one stride
}

// SteadyPace is the Pace of a flow whose latest step was one stride.
func SteadyPace() Pace { return Pace{confirmed: true} }

// Adopts reports whether step should replace stride.
func (p *Pace) Adopts(step, stride uint32) (adopt bool) {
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
