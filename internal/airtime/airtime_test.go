package airtime_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcx-go/mbms/internal/airtime"
	"github.com/mcx-go/mbms/msp"
)

const ms = time.Millisecond

var zeros [msp.MaxPacketSize]byte

func pick[T any](rng *rand.Rand, from ...T) T { return from[rng.IntN(len(from))] }

// randomChannel returns a channel and the number of its subframes in a period.
func randomChannel(rng *rand.Rand) (msp.Config, int) {
	cfg := msp.Config{
		Period:        10 * ms << rng.IntN(6),
		Bandwidth:     pick[msp.Bandwidth](rng, 6, 6, 15, 25, 50, 75, 100),
		DataMCS:       pick(rng, msp.NormalMCS(rng.IntN(29)), msp.NormalMCS(rng.IntN(4)), msp.HigherOrderMCS(rng.IntN(28))),
		SignallingMCS: pick(rng, msp.MCS{}, msp.NormalMCS(pick(rng, 2, 7, 13, 19))),
	}
	all := int(cfg.Period / ms)
	subframes := rng.Perm(all)[:1+rng.IntN(min(all, pick(rng, 2, 8, 8, 80)))]
	slices.Sort(subframes)
	cfg.Allocation = msp.Allocation{Repeat: cfg.Period, Subframes: subframes, Dedicated: true}
	return cfg, len(subframes)
}

// spend returns the sizes of packets that leave too little of the budget for another.
func spend(rng *rand.Rand, budget airtime.Cost) (sizes []int) {
	smallest := pick(rng, 1, 30, 30, 120, 2040, 2048)
	spread := max(pick(rng, 1, 3, 60, 1500, 6000), int(budget)/500)
	for budget >= airtime.Packet(1) {
		size := smallest + rng.IntN(spread)
		for size = min(size, int(budget/airtime.Byte)); airtime.Packet(size) > budget; {
			size--
		}
		sizes, budget = append(sizes, size), budget-airtime.Packet(size)
	}
	return sizes
}

// overflow returns how many of the bearers' packets a Scheduler drops.
func overflow(t *testing.T, cfg msp.Config, bearers ...[]int) uint64 {
	t.Helper()
	for i := range bearers {
		cfg.Bearers = append(cfg.Bearers, msp.LCID(i+1))
	}
	s, err := msp.NewScheduler(cfg)
	require.NoError(t, err)
	start, pushed := time.Unix(0, 0), 0
	for i, sizes := range bearers {
		for _, size := range sizes {
			if err := s.Push(start, msp.Packet{LCID: cfg.Bearers[i], Stamp: start, Data: zeros[:size]}); err != nil {
				t.Fatal(err)
			}
		}
		pushed += len(sizes)
	}
	at, _ := s.Deadline()
	s.Poll(at)
	require.EqualValues(t, pushed, s.Stats().Packets+s.Stats().Overflow)
	return s.Stats().Overflow
}

func TestALoneBearerNeverOverflows(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	for range 4000 {
		cfg, _ := randomChannel(rng)
		total, err := msp.PeriodBytes(cfg)
		require.NoError(t, err)
		budget := airtime.Budget(total, cfg.Period)
		require.Zero(t, overflow(t, cfg, spend(rng, budget)), "%+v", cfg)
	}
}

func TestLittleIsWasted(t *testing.T) {
	rng := rand.New(rand.NewPCG(3, 3))
	for range 100 {
		require.NotZero(t, overflow(t, msp.Config{}, spend(rng, airtime.Budget(5724, 40*ms)+12*airtime.Byte)))
	}
}

func TestSharesOfAChannelNeverOverflow(t *testing.T) {
	rng := rand.New(rand.NewPCG(2, 2))
	for range 3000 {
		cfg, subframes := randomChannel(rng)
		left, err := msp.PeriodBytes(cfg)
		require.NoError(t, err)
		left -= 3 * subframes
		var bearers [][]int
		for n := 1 + rng.IntN(8); n > 0; n-- {
			// A share that looks like one large block gets the most generous budget.
			share, err := msp.BlockSize(pick[msp.Bandwidth](rng, 6, 15, 25, 50), msp.NormalMCS(pick(rng, 2, 7, 13, 19)))
			require.NoError(t, err)
			if n == 1 || share > left {
				share = left / n
			}
			if budget := airtime.Budget(share, cfg.Period); budget > 0 {
				bearers, left = append(bearers, spend(rng, budget)), left-share
			}
		}
		require.Zero(t, overflow(t, cfg, bearers...), "%+v", cfg)
	}
}

func TestBudget(t *testing.T) {
	for total, bytes := range map[int]float64{
		5724: 5724 - 5 - 4*2.5,
		1431: 1431 - 5 - 7*2.5,  // one block at 10 MHz, but seven on a narrower carrier
		5003: 5003 - 5 - 40*2.5, // no channel has this total
		7:    0, 0: 0, math.MinInt: 0,
	} {
		require.InDelta(t, bytes, float64(airtime.Budget(total, 40*ms))/float64(airtime.Byte), 0, "%d", total)
	}
	require.Greater(t, airtime.Budget(math.MaxInt, 40*ms), 2043*msp.MaxBlockSize*airtime.Byte)
}
