// Package usageinfo reads and writes the announcements in an mcptt-mbms-usage-info
// document (TS 24.379 annex F.2), with this project's extension.
package usageinfo

import (
	"time"

	"github.com/mcx-go/mbms/fec"
	"github.com/mcx-go/mbms/floorctl"
	"github.com/mcx-go/mbms/rohc"
)

const (
	usageNamespace     = "urn:3gpp:ns:mcpttMbmsUsage:1.0"
	extensionNamespace = "https://github.com/mcx-go/mbms/alignment/1"
	rootElement        = "mcptt-mbms-usage-info"
	areasElement       = "mbms-service-areas"
	areaElement        = "mbms-service-area-id"
)

// The ranges of the values.
const (
	MaxServiceAreas = 256 // as in the list coding of TS 29.061
	MaxCID          = 16383
	MaxRefresh      = time.Minute
	// Scheduling periods are 1, 2, 4 and so on to 1024 radio frames.
	MaxPeriod  = 1024 * radioFrame
	radioFrame = 10 * time.Millisecond
)

// Announcement is an announcement element. The fields are those of
// bearer.Announcement, and zero means absent.
type Announcement struct {
	TMGI             floorctl.TMGI
	QCI              uint8
	Frequency        uint32
	ServiceAreas     []uint16 // distinct
	GPMS             floorctl.MediaLine
	ReportSuspension *bool
	RoHC             *RoHC
	Period           time.Duration
	Unaligned        bool
	Code             fec.Code
}

// RoHC has the fields of bearer.RoHC.
type RoHC struct {
	Refresh time.Duration
	MaxCID  rohc.CID
	Profile rohc.Profile
}

// IsPeriod reports whether a radio can have this scheduling period.
func IsPeriod(period time.Duration) bool {
	frames := period / radioFrame
	return period >= radioFrame && period <= MaxPeriod && period%radioFrame == 0 && frames&(frames-1) == 0
}

// IsVoiceProfile reports whether an announcement can name this profile for voice.
func IsVoiceProfile(profile rohc.Profile) bool {
	return profile == rohc.ProfileRTP || profile == rohc.ProfileUDP || profile == rohc.ProfileRTPv2
}

// DistinctAreas returns each service area once, in the order of first mention. It
// returns false as soon as there are more than MaxServiceAreas.
func DistinctAreas[Out, In ~uint16](areas []In) (distinct []Out, ok bool) {
	seen := map[In]bool{}
	for _, area := range areas {
		if seen[area] {
			continue
		}
		if len(distinct) == MaxServiceAreas {
			return nil, false
		}
		seen[area], distinct = true, append(distinct, Out(area))
	}
	return distinct, true
}
