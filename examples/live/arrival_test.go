package main

import (
	"errors"
	"net"
	"os"
	"runtime"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// stall sends a datagram to a socket whose reader then sleeps through it. It returns
// the times before and after sending.
func stall(t *testing.T, s *datedSocket) (before, after time.Time) {
	time.Sleep(10 * time.Millisecond) // Linux turns time stamps on a moment after it is asked
	before = time.Now()
	_, err := s.WriteTo([]byte("old"), s.LocalAddr())
	require.NoError(t, err)
	after = time.Now()
	time.Sleep(200 * time.Millisecond)
	return before, after
}

func listen(t *testing.T) *datedSocket {
	conn, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, conn.Close()) })
	return newDatedSocket(conn)
}

// next reads until something other than a time-out comes.
func next(s *datedSocket, buf []byte, wake time.Time) (size int, at time.Time, err error) {
	for range 1000 {
		if size, at, err = s.read(buf, wake); !errors.Is(err, os.ErrDeadlineExceeded) {
			break
		}
	}
	return size, at, err
}

func TestAStalledPhoneLearnsTheTimeOfArrival(t *testing.T) {
	t.Parallel()
	s := listen(t)
	if !s.stamped && runtime.GOOS != "linux" {
		t.Skip("this system does not date datagrams")
	}
	before, after := stall(t, s)
	size, arrival, err := next(s, make([]byte, 10), after)
	require.NoError(t, err)
	require.Equal(t, 3, size)
	require.WithinRange(t, arrival, before.Add(-time.Millisecond), after.Add(100*time.Millisecond))
}

func TestWithoutTimeStampsAStallDropsWhatWaited(t *testing.T) {
	t.Parallel()
	s, buf := listen(t), make([]byte, 10)
	s.stamped = false
	_, after := stall(t, s)
	_, _, err := next(s, buf, after)
	require.ErrorIs(t, err, errUndated)

	for tries := 0; s.stalled; tries++ { // until it has found the socket empty
		require.Less(t, tries, 1000)
		_, _, err = s.read(buf, time.Now())
		require.ErrorIs(t, err, os.ErrDeadlineExceeded)
	}
	_, err = s.WriteTo([]byte("new"), s.LocalAddr())
	require.NoError(t, err)
	size, _, err := s.read(buf, time.Now().Add(time.Minute))
	require.NoError(t, err)
	require.Equal(t, "new", string(buf[:size]))
}
