package session

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"golang.org/x/sync/singleflight"

	"github.com/cloakroom-bff/cloakroom/internal/oidc"
	"github.com/cloakroom-bff/cloakroom/internal/secret"
)

// clientSource gives tokens that stand for the gateway itself. No refresh token
// is at stake, so each instance gets its own and keeps it in memory.
type clientSource struct {
	m      *Manager
	target oidc.Target

	mu     sync.Mutex
	tokens map[string]clientToken // by provider
}

type clientToken struct {
	slot
	dpopKey  secret.Text
	forcedAt time.Time
}

// ClientToken is the source of a client credentials token. It comes from the
// session's provider or, for a request with no session, from the first.
func (m *Manager) ClientToken(target oidc.Target) Source {
	return &clientSource{m: m, target: target, tokens: map[string]clientToken{}}
}

func (c *clientSource) Token(ctx context.Context, s *Session) (Token, error) {
	name := c.providerOf(s)
	now, t := time.Now(), c.get(name)
	if t.due(now) {
		flight := c.start(name, t.slot, false)
		if !t.usable(now) {
			return await[Token](ctx, flight)
		}
	}
	return t.ready(t.dpopKey), nil
}

func (c *clientSource) Replace(ctx context.Context, s *Session, rejected Token) (Token, error) {
	token, err := await[Token](ctx, c.start(c.providerOf(s), rejected.from, !rejected.from.due(time.Now())))
	if errors.Is(err, ErrRefused) {
		err = ErrNoOtherToken
	}
	return token, err
}

func (c *clientSource) providerOf(s *Session) string {
	if s != nil {
		return s.Provider
	}
	return c.m.settings.Load().Providers[0].Name()
}

func (c *clientSource) get(provider string) clientToken {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.tokens[provider]
}

func (c *clientSource) start(provider string, stale slot, forced bool) <-chan singleflight.Result {
	return c.m.fly(fmt.Sprintf("%p %s %d", c, provider, stale.issued.UnixMicro()), func() (any, error) {
		now, t := time.Now(), c.get(provider)
		switch {
		case t.usable(now) && !t.issued.Equal(stale.issued):
			return t.ready(t.dpopKey), nil
		case forced && now.Sub(t.forcedAt) < forceInterval:
			return nil, ErrNoOtherToken
		case t.backoff(now) != nil:
			return nil, t.backoff(now)
		}
		err := c.fetch(provider, &t)
		c.m.countGrant(provider, err, "grant", "client_credentials")
		if err != nil {
			t.slot, err = t.failed(oidc.Refusal(err) != nil, time.Now()), grantFailure(err)
		} else if forced {
			t.forcedAt = t.issued
		}
		c.mu.Lock()
		defer c.mu.Unlock()
		c.tokens[provider] = t
		return t.ready(t.dpopKey), err
	})
}

func (c *clientSource) fetch(provider string, t *clientToken) error {
	p := c.m.Provider(provider)
	if p == nil {
		return errors.New("the provider is no longer configured")
	}
	key, err := p.NewDPoPKey()
	if err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(c.m.ctx, waitLimit)
	defer cancel()
	tokens, err := p.ClientCredentials(ctx, c.target, key)
	if err != nil {
		return err
	}
	t.slot, t.dpopKey = newSlot("", tokens, time.Now()), key
	return nil
}
