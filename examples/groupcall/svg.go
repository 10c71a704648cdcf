package main

import (
	"bytes"
	"fmt"
	"html"
	"os"
	"slices"
	"strings"
)

// Sizes in pixels.
const (
	left, top            = 86, 84
	columnWidth, padding = 56, 5
	chipWidth            = columnWidth - 3*padding
	chipHeight, rowPitch = 20, 24
	pictureWidth         = left + periodsDrawn*columnWidth + 12
)

const (
	ink, faint, paper = "#1f2933", "#616e7c", "#f5f7fa"
	red, redPaper     = "#c62828", "#fde3e3"
	green, greenPaper = "#1b7a3d", "#d5f2dd"
	grey              = "#d9dee4"
)

// blockColours tell neighbouring FEC blocks apart.
var blockColours = [...]string{"#9ccbf5", "#ffd98a", "#d3b9f5"}

type canvas struct{ bytes.Buffer }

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
	colour := blockColours[int(p.fecBlock)%len(blockColours)]
	switch p.kind {
	case voiceChip:
		c.label(x, y, colour, "none", fmt.Sprint(p.sequence))
	case repairChip:
		c.rect(x, y, chipWidth, chipHeight, 3, colour, "none")
		c.rect(x+8, y+3, chipWidth-14, chipHeight-6, 7, "white", "none")
		c.text(x+chipWidth/2+1, y+14, "middle", ink, "R")
	case controlChip:
		word, _, _ := strings.Cut(strings.TrimPrefix(p.message, "Floor "), " ")
		c.label(x, y, grey, "none", strings.ToLower(word))
	}
	if p.fullHeader {
		c.rect(x, y, 4, chipHeight, 0, ink, "none")
	}
}

// save draws the periods as columns: above, the packets sent in each; below, the
// frames that the phone recovered in it, and those of its own that it never got.
func (t *timeline) save(path, subtitle string) error {
	columns, heard := t.picture()
	rows, fates := 4, 2
	missing := make([][]uint16, len(columns))
	for i, col := range columns {
		for _, p := range col.chips {
			if p.kind == voiceChip && !heard[p.sequence] {
				missing[i] = append(missing[i], p.sequence)
			}
		}
		rows, fates = max(rows, len(col.chips)), max(fates, len(col.recovered)+len(missing[i]))
	}
	bottom := top + rows*rowPitch + padding
	fateTop := bottom + 40
	legendTop := fateTop + fates*rowPitch + 16

	var c canvas
	fmt.Fprintf(&c, `<svg xmlns="http://www.w3.org/2000/svg" width="%d" height="%d" viewBox="0 0 %[1]d %[2]d" `+
		`font-family="Helvetica, Arial, sans-serif" font-size="11">`+"\n", pictureWidth, legendTop+34)
	c.WriteString("<title>Timeline of a group call</title>\n")
	c.rect(0, 0, pictureWidth, legendTop+34, 0, "white", "none")
	c.WriteString(`<text x="12" y="24" font-size="16" font-weight="bold">One column for each scheduling period</text>` + "\n")
	if t.bearer.Code.K != 0 {
		subtitle += ", " + t.bearer.Code.String()
	}
	c.text(12, 42, "start", faint, subtitle+". Voice is numbered; each FEC block has a colour.")
	c.text(12, top-8, "start", faint, "time, ms")
	c.text(12, top+19, "start", ink, "on air")
	c.text(12, fateTop+14, "start", ink, "at the phone")

	for i, col := range columns {
		x := left + i*columnWidth
		fill, stroke := paper, grey
		if col.lost {
			fill, stroke = redPaper, red
			c.text(x+(columnWidth-padding)/2, top-22, "middle", red, "LOST")
		}
		c.text(x+(columnWidth-padding)/2, top-8, "middle", faint, fmt.Sprint(col.start.Milliseconds()))
		c.rect(x, top, columnWidth-padding, bottom-top, 4, fill, stroke)
		for row, p := range col.chips {
			c.chip(x+padding, top+padding+row*rowPitch, p)
		}
		for row, sequence := range col.recovered {
			c.label(x+padding, fateTop+row*rowPitch, greenPaper, green, fmt.Sprint(sequence))
			from := slices.IndexFunc(columns, func(c column) bool {
				return slices.ContainsFunc(c.chips, func(p chip) bool { return p.kind == voiceChip && p.sequence == sequence })
			})
			if from >= 0 {
				const middle = (columnWidth - padding) / 2
				fmt.Fprintf(&c, `<path d="M%d %d C%[1]d %[3]d %d %d %[4]d %[6]d m-4 -6 l4 6 l4 -6" fill="none" stroke="%s"/>`+"\n",
					left+from*columnWidth+middle, bottom, bottom+30, x+middle, fateTop-34, fateTop-1, green)
			}
		}
		for row, sequence := range missing[i] {
			c.label(x+padding, fateTop+(len(col.recovered)+row)*rowPitch, redPaper, red, fmt.Sprint(sequence))
		}
	}
	c.legend(legendTop)
	c.WriteString("</svg>\n")
	return os.WriteFile(path, c.Bytes(), 0o666)
}

func (c *canvas) legend(y int) {
	x := left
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
