package browser

import (
	"log/slog"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/cloakroom-bff/cloakroom/internal/demo"
	"github.com/cloakroom-bff/cloakroom/internal/testkit/browser"
)

var anyJWT = regexp.MustCompile(`eyJ[\w-]+\.eyJ[\w-]+\.`)

func startDemo(t *testing.T, opts demo.Options) *demo.Demo {
	t.Helper()
	opts.Listen = "127.0.0.1:0"
	opts.Logger = slog.New(slog.NewTextHandler(t.Output(), nil))
	d, err := demo.Start(opts)
	must(t, err)
	t.Cleanup(func() { must(t, d.Close()) })
	return d
}

func TestTheDemoFromLoginToLogout(t *testing.T) {
	t.Parallel()
	d := startDemo(t, demo.Options{TokenLifetime: 5 * time.Second})
	b := browser.New(t)
	tab := b.Open(d.URL)

	tab.Click("#login")
	tab.Click("#fill-alice")
	tab.Wait(`document.querySelector("#password").value`)
	if !strings.HasPrefix(tab.URL(), d.Issuer) {
		t.Errorf("the login page is at %s, want %s", tab.URL(), d.Issuer)
	}
	tab.Click("#submit")
	tab.WaitText("h1:has(#name)", "Hello, Alice Sample")
	tab.WaitText("#roles", "user, admin")
	tab.WaitText("#orders", "Wool coat")

	tab.Type("#item", "<b>Scarf</b>")
	tab.Click("#add")
	tab.WaitText("#orders", "<b>Scarf</b>")
	tab.Click("#forge")
	tab.WaitText("#refusal", "403 csrf_failed")

	// The API sees a second token, and the user no second login.
	tab.Wait(`document.querySelector("#tokens").rows.length > 1`)
	if n := count(tab, http.MethodGet, d.Issuer+"/authorize"); n != 1 {
		t.Errorf("%d logins, want 1", n)
	}
	want(t, tab, `document.querySelector("#problem").textContent`, "")

	cookie := b.Cookie("SESSION")
	view := scriptView(tab, "/bff/session", "/api/dashboard", "/api/orders")
	leave(tab, func() { tab.Click("#logout") })
	tab.WaitVisible("#login")
	view += scriptView(tab, "/bff/session", "/api/orders")
	if anyJWT.MatchString(view) || strings.Contains(view, cookie.Value) {
		t.Errorf("a script can read a token or the session cookie:\n%s", view)
	}

	// This also shows that anyJWT knows this provider's tokens.
	if !slices.ContainsFunc(tab.Requests(), func(r browser.Request) bool {
		return strings.HasPrefix(r.URL, d.Issuer+"/end_session?") && anyJWT.MatchString(r.URL)
	}) {
		t.Errorf("the logout did not take the ID token to the provider: %v", tab.Requests())
	}
	want(t, tab, `fetch("/api/orders").then((r) => r.status)`, "401")
	if left := b.Cookies(); len(left) > 0 {
		t.Errorf("cookie %s outlives the logout", left[0].Name)
	}
	if errs := tab.Errors(); len(errs) > 0 {
		t.Errorf("console errors: %q", errs)
	}
}

func TestCancellingAtTheProviderOffersAnotherTry(t *testing.T) {
	t.Parallel()
	tab := browser.New(t).Open(startDemo(t, demo.Options{}).URL)
	tab.Click("#login")
	tab.Click("#cancel")
	tab.WaitText("main", "You cancelled the sign-in.")
	tab.Click("nav a")
	enterPassword(tab, "bob")
	tab.WaitText("#name", "Bob Sample")
	if errs := tab.Errors(); len(errs) > 0 {
		t.Errorf("console errors: %q", errs)
	}
}
