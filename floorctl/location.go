package floorctl

import (
	"fmt"
	"math"

	"github.com/mcx-go/mbms/internal/rtcpapp"
)

// LocationType says how a [Location] is given (table 8.2.3.21-3).
type LocationType uint8

// The types of location, and what Value holds for each.
const (
	LocationNotProvided  LocationType = iota // nothing
	LocationECGI                             // 56 bits: MCC, MNC and cell identity
	LocationTrackingArea                     // 40 bits: MCC, MNC and area code
	LocationPLMN                             // 24 bits: MCC and MNC
	LocationServiceArea                      // 16 bits: the MBMS service area
	LocationMBSFNArea                        // 8 bits
	LocationCoordinates                      // 48 bits: see NewCoordinates
	LocationAltitude                         // 16 bits: 1 for depth, then metres (TS 23.032 clause 6.3)
)

var locationSizes = [...]int{0, 7, 5, 3, 2, 1, 6, 2}

// String returns a name such as "tracking-area".
func (t LocationType) String() string {
	return enumName(t, "LocationType", "not-provided", "ecgi", "tracking-area", "plmn", "service-area", "mbsfn-area", "coordinates", "altitude")
}

// Location is where a user is (clause 8.2.3.21).
type Location struct {
	Type  LocationType
	Value uint64 // the octets that follow the type, as one big-endian number
}

// TS 23.032 clause 6.1 codes a latitude as a sign and 23 bits, and a longitude
// as 24 bits in two's complement.
const (
	latitudeStep  = 90.0 / (1 << 23)
	longitudeStep = 360.0 / (1 << 24)
	southBit      = 1 << 23
)

// NewCoordinates returns the location at a latitude and longitude in degrees,
// north and east being positive, to within 3 metres. Errors wrap [ErrMalformed].
func NewCoordinates(latitude, longitude float64) (Location, error) {
	if onEarth := math.Abs(latitude) <= 90 && math.Abs(longitude) <= 180; !onEarth {
		return Location{}, fmt.Errorf("%w: no place has latitude %v and longitude %v", ErrMalformed, latitude, longitude)
	}
	north := min(uint64(math.Abs(latitude)/latitudeStep), southBit-1)
	if latitude < 0 {
		north |= southBit
	}
	east := uint64(int64(math.Floor(longitude/longitudeStep))) & (1<<24 - 1)
	return Location{Type: LocationCoordinates, Value: north<<24 | east}, nil
}

// Coordinates returns the latitude and longitude in degrees, if l has them.
func (l Location) Coordinates() (latitude, longitude float64, ok bool) {
	if l.Type != LocationCoordinates {
		return 0, 0, false
	}
	north := l.Value >> 24
	latitude = float64(north&(southBit-1)) * latitudeStep
	if north&southBit != 0 {
		latitude = -latitude
	}
	return latitude, float64(int32(l.Value<<8)>>8) * longitudeStep, true
}

// String returns a form such as "48.85837,2.29447" or "service-area:0x2a".
func (l Location) String() string {
	if latitude, longitude, ok := l.Coordinates(); ok {
		return fmt.Sprintf("%.5f,%.5f", latitude, longitude)
	}
	if l == (Location{}) {
		return l.Type.String()
	}
	return fmt.Sprintf("%v:%#x", l.Type, l.Value)
}

func (l Location) write(w *rtcpapp.Writer) {
	if int(l.Type) >= len(locationSizes) || l.Value>>(8*locationSizes[l.Type]) != 0 {
		w.Fail(fmt.Errorf("no location has type %v and value %#x", l.Type, l.Value))
		return
	}
	w.Uint(uint64(l.Type), 1)
	w.Uint(l.Value, locationSizes[l.Type])
}

func cutLocation(b []byte) (l Location, rest []byte, ok bool) {
	if len(b) == 0 || int(b[0]) >= len(locationSizes) || len(b) <= locationSizes[b[0]] {
		return l, nil, false
	}
	end := 1 + locationSizes[b[0]]
	return Location{Type: LocationType(b[0]), Value: rtcpapp.Uint(b[1:end])}, b[end:], true
}
