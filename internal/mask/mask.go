// Package mask prints the bit masks in which MB2-C reports results.
package mask

import (
	"fmt"
	"strings"
)

// String names the bits that are set, given the names from the lowest bit up. Bits
// without a name, and an empty mask, are shown in hexadecimal.
func String(mask uint32, names ...string) string {
	var set []string
	for n, name := range names {
		if bit := uint32(1) << n; mask&bit != 0 {
			set, mask = append(set, name), mask&^bit
		}
	}
	if mask != 0 || len(set) == 0 {
		set = append(set, fmt.Sprintf("%#x", mask))
	}
	return strings.Join(set, "|")
}
