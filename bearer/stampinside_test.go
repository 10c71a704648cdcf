package bearer_test

import (
	"bytes"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcx-go/mbms/bearer"
	"github.com/mcx-go/mbms/msp"
	mbmssync "github.com/mcx-go/mbms/sync"
)

// The same bytes go on air in the same subframes, so RoHC and FEC stay aligned.
func TestStampInsideMovesNothing(t *testing.T) {
	inputs := merge(newTalker(0, false).speak(40).sid().rest(7).speak(21).sent, newTalker(1, false).rest(3).speak(60).sent)
	// The stamps wrap half a second into the calls.
	epoch := t0.Add(480 * ms)
	for _, c := range []struct{ period, sequence, delay time.Duration }{
		{40 * ms, 40 * ms, 0}, {40 * ms, 20 * ms, 5 * ms}, {80 * ms, 80 * ms, 35 * ms}, {80 * ms, 20 * ms, 0},
	} {
		req := request()
		req.Period = c.period
		a := accept(t, req)
		run := func(inside bool) (closings []time.Time, blocks []msp.Block) {
			sender, err := bearer.NewSender(bearer.SenderConfig{
				Announcement: a, SYNC: mbmssync.PackerConfig{Epoch: epoch, Sequence: c.sequence, Delay: c.delay, StampInside: inside},
			})
			require.NoError(t, err)
			enb, err := bearer.NewENB(bearer.ENBConfig{MCH: msp.Config{Period: c.period, Epoch: epoch}, Sequence: c.sequence})
			require.NoError(t, err)
			rest := inputs
			for at := -200 * ms; at < 2*time.Second; at += ms {
				now := t0.Add(at)
				for ; len(rest) > 0 && rest[0].at == at; rest = rest[1:] {
					require.NoError(t, sender.Push(now, rest[0].packet(t)))
				}
				for raw, ok := sender.Poll(now); ok; raw, ok = sender.Poll(now) {
					var pdu mbmssync.PDU
					require.NoError(t, pdu.Unmarshal(raw))
					require.Equal(t, inside, pdu.Timestamp.Duration()%c.sequence != 0)
					require.NoError(t, enb.Push(now, msp.DefaultLCID, raw))
					if pdu.Type == mbmssync.TypeCounters {
						closings = append(closings, now)
					}
				}
				for b, ok := enb.Poll(now); ok; b, ok = enb.Poll(now) {
					b.Data = bytes.Clone(b.Data)
					blocks = append(blocks, b)
				}
			}
			return closings, blocks
		}
		wantClosings, wantBlocks := run(false)
		closings, blocks := run(true)
		require.Equal(t, wantClosings, closings, "%+v", c)
		require.Equal(t, wantBlocks, blocks, "%+v", c)
		got, _ := voice(t, a, msp.Config{Period: c.period, Epoch: epoch}, blocks, oneInThree)
		require.Equal(t, eachOnce(inputs), got, "%+v", c)
	}
}
