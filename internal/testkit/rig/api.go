package rig

import (
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/cloakroom-bff/cloakroom/internal/testkit/fakeop"
)

// An API is an upstream that records its calls. It answers 401 to an unknown
// or expired token, and otherwise 200 with the user's name, which is empty
// for a call with no token. It never echoes a token.
type API struct {
	URL string

	providers map[string]*fakeop.Provider
	mu        sync.Mutex
	calls     []Call
	handler   func(http.ResponseWriter, Call)
}

// A Call is what the API received.
type Call struct {
	Method, URI string
	Header      http.Header
	Body        string
	// Bearer is the token as it was sent.
	Bearer string
	// Token is what its provider knows of it.
	Token fakeop.AccessToken
	// Valid reports that the token was known and live on arrival.
	Valid bool
}

func newAPI(t testing.TB, providers map[string]*fakeop.Provider) *API {
	api := &API{providers: providers, handler: Verify}
	server := httptest.NewServer(http.HandlerFunc(api.serve))
	t.Cleanup(server.Close)
	api.URL = server.URL
	return api
}

func (a *API) serve(w http.ResponseWriter, r *http.Request) {
	body, _ := io.ReadAll(r.Body) // a broken body is recorded as far as it came
	call := Call{Method: r.Method, URI: r.RequestURI, Header: r.Header, Body: string(body)}
	call.Bearer = strings.TrimPrefix(r.Header.Get("Authorization"), "Bearer ")
	for _, p := range a.providers {
		if token, ok := p.Lookup(call.Bearer); ok {
			call.Token, call.Valid = token, !token.Expired()
		}
	}
	a.mu.Lock()
	a.calls = append(a.calls, call)
	handler := a.handler
	a.mu.Unlock()
	handler(w, call)
}

// Verify is the API's default handler.
func Verify(w http.ResponseWriter, call Call) {
	w.Header().Set("Content-Type", "text/plain")
	if call.Bearer != "" && !call.Valid {
		w.Header().Set("WWW-Authenticate", `Bearer error="invalid_token"`)
		w.WriteHeader(http.StatusUnauthorized)
		return
	}
	_, _ = io.WriteString(w, call.Token.User)
}

// Handle replaces the handler. Calls are still recorded.
func (a *API) Handle(handler func(http.ResponseWriter, Call)) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.handler = handler
}

// Calls returns the calls so far.
func (a *API) Calls() []Call {
	a.mu.Lock()
	defer a.mu.Unlock()
	return slices.Clone(a.calls)
}

// Last returns the latest call, or the zero Call.
func (a *API) Last() Call {
	calls := a.Calls()
	if len(calls) == 0 {
		return Call{}
	}
	return calls[len(calls)-1]
}
