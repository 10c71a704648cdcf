package testkit

import "iter"

// LossPatterns yields every way to lose some of n periods with at most lost of
// them in any `of` consecutive ones. The slice is reused.
func LossPatterns(n, lost, of int) iter.Seq[[]bool] {
	return func(yield func([]bool) bool) {
		pattern := make([]bool, n)
		var fill func(i int) bool
		fill = func(i int) bool {
			if i == n {
				return yield(pattern)
			}
			recent := 0
			for _, gone := range pattern[max(0, i-of+1):i] {
				if gone {
					recent++
				}
			}
			pattern[i] = false
			if !fill(i + 1) {
				return false
			}
			pattern[i] = true
			return recent == lost || fill(i+1)
		}
		fill(0)
	}
}
