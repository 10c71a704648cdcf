package sdp_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcx-go/mbms/bearer/internal/sdp"
	"github.com/mcx-go/mbms/fec"
)

// FuzzSession checks that the text of a description reads back the same, and that
// the FEC lines written into any usable one say what they were given.
func FuzzSession(f *testing.F) {
	const base = "v=0\no=- 1 1 IN IP4 192.0.2.1\ns=-\nt=0 0\nc=IN IP6 ff3e::1\na=group:FEC-FR A R\n" +
		"m=audio 9 RTP/AVP 101 97 0\na=rtpmap:101 telephone-event/8000\na=rtpmap:97 AMR-WB/16000\na=ptime:20\na=mid:A\n"
	f.Add(base + "m=image 0 udptl t38\nm=application 5100 udp MCPTT\nb=AS:1\n")
	f.Add(base + "a=fec-source-flow: id=1; tag-len=6\nm=application 6000 UDP/FEC\na=fec-repair-flow: encoding-id=8; fssi=E:80\na=mid:R\n")
	f.Fuzz(func(t *testing.T, text string) {
		s, err := sdp.Parse(text)
		if err != nil {
			return
		}
		reread := func() *sdp.Session {
			text, err := s.Text()
			if err != nil {
				t.Skip(err)
			}
			again, err := sdp.Parse(text)
			require.NoError(t, err)
			same, _ := again.Text()
			require.Equal(t, text, same)
			return again
		}
		voice, _ := s.Voice()
		again, _ := reread().Voice()
		require.Equal(t, voice, again)

		n, _ := s.FindGeneralPurpose()
		address, _ := s.GeneralPurpose(n)
		want := sdp.FEC{DecoderConfig: fec.DecoderConfig{Window: time.Second, Flow: 3, SymbolSize: 99}, RepairPort: 40010}
		if _, err := s.FEC(); err != nil || s.CheckMedia() != nil || s.OtherScheme() != nil || !s.HasAudio() || s.UsesPort(want.RepairPort) {
			return
		}
		s.Protect(want)
		protected := reread()
		got, err := protected.FEC()
		require.NoError(t, err)
		require.Equal(t, &want, got)
		same, _ := protected.GeneralPurpose(n)
		require.Equal(t, address, same)
	})
}
