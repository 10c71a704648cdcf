package mb2

import (
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/fiorix/go-diameter/v4/diam"
	"github.com/fiorix/go-diameter/v4/diam/dict"

	"github.com/mcx-go/mbms/floorctl"
)

const (
	maxSessionID      = 1024
	noStateMaintained = 1 // Auth-Session-State: a session is one request and its answer
	featureList       = 1
)

// Host is the Diameter identity of a node, such as "bmsc.example.net". Letter case
// does not matter.
type Host string

func (h Host) canonical() Host { return Host(strings.ToLower(string(h))) }

// Realm is the domain of a node, such as "example.net".
type Realm string

// Node names a Diameter node.
type Node struct {
	Host  Host
	Realm Realm
}

// RestartCounter is a number that a node raises whenever it restarts and loses its
// TMGIs and bearers.
type RestartCounter uint32

// Envelope is what all four messages of MB2-C have in common.
type Envelope struct {
	// HopByHop pairs an answer with its request, and EndToEnd reveals a request that
	// is repeated. An answer has the values of its request.
	HopByHop, EndToEnd uint32
	// Session is the Session-Id. Each request has a new one, which its answer repeats.
	Session string
	Origin  Node
	// Destination is for requests. An ActionRequest may leave its Host empty.
	Destination Node
	// Route is for requests. Each relay adds the node from which it got the request.
	Route []Host
	// Proxies are the Proxy-Info AVPs, which an answer repeats from its request. They
	// are shared with the message, not copied.
	Proxies []*diam.AVP
	// Features belongs in every ActionRequest and ActionAnswer.
	Features Features
	// RestartCounter is for nodes that both have FeatureHeartbeat.
	RestartCounter floorctl.Optional[RestartCounter]
	// OriginState is the base protocol's restart counter, or zero.
	OriginState RestartCounter
}

// sender returns the node that made a request (TS 29.468 clause 5.2.1).
func (e *Envelope) sender() Host {
	if len(e.Route) > 0 {
		return e.Route[0].canonical()
	}
	return e.Origin.Host.canonical()
}

// build returns a message with the envelope, the outcome if it is an answer, and body.
func (c *command) build(d *dict.Parser, e *Envelope, failure *Failure, body []*diam.AVP) *diam.Message {
	m := newMessage(diam.Header{
		Version: 1, MessageLength: diam.HeaderLength, CommandFlags: diam.ProxiableFlag, CommandCode: c.code,
		ApplicationID: ApplicationID, HopByHopID: e.HopByHop, EndToEndID: e.EndToEnd,
	}, d)
	plain := failure.isProtocolError() // it has the grammar of RFC 6733, 7.2
	avps := []*diam.AVP{
		text(avpSessionID, e.Session),
		when(!plain, word(avpApplication, ApplicationID)), when(!plain, word(avpSessionState, noStateMaintained)),
		text(avpOriginHost, e.Origin.Host), text(avpOriginRealm, e.Origin.Realm),
	}
	if c.request {
		m.Header.CommandFlags |= diam.RequestFlag
		avps = append(avps, text(avpDestinationRealm, e.Destination.Realm), text(avpDestinationHost, e.Destination.Host))
		avps = appendEach(avps, e.Route, func(h Host) *diam.AVP { return text(avpRouteRecord, h) })
	} else if avps = append(avps, outcome(failure)...); plain {
		m.Header.CommandFlags |= diam.ErrorFlag
	}
	features := avpFeatures.group(word(avpVendor, VendorID), word(avpFeatureListID, featureList), word(avpFeatureList, e.Features))
	for _, a := range slices.Concat(avps, e.Proxies, []*diam.AVP{
		nonZero(avpOriginState, e.OriginState),
		when(e.Features != 0 || c.code == CommandAction && !plain, features),
	}, body, []*diam.AVP{when(e.RestartCounter.Valid, word(avpRestartCounter, e.RestartCounter.Value))}) {
		if isWhole(a, maxDepth+1) {
			m.AddAVP(a)
		}
	}
	return m
}

func outcome(f *Failure) []*diam.AVP {
	if f == nil {
		return []*diam.AVP{word(avpResultCode, diam.Success)}
	}
	avps := []*diam.AVP{word(avpResultCode, f.Code), text(avpErrorMessage, f.Text)}
	if f.Vendor != 0 {
		avps[0] = avpExperimentalGroup.group(word(avpVendor, f.Vendor), word(avpExperimentalCode, f.Code))
	}
	if isWhole(f.AVP, maxDepth) {
		avps = append(avps, avpFailed.group(f.AVP))
	}
	return avps
}

func readEnvelope(m *diam.Message, f field) Envelope {
	f.get(avpApplication).within(ApplicationID, ApplicationID)
	f.get(avpSessionState).within(0, noStateMaintained) // the answer decides (RFC 6733, 8.11)
	session := f.get(avpSessionID)
	session.require(isSessionID(session.octets), "1 to 1024 bytes of UTF-8")
	e := Envelope{
		HopByHop: m.Header.HopByHopID, EndToEnd: m.Header.EndToEndID, Session: string(session.octets),
		Origin:         Node{readIdentity[Host](f.get(avpOriginHost)), readIdentity[Realm](f.get(avpOriginRealm))},
		Destination:    Node{readIdentity[Host](f.get(avpDestinationHost)), readIdentity[Realm](f.get(avpDestinationRealm))},
		Route:          each(f, avpRouteRecord, readIdentity[Host]),
		Proxies:        each(f, avpProxyInfo, func(f field) *diam.AVP { return f.avp }),
		RestartCounter: maybe(f.get(avpRestartCounter), readWord[RestartCounter]),
		OriginState:    readWord[RestartCounter](f.get(avpOriginState)),
	}
	for _, list := range f.members {
		if list.definition == avpFeatures && readWord[uint32](list.get(avpVendor)) == VendorID && readWord[uint32](list.get(avpFeatureListID)) == featureList {
			e.Features |= readWord[Features](list.get(avpFeatureList))
		}
	}
	return e
}

func isSessionID(b []byte) bool { return len(b) > 0 && len(b) <= maxSessionID && utf8.Valid(b) }

// readOutcome returns nil for an answer that reports success.
func readOutcome(f field) *Failure {
	failure := &Failure{Code: readWord[ResultCode](f.get(avpResultCode)), Text: string(f.get(avpErrorMessage).octets)}
	if experimental := f.get(avpExperimentalGroup); experimental.present() {
		failure.Code, failure.Vendor = readWord[ResultCode](experimental.get(avpExperimentalCode)), readWord[uint32](experimental.get(avpVendor))
	} else if !f.get(avpResultCode).present() {
		f.fail(avpResultCode.missing())
	}
	if failure.Code/1000 == 2 {
		return nil
	}
	if failed := f.get(avpFailed); failed.present() {
		var quoted []*diam.AVP
		if group, ok := failed.avp.Data.(*diam.GroupedAVP); ok {
			quoted = group.AVP
		} else {
			quoted = split(failed.avp.Data.Serialize())
		}
		if len(quoted) > 0 && isWhole(quoted[0], maxDepth) {
			failure.AVP = quoted[0]
		}
	}
	return failure
}

// decode reads m as the command c.
func decode[T any](c *command, m *diam.Message, read func(Envelope, field) T) (T, *Failure) {
	var value T
	f, failure := c.open(m)
	if failure != nil {
		return value, failure
	}
	value = read(readEnvelope(m, f), f)
	return value, *f.failure
}

// unmarshal is decode that leaves *value alone if it fails.
func unmarshal[T any](value *T, c *command, m *diam.Message, read func(Envelope, field) T) error {
	decoded, failure := decode(c, m, read)
	if failure == nil {
		*value = decoded
	}
	return failure.as(ErrMalformed)
}

// checked returns m if it can be read back, so that the range of each value is
// stated in one place, the reader.
func checked[T any](c *command, m *diam.Message, read func(Envelope, field) T) (*diam.Message, error) {
	if size := m.Len(); size > MaxMessageSize {
		return nil, fmt.Errorf("%w: %d bytes, and the limit is %d", ErrTooLarge, size, MaxMessageSize)
	}
	if _, failure := decode(c, m, read); failure != nil {
		return nil, failure.as(ErrMalformed)
	}
	return m, nil
}
