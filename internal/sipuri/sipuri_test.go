package sipuri

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcx-go/mbms/internal/testkit"
)

var pairs = []struct {
	a, b  string
	equal bool
}{
	{"sip:ann@fire.example", "SIP:ann@Fire.EXAMPLE", true},
	{"sip:%61nn@fire.example;transport=TCP", "sip:ann@fire.example;Transport=tcp", true},
	{"sip:a%3bb@x", "sip:a%3Bb@x", true},
	{"sips:[2001:DB8::1]", "SIPS:[2001:db8::1]", true},
	{"TEL:+44123", "tel:+44123", true},
	{"sip:ann@x", "sip:Ann@x", false},
	{"sip:a?B@x", "sip:a?b@x", false},
	{"sip:ann@x", "sips:ann@x", false},
	{"sip:ann@x", "sip:ann@x:5060", false},
	{"sip:a%3Bb@x", "sip:a;b@x", false},
	{"sip:%2561@x", "sip:a@x", false},
	{"sip:%%361@x", "sip:a@x", false},
	{"sip:g@x;id=1", "sip:g@x;id=2", false},
	{"sip:g@x?subject=A", "sip:g@x?subject=a", false},
	{"urn:X", "urn:x", false},
}

func TestEqual(t *testing.T) {
	for _, p := range pairs {
		m := map[string]*int{Key(p.a): new(int)}
		assert.Zero(t, testkit.Allocs(func() func() {
			return func() {
				if Equal(p.a, p.b) != p.equal || (Find(m, p.b) != nil) != p.equal {
					t.Errorf("%q and %q: want equal = %t", p.a, p.b, p.equal)
				}
			}
		}))
	}
}

func TestIdentitiesCompareAsURIs(t *testing.T) {
	for _, p := range pairs {
		assert.Equal(t, p.equal, GroupID(p.a).Equal(GroupID(p.b)), p)
		assert.Equal(t, p.equal, UserID(p.a).Equal(UserID(p.b)), p)
		assert.Equal(t, p.equal, GroupID(p.a).Canonical() == GroupID(p.b).Canonical(), p)
		assert.Equal(t, p.equal, UserID(p.a).Canonical() == UserID(p.b).Canonical(), p)
	}
}

func TestOversizeURIIsNotCopied(t *testing.T) {
	big := "SIP:" + strings.Repeat("a", MaxSize)
	assert.Zero(t, testkit.Allocs(func() func() {
		return func() {
			if Key(big) != big || !Equal(big, big) || Equal(big, "sip:a") || Find(map[string]*int{}, big) != nil {
				t.Error("an oversize URI must equal itself alone")
			}
		}
	}))
}

// Find relies on a key being its own key, and on its fitting where the URI did.
func FuzzKey(f *testing.F) {
	for _, p := range pairs {
		f.Add(p.a)
	}
	f.Fuzz(func(t *testing.T, uri string) {
		key := Key(uri)
		require.Equal(t, key, Key(key))
		require.LessOrEqual(t, len(key), len(uri))
	})
}
