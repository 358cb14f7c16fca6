package browser

import (
	"net/http"
	"strings"
	"testing"

	"github.com/cloakroom-bff/cloakroom/internal/testkit/browser"
)

// describeAnswer is a function that turns a fetch into all a script can learn from it.
const describeAnswer = `(pending) => pending.then(async (r) => [r.url, [...r.headers], await r.text()], String)`

// scriptView returns all that a script in the page can read, with the answers at paths.
func scriptView(tab *browser.Tab, paths ...string) string {
	return browser.Eval[string](tab, `(async () => JSON.stringify([
		document.cookie, await cookieStore.getAll(), {...localStorage}, {...sessionStorage},
		await indexedDB.databases(), await caches.keys(),
		document.documentElement.outerHTML, document.referrer, location.href, window.name, history.state,
		navigation.entries().map((entry) => entry.url), performance.getEntries(),
		await Promise.all(`+browser.Quote(strings.Join(paths, " "))+`.split(" ").map((path) => fetch(path)).map(`+describeAnswer+`)),
	]))()`)
}

// chaseLogout logs out and tries every way a script has to see where the
// redirect leads. It returns the redirect and all that the script learnt.
func chaseLogout(tab *browser.Tab) (redirect, learnt string) {
	result := browser.Eval[[2]string](tab, `(async () => {
		const describe = `+describeAnswer+`;
		const {csrf_token} = await (await fetch("/bff/session")).json();
		const answer = await fetch("/logout", {method: "POST", headers: {"X-XSRF-TOKEN": csrf_token}});
		const {redirect} = await answer.clone().json();
		const learnt = [await describe(Promise.resolve(answer))];
		for (const init of [{}, {redirect: "manual"}, {mode: "no-cors"}, {headers: {Accept: "text/html"}}]) {
			learnt.push(await describe(fetch(redirect, init)));
		}
		return [redirect, JSON.stringify(learnt)];
	})()`)
	return result[0], result[1]
}

func TestNoIssuedTokenIsReadableByAScript(t *testing.T) {
	t.Parallel()
	s := newSite(t, "http")
	tab := s.signedIn("alice")
	cookie := s.Cookie("SESSION").Value

	// The API's 401 forces a refresh.
	view := scriptView(tab, "/bff/session", "/bff/sessions", "/api/echo", "/api/refuse", "/missing.js")
	redirect, learnt := chaseLogout(tab)
	if n := count(tab, http.MethodGet, s.issuer+"/end_session"); n > 0 {
		t.Errorf("a script's fetch was sent on to the provider's logout %d times", n)
	}
	view += learnt + scriptView(tab, "/bff/session")

	// The script's attempts have not used the redirect up.
	leave(tab, func() { tab.Run("location.assign(" + browser.Quote(redirect) + ")") })
	view += scriptView(tab, "/bff/session")

	tokens := s.tokens.all()
	if len(tokens) != 6 {
		t.Fatalf("the provider issued %d tokens, want three at login and three at the refresh", len(tokens))
	}
	if n := count(tab, http.MethodGet, s.issuer+"/end_session"); n != 1 {
		t.Errorf("%d visits to the provider's logout, want 1", n)
	}
	if !strings.Contains(view, "GET /api/echo alice") || !strings.Contains(view, "XSRF-TOKEN=") {
		t.Errorf("the script did not even read what it may:\n%s", view)
	}
	for _, secret := range append(tokens, cookie) {
		if strings.Contains(view, secret) {
			t.Errorf("a script can read %s", secret)
		}
	}
}
