package bearer_test

import (
	"encoding/binary"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcx-go/mbms/bearer"
	mbmssync "github.com/mcx-go/mbms/sync"
)

// timedPacket is a packet and the time at which it is pushed.
type timedPacket struct {
	at   time.Time
	data []byte
}

// workload is endless IPv4 calls with UDP checksums: AMR-WB 12.65 in spurts of
// 1.2 s on average, and between them pauses of half that with silence descriptors.
type workload struct {
	rng    *rand.Rand
	voices []voiceState
	step   int // frames made, over all calls

	packets []timedPacket
	arena   []byte
}

type voiceState struct {
	*talker
	speech, silence int // frames left of this spurt, and then of the pause
	silent          int // frames since the spurt
}

func newWorkload(calls int) *workload {
	w := &workload{rng: rand.New(rand.NewPCG(uint64(calls), 3)), voices: make([]voiceState, calls)}
	for i := range w.voices {
		w.voices[i].talker = newTalker(i, false)
	}
	return w
}

// next returns the next n packets, which are valid until it is called again.
func (w *workload) next(n int) []timedPacket {
	if cap(w.packets) < n {
		w.packets, w.arena = make([]timedPacket, n), make([]byte, n*74)
	}
	w.packets, w.arena = w.packets[:0], w.arena[:0]
	var rtp [12 + 40]byte
	for ; len(w.packets) < n; w.step++ {
		v := &w.voices[w.step%len(w.voices)]
		size, marker := v.frame(w.rng)
		if v.Timestamp += 320; size == 0 {
			continue
		}
		v.SequenceNumber++
		v.ID++
		v.Marker = marker
		_, _ = v.MarshalTo(rtp[:])
		for i := 12; i < 12+size; i += 8 {
			binary.BigEndian.PutUint64(rtp[i:], w.rng.Uint64())
		}
		start := len(w.arena)
		v.Payload = rtp[:12+size]
		w.arena, _ = v.Append(w.arena)
		at := t0.Add(time.Duration(w.step) * 20 * ms / time.Duration(len(w.voices)))
		w.packets = append(w.packets, timedPacket{at, w.arena[start:]})
	}
	return w.packets
}

// frame returns the size of the next 20 ms, or 0 if nothing is sent for them.
func (v *voiceState) frame(rng *rand.Rand) (size int, marker bool) {
	if marker = v.speech == 0 && v.silence == 0; marker {
		v.speech, v.silence, v.silent = 10+rng.IntN(101), 5+rng.IntN(51), 0
	}
	if v.speech > 0 {
		v.speech--
		return 34, marker
	}
	v.silence--
	if v.silent++; v.silent == 1 || v.silent%8 == 4 {
		return 7, false
	}
	return 0, false
}

// bmsc drives a Sender as an event loop does: at each deadline and each packet.
type bmsc struct {
	*bearer.Sender
	tb    testing.TB
	onPDU func(now time.Time, pdu []byte) // may be nil
}

func newBMSC(tb testing.TB, calls int) *bmsc {
	sender, err := bearer.NewSender(bearer.SenderConfig{Announcement: accept(tb, request()), MaxCalls: calls})
	require.NoError(tb, err)
	return &bmsc{Sender: sender, tb: tb}
}

func (b *bmsc) send(packets []timedPacket) {
	for _, p := range packets {
		for at, ok := b.Deadline(); ok && at.Before(p.at); at, ok = b.Deadline() {
			b.drain(at)
		}
		if err := b.Push(p.at, p.data); err != nil {
			b.tb.Error(err)
		}
		b.drain(p.at)
	}
}

func (b *bmsc) drain(now time.Time) {
	for pdu, ok := b.Poll(now); ok; pdu, ok = b.Poll(now) {
		if b.onPDU != nil {
			b.onPDU(now, pdu)
		}
	}
}

// lossyAir turns a workload into what a phone gets if it loses one period in three.
type lossyAir struct {
	*workload
	bmsc  *bmsc
	heard []timedPacket
	arena []byte
}

func newLossyAir(tb testing.TB, calls int) *lossyAir {
	air := &lossyAir{workload: newWorkload(calls), bmsc: newBMSC(tb, calls)}
	var pdu mbmssync.PDU
	air.bmsc.onPDU = func(now time.Time, raw []byte) {
		if err := pdu.Unmarshal(raw); err != nil {
			tb.Fatal(err)
		}
		// The stamp names the period. It is ahead of now by less than a cycle.
		const cycle = mbmssync.DefaultCycle
		onAir := now.Add((pdu.Timestamp.Duration() - time.Duration(now.UnixNano())%cycle + cycle) % cycle)
		if pdu.Type == mbmssync.TypeData && !oneInThree(int(onAir.Sub(t0)/(40*ms))) {
			start := len(air.arena)
			air.arena = append(air.arena, pdu.Payload...)
			air.heard = append(air.heard, timedPacket{onAir, air.arena[start:]})
		}
	}
	return air
}

// next returns what is heard while n voice packets are sent. It is valid until
// next is called again.
func (air *lossyAir) next(n int) []timedPacket {
	air.heard, air.arena = air.heard[:0], air.arena[:0]
	air.bmsc.send(air.workload.next(n))
	return air.heard
}

func receive(tb testing.TB, r *bearer.Receiver, heard []timedPacket) {
	for _, p := range heard {
		if err := r.Push(p.at, p.data); err != nil {
			tb.Error(err)
		}
		for _, ok := r.Poll(p.at); ok; _, ok = r.Poll(p.at) {
		}
	}
}
