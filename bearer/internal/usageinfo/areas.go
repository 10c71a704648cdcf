package usageinfo

import (
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/mcx-go/mbms/bearer/internal/document"
)

// readServiceAreas reads an announcement's areas in both codings in use: one
// identity in each element, and the list of TS 29.061, which is a count less one
// and then the identities.
func readServiceAreas(announcement fields) []uint16 {
	f := announcement.in(usageNamespace, areasElement)
	if f.parent == nil {
		refuseStrayAreas(announcement, areasElement)
		return nil
	}
	refuseStrayAreas(f, areaElement)
	elements := f.all(areaElement)
	if len(elements) == 0 {
		elements = append(elements, f.parent)
	}
	var areas []uint16
	for _, e := range elements {
		list, err := hex.DecodeString(e.value())
		if len(list) >= 3 && len(list) == 1+2*(int(list[0])+1) && err == nil {
			for list = list[1:]; len(list) > 0; list = list[2:] {
				areas = append(areas, binary.BigEndian.Uint16(list))
			}
			continue
		}
		id, err := strconv.ParseUint(e.value(), 16, 16)
		if err != nil {
			f.fail(e.invalid("a service area in up to 4 hexadecimal digits"))
		}
		areas = append(areas, uint16(id))
	}
	areas, ok := DistinctAreas[uint16](areas)
	if !ok {
		f.fail(f.parent.Malformed(fmt.Sprintf("more than %d service areas", MaxServiceAreas)))
	}
	return areas
}

// refuseStrayAreas fails if a child, other than those named expected, looks like
// service areas that are misspelt or misplaced. Unknown elements must be ignored,
// but to ignore this one would turn an announcement into a cancellation.
func refuseStrayAreas(f fields, expected string) {
	for _, e := range f.parent.children {
		if !e.is(usageNamespace, expected) && e.looksLikeAreas() {
			f.fail(e.Malformed(document.Quote(e.Local) + " looks like service areas, which belong in announcement/" +
				areasElement + "/" + areaElement + " of namespace " + usageNamespace))
		}
	}
}

func (e *element) looksLikeAreas() bool {
	name := strings.ToLower(e.Local)
	switch {
	case name == areasElement || name == areaElement: // in any namespace
		return true
	case !e.is(usageNamespace, name) || name == "anyext": // a proper extension
		return false
	}
	return strings.Contains(name, "area") || strings.Contains(name, "serv") || slices.ContainsFunc(e.children, (*element).looksLikeAreas)
}
