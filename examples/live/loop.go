package main

import (
	"context"
	"errors"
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

// serve is the event loop. It waits for a datagram or the node's deadline,
// whichever comes first, until ctx ends. It closes conn.
func serve(ctx context.Context, conn *net.UDPConn, n node, progress *log.Logger) error {
	ctx, cancel := context.WithCancel(ctx)
	closed := make(chan struct{})
	context.AfterFunc(ctx, func() {
		_ = conn.Close() // wakes the read below
		close(closed)
	})
	defer func() { cancel(); <-closed }()

	buf := make([]byte, 1<<16)
	nextStatus := time.Now().Add(time.Second)
	var refused error // the latest, which is logged with the status and no more often
	for {
		now := time.Now()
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
		if err = errors.Join(err, conn.SetReadDeadline(wake)); err == nil {
			size, err = conn.Read(buf)
		}
		switch {
		case ctx.Err() != nil:
			return nil
		case errors.Is(err, os.ErrDeadlineExceeded):
		case err != nil:
			return err
		default:
			if err := n.receive(time.Now(), buf[:size]); err != nil {
				refused = err
			}
		}
	}
}
