package flows

import (
	"context"
	"errors"
	"net/http"
	"sync/atomic"
	"testing"
	"time"

	"github.com/cloakroom-bff/cloakroom/internal/testkit/fakeop"
	"github.com/cloakroom-bff/cloakroom/internal/testkit/rig"
	"github.com/cloakroom-bff/cloakroom/store"
)

func TestALogoutTicketShowsTheIDTokenToNoOtherClient(t *testing.T) {
	parallel(t)
	r := start(t, rig.Options{})
	b := r.Browser()
	own := query(t, b.Visit(logout(b.Login("alice"))).WantRedirect())
	want(t, "the browser's own hint", own.Has("id_token_hint"), true)

	leaked := query(t, r.Browser().Visit(logout(b.Login("alice"))).WantRedirect())
	want(t, "another client's hint", leaked.Has("id_token_hint"), false)
	want(t, "client_id", leaked.Get("client_id"), r.OP.ClientID)
}

func TestALogoutAfterTheIdleTimeoutStillReachesTheProvider(t *testing.T) {
	parallel(t)
	r := start(t, rig.Options{})
	b := r.Browser().Login("alice")
	if err := r.Instances[0].Reload("session: {idle_timeout: 1s}"); err != nil {
		t.Fatal(err)
	}
	outlive(time.Second)
	b.SetCookie("XSRF-TOKEN", "")
	want(t, "id_token_hint", query(t, b.Visit(logout(b)).WantRedirect()).Has("id_token_hint"), true)
}

// deafStore deletes, and then loses the answer.
type deafStore struct {
	store.Store
	deaf *atomic.Bool
}

func (s deafStore) Delete(ctx context.Context, key string) ([]byte, error) {
	value, err := s.Store.Delete(ctx, key)
	if s.deaf.Load() {
		return nil, errors.New("the connection broke")
	}
	return value, err
}

func TestALogoutWhoseAnswerIsLostStillRevokes(t *testing.T) {
	parallel(t)
	var deaf atomic.Bool
	r := start(t, rig.Options{WrapStore: func(st store.Store) store.Store { return deafStore{st, &deaf} }})
	b := r.Browser().Login("alice")
	deaf.Store(true)
	wantOutage(t, b.Post("/logout", ""), "store_unavailable")
	wantRevoked(t, r.OP, 0)
	want(t, "logout events", len(r.Log.Audit("logout")), 1)
}

func TestSlowRevocationsHoldNoRefreshUp(t *testing.T) {
	parallel(t)
	r := start(t, rig.Options{})
	b := loginExpired(r)
	defer r.OP.Block(fakeop.Revoke).Open()
	for range 200 {
		logout(r.Browser().Login("bob"))
	}
	b.Get("/api/me").WantUser("alice")
}

func TestALateTokenIsSparedIfALiveSessionSharesItsGrant(t *testing.T) {
	parallel(t)
	r := start(t, rig.Options{})
	r.OP.On(fakeop.Token, idClaims(object{"sid": "shared"}))
	b := loginExpired(r)
	gate, old := r.OP.Block(fakeop.RefreshGrant), b.Clone()
	call := inBackground(func() *rig.Response { return old.Get("/api/me") })
	reach(t, gate)
	b.Login("alice").Login("alice")
	gate.Open()
	call().WantProblem(http.StatusUnauthorized, "unauthenticated")
	settle(t, r)
	want(t, "revocations", r.OP.Count(fakeop.Revoke), 0)
}
