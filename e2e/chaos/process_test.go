package chaos

import (
	"net/http"
	"sync"
	"testing"
	"time"

	"github.com/cloakroom-bff/cloakroom/internal/testkit/fakeop"
	"github.com/cloakroom-bff/cloakroom/internal/testkit/process"
	"github.com/cloakroom-bff/cloakroom/internal/testkit/redistest"
)

// alone signs a user in to a fleet of which only instance 0 is in service, and
// leaves the session with a token that the API refuses.
func alone(t *testing.T) (*fleet, *browser) {
	t.Helper()
	f := newFleet(t, realGateway, redistest.Standalone(t))
	f.inService[1].Store(nil)
	f.inService[2].Store(nil)
	b := f.signIn(t.Context(), "alice")
	f.op.ExpireAccessTokens()
	return f, b
}

func await(t *testing.T, what string, happened <-chan struct{}) {
	t.Helper()
	select {
	case <-happened:
	case <-time.After(process.Patience):
		t.Fatalf("gave up waiting for %s", what)
	}
}

func TestAKilledLeaseHolderIsTakenOver(t *testing.T) {
	t.Parallel()
	f, b := alone(t)
	reached := make(chan struct{})
	// The first refresh hangs before the provider has looked at it.
	f.op.On(fakeop.RefreshGrant, fakeop.Times(1, func(*fakeop.Call, func()) {
		close(reached)
		<-t.Context().Done()
	}))
	var first sync.WaitGroup
	first.Go(func() { b.call() })
	await(t, "the refresh", reached)
	f.kill(0)
	killed := time.Now()
	first.Wait()

	f.inService[1].Store(&f.processes[1].Address)
	c := b.call()
	if c.status != http.StatusOK || f.op.Count(fakeop.RefreshGrant) != 2 || len(f.op.Reuses()) > 0 {
		t.Fatalf("got %d after %d refreshes and %d reuses", c.status, f.op.Count(fakeop.RefreshGrant), len(f.op.Reuses()))
	}
	// The promise is five seconds; the rest is for a busy machine.
	took := c.ended.Sub(killed)
	t.Logf("taken over after %s", took)
	if took > 8*time.Second {
		t.Errorf("the takeover took %s", took)
	}
}

func TestARotatedTokenSurvivesSIGTERM(t *testing.T) {
	t.Parallel()
	f, b := alone(t)
	gate := f.op.Block(fakeop.RefreshGrant)
	defer gate.Open()
	answered := make(chan call, 1)
	go func() { answered <- b.call() }()
	await(t, "the refresh", gate.Reached)
	f.terminate(0, func() {
		f.processes[0].Await("no longer accepting")
		gate.Open()
	})
	if c := <-answered; c.status != http.StatusOK {
		t.Errorf("the call in flight got %d", c.status)
	}

	// Only the rotated token can make the next refresh succeed.
	f.inService[1].Store(&f.processes[1].Address)
	b.settle()
	if v := f.history.check(); v.violations != (violations{}) || f.op.Count(fakeop.RefreshGrant) < 2 || len(f.op.Reuses()) > 0 {
		t.Errorf("%d refreshes, %d reuses%s", f.op.Count(fakeop.RefreshGrant), len(f.op.Reuses()), v)
	}
}
