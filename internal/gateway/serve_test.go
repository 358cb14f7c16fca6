package gateway_test

import (
	"net/http"
	"net/http/httptest"
	"net/url"
	"testing"
	"time"

	"github.com/cloakroom-bff/cloakroom/internal/testkit/rig"
)

// Go's HTTP/2 server hands these to the handler, though its client sends none.
func TestNothingThatWouldSplitARequestLineIsRelayed(t *testing.T) {
	r := rig.Start(t, rig.Options{Config: "routes: [{path: /api, upstream: $API, auth: none}, {path: /api/admin, upstream: $API}]"})
	for _, c := range []struct{ method, target, code string }{
		{"GET", "/api/admin ", "bad_path"},
		{"GET", "/api/.. ", "bad_path"},
		{"GET", "/api/x?a HTTP/1.0", "bad_path"},
		{"TRACE ", "/api/x", "method_not_allowed"},
		{"GET /api/admin?", "/api/x", "method_not_allowed"},
	} {
		target, err := url.ParseRequestURI(c.target)
		if err != nil {
			t.Fatal(err)
		}
		w := httptest.NewRecorder()
		r.Instances[0].Gateway.ServeHTTP(w, &http.Request{Method: c.method, URL: target, Header: http.Header{}})
		if got := w.Header().Get("Cloakroom-Error"); got != c.code || len(r.API.Calls()) > 0 {
			t.Errorf("%q %q: got %d %q, want %s", c.method, c.target, w.Code, got, c.code)
		}
	}
}

type deadlineWriter struct {
	*httptest.ResponseRecorder
	deadline  time.Time
	unbounded bool
}

func (w *deadlineWriter) SetWriteDeadline(t time.Time) error {
	w.deadline = t
	return nil
}

func (w *deadlineWriter) Write(p []byte) (int, error) {
	w.unbounded = w.unbounded || w.deadline.IsZero()
	return w.ResponseRecorder.Write(p)
}

func TestEveryKindOfAnswerIsWrittenUnderADeadline(t *testing.T) {
	r := rig.Start(t, rig.Options{Config: "routes: [{path: /api, upstream: $API, auth: none}, {path: /, static: $SITE}]"})
	for _, path := range []string{"/", "/api/x", "/bff/session", "/bff/login"} {
		w := &deadlineWriter{ResponseRecorder: httptest.NewRecorder()}
		r.Instances[0].Gateway.ServeHTTP(w, httptest.NewRequest(http.MethodGet, path, nil))
		if w.Code >= 400 || w.unbounded || w.deadline.IsZero() {
			t.Errorf("%s: status %d, a write with no deadline %v, last deadline %v", path, w.Code, w.unbounded, w.deadline)
		}
	}
}
