package relay

import (
	"fmt"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"
)

func TestPathAndQueryArriveByteForByte(t *testing.T) {
	t.Parallel()
	secure, caFile := serveTLS(t, witness)
	s := start(t, serve(t, witness), fmt.Sprintf(`routes:
  - {path: /kept, upstream: $UP}
  - {path: /cut, upstream: $UP, strip_prefix: true}
  - {path: /based, upstream: $UP/v1/}
  - {path: /moved/here, upstream: $UP/v%%2F1, strip_prefix: true}
  - {path: /h2, upstream: %s, ca_file: %q}`, secure, caFile))
	for _, rest := range []string{
		"/", "/a/", "/a//b", "/a///", "/a%2Fb", "/a%2fb", "/%41%62", "/a%20b+c", "/100%25", "/a%252Fb", "/a%3Fb%23c",
		"/a;v=1;w/b;", "/a,b=c&d:e@f!$'()*~", "/a|b%2Fc", "/{id}%2F[0]^`\"<>", `/a\b`, "/é%2F%C3%A9", "/\xff%FF",
		"/...", "/.a/..b/c../.well-known", "/http://a/b", "/" + strings.Repeat("long/", 1500),
		"/?", "/??", "/?b=2&a=1&b=1", "/?a=1;b=2", "/?a=%zz&%", "/?a&&=&b==", "/?q=a+b%20c%2B", "/?p=/../..//x", "/?q={é|\"}",
	} {
		for prefix, upstreamPrefix := range map[string]string{
			"/kept": "/kept", "/cut": "", "/based": "/v1/based", "/moved/here": "/v%2F1", "/h2": "/h2",
		} {
			for _, method := range []string{"GET", "POST"} {
				r := s.raw(method, prefix+rest)
				if got := r.Header.Get("Seen-Target"); got != upstreamPrefix+rest {
					t.Errorf("%s %.80q arrived as %.80q (%v)", method, prefix+rest, got, r)
				}
			}
		}
	}
	for target, want := range map[string]string{
		"/kept": "/kept", "/kept?": "/kept?", "/cut": "/", "/cut?a": "/?a", "/cut//a%2Fb": "//a%2Fb", "/cut/cut": "/cut", "/moved/here": "/v%2F1",
	} {
		s.raw("GET", target).want(200).wantHeader("Seen-Target", want)
	}
}

func TestADotSegmentInAnySpellingIsRefused(t *testing.T) {
	t.Parallel()
	s := start(t, serve(t, witness), "routes: [{path: /api, upstream: $UP/v1, strip_prefix: true}, {path: /, static: $SITE}]")
	for _, dots := range []string{".", "..", "%2e", "%2E%2e", ".%2e", "%2e.", "%252e%252e", "%25252e%25252e", "%%32%65", "..;", "..;a=b", ".;", "..%3B", "%2e%2e%253b"} {
		for _, shape := range []string{"/api/_", "/api/_/", "/api/_/x", "/api/a/_/x?q", "/api/a%2F_%2Fx", `/api/a\_\x`, "/api/a%5c_%5Cx", "/api//_", "/_/api", "/bff/_/api"} {
			target := strings.Replace(shape, "_", dots, 1)
			if r := s.raw("GET", target); r.StatusCode != http.StatusBadRequest {
				t.Errorf("%s: got %v, want 400", target, r)
			}
		}
	}
	s.raw("GET", "/api/%2e%2e/x").wantError(400, "bad_path")
}

func TestAPathThatCouldBeAnotherRoutesIsRefused(t *testing.T) {
	t.Parallel()
	s := start(t, serve(t, witness), `routes:
  - {path: /, upstream: $UP, auth: none}
  - {path: /api, upstream: $UP}
  - {path: /api/admin, upstream: $UP, require: {roles: [admin]}}`)
	for _, target := range []string{
		"/api/%61dmin", "/api/%2561dmin", "/api/admin%2Fx", "/api/%2Fadmin", "/api%2Fx", "/%61pi",
		"/api//admin", "//api", "///api/x", `/api/admin\x`, "/api/admin%5Cx",
		"/api/admin;x", "/api/admin;x/y", "/api/;/admin", "/api;v=1/x", "/api/admin%3Bx", "/;/api",
		"/api/Admin", "/API", "/Api/x", "/api/%41DMIN", "/api/adm%C4%B1n", "/api/;a//%41dmin;b/c",
	} {
		if r := s.raw("GET", target); r.StatusCode != http.StatusBadRequest || r.Header.Get("Cloakroom-Error") != "bad_path" {
			t.Errorf("%s: got %v, want bad_path", target, r)
		}
	}
	for _, target := range []string{"/api/Administer", "/api/x//admin", "/api/x;admin", "/api/x?/admin", "/APIX", "//x/api"} {
		s.raw("GET", target).want(200).wantHeader("Seen-Target", target)
	}
}

func TestAMalformedTargetIsRefused(t *testing.T) {
	t.Parallel()
	s := start(t, serve(t, witness), "routes: [{path: /, upstream: $UP}]")
	for _, target := range []string{"/a%00b", "/a%2500b", "/a#b", "/a%", "/a%zz", "/a\tb", "/a?b\rc", "/a b", "a", "*", "?a", "mailto:a", "/%" + strings.Repeat("25", 200) + "2e"} {
		if r := s.raw("GET", target); r.StatusCode != http.StatusBadRequest {
			t.Errorf("%.40q: got %v, want 400", target, r)
		}
	}
}

func TestNoRequestChoosesItsOwnUpstream(t *testing.T) {
	t.Parallel()
	var strays atomic.Int32
	other := strings.TrimPrefix(serve(t, func(http.ResponseWriter, *http.Request) { strays.Add(1) }), "http://")
	upstream := serve(t, witness)
	s := start(t, upstream, "routes: [{path: /api, upstream: $UP, strip_prefix: true}]")
	for target, want := range map[string]string{
		"http://" + other + "/api/a%2Fb?c": "/a%2Fb?c",
		"/api//" + other + "/x":            "//" + other + "/x",
		"/api/@" + other:                   "/@" + other,
	} {
		s.raw("GET", target, "Host: "+other).want(200).
			wantHeader("Seen-Target", want).wantHeader("Seen-Host", strings.TrimPrefix(upstream, "http://"))
	}
	if strays.Load() != 0 {
		t.Error("a request reached a server that is no upstream")
	}
}
