package rohc_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcx-go/mbms/rohc"
)

func TestTheZeroProfileSetIsVersion1(t *testing.T) {
	require.Zero(t, rohc.ProfileSetOf(rohc.ProfileUDP, rohc.ProfileRTP))
	require.Equal(t, "0x0000,0x0001,0x0002", rohc.ProfileSet{}.String())
	require.Equal(t, "0x0000", rohc.ProfileSetOf().String())
	require.Equal(t, "0x0000,0x0002,0x0101", rohc.ProfileSetOf(rohc.ProfileRTPv2, rohc.ProfileUDP).String())
}

func TestAnUnknownProfileIsAConfigurationError(t *testing.T) {
	set := rohc.ProfileSetOf(rohc.ProfileRTP, 0x0006)
	_, err := rohc.NewCompressor(rohc.CompressorConfig{Profiles: set})
	require.ErrorIs(t, err, rohc.ErrConfig)
	require.ErrorContains(t, err, "Profiles has 0x0006")
	_, err = rohc.NewDecompressor(rohc.DecompressorConfig{Profiles: set})
	require.ErrorIs(t, err, rohc.ErrConfig)
}

func TestAChannelUsesOnlyItsProfiles(t *testing.T) {
	packet := newSource(1).next()
	for _, c := range []struct {
		set          rohc.ProfileSet
		asked, given rohc.Profile
	}{
		{rohc.ProfileSetOf(rohc.ProfileRTP), rohc.ProfileRTP, rohc.ProfileRTP},
		{rohc.ProfileSetOf(rohc.ProfileRTP), rohc.ProfileUDP, rohc.ProfileUncompressed},
		{rohc.ProfileSetOf(rohc.ProfileUDP), rohc.ProfileRTP, rohc.ProfileUDP},
		{rohc.ProfileSetOf(), rohc.ProfileRTP, rohc.ProfileUncompressed},
	} {
		l := newLink(t, rohc.CompressorConfig{Profiles: c.set})
		l.profile = c.asked
		require.EqualValues(t, c.given, l.pass(packet)[1], "%v in %v", c.asked, c.set)
	}

	l := newLink(t, rohc.CompressorConfig{Profiles: rohc.ProfileSetOf(rohc.ProfileUDP)})
	require.ErrorIs(t, l.try(newLink(t, rohc.CompressorConfig{}).lose(packet), packet), rohc.ErrUnsupported)
	_, err := l.Compress(start, nil, packet, rohc.ProfileUDPv2)
	require.ErrorIs(t, err, rohc.ErrUnsupported)
}
