package session

import (
	"crypto/rand"
	"errors"
	"fmt"
	"time"

	"golang.org/x/sync/singleflight"

	"github.com/cloakroom-bff/cloakroom/store"
)

// This file decides who may call the provider for a session; spend.go makes the
// call. A refresh token that is sent twice can cost the user the whole grant, so
// three things stand before the call:
//
//  1. Requests in one process share one flight.
//  2. The flight takes the session's lease in the store and reads the record again.
//  3. It marks the record with its name, by a swap that fails if anyone else has
//     written since.
//
// The mark covers what a lease alone cannot. A lease lapses when its holder has
// died, but also when the store was away, and then the holder may be alive with
// the only copy of a rotated token. So whoever finds a free lease and a mark
// stands back for takeoverGrace, in which a live holder renews or writes.

const (
	takeoverGrace = 2 * time.Second
	// turnLimit is how long a flight waits for its turn: longer than a holder
	// waits for the provider.
	turnLimit = providerTimeout + waitLimit

	firstPoll = 10 * time.Millisecond
	maxPoll   = 100 * time.Millisecond
)

// errBusy means that it is not this flight's turn yet.
var errBusy = errors.New("another refresh is in flight")

// A refresh is one flight: it replaces one token of one session.
type refresh struct {
	userSource
	key    Key
	stale  slot
	forced bool // by an upstream's 401
	holder string

	// seenMark is the mark that this flight is standing back for, until graceEnds.
	seenMark  string
	graceEnds time.Time
	// doubtful is set when a route's token is refused in words that could also
	// mean that the whole grant is dead.
	doubtful bool
}

func (u userSource) start(s *Session, stale slot, forced bool) <-chan singleflight.Result {
	name := fmt.Sprint(s.Key, stale.issued.UnixMicro(), forced, u.slot)
	return u.m.fly(name, func() (any, error) {
		r := &refresh{userSource: u, key: s.Key, stale: stale, forced: forced, holder: rand.Text()}
		next, err := r.run()
		if r.doubtful {
			// Only the answer to a plain refresh can end the session.
			if _, err := u.m.mainSource().Replace(u.m.ctx, s, s.slot(mainSlot).ready("")); errors.Is(err, ErrNoSession) {
				return nil, err
			}
		}
		return next, err
	})
}

// run watches the record until another has done the work, or its own turn comes.
func (r *refresh) run() (*Session, error) {
	giveUp := time.Now().Add(turnLimit)
	for poll := firstPoll; time.Now().Before(giveUp); poll = min(2*poll, maxPoll) {
		s, err := r.m.Load(r.m.ctx, r.key)
		if err != nil {
			return nil, err
		}
		if done, err := r.settled(s); done {
			return s, err
		}
		if r.exchange {
			// The token to be exchanged must be good, and that may take the lease.
			if s, err = r.m.Current(r.m.ctx, s); err != nil {
				return nil, err
			}
		}
		if !time.Now().Before(r.graceEnds) {
			if next, err := r.tryTurn(s.Provider); !errors.Is(err, errBusy) {
				return next, err
			}
		}
		if !sleep(r.m.closing, poll) {
			return nil, errShuttingDown
		}
	}
	return nil, fmt.Errorf("%w: %w", ErrProvider, errBusy)
}

// settled reports that the record already holds this flight's answer.
func (r *refresh) settled(s *Session) (bool, error) {
	now, t := time.Now(), s.slot(r.slot)
	switch {
	case t.usable(now) && !t.issued.Equal(r.stale.issued):
		return true, nil
	case r.forced && now.Sub(s.forcedAt) < forceInterval:
		return true, ErrNoOtherToken
	case !s.renewable && !r.exchange:
		return true, fmt.Errorf("%w: the session has no refresh token", ErrRefused)
	}
	err := t.backoff(now)
	return err != nil, err
}

func (r *refresh) tryTurn(providerName string) (*Session, error) {
	m := r.m
	p, ok := m.settings.Load().providers[providerName]
	if !ok {
		return nil, ErrNoSession
	}
	select {
	case p.refreshes <- struct{}{}:
		defer func() { <-p.refreshes }()
	case <-time.After(waitLimit):
		return nil, errBusy
	case <-m.closing:
		return nil, errShuttingDown
	}

	release, err := m.lease(r.key, r.holder)
	if err != nil {
		r.seenMark = "" // the holder lives, so a later lapse earns it a new grace
		return nil, err
	}
	defer release()

	s, err := m.Load(m.ctx, r.key)
	if err != nil {
		return nil, err
	}
	if done, err := r.settled(s); done {
		return s, err
	}
	d, err := s.details()
	if err != nil {
		return nil, err
	}
	if d.Refreshing != "" && d.Refreshing != r.seenMark {
		r.seenMark, r.graceEnds = d.Refreshing, time.Now().Add(takeoverGrace)
		return nil, errBusy
	}
	_, err = m.swap(m.ctx, s, durable, func(_ *Session, d *details) { d.Refreshing = r.holder })
	if errors.Is(err, store.ErrConflict) {
		return nil, errBusy
	}
	if err != nil {
		return nil, err
	}
	return r.spend(p.Provider, s, d)
}
