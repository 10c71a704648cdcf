// Package diameter carries MB2-C over TCP. It is the part that package mb2 leaves to
// the application: sockets, and the base protocol, which go-diameter provides.
package diameter

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"strings"
	"sync"
	"time"

	"github.com/fiorix/go-diameter/v4/diam"
	"github.com/fiorix/go-diameter/v4/diam/dict"

	"github.com/mcx-go/mbms/bearer/mb2"
)

const (
	maxConnections = 64
	redialInterval = 100 * time.Millisecond
)

// Input is a message from a neighbour. If Message is nil, the neighbour has just
// connected.
type Input struct {
	From    mb2.Node
	Message *diam.Message
}

// Config configures a Node.
type Config struct {
	Node mb2.Node
	// Wake, if not nil, is called from another goroutine whenever there is new Input.
	Wake func()
	// Capture, if not empty, is a pcap file in which to record every message.
	Capture string
}

// Node is a Diameter node with its connections. It is safe for concurrent use.
type Node struct {
	cfg        Config
	dictionary *dict.Parser
	recorder   *recorder
	input      chan Input
	open       context.Context // until Close begins
	stop       context.CancelFunc

	mu        sync.Mutex
	links     map[*link]bool
	listeners []net.Listener
	dialErr   error
}

// New returns a node without connections.
func New(cfg Config) (n *Node, err error) {
	n = &Node{cfg: cfg, input: make(chan Input, 64), links: map[*link]bool{}}
	if n.dictionary, err = mb2.NewDictionary(); err != nil {
		return nil, err
	}
	if n.recorder, err = newRecorder(cfg.Capture); err != nil {
		return nil, err
	}
	n.open, n.stop = context.WithCancel(context.Background())
	return n, nil
}

// Listen accepts connections at a loopback address, and returns that with its port.
func (n *Node) Listen(at netip.AddrPort) (netip.AddrPort, error) {
	if err := checkLoopback(at); err != nil {
		return at, err
	}
	listener, err := net.ListenTCP("tcp", net.TCPAddrFromAddrPort(at))
	if err != nil {
		return at, err
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	n.listeners = append(n.listeners, listener)
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			if l := n.add(conn, false); l != nil {
				l.accept()
			}
		}
	}()
	return netip.AddrPortFrom(at.Addr(), addressOf(listener.Addr()).Port()), nil
}

// Dial connects to a loopback address in the background, and again whenever the
// connection is lost.
func (n *Node) Dial(to netip.AddrPort) error {
	if err := checkLoopback(to); err != nil {
		return err
	}
	go func() {
		for ; n.open.Err() == nil; time.Sleep(redialInterval) {
			var l *link
			conn, err := new(net.Dialer).DialContext(n.open, "tcp", to.String())
			if err == nil {
				if l = n.add(conn, true); l == nil {
					continue
				}
				err = l.dial()
			}
			n.mu.Lock()
			n.dialErr = err
			n.mu.Unlock()
			if err == nil {
				<-l.closed
			}
		}
	}()
	return nil
}

// DialError returns why the latest attempt to connect failed, or nil.
func (n *Node) DialError() error {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.dialErr
}

// checkLoopback keeps the examples, which have no TLS, off the network.
func checkLoopback(at netip.AddrPort) error {
	if !at.Addr().IsLoopback() {
		return fmt.Errorf("%v is not a loopback address", at)
	}
	return nil
}

func addressOf(a net.Addr) netip.AddrPort {
	at := a.(*net.TCPAddr).AddrPort()
	return netip.AddrPortFrom(at.Addr().Unmap(), at.Port())
}

// add returns nil, and closes conn, if the node is closing or has no room.
func (n *Node) add(conn net.Conn, dialled bool) *link {
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.open.Err() != nil || len(n.links) >= maxConnections {
		_ = conn.Close()
		return nil
	}
	l := newLink(n, conn, dialled)
	n.links[l] = true
	return l
}

// Input returns the channel on which MB2-C messages arrive.
func (n *Node) Input() <-chan Input { return n.input }

func (n *Node) deliver(in Input) {
	select {
	case n.input <- in:
		if n.cfg.Wake != nil {
			n.cfg.Wake()
		}
	case <-n.open.Done():
	}
}

// find returns the connection to a neighbour, or to any if host is empty.
func (n *Node) find(host mb2.Host) *link {
	n.mu.Lock()
	defer n.mu.Unlock()
	for l := range n.links {
		if l.peer.Host != "" && (host == "" || strings.EqualFold(string(host), string(l.peer.Host))) {
			return l
		}
	}
	return nil
}

// Send sends a message to a neighbour, or to the only one if to is empty. Without a
// connection it drops the message, since package mb2 repeats its requests.
func (n *Node) Send(to mb2.Host, m *diam.Message) {
	if l := n.find(to); l != nil {
		_, _ = m.WriteTo(l) // a write that fails closes the link
	}
}

// IsRelay reports whether a neighbour has said in its capabilities that it is a relay.
func (n *Node) IsRelay(host mb2.Host) bool {
	l := n.find(host)
	return host != "" && l != nil && l.isRelay
}

// Close takes leave of each neighbour, and completes the capture.
func (n *Node) Close() error {
	n.stop()
	var errs []error
	var leaving sync.WaitGroup
	n.mu.Lock()
	for _, listener := range n.listeners {
		errs = append(errs, listener.Close())
	}
	for l := range n.links {
		leaving.Go(l.disconnect)
	}
	n.listeners = nil
	n.mu.Unlock()
	leaving.Wait()
	return errors.Join(append(errs, n.recorder.close())...)
}
