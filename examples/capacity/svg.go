package main

import (
	"bytes"
	"fmt"
	"html"
	"strings"

	"github.com/mcx-go/mbms/examples/internal/awb"
)

// Sizes in pixels. The three charts stand one above another, and share their x axis.
const (
	width, height         = 900, 890
	left, chartWidth      = 64, 640
	firstTop, chartHeight = 116, 170
	chartPitch            = 274
	notesLeft             = left + chartWidth + 12
)

const (
	ink, faint, grid       = "#1f2933", "#616e7c", "#e4e7eb"
	blue, amber, plum, red = "#3b7dc4", "#f5c15d", "#6b3fa0", "#c62828"
	green                  = "#1b7a3d"
)

var (
	colours = [...]string{control: plum, voice: blue, repair: amber, dropped: "#ef9a9a"}
	names   = [...]string{control: "floor control", voice: "speech", repair: "repair packets (FEC)", dropped: "dropped by the eNB"}
)

// periodsPerCall is how many periods pass before the next call joins.
const periodsPerCall = 2

// chart maps calls offered, and a value from 0 to most, to a place in the picture.
type chart struct {
	*bytes.Buffer
	top         float64
	calls, most int
}

func (c chart) x(calls float64) float64 { return left + chartWidth*calls/float64(c.calls) }
func (c chart) y(value int) float64 {
	return c.top + chartHeight*(1-float64(value)/float64(c.most))
}

// draw returns the picture: what the Sender puts into each period as more and more
// calls join, without the limit and with it, and then the calls that arrive whole.
func (ch channel) draw(rows []overloadRow) ([]byte, error) {
	c := chart{Buffer: new(bytes.Buffer), top: firstTop, calls: rows[len(rows)-1].Offered}
	var loads [2][]load
	for i := range loads {
		t := trial{channel: ch, format: defaults, calls: c.calls, limited: i == 1, floor: true, start: awb.FrameDuration}
		t.gap = int(periodsPerCall * period / awb.FrameDuration)
		t.frames = t.gap * t.calls
		t.meter = new(meter)
		if _, err := t.run(); err != nil {
			return nil, err
		}
		loads[i] = t.meter.loads[:periodsPerCall*c.calls]
		for _, l := range loads[i] {
			c.most = max(c.most, l.total())
		}
	}

	fmt.Fprintf(c, `<svg xmlns="http://www.w3.org/2000/svg" width="%d" height="%d" viewBox="0 0 %[1]d %[2]d" `+
		`font-family="Helvetica, Arial, sans-serif" font-size="12">`+"\n<title>A bearer with too many calls</title>\n", width, height)
	c.rect(0, 0, width, height, "white")
	c.heading(26, 18, "What a bearer does with too many calls")
	c.text(12, 46, "start", faint, fmt.Sprintf("RoHC and FEC; %s. In charts 1 and 2 a call joins every %d ms, and each bar is one %d ms period.",
		ch.name, periodsPerCall*period.Milliseconds(), period.Milliseconds()))

	c.axes("1. Without PeriodBytes, the Sender offers the eNB more than the radio can carry", "bytes sent to the eNB in each period")
	c.bars(loads[0])
	c.limit(ch.periodBytes)
	c.text(notesLeft, c.top+20, "start", red, "The eNB drops what comes last,\nwhatever it is. Speech is lost\nwhile repair packets go on air.")
	c.legend()

	c.top += chartPitch
	c.axes("2. With PeriodBytes, the Sender leaves out repair packets first, and then the newest calls", "bytes sent to the eNB in each period")
	c.bars(loads[1])
	c.limit(ch.periodBytes)
	c.text(notesLeft, c.top+20, "start", green, "The eNB has nothing to drop.")
	c.legend()

	c.top, c.most = c.top+chartPitch, c.calls
	c.axes("3. So a full bearer goes on serving as many calls as it can", "calls heard whole, with no frame missing, of calls that begin together")
	c.line(faint, 1, "3 4", c.x(0), c.y(0), c.x(float64(c.calls)), c.y(c.calls))
	c.text(notesLeft, c.top+4, "start", faint, "all the calls offered")
	c.curve(rows, green, "with PeriodBytes", func(r overloadRow) outcome { return r.Limited })
	c.curve(rows, red, "without", func(r overloadRow) outcome { return r.Unlimited })
	c.WriteString("</svg>\n")
	return c.Bytes(), nil
}

func (c chart) axes(title, unit string) {
	c.heading(c.top-32, 14, title)
	c.text(12, c.top-14, "start", faint, unit)
	for value := 0; value <= c.most; value += tickStep(c.most) {
		c.line(grid, 1, "none", left, c.y(value), left+chartWidth, c.y(value))
		c.text(left-6, c.y(value)+4, "end", faint, fmt.Sprint(value))
	}
	for calls := 0; calls <= c.calls; calls += tickStep(c.calls / 2) {
		c.text(c.x(float64(calls)), c.y(0)+16, "middle", faint, fmt.Sprint(calls))
	}
	c.text(left+chartWidth/2, c.y(0)+32, "middle", ink, "calls offered")
}

// tickStep returns a round number that goes into most from two to five times.
func tickStep(most int) int {
	for power := 1; ; power *= 10 {
		for _, step := range []int{power, 2 * power, 5 * power} {
			if most <= 5*step {
				return step
			}
		}
	}
}

func (c chart) bars(loads []load) {
	step := float64(chartWidth) / float64(len(loads))
	for i, l := range loads {
		below := 0
		for part, size := range l {
			if size > 0 {
				c.rect(left+float64(i)*step, c.y(below+size), step*0.8, c.y(below)-c.y(below+size), colours[part])
			}
			below += size
		}
	}
}

func (c chart) limit(periodBytes int) {
	y := c.y(periodBytes)
	c.line(ink, 2, "none", left, y, left+chartWidth, y)
	c.text(left+4, y-6, "start", ink, fmt.Sprintf("the radio's limit: %d bytes", periodBytes))
}

func (c chart) legend() {
	for i, name := range names {
		y := c.y(0) - 12 - 18*float64(i)
		c.rect(notesLeft, y, 12, 12, colours[i])
		c.text(notesLeft+18, y+10, "start", ink, name)
	}
}

func (c chart) curve(rows []overloadRow, colour, name string, of func(overloadRow) outcome) {
	x, y := c.x(0), c.y(0)
	for _, r := range rows {
		nextX, nextY := c.x(float64(r.Offered)), c.y(of(r).Whole)
		c.line(colour, 2.5, "none", x, y, nextX, nextY)
		x, y = nextX, nextY
	}
	last := of(rows[len(rows)-1])
	c.text(notesLeft, min(y, c.y(0)-14), "start", colour,
		fmt.Sprintf("%s: %d calls,\n%.0f %% of floor messages lost", name, last.Whole, last.FloorLost))
}

func (c chart) rect(x, y, width, height float64, fill string) {
	fmt.Fprintf(c, `<rect x="%.1f" y="%.1f" width="%.1f" height="%.1f" fill="%s"/>`+"\n", x, y, width, height, fill)
}

func (c chart) line(colour string, width float64, dashes string, x1, y1, x2, y2 float64) {
	fmt.Fprintf(c, `<path d="M%.1f %.1f L%.1f %.1f" stroke="%s" stroke-width="%g" stroke-dasharray="%s" stroke-linecap="round"/>`+"\n",
		x1, y1, x2, y2, colour, width, dashes)
}

func (c chart) text(x, y float64, anchor, fill, text string) {
	for i, line := range strings.Split(text, "\n") {
		fmt.Fprintf(c, `<text x="%.1f" y="%.1f" text-anchor="%s" fill="%s">%s</text>`+"\n", x, y+15*float64(i), anchor, fill, html.EscapeString(line))
	}
}

func (c chart) heading(y float64, size int, text string) {
	fmt.Fprintf(c, `<text x="12" y="%.0f" font-size="%d" font-weight="bold" fill="%s">%s</text>`+"\n", y, size, ink, html.EscapeString(text))
}
