package demo_test

import (
	"io"
	"log/slog"
	"net"
	"net/http"
	"net/http/cookiejar"
	"net/http/httptest"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/cloakroom-bff/cloakroom/internal/demo"
)

func start(t *testing.T, opts demo.Options) *demo.Demo {
	t.Helper()
	opts.Listen = "127.0.0.1:0"
	opts.Logger = slog.New(slog.NewTextHandler(t.Output(), nil))
	d, err := demo.Start(opts)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if err := d.Close(); err != nil {
			t.Error(err)
		}
	})
	return d
}

// visit follows redirects and returns the last address and its content.
func visit(t *testing.T, jar http.CookieJar, method, address string, form url.Values) (*url.URL, string) {
	t.Helper()
	req, err := http.NewRequestWithContext(t.Context(), method, address, strings.NewReader(form.Encode()))
	if err != nil {
		t.Fatal(err)
	}
	req.Header.Set("Accept", "text/html")
	req.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	resp, err := (&http.Client{Jar: jar}).Do(req)
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = resp.Body.Close() }()
	body, err := io.ReadAll(resp.Body)
	if err != nil || resp.StatusCode != http.StatusOK {
		t.Fatalf("%s: %s, %v\n%s", resp.Request.URL, resp.Status, err, body)
	}
	return resp.Request.URL, string(body)
}

// signIn opens a path that needs a session, as bob, and returns its content.
func signIn(t *testing.T, d *demo.Demo, path string) (http.CookieJar, string) {
	t.Helper()
	jar, err := cookiejar.New(nil)
	if err != nil {
		t.Fatal(err)
	}
	page, _ := visit(t, jar, http.MethodGet, d.URL+path, nil)
	_, body := visit(t, jar, http.MethodPost, page.String(), url.Values{"username": {"bob"}, "password": {"bob"}})
	return jar, body
}

func echo(t *testing.T, name string) string {
	t.Helper()
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Type", "text/plain")
		_, _ = io.WriteString(w, name+" "+r.URL.Path+" "+r.Header.Get("Authorization"))
	}))
	t.Cleanup(server.Close)
	return server.URL
}

func TestTheSampleAPIAcceptsTheProvidersToken(t *testing.T) {
	t.Parallel()
	d := start(t, demo.Options{})
	if !strings.HasPrefix(d.URL, "http://localhost:") || !strings.HasPrefix(d.Issuer, "http://127.0.0.1:") {
		t.Errorf("app at %s and provider at %s, want two sites", d.URL, d.Issuer)
	}
	if _, got := signIn(t, d, "/api/dashboard"); !strings.Contains(got, `"sub":"bob"`) {
		t.Errorf("dashboard = %s", got)
	}
}

func TestOwnAPIGetsTheTokenAndOwnAppDoesNot(t *testing.T) {
	t.Parallel()
	d := start(t, demo.Options{App: echo(t, "app"), API: echo(t, "api")})
	jar, got := signIn(t, d, "/api/things")
	if !strings.HasPrefix(got, "api /api/things Bearer eyJ") {
		t.Errorf("the API answered %q", got)
	}
	if _, got := visit(t, jar, http.MethodGet, d.URL+"/things", nil); got != "app /things " {
		t.Errorf("the app answered %q", got)
	}
}

func TestOwnAppIsServedFromAFolder(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	if err := os.WriteFile(filepath.Join(dir, "index.html"), []byte("<p>Mine"), 0o600); err != nil {
		t.Fatal(err)
	}
	d := start(t, demo.Options{App: dir})
	if _, got := visit(t, nil, http.MethodGet, d.URL+"/deep/link", nil); got != "<p>Mine" {
		t.Errorf("got %q", got)
	}
}

func TestBadOptionsAreExplainedAndNothingIsLeftBehind(t *testing.T) {
	const free = "127.0.0.1:0"
	taken, err := net.Listen("tcp", free)
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = taken.Close() }()
	temp := t.TempDir()
	t.Setenv("TMPDIR", temp)

	for _, tc := range []struct {
		opts demo.Options
		want string
	}{
		{demo.Options{Listen: ":0"}, "not a loopback address"},
		{demo.Options{Listen: "0.0.0.0:0"}, "not a loopback address"},
		{demo.Options{Listen: "8080"}, "write it as 127.0.0.1:8080"},
		{demo.Options{Listen: taken.Addr().String()}, "choose another port"},
		{demo.Options{Listen: free, App: "localhost:5173"}, "a URL such as http://localhost:5173"},
		{demo.Options{Listen: free, App: temp}, "index.html"},
		{demo.Options{Listen: free, App: "ftp://localhost"}, `--app "ftp://localhost" is not an http or https URL`},
		{demo.Options{Listen: free, API: "localhost:3000"}, `--api "localhost:3000" is not an http or https URL`},
	} {
		tc.opts.Logger = slog.New(slog.DiscardHandler)
		if _, err := demo.Start(tc.opts); err == nil || !strings.Contains(err.Error(), tc.want) {
			t.Errorf("%+v: got %v, want %q", tc.opts, err, tc.want)
		}
	}
	if err := start(t, demo.Options{}).Close(); err != nil {
		t.Error(err)
	}
	if left, err := os.ReadDir(temp); err != nil || len(left) > 0 {
		t.Errorf("left behind: %v, %v", left, err)
	}
}
