package main

import (
	"time"

	"github.com/mcx-go/mbms/bearer"
	"github.com/mcx-go/mbms/examples/internal/sim"
	mbmssync "github.com/mcx-go/mbms/sync"
)

// part is what a packet was for, or that it never went on air.
type part int

const (
	control part = iota
	voice
	repair
	dropped
)

// load is the bytes that the Sender put into one period, by part.
type load [dropped + 1]int

func (l load) total() int { return l[control] + l[voice] + l[repair] + l[dropped] }

// meter compares what the Sender gives the eNB with what goes on air.
type meter struct {
	loads   []load
	waiting map[string]place // by the packet's bytes
}

type place struct {
	period int
	part   part
}

// attach makes the meter read M1. A Receiver of its own tells the packets apart: as
// that misses none, a repair packet is one that it gives nothing for.
func (m *meter) attach(network *sim.Network, a bearer.Announcement) error {
	reader, err := bearer.NewReceiver(bearer.ReceiverConfig{Announcement: a})
	m.loads, m.waiting = make([]load, 1), map[string]place{}
	network.OnPDU = func(now time.Time, raw []byte) error {
		var pdu mbmssync.PDU
		if err := pdu.Unmarshal(raw); err != nil {
			return err
		}
		if pdu.Type != mbmssync.TypeData { // it closes the period
			m.loads = append(m.loads, load{})
			return nil
		}
		at, err := place{len(m.loads) - 1, repair}, reader.Push(now, pdu.Payload)
		if p, ok := reader.Poll(now); ok && p.Kind == bearer.KindVoice {
			at.part = voice
		} else if ok {
			at.part = control
		}
		m.waiting[string(pdu.Payload)] = at
		m.loads[at.period][dropped] += len(pdu.Payload) // until it is seen on air
		return err
	}
	return err
}

func (m *meter) onAir(packet []byte) {
	at := m.waiting[string(packet)]
	m.loads[at.period][dropped] -= len(packet)
	m.loads[at.period][at.part] += len(packet)
}
