package main

import (
	"context"
	"errors"
	"io"
	"log"
	"net"
	"os"
	"time"
)

// node is a network element. The SDK has no sockets, timers or goroutines, so a
// node is plain state that one event loop drives through these methods.
type node interface {
	// receive handles a datagram, and must not keep it. An error means that this
	// one datagram was of no use.
	receive(now time.Time, datagram []byte) error
	// poll sends all that is due. An error ends the node.
	poll(now time.Time) error
	// deadline returns when poll next has work.
	deadline() (time.Time, bool)
	// status returns a line of progress.
	status() string
}

// socket is where a node's datagrams and its time come from.
type socket interface {
	// read waits for a datagram, or gives os.ErrDeadlineExceeded at wake. Either way
	// it returns the time that the node should take for the present.
	read(buf []byte, wake time.Time) (size int, now time.Time, err error)
	io.Closer
}

// plainSocket gives the time of reading.
type plainSocket struct{ *net.UDPConn }

func (s plainSocket) read(buf []byte, wake time.Time) (size int, now time.Time, err error) {
	if err = s.SetReadDeadline(wake); err == nil {
		size, err = s.Read(buf)
	}
	return size, time.Now(), err
}

// waker returns a function by which another goroutine makes the event loop on conn
// poll its node.
func waker(conn *net.UDPConn) func() {
	return func() { _, _ = conn.WriteTo(nil, conn.LocalAddr()) }
}

// earliest returns the sooner of two deadlines, either of which may be absent.
func earliest(a time.Time, hasA bool, b time.Time, hasB bool) (time.Time, bool) {
	if hasB && (!hasA || b.Before(a)) {
		return b, true
	}
	return a, hasA
}

// serve is the event loop. It waits for a datagram or the node's deadline,
// whichever comes first, until ctx ends. It closes conn.
func serve(ctx context.Context, conn socket, n node, progress *log.Logger) error {
	ctx, cancel := context.WithCancel(ctx)
	closed := make(chan struct{})
	context.AfterFunc(ctx, func() {
		_ = conn.Close() // wakes the read below
		close(closed)
	})
	defer func() { cancel(); <-closed }()

	buf := make([]byte, 1<<16)
	now := time.Now()
	nextStatus := now.Add(time.Second)
	var refused error // the latest, which is logged with the status and no more often
	for {
		err := n.poll(now)
		if !now.Before(nextStatus) {
			if progress.Print(n.status()); refused != nil {
				progress.Print("dropped a datagram: ", refused)
			}
			nextStatus, refused = now.Add(time.Second), nil
		}
		wake := nextStatus
		if at, ok := n.deadline(); ok && at.Before(wake) {
			wake = at
		}
		size := 0
		if err == nil {
			size, now, err = conn.read(buf, wake)
		}
		switch {
		case ctx.Err() != nil:
			return nil
		case errors.Is(err, os.ErrDeadlineExceeded):
		case errors.Is(err, errUndated):
			refused = err
		case err != nil:
			return err
		case size > 0: // an empty datagram only wakes the loop
			if err := n.receive(now, buf[:size]); err != nil {
				refused = err
			}
		}
	}
}
