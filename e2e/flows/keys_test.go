package flows

import (
	"net/http"
	"testing"

	"github.com/cloakroom-bff/cloakroom/internal/testkit/fakeop"
	"github.com/cloakroom-bff/cloakroom/internal/testkit/rig"
)

const (
	newKey     = "YSBuZXcga2V5IGZvciB0aGUgc2Vzc2lvbnMgaGVyZSE="
	oldThenNew = "session: {keys: [" + rig.SessionKey + ", " + newKey + "]}"
	newThenOld = "session: {keys: [" + newKey + ", " + rig.SessionKey + "]}"
	onlyNew    = "session: {keys: [" + newKey + "]}"
)

func reload(t *testing.T, config string, instances ...*rig.Instance) {
	t.Helper()
	for _, in := range instances {
		if err := in.Reload(config); err != nil {
			t.Fatal(err)
		}
	}
}

func TestEverythingKeepsWorkingWithANewKeyPutFirst(t *testing.T) {
	onBothStores(t, "", func(t *testing.T, r *rig.Rig) {
		alice, pending := r.Browser().Login("alice"), r.Browser()
		callback := pending.Begin(loginPath)
		bob, carol, dave := r.Browser().Login("bob"), r.Browser().Login("carol"), r.Browser().Login("dave")
		sids, id := r.OP.Sessions(), currentID(t, alice)
		ticket := logout(r.Browser().Login("erin"))
		usedToken := r.OP.LogoutToken("frank", "").Sign()
		postLogoutToken(r.Browser(), usedToken).Want(http.StatusOK)

		reload(t, newThenOld, r.Instances...)

		alice.Post("/api/orders", "{}").WantUser("alice")
		pending.Callback(callback).WantRedirect()
		want(t, "alice's sessions under both keys", len(sessionsIn(pending.Get("/bff/sessions"))), 2)
		want(t, "session id", currentID(t, alice), id)
		r.Browser().Navigate(ticket)
		want(t, "logouts at the provider", r.OP.Count(fakeop.EndSession), 1)
		postLogoutToken(r.Browser(), usedToken).Want(http.StatusBadRequest)

		want(t, "revoked", revoke(r.Instances[0], "sub=bob"), 1)
		postLogoutToken(r.Browser(), r.OP.LogoutToken("", sids[3].ID).Sign()).Want(http.StatusOK)
		postLogoutToken(r.Browser(), r.OP.LogoutToken("dave", "").Sign()).Want(http.StatusOK)
		for _, b := range []*rig.Browser{bob, carol, dave} {
			wantSignedOut(t, b)
		}
	})
}

func TestASessionMovesToTheNewKeyWhenItIsUsed(t *testing.T) {
	onBothStores(t, "", func(t *testing.T, r *rig.Rig) {
		used, unused := r.Browser().Login("alice"), r.Browser().Login("alice")
		csrf := header("X-XSRF-TOKEN", used.Cookie("XSRF-TOKEN"))
		reload(t, newThenOld, r.Instances...)
		used.Get("/api/me").WantUser("alice")
		reload(t, onlyNew, r.Instances...)

		used.Via(1).Post("/api/orders", "{}", csrf).WantUser("alice")
		wantSignedOut(t, unused)
		r.OP.ExpireAccessTokens()
		wantSignedIn(t, used, "alice")
		want(t, "revoked", revoke(r.Instances[0], "sub=alice"), 1)
	})
}

func TestInstancesMayDisagreeOnWhichKeyComesFirst(t *testing.T) {
	parallel(t)
	r, _ := startFleet(t, 2, oldThenNew)
	reload(t, newThenOld, r.Instances[1])
	b := r.Browser()
	b.Via(1).Callback(b.Begin(loginPath)).WantRedirect()
	r.OP.ExpireAccessTokens()
	for _, res := range atOnce(20, func(i int) *rig.Response { return b.Via(i).Post("/api/orders", "{}") }) {
		res.WantUser("alice")
	}
	want(t, "refreshes", r.OP.Count(fakeop.RefreshGrant), 1)
	for i := range r.Instances {
		want(t, "sessions", len(sessionsIn(b.Via(i).Get("/bff/sessions"))), 1)
	}
}

// That happens when a step of the rotation is skipped, and must not cost the session.
func TestAnInstanceThatLacksAKeyLeavesItsSessionsAlone(t *testing.T) {
	parallel(t)
	r, _ := startFleet(t, 2, "")
	reload(t, newThenOld, r.Instances[0])
	b := r.Browser().Login("alice")
	wantSignedOut(t, b.Via(1))
	wantSignedIn(t, b, "alice")
}

func TestAReloadDuringARefreshKeepsTheRotatedToken(t *testing.T) {
	parallel(t)
	r := start(t, rig.Options{})
	h := holdRefresh(t, r)
	reload(t, newThenOld, r.Instances...)
	second := inBackground(func() *rig.Response { return h.browser.Get("/api/me") })
	h.browser.Post("/bff/session", "").Want(http.StatusOK) // moves the record to the new key
	h.gate.Open()
	h.answer().WantUser("alice")
	second().WantUser("alice")
	wantRotatedTokenKept(t, r, h.browser)
}

func TestTheSessionsOfARemovedProviderEnd(t *testing.T) {
	parallel(t)
	r := start(t, rig.Options{Providers: twoProviders(t)})
	alice, bob := r.Browser().Login("alice"), r.Browser().LoginAt("other", "bob")
	reload(t, "providers: {other: null}", r.Instances...)
	wantSignedOut(t, bob)
	logout(bob)
	wantSignedIn(t, alice, "alice")
}

func TestTheFileStoreNeedsNoKey(t *testing.T) {
	parallel(t)
	r := start(t, rig.Options{Config: "session: {keys: null}", Instances: 2})
	b := r.Browser().Login("alice")
	wantSignedIn(t, b.Via(1), "alice")

	reload(t, onlyNew, r.Instances...) // the kept key still opens what it sealed
	wantSignedIn(t, b, "alice")
}
