package main

import (
	"bytes"
	"encoding/json"
	"encoding/xml"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func defaultChannel(t *testing.T) channel {
	ch, err := newChannel(10, 13, 4)
	require.NoError(t, err)
	return ch
}

func TestTheManualHasTheMeasuredFigures(t *testing.T) {
	page, err := os.ReadFile("../../docs/capacity.md")
	require.NoError(t, err)
	has := func(format string, args ...any) {
		if row := fmt.Sprintf(format, args...); !strings.Contains(strings.ReplaceAll(string(page), "**", ""), row) {
			t.Errorf("docs/capacity.md should have the row: %s", row)
		}
	}
	ch := defaultChannel(t)
	for f, least := range map[format]int{formats[1]: 55, formats[2]: 63, defaults: 29} {
		row, err := ch.capacity(f)
		require.NoError(t, err)
		require.GreaterOrEqual(t, row.UnderWay, least, f.name)
		has("| %s | %d | %d | %d |", row.Bearer, row.UnderWay, row.FromStart, row.Limited)
	}
	loss, err := ch.loss(16, false, 0)
	require.NoError(t, err)
	has("| 16 | not set | %.0f %% | %.0f %% |", loss.ThirdPeriod, loss.ThirdBlock)

	o, err := ch.overload(80)
	require.NoError(t, err)
	require.Zero(t, o.Limited.FloorLost)
	has("| 80 | %d | %.0f %% | %d | 0 %% |", o.Unlimited.Whole, o.Unlimited.FloorLost, o.Limited.Whole)
}

func TestTheENBDropsBytesOnlyWithoutTheLimit(t *testing.T) {
	for _, limited := range []bool{false, true} {
		tr := trial{channel: defaultChannel(t), format: defaults, calls: 40, limited: limited, floor: true, frames: 40, meter: new(meter)}
		_, err := tr.run()
		require.NoError(t, err)
		l := tr.meter.loads[15]
		require.InDelta(t, tr.periodBytes-200, l.total()-l[dropped], 200, "the period is full, but for the radio's headers")
		require.Equal(t, !limited, l[dropped] > 0)
		require.Equal(t, limited, l[voice] > 2*l[repair], "only the Sender knows to put speech first")
		require.Positive(t, l[repair])
	}
}

func TestASmallChannelAsJSONTextAndPicture(t *testing.T) {
	var out bytes.Buffer
	svg := filepath.Join(t.TempDir(), "c.svg")
	require.NoError(t, run([]string{"-bandwidth", "5", "-mcs", "7", "-subframes", "1", "-random", "10s", "-json", "-svg", svg}, &out, io.Discard))
	var r report
	require.NoError(t, json.Unmarshal(out.Bytes(), &r))
	require.Len(t, r.Capacity, len(formats))
	require.Equal(t, r.PeriodBytes/(2*76), r.Capacity[0].UnderWay, "two packets of 74 bytes, and the radio's headers")
	require.NotNil(t, r.Loss[0].Random)

	out.Reset()
	require.NoError(t, r.print(&out))
	require.Regexp(t, `Neither RoHC nor FEC +2 +2 +2\n`, out.String())

	picture, err := os.ReadFile(svg)
	require.NoError(t, err)
	var parsed struct {
		Text []string `xml:"text"`
	}
	require.NoError(t, xml.Unmarshal(picture, &parsed))
	require.Contains(t, parsed.Text, fmt.Sprintf("the radio's limit: %d bytes", r.PeriodBytes))
}

func TestBadFlagsAreNamed(t *testing.T) {
	for _, args := range [][]string{{"-bandwidth", "7"}, {"-mcs", "29"}, {"-subframes", "0"}, {"-subframes", "6"}, {"-subframes", "28"}, {"-random", "-1s"}, {"-random", "2h"}} {
		require.ErrorContains(t, run(args, io.Discard, io.Discard), args[0])
	}
}
