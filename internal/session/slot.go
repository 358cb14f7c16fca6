package session

import (
	"slices"
	"time"

	"github.com/cloakroom-bff/cloakroom/internal/oidc"
	"github.com/cloakroom-bff/cloakroom/internal/secret"
)

const (
	// assumedLifetime is that of a token whose provider does not state one.
	assumedLifetime = 5 * time.Minute
	// maxHeadStart is the most by which a refresh comes before the expiry.
	maxHeadStart = time.Minute

	firstBackoff = 250 * time.Millisecond
	maxBackoff   = 5 * time.Second
)

// mainSlot names the access token of the login itself. Every other slot holds
// the token of one or more routes.
const mainSlot = ""

// A slot is one access token and the state of the attempts to renew it. That
// state is in the record, so a fleet backs off as one.
type slot struct {
	name    string
	token   secret.Text
	bound   bool      // to the session's DPoP key
	issued  time.Time // also tells this token from the next
	expires time.Time

	failures int
	retryAt  time.Time
	refused  bool // the last failure was the provider's "no"

	// authorization is not stored. It is made once for all the calls that use the slot.
	authorization secret.Text
}

func newSlot(name string, t *oidc.Tokens, now time.Time) slot {
	lifetime := t.Lifetime
	if lifetime == 0 {
		lifetime = assumedLifetime
	}
	return slot{name: name, token: t.Access, bound: t.Bound, issued: now, expires: now.Add(lifetime)}.withAuthorization()
}

func (t slot) withAuthorization() slot {
	if t.bound {
		t.authorization = "DPoP " + t.token
	} else {
		t.authorization = "Bearer " + t.token
	}
	return t
}

func (t slot) usable(now time.Time) bool {
	return now.Before(t.expires)
}

// due reports that the token is in the last quarter of its life, or past it.
func (t slot) due(now time.Time) bool {
	return !now.Before(t.expires.Add(-min(t.expires.Sub(t.issued)/4, maxHeadStart)))
}

// failed returns the slot after one more failed attempt. It keeps its token.
func (t slot) failed(refused bool, now time.Time) slot {
	t.retryAt = now.Add(min(firstBackoff<<min(t.failures, 8), maxBackoff))
	t.failures++
	t.refused = refused
	return t
}

// backoff returns the last failure while it is too early for another attempt.
func (t slot) backoff(now time.Time) error {
	switch {
	case !now.Before(t.retryAt):
		return nil
	case t.refused:
		return ErrRefused
	}
	return ErrProvider
}

// slot returns the named slot, which is empty if it has never been filled.
func (s *Session) slot(name string) slot {
	for _, t := range s.slots {
		if t.name == name {
			return t
		}
	}
	return slot{name: name}
}

func (s *Session) setSlot(t slot) {
	s.slots = append(slices.DeleteFunc(slices.Clone(s.slots), func(other slot) bool { return other.name == t.name }), t)
}
