package bearer

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcx-go/mbms/internal/testkit"
	"github.com/mcx-go/mbms/msp"
	mbmssync "github.com/mcx-go/mbms/sync"
)

const enbWrap = int64(mbmssync.DefaultCycle / time.Millisecond)

// enbForeign is another maker's BM-SC. It stamps sequences from first on, every
// step ms, sends each whole 25 ms ahead, and lists lengths with their SYNC headers.
// Each has one packet, named by enbName.
func enbForeign(tb testing.TB, lcid msp.LCID, first, step, end int64) (pdus []enbPDU) {
	closing := mbmssync.PDU{Type: mbmssync.TypeLengths, PacketNumber: 1}
	for stamp := first; stamp < end; stamp += step {
		if stamp%enbWrap < step {
			closing.TotalPackets, closing.TotalOctets = 0, 0
		}
		data := mbmssync.PDU{Type: mbmssync.TypeData, Timestamp: mbmssync.Timestamp(stamp % enbWrap / 10), Payload: []byte(enbName(lcid, stamp))}
		size := len(data.Payload)
		closing.Timestamp, closing.ElapsedOctets, closing.Lengths = data.Timestamp, uint32(size), []uint16{uint16(size + 11)}
		closing.TotalPackets, closing.TotalOctets = closing.TotalPackets+1, closing.TotalOctets+uint64(size)
		for _, pdu := range []mbmssync.PDU{data, closing} {
			b, err := pdu.Append(nil)
			require.NoError(tb, err)
			pdus = append(pdus, enbPDU{stamp - 25, lcid, b})
		}
	}
	return pdus
}

func enbName(lcid msp.LCID, stamp int64) string { return fmt.Sprint(lcid, "@", stamp) }

// enbOnAir is the first subframe of the period that a stamp selects.
func enbOnAir(stamp, period int64) int64 { return (stamp+period-1)/period*period + 1 }

// enbTimings runs a test for several periods and sequence lengths, in ms.
func enbTimings(t *testing.T, bearers []msp.LCID, test func(t *testing.T, cfg ENBConfig, period, step int64)) {
	for _, c := range [][2]int64{{40, 40}, {40, 20}, {40, 10}, {80, 80}, {80, 40}, {160, 40}} {
		cfg := ENBConfig{MCH: msp.Config{Period: time.Duration(c[0]) * time.Millisecond, Bearers: bearers}, Sequence: time.Duration(c[1]) * time.Millisecond}
		t.Run(fmt.Sprint(c), func(t *testing.T) { test(t, cfg, c[0], c[1]) })
	}
}

func TestENBKnownBlockForAStampInsideThePeriod(t *testing.T) {
	blocks := enbRun(t, enbNew(t, ENBConfig{}), 0, 100, []enbPDU{
		{15, 1, testkit.Hex(t, "10 0005 0000 00000000 f796 a1a2a3")},
		{15, 1, testkit.Hex(t, "00 0005 0001 00000003 000001 0000000003 78")},
	})
	require.Len(t, blocks, 1)
	require.EqualValues(t, 81, blocks[0].Time.UnixMilli())
	require.Equal(t, testkit.Hex(t, "3e02 2104 1f 0800 00 a1a2a3 00"), blocks[0].Data[:12])
}

func TestENBWithAPhaseForEachBearer(t *testing.T) {
	const from, to = enbWrap - 960, enbWrap + 960
	enbTimings(t, []msp.LCID{1, 2, 3, 4}, func(t *testing.T, cfg ENBConfig, period, step int64) {
		var pdus []enbPDU
		want := map[string]int64{}
		for _, lcid := range cfg.MCH.Bearers {
			first := from + 10 + int64(lcid)*30%step
			pdus = append(pdus, enbForeign(t, lcid, first, step, to+1)...)
			for stamp := first; stamp <= to; stamp += step {
				want[enbName(lcid, stamp)] = enbOnAir(stamp, period)
			}
		}
		e := enbNew(t, cfg)
		require.Equal(t, want, enbHear(t, cfg.MCH, enbRun(t, e, from-30, to+2, pdus)))
		n := uint64(len(want))
		require.Equal(t, mbmssync.UnpackerStats{Packets: n, Sequences: n}, e.Stats().M1)
	})
}

// Whichever sequence is lost whole, its period is muted, and no other.
func TestENBMissesNoLostSequenceOnAnyPhase(t *testing.T) {
	enbTimings(t, []msp.LCID{1, 2}, func(t *testing.T, cfg ENBConfig, period, step int64) {
		for first := int64(10); first <= step; first += 10 {
			sent := append(enbForeign(t, 1, first, step, 4*period+1), enbForeign(t, 2, step, step, 4*period+1)...)
			reference := enbRun(t, enbNew(t, cfg), -20, 4*period+2, sent)
			require.Len(t, reference, 4)
			for lost := first; lost <= 2*period; lost += step {
				arrived := slices.DeleteFunc(slices.Clone(sent), func(p enbPDU) bool { return p.lcid == 1 && p.at == lost-25 })
				want := slices.DeleteFunc(slices.Clone(reference), func(b msp.Block) bool { return b.Time.UnixMilli() == enbOnAir(lost, period) })
				require.Equal(t, want, enbRun(t, enbNew(t, cfg), -20, 4*period+2, arrived), "stamp %d", lost)
			}
		}
	})
}

func TestENBAfterARestartOnAnotherPhase(t *testing.T) {
	enbTimings(t, []msp.LCID{1, 2}, func(t *testing.T, cfg ENBConfig, period, step int64) {
		const from, stop, to = enbWrap - 480, enbWrap - 40, enbWrap + 1280
		for _, phase := range []int64{10, step} {
			for _, down := range []int64{0, 10, 20, 30, 50, 70, 90, 110, 810} {
				old, back := enbForeign(t, 1, from+phase, step, stop), stop+down
				pdus := slices.Concat(old, enbForeign(t, 1, back, step, to), enbForeign(t, 2, from+10, step, to))
				heard := enbHear(t, cfg.MCH, enbRun(t, enbNew(t, cfg), from-20, to, pdus))
				// Only a period in which a whole sequence is absent may be lost.
				seamless := back-(old[len(old)-1].at+25) <= step
				for stamp := back; stamp < to-period; stamp += step {
					if air := enbOnAir(stamp, period); seamless || air > enbOnAir(back-step, period) {
						require.Equal(t, air, heard[enbName(1, stamp)], "phase %d, down %d ms, stamp %d", phase, down, stamp)
					}
				}
			}
		}
	})
}

func TestENBTakesPDUsUntilThePeriodIsLaidOut(t *testing.T) {
	enbTimings(t, nil, func(t *testing.T, cfg ENBConfig, period, step int64) {
		for _, subframe := range []int64{0, 1, 8, 37} {
			cfg.MCH.Allocation = msp.Allocation{Repeat: 40 * time.Millisecond, Subframes: []int{int(subframe)}, Dedicated: true}
			for _, first := range []int64{10, step} {
				for late := range int64(2) {
					// Two periods' PDUs each arrive at the last moment, or 1 ms after it.
					pdus := enbForeign(t, 1, first, step, 2*period+1)
					for i := range pdus {
						pdus[i].at = enbOnAir(pdus[i].at+25, period) - 1 + subframe + late
					}
					e := enbNew(t, cfg)
					heard := enbHear(t, cfg.MCH, enbRun(t, e, 0, 3*period, pdus))
					require.Len(t, heard, len(pdus)/2*int(1-late), "subframe %d", subframe)
					require.EqualValues(t, len(pdus)*int(late), e.Stats().M1.Late)
				}
			}
		}
	})
	late := enbForeign(t, 1, 40, 40, 41)[0].data
	require.ErrorIs(t, enbNew(t, ENBConfig{}).Push(time.UnixMilli(42), 1, late), mbmssync.ErrLate, "a new ENB")
}

func TestENBNeverIdle(t *testing.T) {
	cfg := ENBConfig{MCH: msp.Config{Bearers: []msp.LCID{1, 2}}, IdleAfter: NeverIdle}
	pdus := slices.Concat(enbForeign(t, 1, 50, 40, 100), enbForeign(t, 1, 60_030, 40, 60_100), enbForeign(t, 2, 80, 40, 61_000))
	var times []int64
	for _, b := range enbRun(t, enbNew(t, cfg), 0, 61_000, pdus) {
		times = append(times, b.Time.UnixMilli())
	}
	require.Equal(t, []int64{81, 121, 60_041, 60_081}, times)
}

func TestENBWithShortSequencesDoesNotAllocate(t *testing.T) {
	cfg := ENBConfig{MCH: msp.Config{Period: 160 * time.Millisecond}, Sequence: 10 * time.Millisecond}
	pdus := enbForeign(t, 1, 10, 10, 8000)
	var e *ENB
	require.Zero(t, testkit.Allocs(func() func() {
		rest := pdus
		e = enbNew(t, cfg)
		return func() {
			for _, pdu := range rest[:len(pdus)/2] {
				_ = e.Push(time.UnixMilli(pdu.at), 1, pdu.data) // the count below shows any error
				for ok := true; ok; {
					_, ok = e.Poll(time.UnixMilli(pdu.at))
				}
			}
			rest = rest[len(pdus)/2:]
		}
	}))
	require.EqualValues(t, 784, e.Stats().MCH.Packets)
}
