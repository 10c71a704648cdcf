package msp

import "fmt"

// PeriodBytes returns the total size of the transport blocks that the channel has
// in each scheduling period. The zero Config has four blocks of 1,431 bytes, which
// makes 5,724. An error wraps ErrConfig.
//
// This is the number for SenderConfig.PeriodBytes in package bearer. If several
// bearers share the channel, take off 3 bytes for each subframe of a period and
// divide the rest among them.
func PeriodBytes(cfg Config) (int, error) {
	c, err := newChannel(cfg)
	if err != nil {
		return 0, err
	}
	return c.periodSize(), nil
}

// Capacity returns how many calls fit one period of the channel, on one bearer,
// when each sends packets of the given sizes in it. Give the sizes of a call's
// heaviest period, with its full headers and repair packets. The count allows for
// the scheduling information and for MAC and RLC headers, with the packets laid
// out call after call; another order can differ by two bytes a subframe.
//
// Calls whose packets are interleaved straddle blocks as soon as their bearer
// needs a second one. For the number that keep the FEC guarantee, ask with an
// Allocation of one subframe a period.
func Capacity(cfg Config, packetSizes []int) (int, error) {
	c, err := newChannel(cfg)
	if err != nil {
		return 0, err
	}
	if len(packetSizes) == 0 {
		return 0, fmt.Errorf("%w: a call has no packets", ErrMalformed)
	}
	for _, size := range packetSizes {
		if size == 0 {
			return 0, fmt.Errorf("%w: empty packet", ErrMalformed)
		}
		if err := checkSize(size); err != nil {
			return 0, err
		}
	}
	var l layout
	l.reset(c, len(c.offsets))
	for calls := 0; ; calls++ {
		for _, size := range packetSizes {
			if l.pieces = l.pieces[:0]; l.place(piece{size: size}) > 0 {
				return calls, nil
			}
		}
	}
}
