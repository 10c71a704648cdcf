package mcptt_test

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"testing"
	"time"

	"github.com/pion/srtp/v3"
	"github.com/stretchr/testify/require"

	"github.com/mcx-go/mbms/bearer"
	"github.com/mcx-go/mbms/bearer/mcptt"
	"github.com/mcx-go/mbms/floorctl"
	"github.com/mcx-go/mbms/paging"
)

// keyring is a Protector as TS 33.180 has it: AES-GCM, a key identifier in each
// packet, the rollover counter in each SRTP packet, and replay protection.
type keyring struct {
	secret    string
	sending   map[string]*srtp.Context
	receiving map[mcptt.Channel]*srtp.Context
}

func newKeyring(secret string) *keyring {
	return &keyring{secret, map[string]*srtp.Context{}, map[mcptt.Channel]*srtp.Context{}}
}

func keyName(ch mcptt.Channel) string {
	switch {
	case ch.Kind == bearer.KindVoice:
		return "GMK " + string(ch.Group)
	case ch.Kind == bearer.KindGeneralPurpose:
		return "MSCCK " + ch.Bearer.String()
	case ch.Bearer.IsValid():
		return "MuSiK"
	}
	return "CSK " + string(ch.User)
}

func (k *keyring) context(ch mcptt.Channel) *srtp.Context {
	key := sha256.Sum256([]byte(k.secret + keyName(ch)))
	return must(srtp.CreateContext(key[:16], key[16:28], srtp.ProtectionProfileAeadAes128Gcm, srtp.MasterKeyIndicator(key[28:]),
		srtp.RolloverCounterCarryingTransform(srtp.RCCMode3, 1), srtp.SRTPReplayProtection(128), srtp.SRTCPReplayProtection(128)))
}

func (k *keyring) Protect(dst, datagram []byte, ch mcptt.Channel) ([]byte, error) {
	name := keyName(ch)
	if k.sending[name] == nil {
		k.sending[name] = k.context(ch)
	}
	if ch.Kind == bearer.KindVoice {
		return k.sending[name].EncryptRTP(dst, datagram, nil)
	}
	return k.sending[name].EncryptRTCP(dst, datagram, nil)
}

func (k *keyring) Unprotect(dst, datagram []byte, ch mcptt.Channel) ([]byte, error) {
	if k.receiving[ch] == nil {
		k.receiving[ch] = k.context(ch)
	}
	if ch.Kind == bearer.KindVoice {
		return k.receiving[ch].DecryptRTP(dst, datagram, nil)
	}
	return k.receiving[ch].DecryptRTCP(dst, datagram, nil)
}

func TestAProtectedCallShowsNothingAndLosesNothing(t *testing.T) {
	r := newRig(t, mcptt.ServerConfig{Protector: newKeyring("fire"), Floor: floorctl.RepeaterConfig{RequestAcks: true}}, announce(1))
	r.addGroup(engine)
	p := r.addPhone(mcptt.ClientConfig{UserID: ann, Groups: []mcptt.GroupID{engine}, Protector: newKeyring("fire")})
	stranger := r.addPhone(mcptt.ClientConfig{UserID: eve, Groups: []mcptt.GroupID{engine}, Protector: newKeyring("other")})
	p.SetConnected(true)
	p.loses = everyThirdPeriod(1)
	channels := map[string]bool{}
	r.onOutput = func(out mcptt.Output) {
		channels[fmt.Sprint(out.Kind, " to ", out.To)] = true
		for _, plain := range [][]byte{[]byte("MCPT"), []byte("MCMC"), []byte("fire.example"), make([]byte, 20)} {
			require.Equal(t, out.To == mcptt.ToArbiter && string(plain) == "MCPT", bytes.Contains(out.Data, plain))
		}
	}

	ok(t, r.server.Page(r.now, paging.Page{Group: engine}))
	r.run(600 * ms)
	r.floor(engine, "", taken(1, captain))
	speech := r.talk(engine, captain, 600*ms, 5*time.Second)
	for _, listening := range []bool{false, true} {
		r.run(1500 * ms)
		ok(t, r.server.SetListening(r.now, ann, r.cells[0].TMGI, listening))
	}
	ok(t, p.Send(r.now, engine, &floorctl.Message{Type: floorctl.FloorRequest}))
	r.run(100 * ms)
	r.floor(engine, ann, &floorctl.Message{Type: floorctl.FloorDeny})
	r.run(2500 * ms)
	p.loses = nil
	r.run(200 * ms)
	r.floor(engine, "", idle(2))
	r.server.End(r.now, engine)
	r.run(time.Second)

	p.heardWhole(t, speech)
	p.expect(t, "engine4 paged", "engine4 mapped 1", "engine4 Floor Taken captain", "engine4 path 1", "engine4 path unicast",
		"engine4 Floor Deny captain", "engine4 path 1", "engine4 Floor Idle", "engine4 unmapped 1")
	require.Len(t, channels, 6, "%v", channels)
	require.Zero(t, p.Stats().Unprotected)
	require.NotZero(t, r.server.Stats().Acks.Acks)
	stranger.expect(t)
	require.Empty(t, stranger.played)
	require.NotZero(t, stranger.Stats().Unprotected)

	plain := must((&floorctl.Message{Type: floorctl.FloorRequest}).Append(nil))
	require.ErrorIs(t, r.server.PushUnicast(r.now, engine, ann, plain), mcptt.ErrMalformed)
	require.ErrorIs(t, p.PushUnicast(r.now, engine, voicePacket(frameID{9, 0}, 0, true)), mcptt.ErrMalformed)
}

// voiceOnly lets voice through as the very slice that it was given, and has no other keys.
type voiceOnly struct{ mcptt.Protector }

var errNoKey = errors.New("no key")

func (voiceOnly) Protect(_, datagram []byte, ch mcptt.Channel) ([]byte, error) {
	if ch.Kind == bearer.KindVoice {
		return datagram, nil
	}
	return nil, errNoKey
}

func TestWhatCannotBeProtectedIsNotSent(t *testing.T) {
	r, p := oneGroup(t, mcptt.ServerConfig{Protector: voiceOnly{}})
	ok(t, r.server.Join(r.now, engine, bob))
	r.onOutput = func(out mcptt.Output) { require.Equal(t, bearer.KindVoice, out.Kind) }
	r.floor(engine, "", taken(1, captain))
	first := voicePacket(frameID{1, 0}, 0, true)
	ok(t, r.server.Push(r.now, engine, "", first))
	ok(t, r.server.Push(r.now, engine, "", voicePacket(frameID{1, 1}, 320, false)))
	r.run(time.Second)
	require.Equal(t, voicePacket(frameID{1, 0}, 0, true), first, "the Server has written into the caller's packet")
	require.NotZero(t, r.server.Stats().Dropped)
	p.expect(t)

	keyless := must(mcptt.NewClient(mcptt.ClientConfig{Groups: p.groups, Protector: voiceOnly{}}))
	require.ErrorIs(t, keyless.Send(r.now, engine, &floorctl.Message{Type: floorctl.FloorRequest}), errNoKey)
}
