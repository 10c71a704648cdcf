package main

import (
	"fmt"
	"strings"
	"time"
)

// reception says whether the phone can hear the bearer.
type reception uint8

const (
	inRange reception = iota
	switchedOff
	outOfRange
)

// interval is a stretch of time, counted from the first frame.
type interval struct{ from, to time.Duration }

// coverage is the phone's journey.
//
// A phone reports that it is leaving the broadcast area when the signal weakens,
// before it is gone. So it is served by unicast from
// the start of each interval, and loses the bearer a little later. At the end it
// hears the bearer again and says so, and the server soon stops the unicast.
type coverage struct {
	late    bool          // the phone is off until join
	join    time.Duration // from the first frame
	unicast []interval
	fade    time.Duration // from the report to the loss of the bearer
}

func (c *coverage) on(t time.Time) bool { return !c.late || t.Sub(firstFrame) >= c.join }

func (c *coverage) at(t time.Time) reception {
	if !c.on(t) {
		return switchedOff
	}
	for _, i := range c.unicast {
		if since := t.Sub(firstFrame); since-c.fade >= i.from && since < i.to {
			return outOfRange
		}
	}
	return inRange
}

// listeningReport is what the phone tells the server by SIP.
type listeningReport struct {
	at        time.Time
	listening bool
}

// reports returns the phone's reports in order. The first is made when it is switched on.
func (c *coverage) reports(start time.Time) []listeningReport {
	if c.late {
		start = firstFrame.Add(c.join)
	}
	reports := []listeningReport{{start, true}}
	for _, i := range c.unicast {
		for _, r := range []listeningReport{{firstFrame.Add(i.from), false}, {firstFrame.Add(i.to), true}} {
			if r.at.After(start) {
				reports = append(reports, r)
			} else {
				reports[0].listening = r.listening
			}
		}
	}
	return reports
}

// setUnicast reads a list such as "4s-9s,17s-23s".
func (c *coverage) setUnicast(list string) error {
	for text := range strings.SplitSeq(list, ",") {
		from, to, _ := strings.Cut(text, "-")
		var i interval
		var errFrom, errTo error
		i.from, errFrom = time.ParseDuration(strings.TrimSpace(from))
		i.to, errTo = time.ParseDuration(strings.TrimSpace(to))
		switch last := len(c.unicast) - 1; {
		case errFrom != nil || errTo != nil:
			return fmt.Errorf("%q is not two durations such as 4s-9s", text)
		case i.to <= i.from:
			return fmt.Errorf("%q does not end after it begins", text)
		case last >= 0 && i.from < c.unicast[last].to:
			return fmt.Errorf("%q begins before the interval before it has ended", text)
		case last >= 0 && i.from == c.unicast[last].to:
			c.unicast[last].to = i.to
		default:
			c.unicast = append(c.unicast, i)
		}
	}
	return nil
}
