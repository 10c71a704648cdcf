package testkit

import "testing"

// Allocs returns how often work allocates in its second run. Go counts for the
// whole process, in which the runtime allocates now and then by itself. So a count
// above zero is taken again on what prepare builds afresh, where an allocation of
// work's own comes back every time.
func Allocs(prepare func() (work func())) (n int) {
	for range 3 {
		if n = int(testing.AllocsPerRun(1, prepare())); n == 0 {
			break
		}
	}
	return n
}
