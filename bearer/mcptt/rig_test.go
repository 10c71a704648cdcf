package mcptt_test

import (
	"encoding/binary"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/pion/rtp"

	"github.com/mcx-go/mbms/bearer"
	"github.com/mcx-go/mbms/bearer/mcptt"
	"github.com/mcx-go/mbms/floorctl"
	"github.com/mcx-go/mbms/msp"
)

const (
	ms        = time.Millisecond
	tick      = 10 * ms
	frameTime = 20 * ms

	engine, ladder mcptt.GroupID = "sip:engine4@fire.example", "sip:ladder2@fire.example"
	ann, bob, eve  mcptt.UserID  = "sip:ann@fire.example", "sip:bob@fire.example", "sip:eve@fire.example"
	captain        mcptt.UserID  = "sip:captain@fire.example"
)

var source = netip.MustParseAddr("192.0.2.1")

// ok fails the test on an error. It is cheap enough for each packet.
func ok(tb testing.TB, err error) {
	if err != nil {
		tb.Helper()
		tb.Fatal(err)
	}
}

// announce returns a bearer with RoHC and FEC.
func announce(service floorctl.ServiceID, changes ...func(*bearer.Request)) bearer.Announcement {
	req := bearer.Request{
		TMGI: must(floorctl.NewTMGI(service, "001", "01")), ServiceAreas: []bearer.ServiceArea{1},
		SDP: sdp, RoHC: &bearer.RoHC{}, FEC: &bearer.FEC{},
	}
	for _, change := range changes {
		change(&req)
	}
	a, _, err := bearer.Accept(req)
	check(err)
	return a
}

func overIPv6(req *bearer.Request) {
	req.SDP = strings.NewReplacer("IP4 0.0.0.0", "IP6 x.invalid", "IP4 233.252.0.1/1", "IP6 ff3e::1", "IP4 192.0.2.1", "IP6 2001:db8::1").Replace(req.SDP)
}

func mediaOnly(req *bearer.Request) { req.MediaOnly = true }

// rig is a Server, the networks and the phones, on a simulated clock. It polls the
// Server and the Clients only when their documentation says to.
type rig struct {
	testing.TB
	now    time.Time
	random *rand.Rand
	server *mcptt.Server // nil while it is down
	cells  []*cell
	phones []*phone
	talks  []*talk
	sheds  int

	// unicast returns the delay of each copy that the network makes of a datagram.
	unicast  func() []time.Duration
	inFlight []delivery
	onOutput func(mcptt.Output)
	stage    func(mcptt.Output) []byte // between the Server and MB2-U
}

// cell is a bearer's BM-SC and eNB.
type cell struct {
	bearer.Announcement
	config bearer.SenderConfig
	sender *bearer.Sender // nil while it is down
	enb    *bearer.ENB
	shed   []netip.AddrPort
}

type delivery struct {
	at time.Time
	do func(at time.Time)
}

func newRig(tb testing.TB, cfg mcptt.ServerConfig, bearers ...bearer.Announcement) *rig {
	r := &rig{TB: tb, now: start, random: rand.New(rand.NewPCG(1, 2))}
	r.unicast = func() []time.Duration { return []time.Duration{15 * ms} }
	for _, a := range bearers {
		c := &cell{Announcement: a, config: bearer.SenderConfig{Announcement: a}, enb: must(bearer.NewENB(bearer.ENBConfig{MCH: msp.Config{Period: a.Period}}))}
		c.sender, r.cells = must(bearer.NewSender(c.config)), append(r.cells, c)
	}
	r.startServer(cfg)
	return r
}

func (r *rig) startServer(cfg mcptt.ServerConfig) {
	if !cfg.Source.IsValid() {
		cfg.Source = source
	}
	cfg.Floor.SSRC = r.random.Uint32() | 1
	r.server = must(mcptt.NewServer(cfg))
	for _, c := range r.cells {
		ok(r, r.server.SetBearer(r.now, c.Announcement))
	}
}

func (r *rig) cell(tmgi floorctl.TMGI) *cell {
	return r.cells[slices.IndexFunc(r.cells, func(c *cell) bool { return c.TMGI == tmgi })]
}

// addGroup puts a group on the first bearer.
func (r *rig) addGroup(id mcptt.GroupID) netip.AddrPort {
	return must(r.server.SetGroup(r.now, mcptt.Group{ID: id, Bearers: []floorctl.TMGI{r.cells[0].TMGI}}))
}

// addPhone adds a member that has reported listening to every bearer.
func (r *rig) addPhone(cfg mcptt.ClientConfig) *phone {
	p := r.newPhone(cfg)
	r.register(p)
	return p
}

func (r *rig) register(p *phone) {
	for _, c := range r.cells {
		ok(r, r.server.SetListening(r.now, p.id, c.TMGI, true))
	}
	for _, g := range p.groups {
		ok(r, r.server.Join(r.now, g, p.id))
	}
}

func (r *rig) after(delay time.Duration, do func(at time.Time)) {
	d := delivery{r.now.Add(delay), do}
	i := len(r.inFlight)
	for i > 0 && r.inFlight[i-1].at.After(d.at) {
		i--
	}
	r.inFlight = slices.Insert(r.inFlight, i, d)
}

func (r *rig) run(d time.Duration) {
	for end := r.now.Add(d); r.now.Before(end); {
		r.step()
	}
}

func (r *rig) step() {
	r.flush()
	r.now = r.now.Add(tick)
	for _, c := range r.cells {
		r.runCell(c)
	}
	for len(r.inFlight) > 0 && !r.inFlight[0].at.After(r.now) {
		d := r.inFlight[0]
		r.inFlight = r.inFlight[1:]
		d.do(d.at)
	}
	for _, t := range r.talks {
		t.step(r)
	}
	r.flush()
	for _, p := range r.phones {
		p.step(r)
	}
}

// flush sends what the Server has, if its Deadline says that it has any.
func (r *rig) flush() {
	if r.server == nil {
		return
	}
	if at, due := r.server.Deadline(); !due || at.After(r.now) {
		return
	}
	for out, more := r.server.Poll(r.now); more; out, more = r.server.Poll(r.now) {
		if r.onOutput != nil {
			r.onOutput(out)
		}
		switch out.To {
		case mcptt.ToBearer:
			if r.stage != nil {
				out.Data = r.stage(out)
			}
			if c := r.cell(out.Bearer); c.sender != nil {
				ok(r, c.sender.Push(r.now, out.Data))
			}
		case mcptt.ToMember:
			r.sendUnicast(out)
		}
	}
	if at, due := r.server.Deadline(); due && !at.After(r.now) {
		r.Fatalf("the Server is drained, and its deadline is %v ago", r.now.Sub(at))
	}
}

func (r *rig) sendUnicast(out mcptt.Output) {
	data := slices.Clone(out.Data)
	for _, p := range r.phones {
		if p.id == out.User {
			for _, delay := range r.unicast() {
				r.after(delay, func(at time.Time) { p.hearUnicast(at, out.Group, data) })
			}
		}
	}
}

func (r *rig) runCell(c *cell) {
	if c.sender != nil {
		for pdu, more := c.sender.Poll(r.now); more; pdu, more = c.sender.Poll(r.now) {
			_ = c.enb.Push(r.now, msp.DefaultLCID, pdu) // a restart may conflict with what came before
		}
		for e, more := c.sender.PollEvent(); more; e, more = c.sender.PollEvent() {
			if c.shed = slices.DeleteFunc(c.shed, func(call netip.AddrPort) bool { return call == e.Call }); e.Shed {
				c.shed = append(c.shed, e.Call)
				r.sheds++
			}
			if r.server != nil {
				_ = r.server.SetShed(r.now, c.TMGI, e.Call, e.Shed) // the group may be gone
			}
		}
	}
	for block, more := c.enb.Poll(r.now); more; block, more = c.enb.Poll(r.now) {
		block.Data = slices.Clone(block.Data)
		r.after(block.Time.Sub(r.now), func(time.Time) {
			for _, p := range r.phones {
				p.hearBlock(c, block)
			}
		})
	}
}

// frameID is what the tests put into a voice payload.
type frameID struct {
	talk   uint32 // also the SSRC; unique in a rig, and rising
	number uint32
}

func (f frameID) before(g frameID) bool {
	return f.talk < g.talk || f.talk == g.talk && f.number < g.number
}

func readFrame(payload []byte) frameID {
	return frameID{binary.BigEndian.Uint32(payload), binary.BigEndian.Uint32(payload[4:])}
}

func voicePacket(f frameID, timestamp uint32, marker bool) []byte {
	payload := make([]byte, 34)
	binary.BigEndian.PutUint64(payload, uint64(f.talk)<<32|uint64(f.number))
	header := rtp.Header{Version: 2, Marker: marker, PayloadType: 97, SSRC: f.talk, SequenceNumber: uint16(f.number + 1000*f.talk), Timestamp: timestamp}
	return must((&rtp.Packet{Header: header, Payload: payload}).Marshal())
}

// talk is one talker's turn.
type talk struct {
	group     mcptt.GroupID
	talker    mcptt.UserID
	next      frameID
	due, ends time.Time
	resumes   bool // the next frame opens a talk spurt
}

// talk starts unbroken speech, with no floor messages.
func (r *rig) talk(group mcptt.GroupID, talker mcptt.UserID, delay, length time.Duration) *talk {
	t := &talk{group: group, talker: talker, next: frameID{talk: uint32(len(r.talks) + 1)}, due: r.now.Add(delay), resumes: true}
	t.ends, r.talks = t.due.Add(length), append(r.talks, t)
	return t
}

func (t *talk) step(r *rig) {
	for ; t.due.Before(t.ends) && !t.due.After(r.now); t.due = t.due.Add(frameTime) {
		packet := voicePacket(t.next, uint32(t.due.Sub(start)/(time.Second/16000)), t.resumes)
		if t.resumes = false; r.server != nil {
			ok(r, r.server.Push(r.now, t.group, t.talker, packet))
		}
		t.next.number++
	}
}

func taken(n floorctl.Sequence, talker mcptt.UserID) *floorctl.Message {
	return &floorctl.Message{Type: floorctl.FloorTaken, Sequence: floorctl.Some(n), GrantedParty: talker}
}

func idle(n floorctl.Sequence) *floorctl.Message {
	return &floorctl.Message{Type: floorctl.FloorIdle, Sequence: floorctl.Some(n)}
}

func (r *rig) floor(group mcptt.GroupID, to mcptt.UserID, m *floorctl.Message) {
	ok(r, r.server.Push(r.now, group, to, must(m.Append(nil))))
}
