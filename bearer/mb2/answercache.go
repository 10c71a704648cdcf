package mb2

import (
	"time"

	"github.com/fiorix/go-diameter/v4/diam"

	"github.com/mcx-go/mbms/floorctl"
	"github.com/mcx-go/mbms/internal/clock"
	"github.com/mcx-go/mbms/internal/ring"
)

// repeatWindow is how long an End-to-End ID stays unique (RFC 6733, 3).
const repeatWindow = 4 * time.Minute

// answerCache holds the answers to one server's recent requests, so that a repeated
// request gets the same answer and changes nothing. It drops no answer early, since
// that request could then be carried out twice.
type answerCache struct {
	bodies map[requestKey][]byte // encoded, which is several times smaller
	order  ring.Queue[cacheEntry]
	size   int
}

// requestKey has more than the End-to-End ID, so that a server that restarts and
// counts from the same number again gets no answer meant for its earlier life.
type requestKey struct {
	endToEnd uint32
	session  string
	counter  floorctl.Optional[RestartCounter]
	state    RestartCounter
}

type cacheEntry struct {
	key     requestKey
	expires clock.Instant
	size    int
}

func keyOf(e *Envelope) requestKey {
	return requestKey{e.EndToEnd, e.Session, e.RestartCounter, e.OriginState}
}

func (c *answerCache) find(request *Envelope) ([]*diam.AVP, bool) {
	encoded, ok := c.bodies[keyOf(request)]
	return split(encoded), ok
}

func (c *answerCache) add(now clock.Instant, request *Envelope, body []*diam.AVP) {
	const overhead = 200 // about what the map and the queue take for an entry
	encoded := (&diam.GroupedAVP{AVP: body}).Serialize()
	entry := cacheEntry{keyOf(request), now.Add(repeatWindow), len(encoded) + len(request.Session) + overhead}
	if c.bodies == nil {
		c.bodies = map[requestKey][]byte{}
	}
	c.bodies[entry.key], *c.order.Push() = encoded, entry
	c.size += entry.size
}

func (c *answerCache) expire(now clock.Instant) {
	for c.order.Len() > 0 && c.order.At(0).expires <= now {
		entry := c.order.Pop()
		delete(c.bodies, entry.key)
		c.size -= entry.size
		*entry = cacheEntry{}
	}
}

// emptyAt returns when the last answer expires, or false if there is none.
func (c *answerCache) emptyAt() (clock.Instant, bool) {
	if c.order.Len() == 0 {
		return 0, false
	}
	return c.order.At(c.order.Len() - 1).expires, true
}
