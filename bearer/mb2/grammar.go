package mb2

import (
	"fmt"
	"slices"

	"github.com/fiorix/go-diameter/v4/diam"
	"github.com/fiorix/go-diameter/v4/diam/avp"
	"github.com/fiorix/go-diameter/v4/diam/datatype"
)

// An answer quotes an AVP whole in Failed-AVP only up to this size and depth of groups.
const maxEcho, maxEchoDepth = 32 << 10, 4

// field is an AVP that has passed the grammar. Reading its value can still fail.
// The first such failure of a message is kept in *failure, so that the functions
// that read a message need no error handling of their own.
type field struct {
	*definition
	avp     *diam.AVP
	octets  []byte  // of a simple AVP
	members []field // of a group or a command
	failure **Failure
}

// open checks the header and the grammar of m, and returns its AVPs as the members
// of a field.
//
// It is as tolerant as RFC 6733 allows: the order of AVPs, the P bit and the M bit
// of an AVP that is known do not matter.
func (c *command) open(m *diam.Message) (field, *Failure) {
	if failure := c.checkHeader(m); failure != nil {
		return field{}, failure
	}
	root := field{failure: new(*Failure)}
	return root, root.add(m.AVP, c.rules)
}

func (c *command) checkHeader(m *diam.Message) *Failure {
	if m == nil || m.Header == nil {
		return &Failure{Code: diam.InvalidMessageLength, Text: "there is no header"}
	}
	switch h := m.Header; {
	case h.Version != 1:
		return &Failure{Code: diam.UnsupportedVersion, Text: fmt.Sprintf("version %d is not 1", h.Version)}
	case h.MessageLength%4 != 0:
		return &Failure{Code: diam.InvalidMessageLength, Text: fmt.Sprintf("the length %d is no multiple of 4", h.MessageLength)}
	case h.ApplicationID != ApplicationID && h.ApplicationID != 0 || h.ApplicationID == 0 && h.CommandCode == c.code:
		return &Failure{Code: diam.ApplicationUnsupported, Text: fmt.Sprintf("application %d is not MB2-C", h.ApplicationID)}
	case h.CommandCode != c.code || isRequest(m) != c.request:
		return &Failure{Code: diam.CommandUnsupported, Text: fmt.Sprintf("command %d with flags %#x is not served here", h.CommandCode, h.CommandFlags)}
	case c.request && h.CommandFlags&diam.ErrorFlag != 0:
		return &Failure{Code: diam.InvalidHDRBits, Text: "a request has the E bit"}
	}
	return nil
}

func isRequest(m *diam.Message) bool {
	return m != nil && m.Header != nil && m.Header.CommandFlags&diam.RequestFlag != 0
}

// add makes avps the members of f.
func (f *field) add(avps []*diam.AVP, rules []rule) *Failure {
	counts := make([]int, len(rules))
	for _, a := range avps {
		if a == nil {
			return &Failure{Code: diam.InvalidAVPLenght, Text: "an AVP is nil"}
		}
		i := slices.IndexFunc(rules, func(r rule) bool { return r.defines(a) })
		switch {
		case !hasData(a):
			return badLength(a)
		case i >= 0 && counts[i] == rules[i].max:
			return blame(diam.AVPOccursTooManyTimes, a, "occurs too often")
		case i >= 0:
			member := field{definition: rules[i].definition, avp: a, failure: f.failure}
			if failure := member.fill(); failure != nil {
				return failure
			}
			f.members, counts[i] = append(f.members, member), counts[i]+1
		case a.Flags&avp.Mbit == 0 || isBaseAVP(a.Code, a.VendorID):
		case find(a) != nil:
			return blame(diam.AVPNotAllowed, a, "is not allowed here")
		default:
			return blame(diam.AVPUnsupported, a, "is not supported")
		}
	}
	for i, r := range rules {
		if counts[i] < r.min {
			return r.missing()
		}
	}
	return nil
}

// fill reads f.avp. Its data may be typed or plain octets, depending on the
// dictionary with which the message was read.
func (f *field) fill() *Failure {
	group, isGroup := f.avp.Data.(*diam.GroupedAVP)
	switch {
	case isGroup && f.definition.members != nil:
		return f.add(group.AVP, f.definition.members)
	case f.definition == avpFailed: // it may quote an AVP that is broken
		return nil
	case !isWhole(f.avp, maxDepth):
		return badLength(f.avp)
	case f.definition.members != nil:
		return f.add(split(f.avp.Data.Serialize()), f.definition.members)
	}
	f.octets = f.avp.Data.Serialize()
	// diam.ReadMessage reads a number of the wrong size as zero. Only Length tells,
	// though an AVP that a program built may leave it zero, and diam.NewAVP may leave
	// the vendor out of it.
	const withoutVendor = 12
	if f.isWord() && (len(f.octets) != 4 || !slices.Contains([]int{f.avp.Len(), 0, withoutVendor}, f.avp.Length)) {
		return badLength(f.avp)
	}
	return nil
}

func (d *definition) defines(a *diam.AVP) bool { return d.code == a.Code && d.vendor == a.VendorID }

func (d *definition) isWord() bool {
	return d.format == formatNumber || d.format == formatEnum || d.format == formatFloat || d.format == formatTime
}

// find returns the definition of a, or nil.
func find(a *diam.AVP) *definition {
	if i := slices.IndexFunc(definitions, func(d *definition) bool { return d.defines(a) }); i >= 0 {
		return definitions[i]
	}
	return nil
}

func hasData(a *diam.AVP) bool {
	switch data := a.Data.(type) {
	case nil, overrun:
		return false
	case *diam.GroupedAVP:
		return data != nil
	}
	return true
}

// isWhole reports whether a can be sent on as it came.
func isWhole(a *diam.AVP, depth int) bool {
	if a == nil || !hasData(a) {
		return false
	}
	group, ok := a.Data.(*diam.GroupedAVP)
	return !ok || depth > 0 && !slices.ContainsFunc(group.AVP, func(member *diam.AVP) bool { return !isWhole(member, depth-1) })
}

// blame returns a failure that quotes a.
func blame(code ResultCode, a *diam.AVP, fault string) *Failure {
	name := fmt.Sprintf("AVP %d of vendor %d", a.Code, a.VendorID)
	if d := find(a); d != nil {
		name = d.name
	}
	if !isWhole(a, maxEchoDepth) || a.Len() > maxEcho {
		a = outline(a)
	}
	return &Failure{Code: code, Text: name + " " + fault, AVP: a}
}

// badLength quotes only the outline of a, because the AVP itself would break the
// parser that reads the answer.
func badLength(a *diam.AVP) *Failure {
	return blame(diam.InvalidAVPLenght, outline(a), "has an invalid length")
}

func (d *definition) missing() *Failure {
	return blame(diam.MissingAVP, outline(d.with(datatype.Unknown{})), "is missing")
}

// outline returns the header of a with the least data that its type allows, in
// zeros (RFC 6733, 7.5).
func outline(a *diam.AVP) *diam.AVP {
	var data datatype.Type = datatype.Unknown{}
	switch d := find(a); {
	case d == nil || d.format == formatGroup:
	case d.format == formatAddress:
		data = make(datatype.Address, 4)
	case d.isWord():
		data = make(datatype.Unknown, 4)
	default:
		sizes := map[*definition]int{avpTMGI: 6, avpFlowID: 2, avpServiceArea: 3, avpLifetime: 3, avpCellList: 2 + cellSize}
		data = make(datatype.Unknown, max(sizes[d], 1))
	}
	return diam.NewAVP(a.Code, a.Flags&(avp.Vbit|avp.Mbit), a.VendorID, data)
}
