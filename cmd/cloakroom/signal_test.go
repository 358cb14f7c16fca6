//go:build unix

package main

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"io"
	"net/http"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/cloakroom-bff/cloakroom/internal/testkit/fakeop"
	"github.com/cloakroom-bff/cloakroom/internal/testkit/process"
)

// startSlowCall returns once a call of c's waits at the upstream. finish lets
// the upstream answer, and returns what c got.
func (s *site) startSlowCall(c *process.Client) (finish func() process.Answer) {
	s.t.Helper()
	arrived, release := make(chan struct{}), make(chan struct{})
	s.api.HandleFunc("/api/slow", func(w http.ResponseWriter, r *http.Request) {
		close(arrived)
		select {
		case <-release:
			_, _ = io.WriteString(w, "at last")
		case <-r.Context().Done():
		}
	})
	answer := make(chan process.Answer, 1)
	go func() { answer <- c.Get("/api/slow") }()
	select {
	case <-arrived:
	case a := <-answer:
		s.t.Fatalf("the slow call did not reach the upstream: %+v", a)
	}
	return func() process.Answer {
		close(release)
		return <-answer
	}
}

func (s *site) reload(p *process.Process, config string) {
	s.t.Helper()
	s.write("cloakroom.yaml", config)
	p.Signal(syscall.SIGHUP)
}

func TestReloadChangesRoutesAndDropsNoConnection(t *testing.T) {
	t.Parallel()
	s := newSite(t, t.TempDir())
	p := s.serve("")
	finish := s.startSlowCall(s.client(p).Login("op", "bob"))
	c := s.client(p).Login("op", "alice")
	c.Want("/v2/orders", http.StatusNotFound, "not_found")
	dials := c.Dials.Load()

	s.write("cloakroom.yaml", baseConfig+`  - {path: /v2, upstream: "${API}"}`)
	for range 5 {
		p.Signal(syscall.SIGHUP)
		for range 10 {
			c.Want("/api/orders", http.StatusOK, "orders of alice")
		}
		p.Await("reloaded")
	}

	c.Want("/v2/orders", http.StatusOK, "orders of alice")
	if more := c.Dials.Load() - dials; more != 0 {
		t.Errorf("the client had to connect %d more times", more)
	}
	if a := finish(); a.Body != "at last" {
		t.Errorf("the call in flight got %+v", a)
	}
}

func TestBadReloadKeepsTheOldConfigurationAndSaysWhy(t *testing.T) {
	t.Parallel()
	s := newSite(t, t.TempDir())
	p := s.serve("")
	c := s.client(p).Login("op", "alice")

	const newRoute = "  - {path: /v2, upstream: \"${API}\"}\nlog: {level: error}\n"
	for config, why := range map[string]string{
		"":                                     "cloakroom.yaml",
		baseConfig + newRoute + "sesion: {}\n": "did you mean session",
		baseConfig + "  - {path: /, static: no-such-folder}\n" + newRoute: "no-such-folder",
	} {
		s.reload(p, config)
		if got := p.Await("reload failed")["error"]; !strings.Contains(got, why) {
			t.Errorf("the log says %q, want %q in it", got, why)
		}
		c.Want("/api/orders", http.StatusOK, "orders of alice")
		c.Want("/v2/orders", http.StatusNotFound, "not_found")
	}
	s.reload(p, baseConfig)
	p.Await("reloaded") // at level info, so no failed reload has changed the level
}

func TestReloadNamesWhatNeedsARestartAndAppliesTheRest(t *testing.T) {
	t.Parallel()
	s := newSite(t, t.TempDir())
	p := s.serve("")
	c := s.client(p).Login("op", "alice")

	moved := strings.NewReplacer("${PUBLIC_URL}", "https://app.example", "${LISTEN}", "localhost:0").Replace(baseConfig) + `
  - {path: /v2, upstream: "${API}"}
tls: {cert_file: cert.pem, key_file: key.pem}
session: {store: "file:elsewhere", keys: [AAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA=]}
admin: {listen: "127.0.0.1:0"}
log: {format: text}
`
	for range 2 { // they still wait at the next reload
		s.reload(p, moved)
		const want = "public_url, listen, tls, session.store (and with it session.keys), admin.listen, log.format"
		if got := p.Await("some changes need a restart")["keys"]; got != want {
			t.Errorf("keys = %q, want %q", got, want)
		}
		c.Want("/v2/orders", http.StatusOK, "orders of alice")
	}
}

func TestReloadChangesTheLogLevel(t *testing.T) {
	t.Parallel()
	s := newSite(t, t.TempDir())
	p := s.serve("")
	s.reload(p, baseConfig+"log: {level: warn, format: json}")
	p.Await("some changes need a restart")
	p.Signal(syscall.SIGTERM)
	p.Wait()
	if strings.Contains(p.Log(), "draining") {
		t.Error("an info record was logged at level warn")
	}
}

func TestReloadRenewsTheCertificate(t *testing.T) {
	t.Parallel()
	s := newSite(t, t.TempDir())
	s.publicURL = "https://app.example:8443"
	old := s.certify("app.example", time.Hour)
	p := s.serve("tls: {cert_file: cert.pem, key_file: key.pem}")
	trusting := func(roots *x509.CertPool) *process.Client {
		c := s.client(p)
		c.Transport.TLSClientConfig = &tls.Config{RootCAs: roots, MinVersion: tls.VersionTLS12}
		return c
	}
	connected := trusting(old).Login("op", "alice")

	s.write("key.pem", "half written")
	p.Signal(syscall.SIGHUP)
	if got := p.Await("reload failed")["error"]; !strings.Contains(got, "key_file") {
		t.Errorf("the log says %q", got)
	}
	trusting(old).Want("/bff/healthz", http.StatusOK, "")

	renewed := s.certify("app.example", time.Hour)
	p.Signal(syscall.SIGHUP)
	p.Await("reloaded")
	trusting(renewed).Want("/bff/healthz", http.StatusOK, "")
	if err := trusting(old).Get("/bff/healthz").Err; !errors.As(err, new(x509.UnknownAuthorityError)) {
		t.Errorf("a client that trusts only the old certificate got %v", err)
	}
	// It could not connect again, so this is still its first connection.
	connected.Want("/api/orders", http.StatusOK, "orders of alice")
}

func TestTerminationTurnsReadinessOffAndFinishesCalls(t *testing.T) {
	t.Parallel()
	s := newSite(t, t.TempDir())
	p := s.serve("log: {level: debug}")
	c := s.client(p).Login("op", "alice")
	c.Want("/bff/readyz", http.StatusOK, "")
	finish := s.startSlowCall(s.client(p).Login("op", "bob"))

	p.Signal(syscall.SIGTERM)
	p.Await("draining")
	var call process.Answer
	var wg sync.WaitGroup
	wg.Go(func() { call = c.Get("/api/orders") })
	ready := c.Get("/bff/readyz")
	wg.Wait()
	if ready.Status != http.StatusServiceUnavailable {
		t.Errorf("readyz while draining: %+v", ready)
	}
	if call.Body != "orders of alice" || !call.Close {
		t.Errorf("a call while draining: %+v; want it served, with Connection: close", call)
	}

	p.Await("no longer accepting")
	if a := finish(); a.Body != "at last" {
		t.Errorf("the call in flight got %+v", a)
	}
	if status := p.Wait(); status != 0 {
		t.Errorf("exit status %d", status)
	}
}

func TestTerminationWaitsForARefreshThatNobodyAwaits(t *testing.T) {
	t.Parallel()
	s := newSite(t, t.TempDir())
	p := s.serve("log: {level: debug}")
	c := s.client(p).Login("op", "alice")
	cookies := c.Cookies()

	gate := s.op.Block(fakeop.RefreshGrant)
	s.op.ExpireAccessTokens()
	left := make(chan process.Answer)
	go func() { left <- c.Get("/api/orders") }()
	select {
	case <-gate.Reached:
	case a := <-left:
		t.Fatalf("the call caused no refresh: %+v", a)
	}
	c.Leave()
	<-left

	p.Signal(syscall.SIGTERM)
	p.Await("calls have ended")
	gate.Open()
	if status := p.Wait(); status != 0 {
		t.Errorf("exit status %d", status)
	}

	back := s.client(s.serve(""))
	back.Header.Set("Cookie", cookies)
	back.Want("/api/orders", http.StatusOK, "orders of alice")
	if n := s.op.Count(fakeop.RefreshGrant); n != 1 {
		t.Errorf("%d refreshes, want the first one's tokens to have been kept", n)
	}
}

func TestTerminationCutsACallThatNeverEnds(t *testing.T) {
	t.Parallel()
	s := newSite(t, t.TempDir())
	p := s.serve(`  - {path: /api/slow, upstream: "${API}", timeout: 1h}`)
	finish := s.startSlowCall(s.client(p).Login("op", "alice"))

	p.Signal(syscall.SIGTERM)
	p.Await("calls that were still running were cut")
	if status := p.Wait(); status != 0 {
		t.Errorf("exit status %d", status)
	}
	if a := finish(); a.Err == nil {
		t.Errorf("the call got %+v", a)
	}
}

func TestSecondSignalEndsTheProcessAtOnce(t *testing.T) {
	t.Parallel()
	s := newSite(t, t.TempDir())
	p := s.serve("")
	s.startSlowCall(s.client(p).Login("op", "alice"))

	p.Signal(syscall.SIGINT)
	p.Await("draining")
	p.Signal(syscall.SIGTERM)
	if status := p.Wait(); status != 1 || !strings.Contains(p.Log(), "second signal") {
		t.Errorf("exit status %d", status)
	}
}
