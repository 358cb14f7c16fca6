package relay

import (
	"net/http"
	"strings"
	"sync/atomic"
	"testing"
)

const (
	listed     = "https://app.example"
	corsRoutes = `cors: {origins: ["https://app.example", "http://localhost:4200"]}
routes:
  - {path: /api, upstream: $UP, methods: [GET, PUT]}
  - {path: /open, upstream: $UP, auth: none}
  - {path: /, static: $SITE}`
)

// generous is an upstream that lets every origin in.
func generous(w http.ResponseWriter, r *http.Request) {
	h := w.Header()
	h["Access-Control-Allow-Origin"] = []string{"*", r.Header.Get("Origin")}
	h.Set("Access-Control-Allow-Credentials", "true")
	h.Set("Access-Control-Allow-Headers", "*")
	h.Set("Access-Control-Expose-Headers", "X-Total")
	h.Set("Vary", "Accept-Language")
}

func (r *reply) wantListing(name string, members ...string) {
	r.t.Helper()
	got := strings.Join(r.Header.Values(name), ", ")
	for _, member := range members {
		if !strings.Contains(got, member) {
			r.t.Errorf("%s is %q, want %s in it", name, got, member)
		}
	}
}

func (r *reply) wantNoCORS() *reply {
	r.t.Helper()
	for name := range r.Header {
		if strings.HasPrefix(name, "Access-Control-") {
			r.t.Errorf("the answer has %s: %s", name, r.Header.Get(name))
		}
	}
	return r
}

func TestAListedOriginGetsOneSetOfCORSHeaders(t *testing.T) {
	t.Parallel()
	s := start(t, serve(t, generous), corsRoutes)
	for _, origin := range []string{listed, "http://localhost:4200"} {
		for _, method := range []string{"GET", "PUT"} {
			r := s.raw(method, "/api", "Origin: "+origin, "Sec-Fetch-Site: same-site").want(200).
				wantHeader("Access-Control-Allow-Origin", origin).wantHeader("Access-Control-Allow-Credentials", "true").
				wantHeader("Access-Control-Allow-Headers")
			r.wantListing("Vary", "Origin", "Accept-Language")
			r.wantListing("Access-Control-Expose-Headers", "X-Total", "Cloakroom-Error")
		}
	}
}

func TestAListedOriginCanReadTheGatewaysOwnAnswers(t *testing.T) {
	t.Parallel()
	s := start(t, serveText(t, ""), corsRoutes)
	const origin = "Origin: " + listed
	for _, r := range []*reply{
		s.raw("GET", "/bff/session", origin).want(200),
		s.raw("GET", "/bff/client.js", origin).want(200),
		s.raw("GET", "/index.html", origin).want(200),
		s.raw("GET", "/api/..", origin).want(400),
		s.anonymous().raw("GET", "/api", origin).want(401),
		s.raw("POST", "/api", origin).want(405),
		s.raw("GET", "/api", origin).want(502),
		s.raw("POST", "/logout", origin).want(200),
	} {
		r.wantHeader("Access-Control-Allow-Origin", listed).wantHeader("Access-Control-Allow-Credentials", "true").wantListing("Vary", "Origin")
	}
}

func TestAPreflightNeedsNoSessionAndStopsAtTheGateway(t *testing.T) {
	t.Parallel()
	var calls atomic.Int32
	s := start(t, serve(t, func(http.ResponseWriter, *http.Request) { calls.Add(1) }), corsRoutes).anonymous()
	for _, path := range []string{"/api/orders", "/logout", "/bff/sessions/1"} {
		r := s.raw("OPTIONS", path, "Origin: "+listed, "Access-Control-Request-Method: PUT", "Access-Control-Request-Headers: content-type,x-xsrf-token").
			want(204).wantHeader("Access-Control-Allow-Origin", listed).wantHeader("Access-Control-Allow-Credentials", "true")
		r.wantListing("Access-Control-Allow-Methods", "PUT")
		r.wantListing("Access-Control-Allow-Headers", "content-type", "x-xsrf-token")
	}
	if calls.Load() != 0 {
		t.Error("a preflight reached the upstream")
	}
}

func TestNoOtherOriginGetsCORSHeadersWhateverTheUpstreamSays(t *testing.T) {
	t.Parallel()
	s := start(t, serve(t, generous), corsRoutes)
	for _, origin := range []string{
		"null", "*", "http://app.example", "https://app.example:8443", "https://app.example.other.example",
		"https://sub.app.example", "https://myapp.example", "http://localhost:4201",
	} {
		s.raw("GET", "/api", "Origin: "+origin).wantError(403, "csrf_failed").wantNoCORS()
		s.raw("GET", "/open", "Origin: "+origin).want(200).wantNoCORS().wantListing("Vary", "Origin")
		s.raw("OPTIONS", "/open", "Origin: "+origin, "Access-Control-Request-Method: PUT").want(200).wantNoCORS()
	}
	s = start(t, serve(t, generous), "routes: [{path: /open, upstream: $UP, auth: none}]")
	s.raw("GET", "/open", "Origin: "+listed).want(200).wantNoCORS()
}
