package main

import (
	"errors"
	"net"
	"os"
	"time"
)

const (
	// lookTime is how long a read that is behind time still looks for a datagram.
	lookTime = time.Millisecond
	// maxLateness is how late a read may return before it counts as a stall.
	maxLateness = 20 * time.Millisecond
)

var errUndated = errors.New("it waited in the socket for an unknown time")

// datedSocket gives each datagram with its time of arrival.
//
// A phone restores compressed headers by the time between packets. If its process
// stalls, datagrams wait in the socket and are then read all at once, so the time
// of reading would mislead it. A datedSocket asks the kernel for the true time.
// Where the kernel cannot tell, it drops what has gathered during a stall.
type datedSocket struct {
	*net.UDPConn
	stamped bool   // the kernel dates the datagrams
	stalled bool   // it does not, and some may have waited
	control []byte // for the kernel's time stamp
}

func newDatedSocket(conn *net.UDPConn) *datedSocket {
	return &datedSocket{UDPConn: conn, stamped: requestTimeStamps(conn), control: make([]byte, 128)}
}

// read never returns a time past a datagram that still waits. After a stall the node
// therefore goes through what it missed in the order in which it happened.
func (s *datedSocket) read(buf []byte, wake time.Time) (int, time.Time, error) {
	began := time.Now()
	until := later(wake, began.Add(lookTime))
	if s.stalled = s.stalled || began.Sub(wake) > maxLateness; s.stalled {
		until = began.Add(lookTime)
	}
	if err := s.SetReadDeadline(until); err != nil {
		return 0, began, err
	}
	size, controlSize, _, _, err := s.ReadMsgUDPAddrPort(buf, s.control)
	now := time.Now()
	late := now.Sub(until) > maxLateness
	if errors.Is(err, os.ErrDeadlineExceeded) {
		// The socket was empty at `until`, unless this very read has stalled.
		if s.stalled = late; late {
			return 0, earlier(wake, began), err
		}
		return 0, until, err
	}
	if arrival, ok := timeStamp(s.control[:controlSize]); ok && s.stamped {
		return size, arrival, err
	}
	if s.stalled = s.stalled || late; s.stalled && err == nil {
		return 0, now, errUndated
	}
	return size, now, err
}

func later(a, b time.Time) time.Time {
	if a.After(b) {
		return a
	}
	return b
}

func earlier(a, b time.Time) time.Time {
	if a.Before(b) {
		return a
	}
	return b
}
