package main

import (
	"bytes"
	"fmt"
	"html"
	"os"
	"slices"
	"strings"

	"github.com/mcx-go/mbms/fec"
)

// Sizes in pixels.
const (
	left, top            = 86, 84
	columnWidth, padding = 56, 5
	chipWidth            = columnWidth - 3*padding
	middle               = (columnWidth - padding) / 2
	chipHeight, rowPitch = 20, 24
	pictureWidth         = left + periodsDrawn*columnWidth + 12
)

const (
	ink, faint, paper = "#1f2933", "#616e7c", "#f5f7fa"
	red, redPaper     = "#c62828", "#fde3e3"
	green, greenPaper = "#1b7a3d", "#d5f2dd"
	blue, bluePaper   = "#1f5fa8", "#e1eefc"
	grey, shade       = "#d9dee4", "#bcc4cd"
)

// blockColours tell neighbouring FEC blocks apart.
var blockColours = [...]string{"#9ccbf5", "#ffd98a", "#d3b9f5"}

type canvas struct {
	bytes.Buffer
	blocks []fec.BlockNumber // in the order of their first chips
}

func (c *canvas) colour(p chip) string {
	if p.kind != controlChip && !slices.Contains(c.blocks, p.fecBlock) {
		c.blocks = append(c.blocks, p.fecBlock)
	}
	return blockColours[max(0, slices.Index(c.blocks, p.fecBlock))%len(blockColours)]
}

func (c *canvas) rect(x, y, width, height, radius int, fill, stroke string) {
	fmt.Fprintf(c, `<rect x="%d" y="%d" width="%d" height="%d" rx="%d" fill="%s" stroke="%s"/>`+"\n", x, y, width, height, radius, fill, stroke)
}

func (c *canvas) text(x, y int, anchor, fill, text string) {
	fmt.Fprintf(c, `<text x="%d" y="%d" text-anchor="%s" fill="%s">%s</text>`+"\n", x, y, anchor, fill, html.EscapeString(text))
}

func (c *canvas) label(x, y int, fill, stroke, text string) {
	c.rect(x, y, chipWidth, chipHeight, 3, fill, stroke)
	c.text(x+chipWidth/2+1, y+14, "middle", ink, text)
}

func (c *canvas) chip(x, y int, p chip) {
	colour := c.colour(p)
	switch p.kind {
	case voiceChip:
		c.label(x, y, colour, "none", fmt.Sprint(p.sequence))
	case repairChip:
		c.rect(x, y, chipWidth, chipHeight, 3, colour, "none")
		c.rect(x+8, y+3, chipWidth-14, chipHeight-6, 7, "white", "none")
		c.text(x+chipWidth/2+1, y+14, "middle", ink, "R")
	case controlChip:
		word, _, _ := strings.Cut(strings.NewReplacer("Floor ", "", "Application Paging", "page").Replace(p.message), " ")
		c.label(x, y, grey, "none", strings.ToLower(word))
	}
	if p.fullHeader {
		c.rect(x, y, 4, chipHeight, 0, ink, "none")
	}
}

// band is a row of the picture, below the air.
type band struct {
	title  string
	height int // in chips
	top    int
}

// save draws the periods as columns. From the top, each has the packets sent on
// air, the frames that the phone recovered and those that it never got, the frames
// that came by unicast, and the frames that it played.
func (t *timeline) save(path, subtitle string) error {
	columns, heard := t.picture()
	air, fates, unicast, played := band{"on air", 4, 0}, band{"FEC", 2, 0}, band{"by unicast", 0, 0}, band{"played", 2, 0}
	missing := make([][]uint16, len(columns))
	for i, col := range columns {
		for _, p := range col.chips {
			if p.kind == voiceChip && !heard[p.sequence] && col.reception != switchedOff {
				missing[i] = append(missing[i], p.sequence)
			}
		}
		air.height = max(air.height, len(col.chips)+min(col.others, 1))
		fates.height = max(fates.height, len(col.recovered)+len(missing[i]))
		unicast.height, played.height = max(unicast.height, len(col.unicast)), max(played.height, len(col.played))
	}
	air.top = top + padding
	fates.top = air.bottom() + 40
	unicast.top = fates.bottom() + 12
	played.top = unicast.bottom() + 12*min(unicast.height, 1)
	legendTop := played.bottom() + 20

	var c canvas
	if t.bearer.Code.K != 0 {
		subtitle += ", " + t.bearer.Code.String()
	}
	subtitle += ". Voice is numbered; each FEC block has a colour"
	if slices.ContainsFunc(columns, func(c *column) bool { return c.others > 0 }) {
		subtitle += "; +n counts other calls' packets"
	}
	c.begin(legendTop+34, subtitle+".")
	for _, b := range []band{air, fates, unicast, played} {
		if b.height > 0 {
			c.text(12, b.top+14, "start", ink, b.title)
		}
	}
	for i, col := range columns {
		x := left + i*columnWidth
		c.period(x, air.bottom(), col)
		c.frames(x, fates.top, col.recovered, greenPaper, green)
		c.frames(x, fates.top+len(col.recovered)*rowPitch, missing[i], redPaper, red)
		c.frames(x, unicast.top, col.unicast, bluePaper, blue)
		c.frames(x, played.top, col.played, "white", faint)
		for _, sequence := range col.recovered {
			if from := slices.IndexFunc(columns, func(c *column) bool {
				return slices.ContainsFunc(c.chips, func(p chip) bool { return p.kind == voiceChip && p.sequence == sequence })
			}); from >= 0 {
				c.arrow(left+from*columnWidth+middle, air.bottom(), x+middle, fates.top-1)
			}
		}
	}
	c.legend(legendTop)
	c.WriteString("</svg>\n")
	return os.WriteFile(path, c.Bytes(), 0o666)
}

func (b band) bottom() int { return b.top + b.height*rowPitch }

func (c *canvas) begin(height int, subtitle string) {
	fmt.Fprintf(c, `<svg xmlns="http://www.w3.org/2000/svg" width="%d" height="%d" viewBox="0 0 %[1]d %[2]d" `+
		`font-family="Helvetica, Arial, sans-serif" font-size="11">`+"\n", pictureWidth, height)
	c.WriteString("<title>Timeline of a group call</title>\n")
	c.rect(0, 0, pictureWidth, height, 0, "white", "none")
	c.WriteString(`<text x="12" y="24" font-size="16" font-weight="bold">One column for each scheduling period</text>` + "\n")
	c.text(12, 42, "start", faint, subtitle)
	c.text(12, top-8, "start", faint, "time, ms")
}

// period draws what was on air in a column, and whether the phone got it.
func (c *canvas) period(x, bottom int, col *column) {
	fill, stroke := paper, grey
	switch {
	case col.reception != inRange:
		fill, stroke = shade, faint
		c.text(x+middle, top-22, "middle", faint, [...]string{switchedOff: "phone off", outOfRange: "no signal"}[col.reception])
	case col.lost:
		fill, stroke = redPaper, red
		c.text(x+middle, top-22, "middle", red, "LOST")
	}
	c.text(x+middle, top-8, "middle", faint, fmt.Sprint(col.start.Milliseconds()))
	c.rect(x, top, columnWidth-padding, bottom-top, 4, fill, stroke)
	for row, p := range col.chips {
		c.chip(x+padding, top+padding+row*rowPitch, p)
	}
	if col.others > 0 {
		c.text(x+middle, bottom-10, "middle", faint, fmt.Sprintf("+%d", col.others))
	}
}

func (c *canvas) frames(x, y int, sequences []uint16, fill, stroke string) {
	for row, sequence := range sequences {
		c.label(x+padding, y+row*rowPitch, fill, stroke, fmt.Sprint(sequence))
	}
}

func (c *canvas) arrow(fromX, fromY, toX, toY int) {
	fmt.Fprintf(c, `<path d="M%d %d C%[1]d %[3]d %d %d %[4]d %[6]d m-4 -6 l4 6 l4 -6" fill="none" stroke="%s"/>`+"\n",
		fromX, fromY, fromY+30, toX, toY-33, toY, green)
}

func (c *canvas) legend(y int) {
	x := left
	c.blocks = nil
	explain := func(text string) {
		c.text(x+chipWidth+6, y+14, "start", faint, text)
		x += chipWidth + 26 + 6*len(text)
	}
	c.chip(x, y, chip{sequence: 1, fullHeader: true})
	explain("full header")
	c.chip(x, y, chip{sequence: 2})
	explain("compressed header")
	c.chip(x, y, chip{kind: repairChip})
	explain("repair")
	c.chip(x, y, chip{kind: controlChip, message: "Map"})
	explain("control")
	c.label(x, y, greenPaper, green, "3")
	explain("recovered")
	c.label(x, y, redPaper, red, "4")
	explain("never heard")
}
