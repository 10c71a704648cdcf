package msp

import (
	"math"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

func TestBadConfigs(t *testing.T) {
	many := make([]LCID, 16)
	for i := range many {
		many[i] = LCID(i)
	}
	for field, configs := range map[string][]Config{
		"Mode":          {{Mode: 3}},
		"Period":        {{Period: -40 * ms}, {Period: 5 * ms}, {Period: 60 * ms}, {Period: 16 * ms}, {Period: 20480 * ms}},
		"Bandwidth":     {{Bandwidth: 10}},
		"DataMCS":       {{DataMCS: NormalMCS(29)}, {DataMCS: NormalMCS(-1)}, {DataMCS: HigherOrderMCS(28)}},
		"SignallingMCS": {{SignallingMCS: NormalMCS(0)}, {SignallingMCS: HigherOrderMCS(2)}},
		"Repeat":        {{Allocation: Allocation{Repeat: 80 * ms}}, {Allocation: Allocation{Repeat: 8 * ms}}, {Allocation: Allocation{Repeat: -10 * ms}}},
		"Subframes": {
			{Allocation: Allocation{Subframes: []int{11}}}, {Allocation: Allocation{Subframes: []int{math.MinInt}}},
			{Allocation: Allocation{Subframes: []int{2, 2}}}, {Allocation: Allocation{Subframes: []int{5}}},
		},
		"Allocation": {{Period: 10240 * ms, Allocation: Allocation{Subframes: []int{1, 2}}}},
		"Bearers":    {{Bearers: []LCID{29}}, {Bearers: []LCID{1, 1}}, {Mode: ModeSCPTM, Bearers: []LCID{1, 2}}, small(many...)},
	} {
		for _, cfg := range configs {
			_, err := NewScheduler(cfg)
			require.ErrorIs(t, err, ErrConfig, "%+v", cfg)
			require.ErrorContains(t, err, field)
			_, err = NewReassembler(cfg)
			require.ErrorIs(t, err, ErrConfig)
		}
	}
}

func TestEveryStandardPeriod(t *testing.T) {
	for _, frames := range []time.Duration{1, 2, 4, 8, 16, 32, 64, 128, 256, 512, 1024} {
		epoch, period := time.Date(2031, 5, 6, 7, 8, 9, 4e6, time.UTC), frames*10*ms
		s, now := newScheduler(t, Config{Period: period, Epoch: epoch}), epoch.Add(-2*period)
		require.Empty(t, drain(s, now))
		for n := time.Duration(-2); n < 2; n++ {
			now, _ = s.Deadline()
			require.Equal(t, n*period+ms, now.Sub(epoch))
			blocks := drain(s, now)
			require.Len(t, blocks, 1)
			require.Len(t, blocks[0].Data, 1431)
		}
	}
}

func TestBlockSize(t *testing.T) {
	for _, c := range []struct {
		bandwidth Bandwidth
		mcs       MCS
		bits      int
	}{
		{Bandwidth1400kHz, NormalMCS(0), 152}, {Bandwidth3MHz, NormalMCS(9), 2344}, {Bandwidth3MHz, NormalMCS(10), 2344},
		{Bandwidth5MHz, NormalMCS(16), 7736}, {Bandwidth5MHz, NormalMCS(17), 7736}, {Bandwidth10MHz, NormalMCS(28), 36696},
		{Bandwidth15MHz, HigherOrderMCS(5), 12960}, {Bandwidth20MHz, HigherOrderMCS(21), 66592}, {Bandwidth20MHz, HigherOrderMCS(27), 8 * MaxBlockSize},
	} {
		size, err := BlockSize(c.bandwidth, c.mcs)
		require.NoError(t, err)
		require.Equal(t, c.bits, 8*size, "%v, %v", c.bandwidth, c.mcs)
	}
	_, err := BlockSize(Bandwidth5MHz, MCS{})
	require.ErrorIs(t, err, ErrConfig)
}

func TestFirstBlockUsesTheSignallingMCS(t *testing.T) {
	for _, c := range []struct {
		data, signalling MCS
		first, second    int
	}{
		{NormalMCS(0), MCS{}, 2216, 1384}, {NormalMCS(12), MCS{}, 6200, 9912},
		{HigherOrderMCS(12), MCS{}, 18336, 18336}, {NormalMCS(20), NormalMCS(2), 2216, 19848},
	} {
		blocks, _ := onePeriod(t, Config{DataMCS: c.data, SignallingMCS: c.signalling}, Packet{LCID: 1, Data: make([]byte, c.first/8)})
		require.Equal(t, []int{c.first, c.second}, []int{8 * len(blocks[0].Data), 8 * len(blocks[1].Data)})
	}
}

func TestM2_UnevenAllocation(t *testing.T) {
	// Five subframes in four frames, twice over.
	cfg := small()
	cfg.Period, cfg.Allocation = 80*ms, Allocation{Repeat: 40 * ms, Subframes: []int{3, 6, 7, 21, 38}}
	// Each of the ten blocks loses two bytes to headers, and the first four to the scheduling information.
	const room = 10*30 - 4
	blocks, _ := onePeriod(t, cfg, Packet{LCID: 1, Data: make([]byte, room)})
	var times []int64
	for n, b := range blocks {
		require.Equal(t, n, b.Subframe)
		times = append(times, b.Time.UnixMilli())
	}
	require.Equal(t, []int64{3, 6, 7, 21, 38, 43, 46, 47, 61, 78}, times)
	require.Equal(t, [][2]int{{1, 9}}, slowDecode(t, blocks[0].Data).msi)
	require.Len(t, reassemble(t, newReassembler(t, cfg), blocks...), 1)

	for size, want := range map[int]int{room: 1, room + 1: 0} {
		calls, err := Capacity(cfg, []int{size})
		require.NoError(t, err)
		require.Equal(t, want, calls)
	}
}

func TestPeriodBytes(t *testing.T) {
	for want, cfg := range map[int]Config{
		5724:         {},
		8 * 1431:     {Period: 80 * ms},
		775 + 3*1239: {DataMCS: NormalMCS(12)},
		4 * 1239:     {DataMCS: NormalMCS(12), Mode: ModeSCPTM},
		389:          {Bandwidth: Bandwidth5MHz, DataMCS: NormalMCS(7), Allocation: Allocation{Repeat: 40 * ms}},
	} {
		got, err := PeriodBytes(cfg)
		require.NoError(t, err)
		require.Equal(t, want, got)
	}
	_, err := PeriodBytes(Config{Period: ms})
	require.ErrorIs(t, err, ErrConfig)
}
