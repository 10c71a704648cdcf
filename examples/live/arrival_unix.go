//go:build linux || darwin || freebsd || netbsd || openbsd

package main

import (
	"encoding/binary"
	"net"
	"syscall"
	"time"
)

// requestTimeStamps asks the kernel to date each datagram, and reports whether it will.
func requestTimeStamps(conn *net.UDPConn) (ok bool) {
	raw, err := conn.SyscallConn()
	if err == nil {
		err = raw.Control(func(fd uintptr) {
			ok = syscall.SetsockoptInt(int(fd), syscall.SOL_SOCKET, syscall.SO_TIMESTAMP, 1) == nil
		})
	}
	return ok && err == nil
}

// timeStamp finds the time of arrival among a datagram's control messages.
func timeStamp(control []byte) (time.Time, bool) {
	messages, _ := syscall.ParseSocketControlMessage(control)
	for _, m := range messages {
		if m.Header.Level != syscall.SOL_SOCKET || m.Header.Type != syscall.SCM_TIMESTAMP {
			continue
		}
		var t syscall.Timeval
		if _, err := binary.Decode(m.Data, binary.NativeEndian, &t); err == nil {
			return time.Unix(t.Unix()), true
		}
	}
	return time.Time{}, false
}
