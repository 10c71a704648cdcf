package bearer

import (
	"errors"
	"fmt"

	"github.com/mcx-go/mbms/internal/ipudp"
	"github.com/mcx-go/mbms/rohc"
)

var errChecksum = fmt.Errorf("%w: wrong IP or UDP checksum (if the source host offloads checksums, set SenderConfig.CompleteChecksums)", ErrMalformed)

// push checks a packet and passes it on by its kind. It returns the packet's size.
func (s *Sender) push(packet []byte) (size int, err error) {
	if s.transparent() {
		return len(packet), s.pushUnread(packet)
	}
	if packet, err = ipudp.Trim(packet); err != nil {
		return 0, fmt.Errorf("%w: %w", ErrMalformed, err)
	}
	if len(packet) > s.maxPacket || s.held >= maxHeld || s.limiter != nil {
		if err = s.checkRoom(packet); err != nil {
			return 0, err
		}
	}
	if s.unaligned && s.stats.Packets == 0 {
		s.shift = s.latest.Sub(0)
	}
	var d ipudp.Datagram
	switch err := d.UnmarshalTrimmed(packet); {
	case err != nil && errors.Is(err, ipudp.ErrNotUDP):
		return len(packet), s.sendOther(packet, &rohc.Flow{Profile: rohc.ProfileUncompressed})
	case err != nil:
		return 0, fmt.Errorf("%w: %w", ErrMalformed, err)
	case s.isRepair(&d):
		return 0, fmt.Errorf("%w: port %d is the repair port", ErrMalformed, s.fec.repairPort)
	case ipudp.Intact(packet):
	case !s.complete:
		return 0, errChecksum
	default:
		packet = s.completeChecksums(packet, &d)
	}
	return len(packet), s.pushDatagram(packet, &d)
}

// pushUnread is push on a transparent bearer. It looks into a packet only if the
// configuration asks for that, and refuses none for what it finds.
func (s *Sender) pushUnread(packet []byte) error {
	if len(packet) == 0 {
		return fmt.Errorf("%w: empty packet", ErrMalformed)
	}
	if err := s.checkRoom(packet); err != nil {
		return err
	}
	var d ipudp.Datagram
	if s.limiter == nil && !s.complete || !isWholeDatagram(packet, &d) {
		return s.sendOther(packet, &rohc.Flow{})
	}
	if s.complete && !ipudp.Intact(packet) {
		packet = s.completeChecksums(packet, &d)
	}
	return s.pushDatagram(packet, &d)
}

// isWholeDatagram fills d if the data is a plain UDP packet with nothing behind it.
func isWholeDatagram(data []byte, d *ipudp.Datagram) bool {
	return ipudp.Length(data) == len(data) && d.UnmarshalTrimmed(data) == nil
}

func (s *Sender) checkRoom(packet []byte) error {
	switch {
	case len(packet) > s.maxPacket:
		return fmt.Errorf("%w: packet of %d bytes, and MaxPacketSize is %d", ErrTooLarge, len(packet), s.maxPacket)
	case s.held >= maxHeld:
		return fmt.Errorf("%w: %d bytes wait for Poll", ErrFull, s.held)
	case s.limiter != nil && !s.limiter.Fits(len(packet)+s.growth(packet)):
		return fmt.Errorf("%w: packet of %d bytes, which PeriodBytes has no room for", ErrTooLarge, len(packet))
	}
	return nil
}

// completeChecksums returns a copy of the packet with right checksums.
func (s *Sender) completeChecksums(packet []byte, d *ipudp.Datagram) []byte {
	s.completed = append(s.completed[:0], packet...)
	ipudp.Seal(s.completed, !d.NoChecksum)
	return s.completed
}

func (s *Sender) pushDatagram(packet []byte, d *ipudp.Datagram) error {
	if s.kind(d) == KindVoice {
		return s.pushVoice(packet, d)
	}
	flow := s.flow(d.Source, d.Destination, rohc.ProfileUDP)
	return s.sendControl(packet, &flow)
}
