//go:build librohc

package bearer_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcx-go/mbms/bearer"
	"github.com/mcx-go/mbms/internal/ipudp"
	"github.com/mcx-go/mbms/internal/librohc"
	mbmssync "github.com/mcx-go/mbms/sync"
)

func init() {
	timeLibrohc = func(b *testing.B, packets []timedPacket) time.Duration {
		c, err := librohc.NewCompressor(librohc.Config{})
		require.NoError(b, err)
		defer c.Close()
		data := make([][]byte, len(packets))
		for i, p := range packets {
			data[i] = p.data
		}
		elapsed, err := c.Time(data)
		require.NoError(b, err)
		return elapsed
	}
}

func TestLibrohcRestoresAllThatASenderSends(t *testing.T) {
	d, err := librohc.NewDecompressor(librohc.Config{MaxCID: int(accept(t, request()).RoHC.MaxCID)})
	require.NoError(t, err)
	defer d.Close()
	s, restored := newBMSC(t, 4), map[bool]uint64{}
	s.onPDU = func(_ time.Time, raw []byte) {
		var pdu mbmssync.PDU
		if require.NoError(t, pdu.Unmarshal(raw)); pdu.Type != mbmssync.TypeData {
			return
		}
		packet, _, err := d.Decompress(pdu.Payload)
		require.NoError(t, err)
		var datagram ipudp.Datagram
		require.NoError(t, datagram.Unmarshal(packet))
		require.True(t, ipudp.Intact(packet))
		restored[datagram.Destination.Port() == bearer.DefaultRepairPort]++
	}
	s.send(newWorkload(4).next(batch))
	require.Equal(t, map[bool]uint64{false: s.Stats().FEC.Sources, true: s.Stats().FEC.Repairs}, restored)
}
