package main

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/mcx-go/mbms/rohc"
)

// profileList holds the profiles that the flag has named.
type profileList []rohc.Profile

// add reads a list such as "0x0101,0x0102". The numbers are hexadecimal, with or without 0x.
func (l *profileList) add(list string) error {
	for item := range strings.SplitSeq(list, ",") {
		item = strings.TrimSpace(item)
		number, err := strconv.ParseUint(strings.TrimPrefix(strings.ToLower(item), "0x"), 16, 16)
		p := rohc.Profile(number)
		if err != nil || !rohc.ProfileSetOf(p).Has(p) {
			return fmt.Errorf("%q is none of 0x0000, 0x0001, 0x0002, 0x0101, 0x0102 and 0x0104", item)
		}
		for _, other := range *l {
			if other != p && byte(other) == byte(p) {
				return fmt.Errorf("0x%04x and 0x%04x look the same on the wire, so a channel has only one of them", uint16(other), uint16(p))
			}
		}
		*l = append(*l, p)
	}
	return nil
}

// set returns the channel's profiles, which are the default ones if none was named.
func (l profileList) set() rohc.ProfileSet {
	if len(l) == 0 {
		return rohc.ProfileSet{}
	}
	return rohc.ProfileSetOf(l...)
}
