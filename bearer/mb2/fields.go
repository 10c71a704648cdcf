package mb2

import (
	"encoding/binary"
	"math"
	"strings"

	"github.com/fiorix/go-diameter/v4/diam"
	"github.com/fiorix/go-diameter/v4/diam/avp"
	"github.com/fiorix/go-diameter/v4/diam/datatype"

	"github.com/mcx-go/mbms/floorctl"
)

// get returns the member that d defines. If there is none, it returns a field that
// is absent, and whose value reads as zero.
func (f field) get(d *definition) field {
	for _, member := range f.members {
		if member.definition == d {
			return member
		}
	}
	return field{definition: d, failure: f.failure}
}

func (f field) present() bool { return f.avp != nil }

func (f field) fail(failure *Failure) {
	if *f.failure == nil {
		*f.failure = failure
	}
}

// require fails the message with DIAMETER_INVALID_AVP_VALUE unless ok is true or
// the field is absent. It reports whether there is a value to go on with.
func (f field) require(ok bool, want string) bool {
	if f.present() && !ok {
		f.fail(blame(diam.InvalidAVPValue, f.avp, "is not "+want))
	}
	return f.present() && ok
}

// each reads every member of f that d defines.
func each[T any](f field, d *definition, read func(field) T) (all []T) {
	for _, member := range f.members {
		if member.definition == d {
			all = append(all, read(member))
		}
	}
	return all
}

// pointer reads f if it is present.
func pointer[T any](f field, read func(field) T) *T {
	if !f.present() {
		return nil
	}
	value := read(f)
	return &value
}

// maybe is pointer for a value that should stay comparable.
func maybe[T any](f field, read func(field) T) floorctl.Optional[T] {
	if !f.present() {
		return floorctl.Optional[T]{}
	}
	return floorctl.Some(read(f))
}

func readWord[T ~uint32](f field) T {
	if !f.present() {
		return 0
	}
	return T(binary.BigEndian.Uint32(f.octets))
}

func (f field) within(least, most uint32) uint32 {
	if n := readWord[uint32](f); f.require(least <= n && n <= most, "in range") {
		return n
	}
	return 0
}

// count reads a number that must fit an int on every machine.
func (f field) count() int { return int(f.within(0, math.MaxInt32)) }

func readIdentity[T ~string](f field) T {
	if !f.require(isIdentity(string(f.octets)), "a host or realm name") {
		return ""
	}
	return T(f.octets)
}

func isIdentity(name string) bool {
	const longestDomainName = 255
	return name != "" && len(name) <= longestDomainName && !strings.ContainsFunc(name, func(r rune) bool { return r <= ' ' || r > '~' })
}

// The functions below build AVPs. Those that may leave one out return nil, which
// group and marshal skip.

func (d *definition) with(data datatype.Type) *diam.AVP {
	return diam.NewAVP(d.code, d.flags|uint8(bit(d.vendor != 0))*avp.Vbit, d.vendor, data)
}

func (d *definition) group(members ...*diam.AVP) *diam.AVP {
	group := new(diam.GroupedAVP)
	for _, member := range members {
		if member != nil {
			group.AddAVP(member)
		}
	}
	return d.with(group)
}

type integer interface {
	~int | ~int32 | ~int64 | ~uint8 | ~uint16 | ~uint32
}

// word builds a number. One that 32 bits cannot hold becomes the greatest that they
// can, which the check of the finished message refuses.
func word[T integer](d *definition, value T) *diam.AVP {
	n := uint32(min(uint64(value), math.MaxUint32))
	if d.format == formatEnum {
		return d.with(datatype.Enumerated(n))
	}
	return d.with(datatype.Unsigned32(n))
}

func nonZero[T integer](d *definition, value T) *diam.AVP {
	return when(value != 0, word(d, value))
}

func when(condition bool, a *diam.AVP) *diam.AVP {
	if !condition {
		return nil
	}
	return a
}

// text builds a string of any format, unless it is empty.
func text[T ~string | ~[]byte](d *definition, value T) *diam.AVP {
	switch {
	case len(value) == 0:
		return nil
	case d.format == formatIdentity:
		return d.with(datatype.DiameterIdentity(value))
	case d.format == formatText:
		return d.with(datatype.UTF8String(value))
	case d.format == formatRule:
		return d.with(datatype.IPFilterRule(value))
	}
	return d.with(datatype.OctetString(value))
}

// appendEach builds an AVP for each value.
func appendEach[T any](avps []*diam.AVP, values []T, build func(T) *diam.AVP) []*diam.AVP {
	for _, value := range values {
		avps = append(avps, build(value))
	}
	return avps
}

func bit(set bool) uint32 {
	if set {
		return 1
	}
	return 0
}
