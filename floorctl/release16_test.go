package floorctl

import (
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcx-go/mbms/internal/testkit"
)

// readsWithLength checks that m, which has one field, is read whole when that
// field claims the given length, both as the last field and with one behind it.
func readsWithLength(t *testing.T, m Message, length func(whole byte) byte) {
	t.Helper()
	field := encode(t, &m)[12:]
	field[1] = length(field[1])
	var got Message
	require.NoError(t, got.Unmarshal(floorPacket(t, m.Type, field)))
	assert.Equal(t, m.String(), got.String())

	m.Priority = Some[Priority](0) // its ID looks like padding
	require.NoError(t, got.Unmarshal(floorPacket(t, m.Type, append(field, idPriority, 2, 0, 0))))
	assert.Equal(t, m.String(), got.String())
}

func TestListsWhoseLengthOmitsTheCount(t *testing.T) {
	var m Message
	require.NoError(t, m.Unmarshal(testkit.Hex(t, "82cc0008 11223344 4d435054 08020008 140e0206 457cc301 a1b20645 7cc401a1 b3000000")))
	assert.Equal(t, []Location{{LocationCoordinates, 0x457cc301a1b2}, {LocationCoordinates, 0x457cc401a1b3}}, m.Locations)
	assert.Empty(t, m.Unknown)

	less := func(whole byte) byte { return whole - 1 }
	for kind := range LocationAltitude + 1 {
		for n := 1; n <= 4; n++ {
			list := slices.Repeat([]Location{{kind, uint64(min(kind, 1))}}, n)
			readsWithLength(t, Message{Locations: list}, less)
			readsWithLength(t, Message{Locations: append(list, Location{})}, less)
		}
	}
	for n := range 5 {
		id := strings.Repeat("u", n)
		readsWithLength(t, Message{GrantedUsers: []UserID{ann, UserID(id)}}, less)
		readsWithLength(t, Message{FunctionalAliases: []string{id}}, less)
	}
}

func TestTrackWhoseLengthOmitsTheParticipantType(t *testing.T) {
	for _, kind := range []string{"", "a", "ab", "car", "unit", "dispatcher", "first-responder"} {
		for references := 1; references <= 2 && (references == 1 || kind != "car"); references++ {
			track := TrackInfo{true, kind, []uint32{0x01020304, 5}[:references]}
			readsWithLength(t, Message{Track: track}, func(byte) byte { return byte(1 + 4*references) })
		}
	}
}
