package floorctl

import (
	"fmt"
	"time"
)

const (
	// defaultMaxDelay covers a unicast copy that waits out a paging cycle of 2.56 s.
	defaultMaxDelay  = 3 * time.Second
	defaultMaxGroups = 16384

	// Timers outside these bounds are a mistake of units.
	minTimer, maxTimer = time.Millisecond, 24 * time.Hour
	maxCount           = 1 << 24
)

// setTimer gives a zero field its default and checks any other.
func setTimer(name string, field *time.Duration, byDefault time.Duration) error {
	if *field == 0 {
		*field = byDefault
	} else if *field < minTimer || *field > maxTimer {
		return fmt.Errorf("%w: %s %v is not between %v and %v", ErrConfig, name, *field, minTimer, maxTimer)
	}
	return nil
}

// setCount gives a zero field its default and checks any other.
func setCount(name string, field *int, byDefault int) error {
	if *field == 0 {
		*field = byDefault
	} else if *field < 0 || *field > maxCount {
		return fmt.Errorf("%w: %s %d is not between 1 and %d", ErrConfig, name, *field, maxCount)
	}
	return nil
}
