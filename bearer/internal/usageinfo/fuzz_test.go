package usageinfo_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcx-go/mbms/bearer/internal/usageinfo"
)

// FuzzParse checks that each announcement that is read is written so that it reads
// back the same.
func FuzzParse(f *testing.F) {
	f.Add(`<mcptt-mbms-usage-info><announcement><TMGI>00000100F110</TMGI><QCI>65</QCI><frequency>9360</frequency>
<mbms-service-areas>0100010002</mbms-service-areas><report-suspension>1</report-suspension><anyExt><mcptt-mbms-rohc/>
<max-cid>20</max-cid><alignment><period-ms>80</period-ms><voice-profile>257</voice-profile><fec-k>4</fec-k></alignment></anyExt>
</announcement><GPMS>2</GPMS><announcement><TMGI>000002</TMGI><GPMS>2</GPMS></announcement></mcptt-mbms-usage-info>`)
	f.Fuzz(func(t *testing.T, text string) {
		all, _ := usageinfo.Parse([]byte(text))
		for _, a := range all {
			written, err := a.Append(nil)
			require.NoError(t, err)
			again, err := usageinfo.Parse(written)
			require.NoError(t, err)
			require.Equal(t, []usageinfo.Announcement{a}, again)
		}
	})
}
