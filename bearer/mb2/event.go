package mb2

import (
	"cmp"
	"fmt"
	"math"
	"net/netip"
	"slices"
	"time"

	"github.com/fiorix/go-diameter/v4/diam"

	"github.com/mcx-go/mbms/bearer"
	"github.com/mcx-go/mbms/floorctl"
	"github.com/mcx-go/mbms/msp"
)

// EventKind says what an Event reports.
type EventKind uint8

const (
	// EventSend is a Message to send. A BMSC also says To which neighbour.
	EventSend EventKind = iota + 1
	// EventStarted is a Bearer that is ready. The BM-SC makes its Sender. The server
	// announces it to the clients, and sends to its Address.
	EventStarted
	// EventUpdated is a Bearer whose area, priority or Result has changed. If it is the
	// area, the server announces the bearer again.
	EventUpdated
	// EventReconfigured is a Bearer whose RoHC has changed, and perhaps its area and
	// priority too. The BM-SC makes a new Sender, and the server announces it again.
	EventReconfigured
	// EventEnded is the last event of a Bearer. Err is nil if its server stopped it or
	// gave back its TMGI. It also comes for a bearer that never started: at a Server
	// if the start is refused, and at a BMSC if its start time had not come.
	EventEnded

	// The kinds below come only from a Server.

	// EventLost is a Bearer that the BM-SC no longer has, for the reason in Err. The
	// Server starts it again. Until the next EventStarted, its calls need unicast.
	EventLost
	// EventAllocated is a TMGI that Allocate asked for.
	EventAllocated
	// EventExpired is a TMGI that the application asked for and the BM-SC no longer
	// keeps, for the reason in Err.
	EventExpired
	// EventFailed is a failure that ends nothing. Either an update of Bearer or an
	// allocation was refused, or Err is ErrPathFailed and the Server keeps trying.
	EventFailed
)

// String returns the name of the kind.
func (k EventKind) String() string {
	if k < EventSend || k > EventFailed {
		return fmt.Sprintf("EventKind(%d)", uint8(k))
	}
	return [...]string{"send", "started", "updated", "reconfigured", "ended", "lost", "allocated", "expired", "failed"}[k-EventSend]
}

// Event is what a BMSC or a Server reports. The caller may keep it.
type Event struct {
	Kind    EventKind
	Message *diam.Message
	To      Host
	Bearer  Bearer
	TMGI    floorctl.TMGI
	Err     error
	// Result is the BM-SC's reason, if Err is its refusal of a start or an update.
	Result BearerResult
}

// BearerID names a bearer within one BMSC or Server, from 1 up. It is never reused
// and never sent. At a Server it outlasts the bearer's TMGI and address, which change
// when a lost bearer starts again.
type BearerID uint64

// Bearer describes a bearer as one end knows it. Its slices and pointers are shared
// with later events, so the caller must not write through them.
type Bearer struct {
	ID     BearerID
	Server Host // that owns it, in small letters
	// Announcement has the TMGI, the service areas, and the RoHC and FEC in force.
	Announcement bearer.Announcement
	Flow         FlowID
	// Address is the BM-SC's end of MB2-U: the server sends each of the bearer's IP
	// packets there, in a UDP datagram.
	Address netip.AddrPort
	Secure  bool // MB2-U must use DTLS or IPsec, which is the application's task
	QoS     QoS
	Cells   []Cell
	// Result says what became of the requests for RoHC and FEC. A bearer starts
	// without a part that is refused. Its Guarantee is known only at the BM-SC.
	Result bearer.Result
}

// SenderConfig returns what the BM-SC needs for [bearer.NewSender], apart from its
// own SYNC settings.
//
// The guaranteed bit rate becomes PeriodBytes: 1,144,800 bit/s is 5,724 bytes of
// transport blocks in 40 ms. If it is not stated the maximum bit rate serves, and
// without either there is no limit.
func (b *Bearer) SenderConfig() bearer.SenderConfig {
	cfg := bearer.SenderConfig{Announcement: b.Announcement}
	if rate := cmp.Or(b.QoS.Guaranteed, b.QoS.Maximum); rate != 0 {
		period := cmp.Or(b.Announcement.Period, msp.DefaultPeriod)
		bytes := int64(rate) * period.Milliseconds() / time.Second.Milliseconds() / 8
		cfg.PeriodBytes = int(min(max(bytes, 1), math.MaxInt32))
	}
	return cfg
}

func sameRoHC(a, b *bearer.Announcement) bool {
	if a.RoHC == nil || b.RoHC == nil {
		return a.RoHC == b.RoHC
	}
	return *a.RoHC == *b.RoHC && slices.EqualFunc(a.RoHCFlows, b.RoHCFlows, func(a, b bearer.FlowList) bool {
		return a.Profile == b.Profile && a.Refresh == b.Refresh && slices.EqualFunc(a.Flows, b.Flows, sameFlow)
	})
}

func sameFlow(a, b bearer.Flow) bool {
	return a.Source == b.Source && a.Destination == b.Destination &&
		slices.Equal(a.SourcePorts, b.SourcePorts) && slices.Equal(a.DestinationPorts, b.DestinationPorts)
}

// Stats counts what a BMSC or a Server has done.
type Stats struct {
	Received      uint64 // requests from the other end
	Refused       uint64 // of those, the ones answered with a Failure
	Repeated      uint64 // of those, the ones that a BMSC answered from memory
	Sent          uint64 // requests, each counted once
	Retransmitted uint64 // further copies of them
	Unsent        uint64 // notifications that a BMSC gave up on
	Restarts      uint64 // of the other end
	PathFailures  uint64

	TMGIs, Bearers int // held now
	Servers        int // that a BMSC knows now
	Waiting        int // requests that have no answer yet
}
