package main

import (
	"bytes"
	"encoding/json"
	"io"
	"testing"

	"github.com/stretchr/testify/require"
)

// The figures are those of TR 23.780: mean and worst, in milliseconds.
func TestTheMeasurementArrivesAtThe3GPPStudy(t *testing.T) {
	unaligned := map[int][2]float64{2: {10, 20}, 4: {30, 60}, 8: {70, 140}}
	aligned := map[int64]map[int][2]float64{
		40: {2: {0, 0}, 4: {20, 40}, 8: {60, 120}},
		80: {2: {0, 0}, 4: {0, 0}, 8: {40, 80}},
	}
	var out bytes.Buffer
	require.NoError(t, run([]string{"-json"}, &out, io.Discard))
	var rows []row
	require.NoError(t, json.Unmarshal(out.Bytes(), &rows))
	require.Len(t, rows, 12)
	for _, r := range rows {
		want := unaligned[r.Every]
		if r.Aligned {
			want = aligned[r.Period][r.Every]
		}
		require.Equal(t, want, [2]float64{r.Mean, r.Worst}, "%+v", r)
		require.Greater(t, r.WithFEC.Rate, r.WithoutFEC.Rate)
		require.Greater(t, r.WithoutFEC.FirstAudioMean, r.Mean)
		require.LessOrEqual(t, r.WithFEC.FirstAudioP95, r.WithoutFEC.FirstAudioP95, "FEC does not delay first audio: %+v", r)
		if r.Period == 40 && r.Every <= 4 {
			require.Less(t, r.WithFEC.FirstAudioP95, float64(clearLimit), "%+v", r)
		}
	}

	out.Reset()
	require.NoError(t, printTable(&out, rows))
	require.Regexp(t, `4 packets +yes +40 +20 \(40\)`, out.String())
}
