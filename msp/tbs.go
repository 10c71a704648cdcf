package msp

import (
	"fmt"
	"slices"

	"github.com/mcx-go/mbms/internal/tbs"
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
	return tbs.Bytes(row, column), nil
}

var bandwidths = [tbs.Columns]Bandwidth{
	Bandwidth1400kHz, Bandwidth3MHz, Bandwidth5MHz, Bandwidth10MHz, Bandwidth15MHz, Bandwidth20MHz,
}

// tbsIndex maps an MCS index to its I_TBS.
var tbsIndex = [...][]uint8{
	normalTable:      {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 9, 10, 11, 12, 13, 14, 15, 15, 16, 17, 18, 19, 20, 21, 22, 23, 24, 25, 26},
	higherOrderTable: {0, 2, 4, 6, 8, 10, 11, 12, 13, 14, 15, 16, 17, 18, 19, 20, 21, 22, 23, 24, 25, 27, 28, 29, 30, 31, 32, 33},
}
