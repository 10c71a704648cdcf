package jitter

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

var lateEntrant = Config{Path: defaultBearer, LateEntry: true}

func TestALateEntrantTakesOnTheDelayInTheFirstSilence(t *testing.T) {
	for _, markAll := range []bool{false, true} {
		tr := broadcast(newTalker(1).send(500, 1).pause(10).speak(20).out, 0, -1)
		for i := range tr {
			tr[i].Marker = tr[i].Marker || markAll
		}
		o := listener{Config: lateEntrant, phase: -80 * ms}.hear(t, tr)
		o.requireWhole(t, 520)
		require.Equal(t, 80*ms, o.delayOf(tr, 499))
		require.Equal(t, 180*ms, o.delayOf(tr, 500))
		require.Zero(t, o.Stretched)
	}
}

func TestALateEntrantPausesOnceWhenAFrameIsMissing(t *testing.T) {
	for from := 10; from < 22; from++ {
		for phase := 0 * ms; phase < frame; phase += 3 * ms {
			all := newTalker(1).send(600, 1).out
			tr := append(broadcast(all[:from], 0, -1), broadcast(all[from:], 0, from%3)...)
			o := listener{Config: lateEntrant, phase: phase}.hear(t, tr)
			o.requireInOrder(t, tr, phase.String())
			require.Equal(t, 1, o.pauses)
			require.EqualValues(t, 1, o.Stretched)
			require.Equal(t, defaultBearer.Recovery, o.delayOf(tr, -1)-o.delayOf(tr, 0))
		}
	}
}

func TestWhoIsNoLateEntrantKeepsTheFullDelay(t *testing.T) {
	steady := broadcast(newTalker(1).send(50, 1).out, 0, -1)
	for name, c := range map[string]struct {
		listener
		trace
	}{
		"it hears the marker":     {listener{Config: lateEntrant}, broadcast(newTalker(1).speak(50).out, 0, -1)},
		"the marker is recovered": {listener{Config: lateEntrant}, broadcast(newTalker(1).speak(50).out, 0, -1).delay(0, 1, 80*ms)},
		"it was pulling":          {listener{Config: lateEntrant, phase: -200 * ms}, steady},
		"no LateEntry":            {listener{Config: Config{Path: defaultBearer}}, steady},
		"a fixed delay":           {listener{Config: Config{Path: defaultBearer, LateEntry: true, FixedDelay: 161 * ms}}, steady},
	} {
		o := c.hear(t, c.trace)
		o.requireWhole(t, 50, name)
		require.Equal(t, 180*ms, o.delayOf(c.trace, 0), name)
	}

	tr := newTalker(1).send(5, 1).pause(5).become(2, 0, 0).send(50, 1).out
	o := listener{Config: lateEntrant}.hear(t, tr)
	require.Equal(t, []time.Duration{80 * ms, 180 * ms}, []time.Duration{o.delayOf(tr, 0), o.delayOf(tr, 5)}, "the next talker")
}
