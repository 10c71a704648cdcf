package mb2

import (
	"cmp"
	"fmt"
	"math"
	"net/netip"
	"time"

	"github.com/fiorix/go-diameter/v4/diam/dict"

	"github.com/mcx-go/mbms/bearer"
	"github.com/mcx-go/mbms/floorctl"
)

// BMSCConfig configures a BMSC. Node, FirstTMGI and Address are required. Other zero
// fields mean defaults.
type BMSCConfig struct {
	// Node is the BM-SC's Diameter name.
	Node Node
	// RestartCounter must be higher at each start of the program. The default is the
	// time of the first call, in seconds since 1970.
	RestartCounter RestartCounter
	Timers         Timers
	// Dictionary is the one that outgoing messages use. The default is a new one from
	// [NewDictionary], which takes a few milliseconds to make.
	Dictionary *dict.Parser

	// FirstTMGI begins the range of TMGIs to give out. It must name the network.
	FirstTMGI floorctl.TMGI
	// TMGIs is the size of that range. The default is 65536, or as many as there are
	// service IDs left.
	TMGIs int
	// Lifetime is how long a TMGI lasts unless it is renewed: whole seconds, up to 19
	// days. The default is one hour.
	Lifetime time.Duration

	// Address is where MB2-U arrives. Each bearer gets its own UDP port, one of the
	// MaxBearers ports from this one up.
	Address netip.AddrPort
	// Secure tells the servers that MB2-U uses DTLS or IPsec, whether they ask for
	// that or not. The application must provide it.
	Secure bool
	// Period, Unaligned and Frequency describe the radio, as in a [bearer.Request].
	Period    time.Duration
	Unaligned bool
	Frequency bearer.EARFCN

	// The functions below are the operator's policy. They are called from Push, and
	// must not call the BMSC. Hosts are given in small letters.

	// IsServer reports whether a host may use this BM-SC. By default any may.
	IsServer func(Host) bool
	// IsAgent reports whether a host is a Diameter relay or proxy that is trusted to
	// say whose requests it passes on. By default none is.
	IsAgent func(Host) bool
	// AreaOf returns the service area of a cell, for a request that gives only cells.
	// By default no cell is known, and such a request is refused.
	AreaOf func(Cell) (bearer.ServiceArea, bool)
	// Admit has the last word on each start and update, and may reserve radio time or
	// open the UDP port. It gets the bearer as it would be, and returns BearerSuccess
	// or the reason to refuse. Every bearer that it admits ends with a EventEnded. By
	// default all are admitted.
	Admit func(Bearer) BearerResult

	// MaxServers is how many servers may have state here at once. The default is 64.
	MaxServers int
	// MaxTMGIs is how many TMGIs one server may hold. The default is 1024.
	MaxTMGIs int
	// MaxBearers is how many bearers there may be in all. The default is 1024, or as
	// many as there are ports left.
	MaxBearers int
	// MaxAnswerBytes bounds the memory for each server's answers, which are kept for
	// four minutes in case a request is repeated. A server that fills it is told
	// DIAMETER_TOO_BUSY. The default is 8 MiB, enough for about 20,000 standard starts.
	MaxAnswerBytes int
}

func (c *BMSCConfig) complete() error {
	const serviceIDs = 1 << 24
	tmgisLeft, portsLeft := serviceIDs-int(c.FirstTMGI.ServiceID()), math.MaxUint16+1-int(c.Address.Port())
	c.Lifetime = cmp.Or(c.Lifetime, time.Hour)
	mcc, mnc := c.FirstTMGI.PLMN()
	_, err := floorctl.NewTMGI(0, mcc, mnc)
	switch addr := c.Address.Addr(); {
	case mcc == "" || err != nil:
		return fmt.Errorf("%w: FirstTMGI (%v) does not name a network", ErrConfig, c.FirstTMGI)
	case !addr.IsValid() || addr.Unmap().IsUnspecified() || addr.IsMulticast() || c.Address.Port() == 0:
		return fmt.Errorf("%w: Address (%v) is not a unicast address and port that servers can send to", ErrConfig, c.Address)
	case c.Lifetime < time.Second || c.Lifetime > maxLifetime || c.Lifetime%time.Second != 0:
		return fmt.Errorf("%w: Lifetime %v is not whole seconds, from 1s to 19 days", ErrConfig, c.Lifetime)
	}
	if _, _, err := bearer.Accept(bearer.Request{TMGI: c.FirstTMGI, ServiceAreas: []bearer.ServiceArea{0}, NoSDP: true, Period: c.Period}); err != nil {
		return fmt.Errorf("%w: %w", ErrConfig, err)
	}
	return cmp.Or(
		setLimit("TMGIs", &c.TMGIs, 1<<16, tmgisLeft),
		setLimit("MaxServers", &c.MaxServers, 64, 1<<16),
		setLimit("MaxTMGIs", &c.MaxTMGIs, maxList, serviceIDs),
		setLimit("MaxBearers", &c.MaxBearers, 1024, portsLeft),
		setLimit("MaxAnswerBytes", &c.MaxAnswerBytes, 8<<20, 1<<30),
	)
}

func setLimit(name string, limit *int, byDefault, most int) error {
	if *limit = cmp.Or(*limit, min(byDefault, most)); *limit < 1 || *limit > most {
		return fmt.Errorf("%w: %s %d is not within 1 to %d", ErrConfig, name, *limit, most)
	}
	return nil
}
