package mcptt_test

import (
	"fmt"
	"net/netip"
	"reflect"
	"slices"
	"strings"
	"time"

	"github.com/pion/rtp"
	"github.com/stretchr/testify/require"

	"github.com/mcx-go/mbms/bearer"
	"github.com/mcx-go/mbms/bearer/mcptt"
	"github.com/mcx-go/mbms/floorctl"
	"github.com/mcx-go/mbms/jitter"
	"github.com/mcx-go/mbms/msp"
)

// handset is a phone in the simulation. Beside its Client it has plain Receivers that
// decode every call, which tell the checks what has reached the phone.
type handset struct {
	*phone
	world     *world
	id        mcptt.UserID
	loss      int // per cent of blocks
	connected bool
	holeEnds  time.Time
	listens   map[*cell]bool

	keys      mcptt.Protector
	receivers map[*cell]*bearer.Receiver
	mapped    map[subchannel]*binding
	views     map[mcptt.GroupID]*view
}

type subchannel struct {
	cell    *cell
	address netip.AddrPort
}

// binding is a Map that has reached the phone.
type binding struct {
	view            *view
	since, unmapped time.Time
}

// view is what a phone has had of a group since it joined.
type view struct {
	group  *simGroup
	last   frameID   // played
	passed frameID   // played, or concealed as lost
	owed   []frameID // came before their turn, and have not played
	count  uint32    // frames played of the last talker

	shown  int // the change of the floor that the phone was last told of
	talker mcptt.UserID
	heard  int // the latest change that has reached the phone
	mapped map[floorctl.TMGI]bool
}

func (h *handset) switchOn() {
	w := h.world
	cfg := mcptt.ClientConfig{UserID: h.id, Protector: w.protector()}
	if *traced != "" {
		cfg.Tap = func(at time.Time, ch mcptt.Channel, datagram []byte, recovered bool) {
			var p rtp.Packet
			if m := new(floorctl.Message); m.Unmarshal(datagram) == nil {
				h.trace(ch.Group, "takes change", m.QueueSize.Value, "from", ch.Bearer.ServiceID(), "SSRC", m.SSRC)
			} else if ch.Kind == bearer.KindVoice && p.Unmarshal(datagram) == nil {
				h.trace(ch.Group, "takes", readFrame(p.Payload), "from", ch.Bearer.ServiceID(), "at", at.Sub(start), "ts", p.Timestamp/16, p.Marker, recovered)
			}
		}
	}
	if h.phone != nil {
		h.onUnicast = nil // what is on its way to the old Client is lost
		cfg.Groups, w.phones = h.groups, slices.DeleteFunc(w.phones, func(p *phone) bool { return p == h.phone })
	} else {
		h.listens = map[*cell]bool{w.cells[0]: true, w.cells[1]: true}
	}
	h.phone, h.keys = w.newPhone(cfg), w.protector()
	h.SetConnected(h.connected)
	h.receivers, h.mapped = map[*cell]*bearer.Receiver{}, map[subchannel]*binding{}
	old := h.views
	h.views = map[mcptt.GroupID]*view{}
	for id, v := range old {
		h.views[id] = newView(v.group)
	}
	h.onPacket, h.onUnicast, h.onEvent, h.onFrame = h.notePacket, h.noteUnicast, h.checkEvent, h.checkFrame
	h.loses = func(*cell, msp.Block) bool { return w.now.Before(h.holeEnds) || w.chance(h.loss) }
}

// trace prints a line if the flag -trace names this phone.
func (h *handset) trace(what ...any) {
	if *traced != "" && strings.Contains(string(h.id), *traced+"@") {
		fmt.Println(h.world.now.Sub(start), what)
	}
}

func newView(g *simGroup) *view {
	return &view{group: g, shown: -1, heard: -1, mapped: map[floorctl.TMGI]bool{}}
}

func (h *handset) register() {
	w := h.world
	for _, c := range w.cells {
		h.report(c, h.listens[c])
	}
	for _, id := range h.groups {
		if !h.views[id].group.gone {
			h.tellJoined(id)
		}
	}
}

func (h *handset) tellJoined(id mcptt.GroupID) {
	h.world.tell(func(s *mcptt.Server) error {
		if err := s.Join(h.world.now, id, h.id); err != nil || !h.connected {
			return err
		}
		return s.SetState(h.id, floorctl.RRCConnected)
	})
}

func (h *handset) join(g *simGroup) {
	if h.views[g.ID] == nil {
		h.views[g.ID], h.groups = newView(g), append(h.groups, g.ID)
		ok(h.world, h.Join(g.ID))
		h.tellJoined(g.ID)
	}
}

func (h *handset) leave(g *simGroup) {
	h.poll(h.world.rig)
	delete(h.views, g.ID)
	h.groups = slices.DeleteFunc(h.groups, func(id mcptt.GroupID) bool { return id == g.ID })
	h.Leave(g.ID)
	if s := h.world.server; s != nil {
		s.Leave(g.ID, h.id)
	}
}

func (h *handset) report(c *cell, listening bool) {
	if h.listens[c] = listening; !h.world.ended[c] {
		h.world.tell(func(s *mcptt.Server) error { return s.SetListening(h.world.now, h.id, c.TMGI, listening) })
	}
}

func (h *handset) cancel(c *cell) {
	ok(h.world, h.SetBearer(bearer.Announcement{TMGI: c.TMGI}))
	delete(h.receivers, c)
	for s := range h.mapped {
		if s.cell == c {
			delete(h.mapped, s)
		}
	}
}

func (h *handset) enterHole(length time.Duration, reported bool) {
	w := h.world
	if w.now.Before(h.holeEnds) {
		return
	}
	if h.holeEnds = w.now.Add(length); reported {
		for _, c := range w.cells {
			w.after(300*ms, func(time.Time) { h.report(c, false) })
			w.after(length+200*ms, func(time.Time) { h.report(c, true) })
		}
	}
}

func (h *handset) open(ch mcptt.Channel, datagram []byte) []byte {
	if h.keys != nil {
		datagram, _ = h.keys.Unprotect(nil, datagram, ch) // a replay gives nil
	}
	return datagram
}

// notePacket works out the slow way what a packet from the radio brings this phone.
func (h *handset) notePacket(at time.Time, c *cell, sdu []byte) {
	if h.world.ended[c] {
		return
	}
	if h.receivers[c] == nil {
		h.receivers[c] = must(bearer.NewReceiver(bearer.ReceiverConfig{Announcement: c.Announcement}))
	}
	r := h.receivers[c]
	_ = r.Push(at, sdu)
	for p, more := r.Poll(at); more; p, more = r.Poll(at) {
		var m floorctl.SubchannelMessage
		if p.Kind == bearer.KindGeneralPurpose {
			if m.Unmarshal(h.open(mcptt.Channel{Kind: p.Kind, Bearer: c.TMGI}, p.Payload)) == nil {
				h.noteMap(at, &m)
			}
			continue
		}
		b := h.mapped[subchannel{c, p.Destination}]
		if b == nil || b.view != h.views[b.view.group.ID] {
			continue
		}
		datagram := h.open(mcptt.Channel{Kind: p.Kind, Bearer: c.TMGI, Group: b.view.group.ID}, p.Payload)
		if m.Unmarshal(datagram) == nil {
			b.unmapped = at
		} else if b.unmapped.IsZero() && at.Sub(b.since) > 4*c.Period { // by when each flow has had a full header
			h.note(b.view, datagram)
		}
	}
}

func (h *handset) noteMap(at time.Time, m *floorctl.SubchannelMessage) {
	v, c := h.views[m.Group], h.world.cell(m.TMGI)
	if v == nil || h.world.ended[c] {
		return
	}
	b := h.mapped[subchannel{c, m.Subchannel.Media()}]
	if b == nil || b.view != v || !b.unmapped.IsZero() && at.Sub(b.unmapped) > 200*ms { // or it may be older than the Unmap
		b = &binding{view: v, since: at}
	}
	h.mapped[subchannel{c, m.Subchannel.Media()}], h.mapped[subchannel{c, m.Subchannel.Floor()}] = b, b
}

func (h *handset) noteUnicast(_ time.Time, group mcptt.GroupID, datagram []byte) {
	if v := h.views[group]; v != nil {
		ch := mcptt.Channel{Kind: bearer.KindVoice, Group: group, User: h.id}
		if floorctl.IsRTCP(datagram) {
			ch.Kind = bearer.KindControl
		}
		h.note(v, h.open(ch, datagram))
	}
}

// note takes a plain datagram that has reached the phone.
func (h *handset) note(v *view, datagram []byte) {
	var m floorctl.Message
	var p rtp.Packet
	switch {
	case m.Unmarshal(datagram) == nil:
		v.heard = max(v.heard, int(m.QueueSize.Value))
	case p.Unmarshal(datagram) == nil:
		// A frame is in time if nothing later has been played or concealed.
		if f := readFrame(p.Payload); v.passed.before(f) && !slices.Contains(v.owed, f) {
			v.owed = append(v.owed, f)
			h.world.counts["frames owed"]++
			h.trace(v.group.ID, "is owed", f)
		}
	}
}

func (h *handset) checkFrame(group mcptt.GroupID, frame jitter.Frame) {
	w, v := h.world, h.views[group]
	switch frame.Kind {
	case jitter.KindSilence:
		return
	case jitter.KindLost:
		if f := (frameID{frame.SSRC, uint32(frame.SequenceNumber - uint16(1000*frame.SSRC))}); v.passed.before(f) {
			v.passed = f
		}
	case jitter.KindAudio:
		f := readFrame(frame.Payload)
		h.trace(group, "plays", f)
		switch {
		case w.turns[f.talk] != v.group:
			w.Fatalf("%s heard another group's speech in %s: %v", h.id, group, f)
		case !v.last.before(f):
			w.Fatalf("%s heard %v after %v in %s", h.id, f, v.last, group)
		case f.talk != v.last.talk:
			v.count = 0
		}
		if stats, _ := h.GroupStats(group); frame.Dropped == 1 && stats.Jitter.Delay >= stats.Jitter.TargetDelay+2*frameTime {
			// An overloaded BM-SC has left too much delay, and no silence has come to shed it in.
			v.owed = slices.DeleteFunc(v.owed, func(owed frameID) bool { return owed == frameID{f.talk, f.number - 1} })
			w.counts["frames dropped to shed delay"]++
		}
		v.last, v.passed, v.owed = f, f, slices.DeleteFunc(v.owed, func(owed frameID) bool { return owed == f })
		v.count++
		w.counts["frames played"]++
	}
	for _, f := range v.owed {
		if !v.passed.before(f) {
			stats, _ := h.GroupStats(group)
			w.Fatalf("%s skipped %v of %s, which had come in time, and is at %v: %+v", h.id, f, group, v.passed, stats)
		}
	}
}

func (h *handset) checkEvent(e mcptt.Event) {
	w, v := h.world, h.views[e.Group]
	require.NotNil(w, v, "%s: an event of another group: %s", h.id, describe(e))
	h.trace(describe(e))
	switch e.Kind {
	case mcptt.EventMapped, mcptt.EventUnmapped:
		require.NotEqual(w, e.Kind == mcptt.EventMapped, v.mapped[e.Bearer], "%s: twice %s", h.id, describe(e))
		v.mapped[e.Bearer] = e.Kind == mcptt.EventMapped
	case mcptt.EventPath:
		w.counts["moves"]++
	case mcptt.EventFloor:
		w.counts["floor events"]++
		if change := int(e.Floor.QueueSize.Value); e.Floor.Sequence.Valid {
			// The same change comes again only after the Client has given its talker up.
			require.True(w, change > v.shown || change == v.shown && v.talker == "" && e.Talker != "",
				"%s: change %d after %d: %s", h.id, change, v.shown, describe(e))
			v.shown = change
		}
		v.talker = e.Talker
	}
}

// checkTalkers holds that a phone shows no talker who has lost the floor, once it has
// been sent the news, or has had the time to see that no news comes.
func (h *handset) checkTalkers() {
	const patience = 4*time.Second + lateCopy + 500*ms
	for _, id := range h.groups {
		switch v := h.views[id]; {
		case v.talker == "":
		case v.heard > v.shown:
			h.world.Fatalf("%s shows %s in %s, and has had change %d", h.id, v.talker, id, v.heard)
		case v.shown+1 < len(v.group.changes) && h.world.now.Sub(v.group.changes[v.shown+1]) > patience:
			h.world.Fatalf("%s still shows %s in %s", h.id, v.talker, id)
		}
	}
}

func (h *handset) checkHealed(whole bool) {
	for _, id := range h.groups {
		if v := h.views[id]; !v.group.gone {
			require.Empty(h.world, v.owed, "%s in %s", h.id, id)
			require.Equal(h.world, v.group.state.GrantedParty, v.talker, "%s in %s", h.id, id)
			if next := h.world.talks[v.group.state.AudioSSRC.Value-1].next; whole {
				require.Equal(h.world, next, frameID{v.last.talk, v.count}, "%s in %s", h.id, id)
			} else {
				require.Equal(h.world, next.talk, v.last.talk, "%s in %s", h.id, id)
			}
		}
	}
}

func (w *world) checkMemory() {
	if w.server != nil {
		stats := w.server.Stats()
		require.Equal(w, simGroups, stats.Groups)
		require.LessOrEqual(w, stats.Users, simPhones)
		require.Less(w, footprint(w.server), 128<<10)
	}
	h := pick(w, w.handsets)
	require.LessOrEqual(w, h.Stats().Mappings, len(h.groups)*len(w.cells))
	require.Less(w, footprint(h.Client), (256+256*len(h.groups))<<10)
}

// footprint returns the bytes that can be reached from a pointer, but not through
// a function or an interface, which is where the tests' own state is.
func footprint(root any) (size int) {
	seen := map[uintptr]bool{}
	var walk func(v reflect.Value)
	walk = func(v reflect.Value) {
		switch v.Kind() {
		case reflect.Pointer:
			if !v.IsNil() && !seen[v.Pointer()] && v.Type() != reflect.TypeFor[*time.Location]() {
				seen[v.Pointer()], size = true, size+int(v.Type().Elem().Size())
				walk(v.Elem())
			}
		case reflect.Slice:
			size += v.Cap() * int(v.Type().Elem().Size())
			v = v.Slice(0, v.Cap())
			fallthrough
		case reflect.Array:
			for i := 0; i < v.Len() && v.Type().Elem().Kind() > reflect.Complex128; i++ {
				walk(v.Index(i))
			}
		case reflect.Map:
			for k, e := range v.Seq2() {
				size += int(k.Type().Size() + e.Type().Size())
				walk(e)
			}
		case reflect.Struct:
			for i := range v.NumField() {
				walk(v.Field(i))
			}
		}
	}
	walk(reflect.ValueOf(root))
	return size
}
