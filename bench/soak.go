package main

import (
	"bufio"
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"strconv"
	"sync/atomic"
	"time"

	"github.com/coder/websocket"

	"github.com/cloakroom-bff/cloakroom/internal/testkit/fakeop"
)

const (
	soakReadings = 10
	callInterval = 50 * time.Millisecond
)

// A soaking is users who come and go for a long time.
type soaking struct {
	users           int
	duration, visit time.Duration

	lab     *lab
	gateway *gateway
	ends    time.Time

	calls, logins, streams, logouts atomic.Int64
}

func soak(flags *flag.FlagSet) func(context.Context, *lab) error {
	var s soaking
	kind := flags.String("store", "redis", "redis or file")
	flags.IntVar(&s.users, "users", 100, "users at any moment, each making up to 20 calls a second")
	flags.DurationVar(&s.duration, "duration", 10*time.Minute, "of the whole soak")
	flags.DurationVar(&s.visit, "visit", 20*time.Second, "from a login to its logout, on average; tokens last a third of it")

	return func(ctx context.Context, l *lab) error {
		echo, err := l.startEcho(ctx)
		if err != nil {
			return err
		}
		store, _, err := l.newStore(ctx, *kind)
		if err != nil {
			return err
		}
		s.lab = l
		if s.gateway, err = l.startCloakroom(ctx, gatewayOptions{store: store, streams: echo.addr, admin: true}); err != nil {
			return err
		}
		if err := l.joinLoad(ctx); err != nil {
			return err
		}
		l.op.SetAccessTTL(max(s.visit/3, 2*time.Second).Truncate(time.Second))
		return s.run(ctx)
	}
}

func (s *soaking) run(ctx context.Context) error {
	t := newTable("Time", "Calls", "Logins", "Refreshes", "Streams", "Logouts",
		"Open streams", "Goroutines", "Descriptors", "Heap", "Heap goal", "Memory")
	if err := s.read(ctx, t, "before"); err != nil {
		return err
	}
	began := time.Now()
	s.ends = began.Add(s.duration)
	// The users, and one more who takes the readings.
	err := inParallel(ctx, s.users+1, s.users+1, func(ctx context.Context, i int) (err error) {
		if i < s.users {
			return s.keepVisiting(ctx, "user-"+strconv.Itoa(i))
		}
		for n := range soakReadings {
			at := s.duration * time.Duration(2*n+1) / (2 * soakReadings)
			if err := pause(ctx, time.Until(began.Add(at))); err != nil {
				return err
			}
			if err := s.read(ctx, t, at.String()); err != nil {
				return err
			}
		}
		return nil
	})
	if err == nil {
		err = errors.Join(pause(ctx, 2*time.Second), s.read(ctx, t, "after"))
	}
	t.print(s.lab.out, fmt.Sprintf("%d users at a time sign in, open a WebSocket and an event stream, make calls and log out. "+
		"Half close their streams, and half leave that to the gateway. The counts are totals. "+
		"The heap goal follows what was live at the last collection; memory is PSS. "+
		"The last row still has the idle connections to the upstreams and the provider.", s.users))
	return s.gateway.blame(err)
}

func (s *soaking) read(ctx context.Context, t *table, when string) error {
	m, err1 := s.gateway.metrics(ctx)
	memory, err2 := s.gateway.memory()
	if err := errors.Join(err1, err2); err != nil {
		return err
	}
	t.add(when, whole(s.calls.Load()), whole(s.logins.Load()), whole(s.lab.op.Count(fakeop.RefreshGrant)),
		whole(s.streams.Load()), whole(s.logouts.Load()), whole(m[openStreams]), whole(m[goroutines]), whole(m[descriptors]),
		mebibytes(m[heapInUse]), mebibytes(m[heapGoal]), mebibytes(memory))
	s.lab.say("%s: %.0f goroutines, %.0f descriptors, %s of heap", when, m[goroutines], m[descriptors], mebibytes(m[heapInUse]))
	return nil
}

func (s *soaking) keepVisiting(ctx context.Context, name string) error {
	for time.Now().Before(s.ends) {
		if err := s.visitOnce(ctx, name); err != nil {
			return err
		}
	}
	return nil
}

// visitOnce is one browser, from its login to its logout.
func (s *soaking) visitOnce(ctx context.Context, name string) error {
	client, origin := newClient(), s.gateway.url()
	defer client.CloseIdleConnections()
	u, err := s.lab.signIn(ctx, client, origin, name)
	if err != nil {
		return err
	}
	s.logins.Add(1)

	socket, err := u.openSocket(ctx, origin)
	if err != nil {
		return err
	}
	defer socket.CloseNow()
	eventsCtx, closeEvents := context.WithCancel(ctx)
	defer closeEvents()
	eventsEnded, err := u.openEvents(eventsCtx, origin)
	if err != nil {
		return err
	}
	s.streams.Add(2)

	if err := s.work(ctx, u, socket); err != nil {
		return err
	}
	select {
	case <-eventsEnded:
		return errors.New("an event stream ended before its session")
	default:
	}
	tidy := rand.IntN(2) == 0
	if tidy {
		closeEvents()
		_ = socket.CloseNow() // as a closed tab would
	}
	if err := u.logOut(ctx, origin); err != nil {
		return err
	}
	s.logouts.Add(1)
	if _, err := u.call(ctx, http.MethodGet, origin+dataPath, http.StatusUnauthorized); err != nil || tidy {
		return err
	}
	select {
	case <-eventsEnded:
		return awaitClose(ctx, socket)
	case <-time.After(closeTimeout):
		return fmt.Errorf("an event stream has not closed within %v of its logout", closeTimeout)
	}
}

// work makes calls, with a message on the socket after every twentieth.
func (s *soaking) work(ctx context.Context, u user, socket *websocket.Conn) error {
	leaves := time.Now().Add(s.visit/2 + rand.N(s.visit))
	for i := 1; time.Now().Before(leaves) && time.Now().Before(s.ends); i++ {
		_, err := s.lab.relayedToken(ctx, u, s.gateway.url())
		if err == nil && i%20 == 0 {
			err = roundTrip(ctx, socket)
		}
		if err != nil {
			return err
		}
		s.calls.Add(1)
		if err := pause(ctx, callInterval); err != nil {
			return err
		}
	}
	return nil
}

// openEvents opens an event stream and reads it until it ends, or ctx does.
func (u user) openEvents(ctx context.Context, origin string) (ended <-chan struct{}, err error) {
	ctx, cancel := context.WithCancel(ctx)
	defer time.AfterFunc(callTimeout, cancel).Stop()
	req, err := http.NewRequestWithContext(ctx, http.MethodGet, origin+"/streams/events", nil)
	if err != nil {
		return nil, err
	}
	req.Header = http.Header{"Cookie": {u.cookie}, "Accept": {"text/event-stream"}}
	resp, err := u.client.Do(req)
	if err != nil {
		return nil, err
	}
	events := bufio.NewReader(resp.Body)
	if first, _ := events.ReadString('\n'); resp.StatusCode != http.StatusOK || first != "data: tick\n" {
		resp.Body.Close()
		return nil, fmt.Errorf("an event stream began with status %d and %q", resp.StatusCode, first)
	}
	done := make(chan struct{})
	go func() {
		defer close(done)
		defer resp.Body.Close()
		_, _ = io.Copy(io.Discard, events) // an end is an end, whatever the cause
	}()
	return done, nil
}
