package msp

import (
	"fmt"
	"slices"
)

// Bandwidth is the width of a carrier in physical resource blocks.
type Bandwidth int

// The bandwidths of LTE.
const (
	Bandwidth1400kHz Bandwidth = 6
	Bandwidth3MHz    Bandwidth = 15
	Bandwidth5MHz    Bandwidth = 25
	Bandwidth10MHz   Bandwidth = 50
	Bandwidth15MHz   Bandwidth = 75
	Bandwidth20MHz   Bandwidth = 100
)

// String returns the bandwidth in megahertz.
func (b Bandwidth) String() string {
	if i := slices.Index(bandwidths[:], b); i >= 0 {
		return [...]string{"1.4", "3", "5", "10", "15", "20"}[i] + " MHz"
	}
	return fmt.Sprintf("Bandwidth(%d)", int(b))
}

// MCS is a modulation and coding scheme. Its zero value is not scheme 0 but
// none, which in a Config means the default.
type MCS struct {
	table mcsTable
	index int
}

type mcsTable uint8

const (
	normalTable mcsTable = iota + 1
	higherOrderTable
)

// NormalMCS returns scheme 0 to 28 of TS 36.213 Table 7.1.7.1-1, up to 64QAM.
func NormalMCS(index int) MCS { return MCS{normalTable, index} }

// HigherOrderMCS returns scheme 0 to 27 of TS 36.213 Table 7.1.7.1-1A, up to 256QAM.
func HigherOrderMCS(index int) MCS { return MCS{higherOrderTable, index} }

// String returns the index of the scheme, and its table if that is the higher-order one.
func (m MCS) String() string {
	switch m.table {
	case normalTable:
		return fmt.Sprintf("MCS %d", m.index)
	case higherOrderTable:
		return fmt.Sprintf("higher-order MCS %d", m.index)
	}
	return "no MCS"
}

// row returns the scheme's I_TBS.
func (m MCS) row() (int, bool) {
	rows := tbsIndex[m.table]
	if m.index < 0 || m.index >= len(rows) {
		return 0, false
	}
	return int(rows[m.index]), true
}

// MaxBlockSize is the size in bytes of the largest transport block.
const MaxBlockSize = 97896 / 8

// BlockSize returns the size in bytes of a transport block that takes the whole
// carrier, on one layer with 15 kHz subcarriers. An error wraps ErrConfig.
func BlockSize(bandwidth Bandwidth, mcs MCS) (int, error) {
	column := slices.Index(bandwidths[:], bandwidth)
	if column < 0 {
		return 0, fmt.Errorf("%w: Bandwidth %d is none of %d resource blocks", ErrConfig, bandwidth, bandwidths)
	}
	row, ok := mcs.row()
	if !ok {
		return 0, fmt.Errorf("%w: %v is in no table", ErrConfig, mcs)
	}
	return int(tbsBits[row][column] / 8), nil
}

var bandwidths = [...]Bandwidth{
	Bandwidth1400kHz, Bandwidth3MHz, Bandwidth5MHz, Bandwidth10MHz, Bandwidth15MHz, Bandwidth20MHz,
}

// tbsIndex maps an MCS index to its I_TBS.
var tbsIndex = [...][]uint8{
	normalTable:      {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 9, 10, 11, 12, 13, 14, 15, 15, 16, 17, 18, 19, 20, 21, 22, 23, 24, 25, 26},
	higherOrderTable: {0, 2, 4, 6, 8, 10, 11, 12, 13, 14, 15, 16, 17, 18, 19, 20, 21, 22, 23, 24, 25, 27, 28, 29, 30, 31, 32, 33},
}

// tbsBits is TS 36.213 Table 7.1.7.2.1-1: a row for each I_TBS, a column for
// each of the bandwidths.
var tbsBits = [...][len(bandwidths)]int32{
	{152, 392, 680, 1384, 2088, 2792},
	{208, 520, 904, 1800, 2728, 3624},
	{256, 648, 1096, 2216, 3368, 4584},
	{328, 872, 1416, 2856, 4392, 5736},
	{408, 1064, 1800, 3624, 5352, 7224},
	{504, 1320, 2216, 4392, 6712, 8760},
	{600, 1544, 2600, 5160, 7736, 10296},
	{712, 1800, 3112, 6200, 9144, 12216},
	{808, 2088, 3496, 6968, 10680, 14112},
	{936, 2344, 4008, 7992, 11832, 15840},
	{1032, 2664, 4392, 8760, 12960, 17568},
	{1192, 2984, 4968, 9912, 15264, 19848},
	{1352, 3368, 5736, 11448, 16992, 22920},
	{1544, 3880, 6456, 12960, 19080, 25456},
	{1736, 4264, 7224, 14112, 21384, 28336},
	{1800, 4584, 7736, 15264, 22920, 30576},
	{1928, 4968, 7992, 16416, 24496, 32856},
	{2152, 5352, 9144, 18336, 27376, 36696},
	{2344, 5992, 9912, 19848, 29296, 39232},
	{2600, 6456, 10680, 21384, 32856, 43816},
	{2792, 6968, 11448, 22920, 35160, 46888},
	{2984, 7480, 12576, 25456, 37888, 51024},
	{3240, 7992, 13536, 27376, 40576, 55056},
	{3496, 8504, 14112, 28336, 43816, 57336},
	{3624, 9144, 15264, 30576, 45352, 61664},
	{3752, 9528, 15840, 31704, 46888, 63776},
	{4392, 11064, 18336, 36696, 55056, 75376},
	{4008, 9912, 16416, 32856, 48936, 66592},
	{4264, 10680, 17568, 35160, 52752, 71112},
	{4392, 11064, 18336, 36696, 55056, 73712},
	{4776, 11832, 19848, 39232, 59256, 78704},
	{4968, 12216, 20616, 40576, 61664, 81176},
	{5160, 12960, 21384, 42368, 63776, 84760},
	{5992, 14688, 24496, 48936, 75376, 97896},
}
