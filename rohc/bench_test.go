package rohc_test

import (
	"fmt"
	"runtime"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcx-go/mbms/rohc"
)

// voice is one IPv4 flow with UDP checksums and silence suppression.
func voice() []timedPacket { return packed(newSource(1).speech(30000, 0)) }

// packed lays packets side by side in memory, as they lie for librohc, so that
// fetching them is not what gets timed.
func packed(packets []timedPacket) []timedPacket {
	all := make([]byte, 0, 74*len(packets))
	for i, p := range packets {
		all = append(all, p.data...)
		packets[i].data = all[len(all)-len(p.data):]
	}
	return packets
}

var broadcast = rohc.CompressorConfig{Refresh: 80 * ms, Period: 40 * ms}

// peer times librohc on the given packets. It is nil without the tag librohc.
var peer func(b *testing.B, packets []timedPacket, compress bool) func() time.Duration

// race times passes over n packets. If there is a rival it takes turns with that,
// so that both meet the same noise.
func race(b *testing.B, n int, pass func(count int), rival func() time.Duration) {
	b.Helper()
	var theirs time.Duration
	passes := 0
	b.ReportAllocs()
	b.ResetTimer()
	for left := b.N; left > 0; left -= n {
		pass(min(left, n))
		if rival != nil {
			b.StopTimer()
			theirs, passes = theirs+rival(), passes+1
			b.StartTimer()
		}
	}
	if rival != nil {
		each := float64(theirs) / float64(passes*n)
		b.ReportMetric(each, "librohc-ns/op")
		b.ReportMetric(each*float64(b.N)/float64(b.Elapsed()), "x-librohc")
	}
}

func rival(b *testing.B, packets []timedPacket, compress bool) func() time.Duration {
	b.Helper()
	if peer == nil {
		return nil
	}
	return peer(b, packets, compress)
}

func benchmarkCompress(b *testing.B, cfg rohc.CompressorConfig, profile rohc.Profile, packets []timedPacket, rival func() time.Duration) {
	b.Helper()
	c, buf := newLink(b, cfg), make([]byte, 0, 256)
	race(b, len(packets), func(count int) {
		for _, p := range packets[:count] {
			if _, err := c.Compress(p.at, buf, p.data, profile); err != nil {
				b.Fatal(err)
			}
		}
	}, rival)
}

func benchmarkDecompress(b *testing.B, cfg rohc.CompressorConfig, profile rohc.Profile, packets []timedPacket, rival func() time.Duration) {
	b.Helper()
	l, buf := newLink(b, cfg), make([]byte, 0, 256)
	l.profile = profile
	sent := l.compressAll(packets)
	race(b, len(packets), func(count int) {
		for i, p := range sent[:count] {
			if _, err := l.far.Decompress(packets[i].at, buf, p); err != nil {
				b.Fatal(err)
			}
		}
	}, rival)
}

func BenchmarkCompressVoice(b *testing.B) {
	packets := voice()
	benchmarkCompress(b, rohc.CompressorConfig{}, rohc.ProfileRTP, packets, rival(b, packets, true))
}

func BenchmarkDecompressVoice(b *testing.B) {
	packets := voice()
	benchmarkDecompress(b, rohc.CompressorConfig{}, rohc.ProfileRTP, packets, rival(b, packets, false))
}

func BenchmarkBroadcast(b *testing.B) {
	for _, profile := range []rohc.Profile{rohc.ProfileRTP, rohc.ProfileUDP} {
		b.Run("Compress/"+profile.String(), func(b *testing.B) { benchmarkCompress(b, broadcast, profile, voice(), nil) })
		b.Run("Decompress/"+profile.String(), func(b *testing.B) { benchmarkDecompress(b, broadcast, profile, voice(), nil) })
	}
}

// calls returns some packets of each of n flows, interleaved.
func calls(n, each int) []timedPacket {
	packets := make([]timedPacket, n*each)
	for i := range n {
		s := newSource(uint64(i))
		s.port = uint16(i)
		for j := range each {
			packets[j*n+i] = timedPacket{start.Add(time.Duration(j) * 20 * ms), s.next()}
		}
	}
	return packed(packets)
}

// advance moves each packet n packets on in its flow, so that a second pass is no
// leap back. The UDP checksum, which a compressor only copies, goes stale.
func advance(packets []timedPacket, n int) {
	for i, p := range packets {
		packets[i].at = p.at.Add(time.Duration(n) * 20 * ms)
		be.PutUint16(p.data[4:], be.Uint16(p.data[4:])+uint16(n))
		be.PutUint16(p.data[30:], be.Uint16(p.data[30:])+uint16(n))
		be.PutUint32(p.data[32:], be.Uint32(p.data[32:])+320*uint32(n))
		be.PutUint16(p.data[10:], 0)
		be.PutUint16(p.data[10:], internetChecksum(p.data[:20]))
	}
}

func BenchmarkContexts(b *testing.B) {
	cfg := broadcast
	cfg.MaxCID = 16383
	for _, n := range []int{1, 100, 1000, 16384} {
		packets := calls(n, max(16, 1<<17/n))
		b.Run(fmt.Sprint("Compress/", n), func(b *testing.B) {
			c, buf, packets := newLink(b, cfg), make([]byte, 0, 256), packed(slices.Clone(packets))
			race(b, len(packets), func(count int) {
				for _, p := range packets[:count] {
					if _, err := c.Compress(p.at, buf, p.data, rohc.ProfileRTP); err != nil {
						b.Fatal(err)
					}
				}
				b.StopTimer()
				advance(packets, len(packets)/n)
				b.StartTimer()
			}, nil)
		})
		b.Run(fmt.Sprint("Decompress/", n), func(b *testing.B) { benchmarkDecompress(b, cfg, rohc.ProfileRTP, packets, nil) })
	}
}

// The stream has changes of every kind, evictions, losses, repairs and feedback.
func TestNoAllocations(t *testing.T) {
	for _, cfg := range []rohc.CompressorConfig{{MaxCID: 2}, {MaxCID: 500, Refresh: 80 * ms}, broadcast} {
		s, l := newSource(1, true, false), newLink(t, cfg, rohc.ModeOptimistic)
		var packets [][]byte
		for range 1000 {
			s.mutate(20, mutations)
			packets = append(packets, s.next())
		}
		sent, got := make([]byte, 0, 1024), make([]byte, 0, 1024)
		pass := func() {
			for i, p := range packets {
				l.now = l.now.Add(20 * ms)
				sent, _ = l.Compress(l.now, sent[:0], p, rohc.Profile((i/200+1)%3))
				if i%100 < 80 {
					got, _ = l.far.Decompress(l.now, got[:0], sent)
					if got = l.far.AppendFeedback(got[:0]); len(got) > 0 {
						_ = l.Feedback(got)
					}
				}
			}
		}
		for range 100 { // until every buffer for lists has had its largest
			pass()
		}
		require.Zero(t, testing.AllocsPerRun(5, pass), "%+v", cfg)
		require.Greater(t, l.far.Stats().Packets, l.Stats().Packets/2)
	}
}

func TestContextsAreUnder1KiB(t *testing.T) { inBothVersions(t, contextsAreUnder1KiB) }

func contextsAreUnder1KiB(t *testing.T, profiles rohc.ProfileSet) {
	const n = 16384
	heap := func() uint64 {
		var m runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&m)
		return m.HeapAlloc
	}
	packets, l := calls(n, 2), newLink(t, rohc.CompressorConfig{MaxCID: n - 1, Profiles: profiles})
	empty := heap()
	for _, p := range packets {
		l.pass(p.data)
	}
	require.Zero(t, l.Stats().Evictions)
	both := heap()
	l.far = nil
	one := heap()
	t.Logf("bytes a context: compressor %d, decompressor %d", (one-empty)/n, (both-one)/n)
	require.Less(t, max(one-empty, both-one)/n, uint64(1024))
	runtime.KeepAlive(l)
	runtime.KeepAlive(packets)
}
