package bearer_test

import (
	"fmt"
	"runtime"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcx-go/mbms/bearer"
	"github.com/mcx-go/mbms/msp"
)

// batch is how many packets are made at a time, while the timer is stopped.
const batch = 30_000

// inBatches times b.N operations. prepare makes n of them, and returns the work.
func inBatches(b *testing.B, prepare func(n int) (work func())) {
	b.ReportAllocs()
	b.ResetTimer()
	for left := b.N; left > 0; left -= batch {
		b.StopTimer()
		work := prepare(min(left, batch))
		b.StartTimer()
		work()
	}
	b.StopTimer()
}

// timeLibrohc times librohc's compressor. It is nil without the tag librohc.
var timeLibrohc func(b *testing.B, packets []timedPacket) time.Duration

// One operation is one voice packet through FEC, RoHC and SYNC, with its share of
// repair packets, closing PDUs and deadlines.
func BenchmarkSenderVoice(b *testing.B) {
	w, s := newWorkload(1), newBMSC(b, 1)
	s.send(w.next(batch))
	var theirs time.Duration
	inBatches(b, func(n int) func() {
		packets := w.next(n)
		if timeLibrohc != nil { // by turns, so that both meet the same noise
			theirs += timeLibrohc(b, packets)
		}
		return func() { s.send(packets) }
	})
	if theirs != 0 {
		b.ReportMetric(float64(theirs)/float64(b.N), "librohc-ns/op")
		b.ReportMetric(float64(theirs)/float64(b.Elapsed()), "x-librohc")
	}
}

// One operation is one voice packet delivered. A third of them are recovered.
func BenchmarkReceiverVoice(b *testing.B) {
	air, r := newLossyAir(b, 1), newPhone(b, accept(b, request()), msp.Config{}).Receiver
	receive(b, r, air.next(batch))
	inBatches(b, func(n int) func() {
		heard := air.next(n)
		return func() { receive(b, r, heard) }
	})
	require.InDelta(b, batch+b.N, r.Stats().Packets, 6, "all but the last periods are delivered")
}

func TestOnePeriodInThreeCostsALongCallNothing(t *testing.T) {
	air, r := newLossyAir(t, 1), newPhone(t, accept(t, request()), msp.Config{}).Receiver
	receive(t, r, air.next(batch))
	require.InDelta(t, batch, r.Stats().Packets, 6, "all but the last periods are delivered")
	require.Greater(t, r.Stats().FEC.Recovered, uint64(batch/4))
}

func liveHeap() int64 {
	var m runtime.MemStats
	runtime.GC()
	runtime.GC()
	runtime.ReadMemStats(&m)
	return int64(m.HeapAlloc)
}

// site is a BM-SC with equal bearers, all served by one core. Consecutive packets
// are for different bearers, and each call has its turn once in 20 ms.
type site struct {
	*workload
	senders []*bmsc
}

// newSite also returns the bytes that a call takes, with its share of its bearer's.
func newSite(tb testing.TB, bearers, calls int) (s *site, bytesPerCall float64) {
	s = &site{workload: newWorkload(bearers * calls)}
	s.next(batch)
	before := liveHeap()
	for range bearers {
		s.senders = append(s.senders, newBMSC(tb, calls))
	}
	for range 1 + 200*bearers*calls/batch { // 5 s, for every call to meet every case
		s.send(s.next(batch))
	}
	for _, sender := range s.senders {
		require.Equal(tb, calls, sender.Stats().Calls)
		require.Zero(tb, sender.Stats().RoHC.NoContext)
	}
	return s, float64(liveHeap()-before) / float64(bearers*calls)
}

func (s *site) send(packets []timedPacket) {
	for i, p := range packets {
		call := uint32(p.data[18])<<9 | uint32(p.data[19])<<1 | uint32(p.data[23]>>2&1) // as newTalker numbers them
		s.senders[call%uint32(len(s.senders))].send(packets[i : i+1])
	}
}

// One operation is one voice packet. x-one-bearer is the time over that of a single
// such bearer, which is timed by turns so that both meet the same noise.
func BenchmarkSenderCalls(b *testing.B) {
	for _, size := range [][2]int{{1, 1}, {1, 100}, {1, 1000}, {100, 100}} {
		bearers, calls := size[0], size[1]
		b.Run(fmt.Sprintf("%dx%d", bearers, calls), func(b *testing.B) {
			s, bytesPerCall := newSite(b, bearers, calls)
			single, _ := newSite(b, 1, calls)
			var alone time.Duration
			inBatches(b, func(n int) func() {
				if bearers > 1 {
					packets := single.next(n)
					began := time.Now()
					single.send(packets)
					alone += time.Since(began)
				}
				packets := s.next(n)
				return func() { s.send(packets) }
			})
			if b.ReportMetric(bytesPerCall, "B/call"); alone != 0 {
				b.ReportMetric(float64(b.Elapsed())/float64(alone), "x-one-bearer")
			}
		})
	}
}

// One operation is one voice packet. Each bearer has 100 calls and a goroutine.
func BenchmarkSenderBearers(b *testing.B) {
	for _, bearers := range []int{1, 2} {
		b.Run(fmt.Sprint(bearers), func(b *testing.B) {
			w, senders := newWorkload(100), make([]*bmsc, bearers)
			for i := range senders {
				senders[i] = newBMSC(b, 100)
			}
			run := func(packets []timedPacket) {
				var running sync.WaitGroup
				for _, s := range senders {
					running.Go(func() { s.send(packets) })
				}
				running.Wait()
			}
			run(w.next(batch))
			packets := w.next(b.N / bearers % (20 * batch))
			b.ResetTimer()
			run(packets)
			for range b.N / bearers / (20 * batch) {
				b.StopTimer()
				packets = w.next(20 * batch)
				b.StartTimer()
				run(packets)
			}
		})
	}
}

func TestNoAllocations(t *testing.T) {
	const calls, packets, runs = 3, 200, 20
	plain := request()
	plain.RoHC, plain.FEC = nil, nil
	unaligned := request()
	unaligned.Unaligned = true
	for name, req := range map[string]bearer.Request{"default": request(), "plain": plain, "unaligned": unaligned} {
		a := accept(t, req)
		n := newNetwork(t, bearer.SenderConfig{Announcement: a}, wideMCH)
		p, w, heard := newPhone(t, a, n.mch), newWorkload(calls), 0
		n.hear = func(b msp.Block) {
			if !oneInThree(int(b.Time.Sub(t0) / a.Period)) {
				p.hear(b, func(bearer.Packet) { heard++ })
			}
		}
		send := func(packets []timedPacket) {
			for _, packet := range packets {
				if err := n.send(packet.at, packet.data); err != nil {
					t.Fatal(err)
				}
			}
		}
		send(w.next(batch))
		rest := w.next((runs + 1) * packets)
		heard = 0
		require.Zero(t, testing.AllocsPerRun(runs, func() {
			send(rest[:packets])
			rest = rest[packets:]
		}), name)
		require.Greater(t, heard, runs*packets/2, name)
	}
}
