package diameter

import (
	"bytes"
	"errors"
	"io"
	"net"
	"slices"
	"sync"
	"time"

	"github.com/fiorix/go-diameter/v4/diam"
	"github.com/fiorix/go-diameter/v4/diam/avp"
	"github.com/fiorix/go-diameter/v4/diam/datatype"
	"github.com/fiorix/go-diameter/v4/diam/sm"
	"github.com/fiorix/go-diameter/v4/diam/sm/smpeer"

	"github.com/mcx-go/mbms/bearer/mb2"
)

const (
	handshakeTimeout = 5 * time.Second
	// patience is the wait for a neighbour to take a message, or to answer a farewell.
	patience         = 500 * time.Millisecond
	relayApplication = 0xffffffff
)

// link is one TCP connection. go-diameter reads from it and runs the base protocol:
// capabilities, watchdog and disconnection. But Read gives the library only those
// messages. All others go to the application, even the malformed ones, for which the
// library would close the connection instead of answering.
type link struct {
	net.Conn
	node   *Node
	stream *stream
	unread bytes.Buffer // the message that the library is reading

	peer         mb2.Node // set once, under node.mu, before known is closed
	isRelay      bool
	known        chan struct{}
	closed       chan struct{}
	closing      sync.Once
	writing      sync.Mutex
	handshakeEnd *time.Timer
}

func newLink(n *Node, conn net.Conn, dialled bool) *link {
	l := &link{Conn: conn, node: n, known: make(chan struct{}), closed: make(chan struct{})}
	l.stream = n.recorder.open(addressOf(conn.LocalAddr()), addressOf(conn.RemoteAddr()), dialled)
	l.handshakeEnd = time.AfterFunc(handshakeTimeout, l.hangUp)
	return l
}

func (l *link) stateMachine() *sm.StateMachine {
	self := l.node.cfg.Node
	machine := sm.New(&sm.Settings{
		OriginHost: datatype.DiameterIdentity(self.Host), OriginRealm: datatype.DiameterIdentity(self.Realm),
		HostIPAddresses: []datatype.Address{addressOf(l.LocalAddr()).Addr().AsSlice()},
		ProductName:     "mcx-go/mbms", Dict: l.node.dictionary,
	})
	machine.HandleFunc("DPR", func(_ diam.Conn, m *diam.Message) {
		l.sendSigned(m.Answer(diam.Success))
		time.AfterFunc(patience, l.hangUp) // the neighbour should do so first
	})
	machine.HandleFunc("DPA", func(diam.Conn, *diam.Message) { l.hangUp() })
	return machine
}

// accept lets the library wait for the neighbour's capabilities.
func (l *link) accept() {
	machine := l.stateMachine()
	_, err := diam.NewConn(l, "", diam.HandlerFunc(func(c diam.Conn, m *diam.Message) {
		machine.ServeDIAM(c, m)
		l.identify(c)
	}), l.node.dictionary)
	if err != nil {
		l.hangUp()
	}
}

// dial advertises MB2-C as TS 29.468 clause 6.1.3 says, and waits for the answer.
func (l *link) dial() error {
	number := func(code, value uint32) *diam.AVP { return diam.NewAVP(code, avp.Mbit, 0, datatype.Unsigned32(value)) }
	client := sm.Client{
		Dict: l.node.dictionary, Handler: l.stateMachine(), RetransmitInterval: handshakeTimeout / 2,
		SupportedVendorID: []*diam.AVP{number(avp.SupportedVendorID, mb2.VendorID)},
		VendorSpecificApplicationID: []*diam.AVP{diam.NewAVP(avp.VendorSpecificApplicationID, avp.Mbit, 0, &diam.GroupedAVP{
			AVP: []*diam.AVP{number(avp.VendorID, mb2.VendorID), number(avp.AuthApplicationID, mb2.ApplicationID)},
		})},
	}
	c, err := client.NewConn(l, "")
	if err != nil {
		l.hangUp()
		return err
	}
	l.identify(c)
	return nil
}

// identify notes the neighbour's name when the capabilities exchange has succeeded.
func (l *link) identify(c diam.Conn) {
	capabilities, ok := smpeer.FromContext(c.Context())
	if !ok || !l.handshakeEnd.Stop() {
		return
	}
	peer := mb2.Node{Host: mb2.Host(capabilities.OriginHost), Realm: mb2.Realm(capabilities.OriginRealm)}
	if old := l.node.find(peer.Host); old != nil {
		old.hangUp() // the neighbour has restarted
	}
	l.node.mu.Lock()
	l.peer, l.isRelay = peer, slices.Contains(capabilities.Applications, relayApplication)
	l.node.mu.Unlock()
	l.node.deliver(Input{From: peer})
	close(l.known)
}

func (l *link) Read(b []byte) (int, error) {
	for l.unread.Len() == 0 {
		m, err := mb2.ReadMessage(io.TeeReader(l.Conn, &l.unread), l.node.dictionary)
		if err != nil {
			return 0, err
		}
		if l.stream.record(false, l.unread.Bytes()); isBaseProtocol(m.Header) {
			break
		}
		l.unread.Reset()
		select {
		case <-l.known:
			l.node.deliver(Input{l.peer, m})
		case <-l.closed:
			return 0, errors.New("a message came before the capabilities exchange")
		}
	}
	return l.unread.Read(b)
}

func isBaseProtocol(h *diam.Header) bool {
	return h.ApplicationID == 0 && slices.Contains([]uint32{diam.CapabilitiesExchange, diam.DeviceWatchdog, diam.DisconnectPeer}, h.CommandCode)
}

// Write sends one whole message. It gives up on a neighbour that does not read, since
// the caller also has speech to forward.
func (l *link) Write(b []byte) (n int, err error) {
	l.writing.Lock()
	defer l.writing.Unlock()
	if err = l.SetWriteDeadline(time.Now().Add(patience)); err == nil {
		l.stream.record(true, b)
		n, err = l.Conn.Write(b)
	}
	if err != nil {
		l.hangUp()
	}
	return n, err
}

func (l *link) sendSigned(m *diam.Message, more ...*diam.AVP) {
	m.AddAVP(diam.NewAVP(avp.OriginHost, avp.Mbit, 0, datatype.DiameterIdentity(l.node.cfg.Node.Host)))
	m.AddAVP(diam.NewAVP(avp.OriginRealm, avp.Mbit, 0, datatype.DiameterIdentity(l.node.cfg.Node.Realm)))
	for _, a := range more {
		m.AddAVP(a)
	}
	_, _ = m.WriteTo(l) // a write that fails closes the link
}

// disconnect tells the neighbour that this node is going down (RFC 6733, 5.4).
func (l *link) disconnect() {
	defer l.hangUp()
	select {
	case <-l.known:
	default:
		return
	}
	const rebooting = 0 // so the neighbour may connect again
	l.sendSigned(diam.NewRequest(diam.DisconnectPeer, 0, l.node.dictionary), diam.NewAVP(avp.DisconnectCause, avp.Mbit, 0, datatype.Enumerated(rebooting)))
	select {
	case <-l.closed:
	case <-time.After(patience):
	}
}

func (l *link) hangUp() { _ = l.Close() }

func (l *link) Close() (err error) {
	l.closing.Do(func() {
		l.node.mu.Lock()
		delete(l.node.links, l)
		l.node.mu.Unlock()
		err = l.Conn.Close()
		close(l.closed)
	})
	return err
}
