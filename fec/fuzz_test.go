package fec

import (
	"bytes"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// FuzzDecoder feeds a Decoder any packets. It must stay within its bounds, and
// then restore a sound flow.
func FuzzDecoder(f *testing.F) {
	good, _ := encode(f, EncoderConfig{}, steady(12, 0, 20*ms))
	other, _ := encode(f, EncoderConfig{FirstBlock: 1}, steady(12, 0, 20*ms)) // the same numbers, for other ADUs
	var seed []byte                                                           // records of flags and time, length, packet
	for _, s := range good {
		seed = append(append(seed, map[bool]byte{true: 21, false: 20}[s.Repair], byte(len(s.Data))), s.Data...)
	}
	f.Add(seed)
	f.Add(seed[len(good[0].Data)+2:])
	f.Fuzz(func(t *testing.T, script []byte) {
		r := newRig(t)
		var now time.Duration
		early := map[string]bool{} // the ADUs that the script itself brought
		for len(script) >= 2 {
			n := min(int(script[1]), len(script)-2)
			p := Packet{script[0]&1 != 0, script[2 : 2+n]}
			now += time.Duration(int8(script[0])) * ms
			script = script[2+n:]
			if id, body, err := p.split(); err == nil {
				again := id.append(bytes.Clone(body))
				if p.Repair {
					again = append(id.append(nil), body...)
				}
				require.Equal(t, p.Data, again)
			}
			before := r.Stats()
			if r.Push(t0.Add(now), p) != nil {
				require.Equal(t, before, r.Stats())
			}
			for _, a := range r.drain(now) {
				require.NotEmpty(t, a.Data)
				early[string(a.Data)] = true
			}
			require.LessOrEqual(t, r.blocks.Len(), maxBlocks)
			for i := range r.blocks.Len() {
				require.LessOrEqual(t, len(r.blocks.At(i).held), 2*r.blocks.At(i).k)
			}
		}
		now = max(now, r.lastFresh.Time().Sub(t0)) + 2*time.Second
		delivered := map[string]bool{}
		for _, s := range other {
			if s.at/(40*ms)%3 != 0 {
				for _, a := range r.feed(sent{now + s.at, s.Packet}) {
					require.False(t, delivered[string(a.Data)], "delivered twice")
					delivered[string(a.Data)] = true
				}
			}
		}
		for i := range 12 {
			want := string(payload(i))
			require.True(t, delivered[want] || early[want], "ADU %d is lost", i)
			delete(delivered, want)
		}
		require.Empty(t, delivered, "never sent")
	})
}

// FuzzGuarantee checks the stated guarantee for any code and any arrival times.
func FuzzGuarantee(f *testing.F) {
	f.Add(uint8(4), uint8(2), uint8(0), false, []byte{20, 20, 20, 0, 40, 160, 20})
	f.Add(uint8(8), uint8(8), uint8(1), true, []byte{20, 5, 35, 20, 20, 20, 60})
	f.Fuzz(func(t *testing.T, k, repairs, phase uint8, long bool, gaps []byte) {
		cfg := EncoderConfig{Code: Code{int(k), int(k) + int(repairs)}, Period: map[bool]time.Duration{false: 40 * ms, true: 80 * ms}[long]}
		g, err := cfg.Guarantee()
		if err != nil || g.Lost == 0 || len(gaps) == 0 {
			return
		}
		var times []time.Duration
		var at time.Duration
		for _, gap := range gaps[:min(len(gaps), 14)] { // too few to be a flood
			at += time.Duration(gap) * ms
			times = append(times, at)
		}
		out, _ := encode(t, cfg, times)
		got := decode(t, g.Window, out, func(s sent) bool { return (int(s.at/cfg.Period)+int(phase))%g.Of < g.Lost })
		require.Len(t, got, len(times))
		for i := range times {
			require.Contains(t, got, string(payload(i)))
		}
	})
}
