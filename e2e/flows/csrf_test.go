package flows

import (
	"net/http"
	"net/url"
	"testing"

	"github.com/cloakroom-bff/cloakroom/internal/testkit/rig"
)

func TestTheFirstPostAfterLoginWorks(t *testing.T) {
	parallel(t)
	b := start(t, rig.Options{}).Browser()
	attemptLogin(b).WantRedirect()
	b.Post("/api/orders", "{}").WantUser("alice")
}

func TestEveryUnsafeMethodNeedsTheSessionsOwnCSRFToken(t *testing.T) {
	parallel(t)
	r := start(t, rig.Options{})
	b := r.Browser().Login("alice")
	own, others := b.Cookie("XSRF-TOKEN"), r.Browser().Login("alice").Cookie("XSRF-TOKEN")
	methods := []string{"POST", "PUT", "PATCH", "DELETE", "PROPPATCH"}
	for _, token := range []string{"", "planted", own[:len(own)-1], own + "A", others} {
		b.SetCookie("XSRF-TOKEN", token) // so cookie and header agree
		for _, method := range methods {
			b.Fetch(method, "/api/orders", "{}").WantProblem(http.StatusForbidden, "csrf_failed")
		}
		b.Post("/bff/session", "").WantProblem(http.StatusForbidden, "csrf_failed")
		b.Post("/logout", "").WantProblem(http.StatusForbidden, "csrf_failed")
		b.Submit("/logout", url.Values{"_csrf": {token}}).WantPage(http.StatusForbidden, "csrf_failed")
	}
	b.Post("/api/orders?_csrf="+own, "_csrf="+own, header("Content-Type", "application/x-www-form-urlencoded")).
		WantProblem(http.StatusForbidden, "csrf_failed")
	want(t, "calls at the API", len(r.API.Calls()), 0)

	for _, method := range methods {
		b.Fetch(method, "/api/orders", "{}", header("X-XSRF-TOKEN", own)).WantUser("alice")
	}
	for _, method := range []string{"GET", "HEAD", "OPTIONS"} {
		b.Fetch(method, "/api/orders", "", header("X-XSRF-TOKEN", "")).Want(http.StatusOK)
	}
}

func TestAnotherOriginCannotUseOrEndASessionEvenWithItsToken(t *testing.T) {
	type source struct{ origin, site string }
	each(t, map[string]source{
		"another site":         {"https://evil.example", "cross-site"},
		"a sibling subdomain":  {"https://blog.example.com", "same-site"},
		"another scheme":       {"http://shop.example.com", "cross-site"},
		"a sandboxed frame":    {"null", "cross-site"},
		"only Origin":          {"https://evil.example", ""},
		"only Sec-Fetch-Site":  {"", "cross-site"},
		"a look-alike of ours": {shop + ".evil.example", ""},
	}, func(t *testing.T, c source) {
		r := start(t, rig.Options{Config: shopConfig})
		b := r.Browser().Login("alice")
		from := []rig.Header{header("Origin", c.origin), header("Sec-Fetch-Site", c.site)}
		for _, res := range []*rig.Response{
			b.Get("/api/orders", from...), b.Post("/api/orders", "{}", from...), b.Post("/logout", "", from...),
			b.Post("/bff/session", "", from...), b.Get("/bff/sessions", from...),
		} {
			res.WantProblem(http.StatusForbidden, "csrf_failed")
			want(t, "Access-Control-Allow-Origin", res.Header.Get("Access-Control-Allow-Origin"), "")
		}
		b.Submit("/api/orders", nil, from...).WantPage(http.StatusForbidden, "csrf_failed")
		b.Visit("/api/orders", append(from, header("Sec-Fetch-Dest", "iframe"))...).Want(http.StatusForbidden)
		wantNone(t, "/bff/session", b.Get("/bff/session", from...).Body, b.Cookie("XSRF-TOKEN"), "alice")
		want(t, "calls at the API", len(r.API.Calls()), 0)
		wantSignedIn(t, b, "alice")
	})
}

func TestALinkFromAnotherSiteMayUseTheSession(t *testing.T) {
	parallel(t)
	b := start(t, rig.Options{}).Browser().Login("alice")
	b.Visit("/api/invoices/7.pdf", header("Sec-Fetch-Site", "cross-site")).WantUser("alice")
}

func TestAListedOriginMayUseTheSessionWithItsToken(t *testing.T) {
	parallel(t)
	const app = "https://app.example.com"
	b := start(t, rig.Options{Config: shopConfig}).Browser().Login("alice")
	from := []rig.Header{header("Origin", app), header("Sec-Fetch-Site", "same-site")}
	for _, res := range []*rig.Response{b.Get("/bff/session", from...), b.Post("/api/orders", "{}", from...).WantUser("alice")} {
		want(t, "Access-Control-Allow-Origin", res.Want(http.StatusOK).Header.Get("Access-Control-Allow-Origin"), app)
		want(t, "Access-Control-Allow-Credentials", res.Header.Get("Access-Control-Allow-Credentials"), "true")
	}
	b.Post("/api/orders", "{}", append(from, header("X-XSRF-TOKEN", ""))...).WantProblem(http.StatusForbidden, "csrf_failed")
}

func TestTheSessionEndpointRestoresALostCSRFCookie(t *testing.T) {
	each(t, map[string]string{"deleted": "", "overwritten": "another-apps"}, func(t *testing.T, value string) {
		b := start(t, rig.Options{}).Browser().Login("alice")
		b.SetCookie("XSRF-TOKEN", value)
		token := b.Session().CSRFToken
		want(t, "cookie", b.Cookie("XSRF-TOKEN"), token)
		b.Post("/api/orders", "{}").WantUser("alice")
	})
}
