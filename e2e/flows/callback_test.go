package flows

import (
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/cloakroom-bff/cloakroom/internal/testkit/fakeop"
	"github.com/cloakroom-bff/cloakroom/internal/testkit/rig"
)

func TestAnAlteredCallbackIsRefusedBeforeItsCodeIsUsed(t *testing.T) {
	each(t, map[string]func(url.Values){
		"no state":              func(q url.Values) { q.Del("state") },
		"unknown state":         func(q url.Values) { q.Set("state", strings.Repeat("A", len(q.Get("state")))) },
		"garbled state":         func(q url.Values) { q.Set("state", "\x00<;\r\n"+strings.Repeat("é", 500)) },
		"no code":               func(q url.Values) { q.Del("code") },
		"another iss":           func(q url.Values) { q.Set("iss", q.Get("iss")+"/other") },
		"no iss, as advertised": func(q url.Values) { q.Del("iss") }, // RFC 9207 section 2.4
		"an error and a code":   func(q url.Values) { q.Set("error", "access_denied") },
	}, func(t *testing.T, alter func(url.Values)) {
		r := start(t, rig.Options{})
		r.OP.On(fakeop.Authorize, fakeop.RewriteRedirect(alter))
		b := r.Browser()
		wantLoginFailed(t, b, attemptLogin(b))
		want(t, "token requests", r.OP.Count(fakeop.Token), 0)
	})
}

func TestAProviderThatDoesNotAdvertiseIssMayOmitItButNotMisstateIt(t *testing.T) {
	parallel(t)
	r := start(t, rig.Options{})
	r.OP.On(fakeop.Discovery, members(object{"authorization_response_iss_parameter_supported": nil}))
	r.OP.On(fakeop.Authorize, fakeop.RewriteRedirect(func(q url.Values) { q.Del("iss") }))
	r.Browser().Login("alice")

	b := r.Browser()
	wantLoginFailed(t, b, b.Callback(b.Begin(loginPath)+"&iss=another"))
}

func TestACallbackOpenedInAnotherBrowserSignsNoOneIn(t *testing.T) {
	each(t, map[string]func(*rig.Browser){
		"with no cookies":         func(*rig.Browser) {},
		"with a login of its own": func(b *rig.Browser) { b.Begin(loginPath) },
	}, func(t *testing.T, prepare func(*rig.Browser)) {
		r := start(t, rig.Options{})
		owner, other := r.Browser(), r.Browser()
		callback := owner.Begin(loginPath)
		prepare(other)
		wantLoginFailed(t, other, other.Callback(callback))
		wantSignedOut(t, owner)
		want(t, "token requests", r.OP.Count(fakeop.Token), 0)
	})
}

func TestSomeoneElsesCallbackDoesNotReplaceASession(t *testing.T) {
	parallel(t)
	r := start(t, rig.Options{})
	b := r.Browser().Login("alice")
	b.Callback(r.Browser().Begin(loginPath + "?login_hint=mallory"))
	wantSignedIn(t, b, "alice")
}

func TestALoginCookieWithAGuessedValueSignsNoOneIn(t *testing.T) {
	parallel(t)
	r := start(t, rig.Options{})
	owner, other := r.Browser(), r.Browser()
	callback := owner.Begin(loginPath)
	for _, cookie := range owner.Cookies(callback) {
		value := []byte(cookie.Value)
		for i, c := range value[len(value)/2:] { // keep the shape and any leading time stamp
			if c >= 'a' && c < 'z' || c >= 'A' && c < 'Z' {
				value[len(value)/2+i]++
			}
		}
		other.SetCookie(cookie.Name, string(value))
	}
	wantLoginFailed(t, other, other.Callback(callback))
}

func TestACodeFromAnotherLoginFailsPKCE(t *testing.T) {
	parallel(t)
	r := start(t, rig.Options{})
	stolen := query(t, r.Browser().Begin(loginPath)).Get("code")
	r.OP.On(fakeop.Authorize, fakeop.RewriteRedirect(func(q url.Values) { q.Set("code", stolen) }))
	b := r.Browser()
	wantLoginFailed(t, b, attemptLogin(b))
}

func TestACodeIsUselessAtAnotherProvidersCallback(t *testing.T) {
	each(t, map[string]bool{"iss as sent": false, "iss changed to match": true}, func(t *testing.T, changeIss bool) {
		providers := twoProviders(t)
		r := start(t, rig.Options{Providers: providers})
		b := r.Browser()
		q := query(t, b.Begin(loginPath))
		if changeIss {
			q.Set("iss", providers["other"].Issuer)
		}
		wantLoginFailed(t, b, b.Callback("/login/oauth2/code/other?"+q.Encode()))
		want(t, "token requests", providers["op"].Count(fakeop.Token)+providers["other"].Count(fakeop.Token), 0)
	})
}

func TestAUsedCallbackLeadsToTheAppOrToANewLogin(t *testing.T) {
	onBothStores(t, "", func(t *testing.T, r *rig.Rig) {
		b := r.Browser()
		callback := b.Begin(loginPath)
		b.Callback(callback).WantRedirect()
		cookie := b.Cookie("SESSION")

		want(t, "with a session, address", b.Navigate(callback).Want(http.StatusOK).URL, r.URL+"/")
		want(t, "session cookie", b.Cookie("SESSION"), cookie)
		wantSignedIn(t, b, "alice")

		logout(b)
		page := b.Navigate(callback)
		wantLoginFailed(t, b, page)
		want(t, "token requests", r.OP.Count(fakeop.Token), 1)
		b.Navigate(page.Links()[0]).Want(http.StatusOK)
		wantSignedIn(t, b, "alice")
	})
}

func TestACallbackSentManyTimesAtOnceUsesItsCodeOnce(t *testing.T) {
	onBothStores(t, "", func(t *testing.T, r *rig.Rig) {
		b := r.Browser()
		callback := b.Begin(loginPath)
		atOnce(9, func(i int) *rig.Response { return b.Via(i).Callback(callback) })
		want(t, "token requests", r.OP.Count(fakeop.Token), 1)
		wantSignedIn(t, b, "alice")
	})
}

func TestACallbackWithNoLoginCookieExplainsItself(t *testing.T) {
	parallel(t)
	b := start(t, rig.Options{}).Browser()
	b.Visit(b.Begin(loginPath), header("Cookie", "")).WantPage(http.StatusBadRequest, "cookie")
	wantSignedOut(t, b)
}

func TestAProvidersErrorIsShownAsTextWithAWayToRetry(t *testing.T) {
	parallel(t)
	r := start(t, rig.Options{})
	const description = `No <script>alert("entry")</script>`
	r.OP.On(fakeop.Authorize, fakeop.Times(1, fakeop.Deny("access_denied", description)))
	b := r.Browser()
	page := b.Navigate(loginPath + "?return_to=/orders")
	wantLoginFailed(t, b, page.WantPage(http.StatusBadRequest, "access_denied").WantPage(http.StatusBadRequest, description))
	wantNone(t, "the page's markup", page.Body, "<script")

	want(t, "address after the retry", b.Navigate(page.Links()[0]).URL, r.URL+"/orders")
	wantSignedIn(t, b, "alice")
}

func TestAnErrorThatBelongsToNoLoginIsNotShown(t *testing.T) {
	parallel(t)
	page := start(t, rig.Options{}).Browser().Visit("/login/oauth2/code/op?state=x&error=e&error_description=Call+555-0100")
	wantNone(t, "the page", page.WantPage(http.StatusBadRequest, "login_failed").Body, "555-0100")
}

func TestAStaleLoginPageRestartsTheLoginOnce(t *testing.T) {
	parallel(t)
	r := start(t, rig.Options{})
	stale := fakeop.Deny("temporarily_unavailable", "authentication_expired") // as Keycloak says it
	r.OP.On(fakeop.Authorize, fakeop.Times(1, stale))
	b := r.Browser()
	want(t, "address", b.Navigate(loginPath+"?return_to=/orders&acr_values=gold").Want(http.StatusOK).URL, r.URL+"/orders")
	want(t, "acr_values of the restart", last(t, r.OP, fakeop.Authorize).Form.Get("acr_values"), "gold")
	wantSignedIn(t, b, "alice")

	r.OP.On(fakeop.Authorize, stale)
	r.Browser().Navigate(loginPath).WantPage(http.StatusBadRequest, "temporarily_unavailable")
	want(t, "authorization requests", r.OP.Count(fakeop.Authorize), 4)
}

func TestAFailedCodeExchangeIsTriedOnceAndOffersANewLogin(t *testing.T) {
	type failure struct {
		hook   fakeop.Hook
		status int
		code   string
	}
	each(t, map[string]failure{
		"refused":            {fakeop.Fail(400, "invalid_grant"), 400, "login_failed"},
		"an error in a 200":  {fakeop.Fail(200, "bad_verification_code"), 400, "login_failed"},
		"server error":       {fakeop.Fail(500, "server_error"), 503, "provider_unavailable"},
		"dropped connection": {fakeop.Drop(), 503, "provider_unavailable"},
	}, func(t *testing.T, c failure) {
		r := start(t, rig.Options{})
		remove := r.OP.On(fakeop.Token, c.hook)
		b := r.Browser()
		page := b.Navigate(loginPath+"?return_to=/orders").WantPage(c.status, c.code)
		want(t, "token requests", r.OP.Count(fakeop.Token), 1)
		wantSignedOut(t, b)

		remove()
		want(t, "address after the retry", b.Navigate(page.Links()[0]).URL, r.URL+"/orders")
		wantSignedIn(t, b, "alice")
	})
}

func TestAFailedLoginLeavesTheOldSessionAlone(t *testing.T) {
	parallel(t)
	r := start(t, rig.Options{})
	b := r.Browser().Login("alice")
	r.OP.On(fakeop.CodeGrant, idClaims(object{"nonce": "another"}))
	attemptLogin(b).WantPage(http.StatusBadRequest, "login_failed")
	wantSignedIn(t, b, "alice")
}

func TestACallbackSeenInAnotherBrowserCannotBeFinished(t *testing.T) {
	parallel(t)
	r := start(t, rig.Options{})
	starter := r.Browser()
	callback := starter.Begin(loginPath)
	page := r.Browser().Callback(callback)
	want(t, "opener policy", page.Header.Get("Cross-Origin-Opener-Policy"), "same-origin")
	wantLoginFailed(t, starter, starter.Callback(callback))
}
