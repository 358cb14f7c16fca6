package session

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"time"

	"github.com/cloakroom-bff/cloakroom/internal/oidc"
	"github.com/cloakroom-bff/cloakroom/internal/secret"
)

const (
	// providerTimeout is longer than any request waits: to hang up on a
	// provider that has rotated the token is to lose the session.
	providerTimeout = 30 * time.Second
	// persistLimit is how long a rotated token is held for a store that is away.
	persistLimit = 10 * time.Minute
	persistRetry = 100 * time.Millisecond
	// claimsTimeout bounds what keys and userinfo can add to a refresh.
	claimsTimeout = 2 * time.Second
)

// spend calls the provider and records the outcome. The caller holds the lease
// and has marked the record, of which s and d are the state before the call.
func (r *refresh) spend(p *oidc.Provider, s *Session, d *details) (*Session, error) {
	tokens, callErr := r.call(p, s, d)
	received, refusal := time.Now(), oidc.Refusal(callErr)
	r.m.countGrant(s.Provider, callErr, "session", s.Key.ID())

	switch {
	case errors.Is(callErr, oidc.ErrOtherUser):
		if tokens != nil {
			r.m.revoke(s, d, tokens)
		}
		return nil, r.end(UserChanged)
	case refusal != nil && r.slot == mainSlot:
		// If the record has moved on, the "no" was to a token that is no longer the session's.
		current, err := r.m.Read(r.m.ctx, r.key)
		if err != nil {
			return nil, err
		}
		if now, err := current.details(); err != nil || now.RefreshToken == d.RefreshToken {
			return nil, r.end(RefreshRefused)
		}
	case refusal != nil:
		r.doubtful = refusal.Code != "invalid_scope" && refusal.Code != "invalid_target"
	}

	next, err := r.persist(tokens != nil, func(next *Session, now *details) {
		if now.Refreshing == r.holder {
			now.Refreshing = ""
		}
		if now.RefreshToken != d.RefreshToken {
			return // an earlier try of this write has landed, or another's has
		}
		if tokens != nil {
			now.RefreshToken = cmp.Or(tokens.Refresh.Reveal(), now.RefreshToken)
		}
		if callErr != nil {
			next.setSlot(next.slot(r.slot).failed(refusal != nil, received))
			return
		}
		next.setSlot(newSlot(r.slot, tokens, received))
		if r.forced {
			next.forcedAt = received
		}
	})
	switch {
	case errors.Is(err, ErrNoSession) && tokens != nil:
		r.revokeLate(s, d, tokens)
		return nil, err
	case err != nil:
		return nil, err
	case callErr != nil:
		if done, err := r.settled(next); done {
			return next, err
		}
		return nil, grantFailure(callErr)
	case r.slot == mainSlot:
		return r.updateClaims(p, next, tokens)
	}
	return next, nil
}

func (r *refresh) call(p *oidc.Provider, s *Session, d *details) (*oidc.Tokens, error) {
	ctx, cancel := context.WithTimeout(r.m.ctx, providerTimeout)
	defer cancel()
	if r.exchange {
		return p.Exchange(ctx, s.identity(d), s.slot(mainSlot).token, r.target, s.dpopKey)
	}
	return p.Refresh(ctx, s.identity(d), secret.Text(d.RefreshToken), r.target, s.dpopKey)
}

// persist writes a change. If it holds new tokens, it keeps trying while the
// store is away.
func (r *refresh) persist(precious bool, edit change) (*Session, error) {
	giveUp := time.Now().Add(persistLimit)
	for {
		s, err := r.m.update(r.m.ctx, r.key, durable, edit)
		if !precious || !errors.Is(err, ErrStore) {
			return s, err
		}
		if time.Now().After(giveUp) || !sleep(r.m.ctx.Done(), persistRetry) {
			r.m.log.Error("new tokens could not be stored; the user may have to sign in again", "session", r.key.ID(), "error", err)
			return nil, err
		}
	}
}

// updateClaims comes after the tokens are safe, because it may need the
// provider's keys and userinfo, and neither may cost the user the session.
func (r *refresh) updateClaims(p *oidc.Provider, s *Session, tokens *oidc.Tokens) (*Session, error) {
	d, err := s.details()
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(r.m.ctx, claimsTimeout)
	defer cancel()
	before := s.identity(d)
	after := p.Update(ctx, *before, tokens, s.dpopKey)
	if slices.Equal(before.Roles, after.Roles) && before.RolesSource == after.RolesSource &&
		(len(after.Claims) == 0 || reflect.DeepEqual(before.Claims, after.Claims)) {
		return s, nil
	}
	return r.m.update(r.m.ctx, r.key, durable, func(next *Session, d *details) { next.setIdentity(d, after) })
}

// revokeLate handles tokens that arrived after their session had ended. They
// are revoked, unless that could take the grant of another login along: one
// that has replaced the session, shares its sid, or may follow its timeout.
func (r *refresh) revokeLate(s *Session, d *details, tokens *oidc.Tokens) {
	sharers, err := r.m.find(r.m.ctx, r.m.settings.Load().userIndexes(s.Provider, s.Subject), func(_ *Session, other *details) bool {
		return slices.Contains(other.Replaces, r.key) || d.SessionID != "" && other.SessionID == d.SessionID
	})
	if err == nil && len(sharers) == 0 && s.Live() {
		r.m.revoke(s, d, tokens)
	}
}

// end ends the session and returns the error for those who waited.
func (r *refresh) end(reason Reason) error {
	_, err := r.m.End(r.m.ctx, r.key, reason)
	return cmp.Or(err, ErrNoSession)
}

// countGrant logs and counts the outcome of a token request. It is done here
// and not at the edge, because often no request is waiting for the outcome.
func (m *Manager) countGrant(provider string, err error, attrs ...any) {
	outcome := "success"
	if err != nil {
		outcome = "unavailable"
		if oidc.Refusal(err) != nil || errors.Is(err, oidc.ErrOtherUser) {
			outcome = "refused"
		}
		m.log.Warn("a token request failed", append(attrs, "provider", provider, "outcome", outcome, "error", err)...)
	}
	m.metrics.Refreshes.WithLabelValues(provider, outcome).Inc()
}

func grantFailure(err error) error {
	if oidc.Refusal(err) != nil {
		return fmt.Errorf("%w: %w", ErrRefused, err)
	}
	return fmt.Errorf("%w: %w", ErrProvider, err)
}
