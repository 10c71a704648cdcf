package main

import (
	"cmp"
	"errors"
	"sort"
	"time"

	"github.com/mcx-go/mbms/examples/internal/awb"
	"github.com/mcx-go/mbms/examples/internal/sim"
	"github.com/mcx-go/mbms/msp"
)

const (
	// Calls count as under way after half a second, when their first full headers are past.
	openingFrames = 25
	// shortRun has two of the longest refresh intervals after that, and longRun is for
	// overload, which takes a while to show which calls it harms.
	shortRun, longRun = openingFrames + 32, 150
	// The starts cover both frames of a period, in each period of a loss pattern.
	starts = 6
)

const defaultRefresh = 80 * time.Millisecond

var defaults = format{name: "RoHC and FEC", refresh: defaultRefresh, fec: true}

var formats = []format{
	{name: "Neither RoHC nor FEC"},
	{name: "RoHC, 80 ms refresh", refresh: defaultRefresh},
	{name: "RoHC, 320 ms refresh", refresh: 4 * defaultRefresh},
	{name: "FEC", fec: true},
	defaults,
	{name: "IPv6", ipv6: true},
	{name: "IPv6, RoHC", refresh: defaultRefresh, ipv6: true},
	{name: "IPv6, FEC", fec: true, ipv6: true},
	{name: "IPv6, RoHC and FEC", refresh: defaultRefresh, fec: true, ipv6: true},
}

type report struct {
	Channel     string        `json:"channel"`
	PeriodBytes int           `json:"period_bytes"`
	Capacity    []capacityRow `json:"capacity"`
	Loss        []lossRow     `json:"loss"`
	Overload    []overloadRow `json:"overload"`
}

type capacityRow struct {
	Bearer    string `json:"bearer"`
	UnderWay  int    `json:"calls_under_way"`
	FromStart int    `json:"calls_from_first_packet"`
	Limited   int    `json:"calls_with_period_bytes"`
}

type lossRow struct {
	Calls       int      `json:"calls"`
	Limited     bool     `json:"with_period_bytes"`
	ThirdPeriod float64  `json:"third_period_percent"`
	ThirdBlock  float64  `json:"third_block_percent"`
	Random      *float64 `json:"random_percent,omitempty"`
}

type overloadRow struct {
	Offered   int     `json:"calls_offered"`
	Unlimited outcome `json:"without_period_bytes"`
	Limited   outcome `json:"with_period_bytes"`
}

func (ch channel) report(random time.Duration) (report, error) {
	r, full := report{Channel: ch.name, PeriodBytes: ch.periodBytes, Loss: []lossRow{}}, 0
	for _, f := range formats {
		row, err := ch.capacity(f)
		if err != nil {
			return r, err
		}
		if r.Capacity = append(r.Capacity, row); f == defaults {
			full = row.UnderWay
		}
	}
	for i, calls := range []int{full, 16, 5} {
		if calls == 0 || i > 0 && calls >= full {
			continue
		}
		for _, limited := range []bool{false, true} {
			row, err := ch.loss(calls, limited, random)
			if err != nil {
				return r, err
			}
			r.Loss = append(r.Loss, row)
		}
	}
	// Twenty steps go well past a full bearer: to 80 calls on the default channel.
	step := max(1, ch.periodBytes/1400)
	for calls := step; calls <= 20*step; calls += step {
		row, err := ch.overload(calls)
		if err != nil {
			return r, err
		}
		r.Overload = append(r.Overload, row)
	}
	return r, nil
}

func thirdPeriod(b msp.Block) bool { return b.Time.Sub(sim.Start)/period%3 == 0 }

func (ch channel) capacity(f format) (row capacityRow, err error) {
	row.Bearer = f.name
	fromStart := trial{channel: ch, format: f, frames: shortRun}
	limited := fromStart
	if limited.limited = true; f.fec {
		fromStart.lose = thirdPeriod
	}
	underWay := fromStart
	underWay.skip = openingFrames

	var errs [3]error
	row.UnderWay, errs[0] = underWay.mostCalls()
	row.FromStart, errs[1] = fromStart.mostCalls()
	row.Limited, errs[2] = limited.mostCalls()
	return row, errors.Join(errs[:]...)
}

// mostCalls returns the most calls that are all whole, at whatever time they start.
func (t trial) mostCalls() (most int, err error) {
	fails := func(calls int) bool {
		t.calls = calls
		o, failure := t.run()
		err = errors.Join(err, failure)
		return o.Whole < calls
	}
	most = t.periodBytes / 64 // two frames of speech with no headers at all
	for start := range starts {
		if t.start = time.Duration(start) * awb.FrameDuration; start == 0 || fails(most) {
			most = sort.Search(most, func(calls int) bool { return fails(calls + 1) })
		}
	}
	return most, err
}

// loss averages each pattern over the three places at which it can begin.
func (ch channel) loss(calls int, limited bool, random time.Duration) (lossRow, error) {
	row := lossRow{Calls: calls, Limited: limited}
	radio, err := sim.NewChannel(0.05, 0, 1)
	if err != nil {
		return row, err
	}
	for place := range 3 {
		t := trial{channel: ch, format: defaults, calls: calls, limited: limited, start: time.Duration(place) * period, skip: openingFrames}
		measure := func(mean *float64, frames int, lose func(msp.Block) bool) {
			t.frames, t.lose = openingFrames+frames, lose
			o, failure := t.run()
			*mean, err = *mean+o.FramesLost/3, errors.Join(err, failure)
		}
		measure(&row.ThirdPeriod, longRun, thirdPeriod)
		if random > 0 {
			row.Random = cmp.Or(row.Random, new(float64))
			measure(row.Random, int(random/awb.FrameDuration/3), func(msp.Block) bool { return radio.Lose() })
		}
		blocks := place
		t.start = 0
		measure(&row.ThirdBlock, longRun, func(msp.Block) bool { blocks++; return blocks%3 == 0 })
	}
	return row, err
}

// overload gives the worse of two starts: with one frame in the first period, or two.
func (ch channel) overload(calls int) (overloadRow, error) {
	row := overloadRow{Offered: calls}
	for _, worst := range []*outcome{&row.Unlimited, &row.Limited} {
		worst.Whole = calls
		for _, start := range []time.Duration{0, awb.FrameDuration} {
			t := trial{channel: ch, format: defaults, calls: calls, limited: worst == &row.Limited, floor: true, start: start, frames: longRun}
			o, err := t.run()
			if err != nil {
				return row, err
			}
			*worst = outcome{min(worst.Whole, o.Whole), max(worst.FramesLost, o.FramesLost), max(worst.FloorLost, o.FloorLost)}
		}
	}
	return row, nil
}
