package browser

import (
	"strings"
	"testing"

	"github.com/cloakroom-bff/cloakroom/internal/testkit/browser"
)

// From another site the browser withholds the Lax cookie. From another port of
// the same site it sends it, and only the gateway stands in the way.

func TestAFormOnAnotherOriginCanNeitherPostNorSignOut(t *testing.T) {
	t.Parallel()
	s := newSite(t, "http")
	victim := s.signedIn("alice")
	other := otherApp(t)
	// Cookies ignore ports, so a neighbour can even read the CSRF token.
	fields := `{_csrf: ` + browser.Quote(s.Cookie("XSRF-TOKEN").Value) + `}`

	for _, tc := range []struct{ origin, path, code string }{
		{onLocalhost(other), "/api/echo", "csrf_failed"},
		{onLocalhost(other), "/logout", "csrf_failed"},
		{other, "/api/echo", "unauthenticated"},
		{other, "/logout", "csrf_failed"},
	} {
		tab := s.openAt(tc.origin)
		tab.Run("submit(" + browser.Quote(s.url+tc.path) + ", " + fields + ")")
		tab.WaitText("small", tc.code)
	}
	s.wantCalls()
	want(t, victim, "who()", "alice")

	leave(victim, func() { victim.Run(`submit("/logout", ` + fields + ")") })
	want(t, victim, "who()", "nobody")
}

func TestAScriptOnAnotherOriginGetsNeitherSocketNorAnswer(t *testing.T) {
	t.Parallel()
	s := newSite(t, "http")
	victim := s.signedIn("alice")
	other := otherApp(t)
	for _, origin := range []string{other, onLocalhost(other)} {
		tab := s.openAt(origin)
		want(t, tab, `socket("`+s.url+`/api/socket")`, "refused")
		want(t, tab, `outcome(bff.fetch("/api/echo"))`, "network error")
		want(t, tab, `outcome(bff.fetch("/bff/session"))`, "network error")
		tab.Run(`fetch("` + s.url + `/api/echo", {mode: "no-cors", credentials: "include"}).catch(() => {})`)
	}
	want(t, victim, `socket("/api/socket")`, "GET /api/socket alice")
	s.wantCalls("GET /api/socket alice")
}

func TestTheNoncePolicyBlocksInjectedScript(t *testing.T) {
	t.Parallel()
	s := newSite(t, "http")
	tab := s.open(s.url)
	if got := tab.Violations(); len(got) > 0 {
		t.Fatalf("the app's own scripts violate the policy: %q", got)
	}

	// A srcdoc frame parses its markup as the page's own parser would, under the page's policy.
	tab.Run(`{
		window.ran = [];
		window.blocked = 0;
		document.addEventListener("securitypolicyviolation", () => window.blocked++);
		const {nonce} = document.querySelector("script");
		document.body.innerHTML = '<img src="data:," onerror="ran.push(\'handler\')"><iframe></iframe>';
		document.querySelector("iframe").srcdoc =
			'<script>parent.ran.push("no nonce")</script>' +
			'<script nonce="__CSP_NONCE__">parent.ran.push("placeholder")</script>' +
			'<script nonce="' + nonce + '">parent.ran.push("right nonce")</script>';
	}`)
	tab.Wait(`blocked > 0 && ran.includes("right nonce")`)
	want(t, tab, "ran", "right nonce")
	if got := strings.Join(tab.Violations(), "\n"); !strings.Contains(got, "inline") {
		t.Errorf("violations = %q, want some about inline script", got)
	}
}
