//go:build !(linux || darwin || freebsd || netbsd || openbsd)

package main

import (
	"net"
	"time"
)

func requestTimeStamps(*net.UDPConn) bool { return false }

func timeStamp([]byte) (time.Time, bool) { return time.Time{}, false }
