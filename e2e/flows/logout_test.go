package flows

import (
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/cloakroom-bff/cloakroom/internal/testkit/fakeop"
	"github.com/cloakroom-bff/cloakroom/internal/testkit/rig"
)

func TestLogoutEndsTheSessionEverywhereAndRevokesItsRefreshToken(t *testing.T) {
	onBothStores(t, "", func(t *testing.T, r *rig.Rig) {
		b, otherDevice := r.Browser().Login("alice"), r.Browser().Login("alice")
		stolen := b.Clone()
		for i := range r.Instances {
			wantSignedIn(t, stolen.Via(i), "alice")
		}
		logout(b)
		for i := range r.Instances {
			wantSignedOut(t, stolen.Via(i))
		}
		want(t, "cookies left", b.Cookie("SESSION")+b.Cookie("XSRF-TOKEN"), "")
		wantRevoked(t, r.OP, 0)
		want(t, "token_type_hint", last(t, r.OP, fakeop.Revoke).Form.Get("token_type_hint"), "refresh_token")
		wantSignedIn(t, otherDevice, "alice")
		want(t, "the other device's token is revoked", r.OP.Sessions()[1].Revoked, false)
	})
}

func TestLogoutLeadsThroughTheProviderWithoutShowingAScriptTheIDToken(t *testing.T) {
	onBothStores(t, "", func(t *testing.T, r *rig.Rig) {
		b := r.Browser().Login("alice")
		ticket := logout(b)
		if !strings.HasPrefix(ticket, r.URL+"/bff/logout/") {
			t.Fatalf("redirect is %q, want a ticket", ticket)
		}
		wantNone(t, "the redirect", ticket, r.OP.Secrets()...)
		for _, res := range []*rig.Response{b.Get(ticket), b.Get(ticket, header("Accept", "text/html"))} {
			wantNone(t, "the answer to a script", res.Header.Get("Location")+res.Body, append(r.OP.Secrets(), r.OP.URL)...)
		}

		want(t, "address", b.Via(1).Navigate(ticket).Want(http.StatusOK).URL, r.URL+"/")
		sent := last(t, r.OP, fakeop.EndSession).Form
		want(t, "post_logout_redirect_uri", sent.Get("post_logout_redirect_uri"), r.URL+"/")
		want(t, "id_token_hint was sent", sent.Has("id_token_hint"), true) // the provider has checked it

		again := b.Visit(ticket)
		wantNone(t, "a used ticket's answer", again.Header.Get("Location")+again.Body, r.OP.Secrets()...)
	})
}

func TestAFormSignsOutWithARedirect(t *testing.T) {
	parallel(t)
	r := start(t, rig.Options{})
	b := r.Browser().Login("alice")
	stolen := b.Clone()
	res := b.Submit("/logout", url.Values{"_csrf": {b.Cookie("XSRF-TOKEN")}}).Want(http.StatusSeeOther)
	want(t, "address", b.Navigate(res.Location()).Want(http.StatusOK).URL, r.URL+"/")
	want(t, "logouts at the provider", r.OP.Count(fakeop.EndSession), 1)
	wantSignedOut(t, stolen)
}

func TestAGetDoesNotSignOut(t *testing.T) {
	parallel(t)
	b := start(t, rig.Options{}).Browser().Login("alice")
	b.Get("/logout").WantProblem(http.StatusMethodNotAllowed, "method_not_allowed")
	wantSignedIn(t, b, "alice")
}

func TestLogoutSucceedsWithoutASession(t *testing.T) {
	each(t, map[string]string{"no cookie": "", "garbled cookie": "%%%", "unknown session": strings.Repeat("A", 43)}, func(t *testing.T, cookie string) {
		r := start(t, rig.Options{})
		b := r.Browser()
		b.SetCookie("SESSION", cookie)
		want(t, "address", b.Navigate(logout(b)).Want(http.StatusOK).URL, r.URL+"/")
		b.Submit("/logout", nil).Want(http.StatusSeeOther)
	})
}

func TestLogoutDoesNotWaitForASlowRevocation(t *testing.T) {
	parallel(t)
	r := start(t, rig.Options{})
	b := r.Browser().Login("alice")
	gate := r.OP.Block(fakeop.Revoke)
	logout(b)
	reach(t, gate)
	// Had the answer waited for the revocation to time out, nothing would be left to wait for.
	wantShutdownToWait(t, r.Instances[0], gate)
}

func TestLogoutSucceedsWithTheProviderDown(t *testing.T) {
	each(t, map[string]int{"at an instance that knows it": 0, "at one that never reached it": 1}, func(t *testing.T, instance int) {
		r := start(t, rig.Options{Instances: 2})
		b := r.Browser().Login("alice")
		stolen := b.Clone()
		r.OP.On(fakeop.Any, fakeop.Drop())
		logout(b.Via(instance))
		wantSignedOut(t, stolen)
	})
}

func TestLogoutNeedsNeitherOfTheProvidersEndpoints(t *testing.T) {
	parallel(t)
	r := start(t, rig.Options{})
	r.OP.On(fakeop.Discovery, members(object{"end_session_endpoint": nil, "revocation_endpoint": nil}))
	b := r.Browser().Login("alice")
	want(t, "address", b.Navigate(logout(b)).Want(http.StatusOK).URL, r.URL+"/")
	settle(t, r)
	want(t, "requests to the provider", r.OP.Count(fakeop.EndSession)+r.OP.Count(fakeop.Revoke), 0)
}

func TestLogoutReportsNoSuccessUnlessTheSessionIsDeleted(t *testing.T) {
	parallel(t)
	r, redis := startFleet(t, 1, "")
	b := r.Browser().Login("alice")
	allowWrites := refuseWrites(t, redis)
	wantOutage(t, b.Post("/logout", ""), "store_unavailable")
	want(t, "still signed in", b.Session().Authenticated, true)

	allowWrites()
	stolen := b.Clone()
	logout(b)
	wantSignedOut(t, stolen)
}
