package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"math"
	"slices"
	"sync"
	"time"

	"github.com/cloakroom-bff/cloakroom/internal/testkit/fakeop"
)

// A stampede is many sessions that all need a new token at once.
type stampede struct {
	sessions, calls int
	lead, latency   time.Duration

	mu             sync.Mutex
	inFlight, peak int // refreshes at the provider
}

func expiry(flags *flag.FlagSet) func(context.Context, *lab) error {
	var s stampede
	kind := flags.String("store", "redis", "redis or file")
	flags.IntVar(&s.sessions, "count", 2000, "sessions")
	flags.IntVar(&s.calls, "calls", 2, "simultaneous calls of each session")
	flags.DurationVar(&s.lead, "lead", 25*time.Second, "from the first login to the expiry; all logins must fit in three quarters of it")
	flags.DurationVar(&s.latency, "latency", 100*time.Millisecond, "that the provider adds to a refresh")

	return func(ctx context.Context, l *lab) error {
		store, _, err := l.newStore(ctx, *kind)
		if err != nil {
			return err
		}
		g, err := l.startCloakroom(ctx, gatewayOptions{store: store, admin: true})
		if err != nil {
			return err
		}
		if err := l.joinLoad(ctx); err != nil {
			return err
		}
		signedIn, err := s.prepare(ctx, l, g)
		if err != nil {
			return err
		}
		return s.release(ctx, l, g, signedIn)
	}
}

// prepare signs the users in, and returns once all their tokens have expired.
func (s *stampede) prepare(ctx context.Context, l *lab, g *gateway) ([]user, error) {
	l.say("signing %s users in", whole(s.sessions))
	expires := time.Now().Add(s.lead)
	l.op.On(fakeop.CodeGrant, fakeop.Rewrite(func(answer map[string]any) {
		answer["expires_in"] = max(1, math.Ceil(time.Until(expires).Seconds()))
	}))
	l.op.On(fakeop.RefreshGrant, fakeop.Delay(s.latency))
	l.op.On(fakeop.RefreshGrant, func(_ *fakeop.Call, next func()) {
		s.count(+1)
		defer s.count(-1)
		next()
	})
	signedIn, err := l.signInMany(ctx, g.url(), s.sessions)
	if err != nil {
		return nil, g.blame(err)
	}
	if time.Until(expires) < s.lead/4 {
		return nil, errors.New("the logins ended too near the expiry; give a longer -lead")
	}
	l.say("waiting for their tokens to expire")
	// Lifetimes are whole seconds, so the expiries fall within the next second.
	return signedIn, pause(ctx, time.Until(expires)+1200*time.Millisecond)
}

func (s *stampede) count(change int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.inFlight += change
	s.peak = max(s.peak, s.inFlight)
}

// release makes all the calls at once, each on a connection of its own.
func (s *stampede) release(ctx context.Context, l *lab, g *gateway, signedIn []user) error {
	n := s.sessions * s.calls
	l.say("making %s calls", whole(n))
	times, failures := make([]float64, n), make([]error, n)
	var calls sync.WaitGroup
	for i := range n {
		calls.Go(func() {
			start := time.Now()
			token, err := l.relayedToken(ctx, signedIn[i/s.calls], g.url())
			if err == nil && token.Grant != fakeop.RefreshGrant {
				err = errors.New("an expired token was relayed")
			}
			times[i], failures[i] = micros(time.Since(start)), err
		})
	}
	calls.Wait()
	failures = slices.DeleteFunc(failures, func(err error) bool { return err == nil })
	memory, err := g.memory()
	if err != nil {
		return err
	}
	reuses := len(l.op.Reuses())

	s.mu.Lock()
	defer s.mu.Unlock()
	t := newTable("Sessions that expire in one second", whole(s.sessions))
	t.add("Simultaneous calls", whole(n))
	t.add("Failed calls", whole(len(failures)))
	t.add("Refreshes", whole(l.op.Count(fakeop.RefreshGrant)))
	t.add("Refresh tokens sent twice", whole(reuses))
	t.add("Most refreshes at the provider at once", whole(s.peak))
	t.add("Median call", millis(median(times)))
	t.add("Longest call", millis(slices.Max(times)))
	t.add("Memory afterwards (PSS)", mebibytes(memory))
	t.print(l.out, fmt.Sprintf("The provider takes at least %v for a refresh. Every call must carry its own user's new token.", s.latency))
	switch {
	case len(failures) > 0:
		return g.blame(fmt.Errorf("%d calls failed; the first: %w", len(failures), failures[0]))
	case reuses > 0:
		return g.blame(fmt.Errorf("%d refresh tokens were sent twice", reuses))
	}
	return nil
}
