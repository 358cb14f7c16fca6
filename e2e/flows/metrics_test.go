package flows

import (
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/cloakroom-bff/cloakroom/internal/testkit/fakeop"
	"github.com/cloakroom-bff/cloakroom/internal/testkit/rig"
)

// samples are the lines of Cloakroom's own metrics, without their prefix.
type samples []string

// scrape reads every instance's metrics, with no token.
func scrape(r *rig.Rig) samples {
	var all samples
	for _, in := range r.Instances {
		for line := range strings.Lines(in.Admin(http.MethodGet, "/metrics", header("Authorization", "")).Want(http.StatusOK).Body) {
			if sample, ok := strings.CutPrefix(strings.TrimSpace(line), "cloakroom_"); ok {
				all = append(all, sample)
			}
		}
	}
	return all
}

// sum adds up the series of a counter that have all the labels.
func (s samples) sum(name string, labels ...string) (total int) {
	for _, sample := range s {
		lacks := func(label string) bool { return !strings.Contains(sample, label) }
		if strings.HasPrefix(sample, name+"{") && !slices.ContainsFunc(labels, lacks) {
			n, _ := strconv.Atoi(sample[strings.LastIndex(sample, " ")+1:]) // counts are whole and small
			total += n
		}
	}
	return total
}

func TestMetricsCountRequestsLoginsAndRefreshesByOutcome(t *testing.T) {
	parallel(t)
	r := start(t, rig.Options{})
	alice, bob, carol := r.Browser().Login("alice"), r.Browser().Login("bob"), r.Browser().Login("carol")
	r.OP.On(fakeop.Authorize, fakeop.Deny("access_denied", ""))
	attemptLogin(r.Browser())

	r.OP.ExpireAccessTokens()
	alice.Get("/api/a").WantUser("alice")
	alice.Get("/api/b").WantUser("alice")
	r.OP.End(r.OP.Sessions()[1].ID)
	bob.Get("/api/c").Want(http.StatusUnauthorized)
	r.OP.On(fakeop.RefreshGrant, fakeop.Drop())
	carol.Get("/api/d").Want(http.StatusServiceUnavailable)

	rig.Eventually(t, "every call is counted", func() bool { return scrape(r).sum("requests_total", `route="/api"`) == 4 })
	got := scrape(r)
	for _, c := range []struct {
		name, label string
		n           int
	}{
		{"requests_total", `route="/api",status="200"`, 2},
		{"requests_total", `route="/api",status="401"`, 1},
		{"requests_total", `route="/api",status="503"`, 1},
		{"request_duration_seconds_count", `route="/api"`, 4},
		{"logins_total", `outcome="success",provider="op"`, 3},
		{"logins_total", `outcome="declined",provider="op"`, 1},
		{"refreshes_total", `outcome="success",provider="op"`, 1},
		{"refreshes_total", `outcome="refused",provider="op"`, 1},
		{"refreshes_total", `outcome="unavailable",provider="op"`, 1},
		{"provider_duration_seconds_count", `endpoint="token",provider="op"`, 6},
	} {
		want(t, c.name+"{"+c.label+"}", got.sum(c.name, c.label), c.n)
	}
	want(t, "store reads are timed", got.sum("store_duration_seconds_count", `operation="get"`) >= 4, true)
	want(t, "open_streams is 0", slices.Contains(got, "open_streams 0"), true)
}

func TestNoRequestCanAddALabelValue(t *testing.T) {
	parallel(t)
	r := start(t, rig.Options{Config: "routes: [{path: /api, upstream: $API}]"})
	for i := range 3 {
		text := fmt.Sprint("chosen", i)
		b := r.Browser().Login(text)
		for _, prefix := range []string{"/", "/api/", "/bff/", "/bff/logout/", "/bff/sessions/", "/oauth2/authorization/", "/login/oauth2/code/", "/logout/connect/back-channel/"} {
			b.Visit(prefix + text)
			b.Fetch(text, prefix+text, "")
		}
		r.OP.On(fakeop.RefreshGrant, fakeop.Fail(400, text))
		r.OP.ExpireAccessTokens()
		wantSignedOut(t, b)
		remove := r.OP.On(fakeop.Authorize, fakeop.Deny(text, text))
		attemptLogin(b)
		remove()
	}
	got := scrape(r)
	want(t, "requests are counted", got.sum("requests_total") > 48, true)
	wantNone(t, "the metrics", strings.Join(got, "\n"), "chosen")
}
