package jitter

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

func TestAPausedTalkerYieldsToTheNext(t *testing.T) {
	for _, path := range []Path{{}, mbsfn, defaultBearer, {Period: 80 * ms, Recovery: 400 * ms}} {
		for _, spoke := range []int{0, 3, 50} {
			for start := 60; start < 76; start++ {
				second := newTalker(2).pause(start).speak(100).send(1, 3).send(2, 8).speak(200).out
				first := newTalker(1).speak(spoke).send(1, 3).send(60, 8).speak(20).out
				tr, about := append(second, first...), fmt.Sprint(path, spoke, start)
				o := hear(t, path, tr)
				for i, p := range tr {
					at, ok := o.playedAt[i]
					if isSpeech := p.SSRC == 2 && (i < 100 || i > 102) || i >= len(tr)-20; isSpeech {
						require.True(t, ok, "%s: packet %d", about, i)
						require.LessOrEqual(t, at-p.spoken, path.spread(frame)+2*frame+leeway*time.Duration(1-spoke/50), "%s: packet %d", about, i)
					}
				}
				require.Zero(t, o.pauses, about)
			}
		}
	}
}

func TestFrequentComfortNoiseIsAPauseToo(t *testing.T) {
	for every := 2; every <= 6; every++ {
		b, heard := newBuffer(t, Config{Path: defaultBearer}), 0
		for i := range 300 {
			now := epoch.Add(time.Duration(i) * frame)
			if i < 50 {
				require.NoError(t, b.Push(now, packetOf(i, make([]byte, 34)...)))
			} else if (i-50)%every == 0 {
				noise := packetOf(i, 40)
				noise.PayloadType, noise.SequenceNumber = 13, uint16(50+(i-50)/every)
				require.NoError(t, b.Push(now, noise))
			}
			if i >= 100 && i < 250 {
				second := packetOf(i-100, make([]byte, 34)...)
				second.SSRC = 2
				require.NoError(t, b.Push(now, second))
			}
			if f := b.Pull(now); f.Kind == KindAudio && f.SSRC == 2 {
				heard++
			}
		}
		require.Equal(t, 150, heard, every)
	}
}

func TestABurstWithTheSameNumbersAndOtherAudioPlays(t *testing.T) {
	for _, path := range []Path{mbsfn, defaultBearer} {
		for _, lengths := range [][]int{{40, 40}, {40, 5, 90, 40}, {3, 3, 3}, {2, 100}, {200, 200}} {
			for _, gap := range []int{6, 25, 70, 200} {
				s := newTalker(1)
				for _, n := range lengths {
					s.become(1, 0, 0).speak(n).pause(gap)
				}
				o := hear(t, path, append(s.out, s.out...))
				o.requireWhole(t, len(s.out), fmt.Sprint(path, lengths, gap))
				require.EqualValues(t, len(s.out), o.Duplicates)
			}
		}
	}
}

func TestARestartFillsNoGapsOfTheBurstBefore(t *testing.T) {
	for _, lost := range [][2]int{{0, 1}, {0, 30}, {1, 2}, {10, 20}} {
		all := newTalker(1).become(1, 0, 0).speak(40).pause(25).become(1, 0, 0).speak(40).out
		tr := slices.Delete(all, lost[0], lost[1])
		hear(t, mbsfn, tr).requireWhole(t, len(tr), fmt.Sprint(lost))
	}
}

func TestARestartMayHaveSomeFramesInCommon(t *testing.T) {
	b := newBuffer(t, Config{Path: mbsfn})
	var played, want []byte
	for i := range 200 {
		now := epoch.Add(time.Duration(i) * frame)
		if n := i % 65; n < 40 && i < 130 {
			p := packetOf(n, byte(i))
			if n%3 == 1 {
				p.Payload[0] = 255
			}
			want = append(want, p.Payload...)
			require.NoError(t, b.Push(now, p))
		}
		played = append(played, b.Pull(now).Payload...)
	}
	require.Equal(t, want, played)
}

func TestMarkedPacketsOfSeveralFramesPlayWhole(t *testing.T) {
	for frames := 2; frames <= 6; frames++ {
		for _, marked := range []int{1, 2, 5} {
			tr := newTalker(1).send(500, frames).out
			for i := range tr {
				if tr[i].Marker = i%marked == 0; i%100 == 50 {
					stall(tr, i, i+15/frames)
				}
			}
			o := hear(t, mbsfn, tr)
			for n, i := range o.order[1:] {
				require.GreaterOrEqual(t, o.playedAt[i]-o.playedAt[o.order[n]], time.Duration(frames)*frame, "%d %d: packet %d", frames, marked, i)
			}
			require.EqualValues(t, o.unplayed, o.Dropped)
		}
	}
}
