package fakeop

import (
	"encoding/json"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"time"
)

// An Endpoint selects requests, for hooks and for the record.
type Endpoint string

// The endpoints, each with its path for a value.
const (
	Discovery  Endpoint = "/.well-known/openid-configuration"
	Keys       Endpoint = "/keys"
	Authorize  Endpoint = "/authorize"
	Token      Endpoint = "/token"
	Userinfo   Endpoint = "/userinfo"
	Revoke     Endpoint = "/revoke"
	EndSession Endpoint = "/end-session"
)

// These select the requests to [Token] that have one grant type.
const (
	CodeGrant     Endpoint = "authorization_code"
	RefreshGrant  Endpoint = "refresh_token"
	ClientGrant   Endpoint = "client_credentials"
	ExchangeGrant Endpoint = "urn:ietf:params:oauth:grant-type:token-exchange"
)

// Any selects every request.
const Any Endpoint = "*"

// A Request is what the provider received.
type Request struct {
	// Endpoint is the request's path, also if nothing is served there.
	Endpoint Endpoint
	Time     time.Time
	Method   string
	Host     string
	Header   http.Header
	// Form holds the parameters of the query and of the body.
	Form url.Values
}

func (r Request) is(e Endpoint) bool {
	return e == Any || e == r.Endpoint || r.Endpoint == Token && string(e) == r.Form.Get("grant_type")
}

// Requests returns the requests to e so far, in order of arrival. It includes
// those that a hook is holding or has failed.
func (p *Provider) Requests(e Endpoint) []Request {
	p.mu.Lock()
	defer p.mu.Unlock()
	var found []Request
	for _, r := range p.requests {
		if r.is(e) {
			found = append(found, r)
		}
	}
	return found
}

// Count returns the number of requests to e so far.
func (p *Provider) Count(e Endpoint) int { return len(p.Requests(e)) }

// A Call is a request on its way through the hooks, with its answer so far.
type Call struct {
	Request
	Answer Answer

	closing   <-chan struct{}
	editID    []func(*JWT)
	editToken []func(*JWT)
}

// An Answer is sent once every hook has returned.
type Answer struct {
	// Status is zero to close the connection without an answer.
	Status int
	Header http.Header
	// JSON is the body, unless it is nil; then Body is.
	JSON map[string]any
	Body string
	// Location makes the answer a redirect.
	Location *url.URL
}

// Fail answers with an OAuth error.
func (c *Call) Fail(status int, code, description string) {
	c.Answer = Answer{Status: status, JSON: map[string]any{"error": code}}
	if description != "" {
		c.Answer.JSON["error_description"] = description
	}
}

func (c *Call) ok(body map[string]any) { c.Answer = Answer{Status: http.StatusOK, JSON: body} }

func (p *Provider) serve(w http.ResponseWriter, r *http.Request) {
	if err := r.ParseForm(); err != nil {
		http.Error(w, err.Error(), http.StatusBadRequest)
		return
	}
	req := Request{Endpoint: Endpoint(r.URL.Path), Time: time.Now(), Method: r.Method, Host: r.Host, Header: r.Header, Form: r.Form}
	switch {
	case r.URL.Path == p.opts.DiscoveryPath:
		req.Endpoint = Discovery
	case req.Endpoint == Discovery:
		req.Endpoint = "misplaced discovery"
	}
	p.mu.Lock()
	p.requests = append(p.requests, req)
	hooks := slices.Clone(p.hooks)
	p.mu.Unlock()

	c := &Call{Request: req, closing: p.closing}
	c.Form, c.Header = maps.Clone(req.Form), req.Header.Clone() // hooks must not alter the record
	next := func() { p.answer(c) }
	for _, h := range hooks {
		if inner := next; req.is(h.endpoint) {
			next = func() { h.hook(c, inner) }
		}
	}
	next()
	c.Answer.write(w)
}

func (p *Provider) answer(c *Call) {
	p.mu.Lock()
	defer p.mu.Unlock()
	switch c.Endpoint {
	case Discovery:
		c.ok(p.metadata())
	case Keys:
		c.ok(p.keySet())
	case Authorize:
		p.authorize(c)
	case Token:
		p.token(c)
	case Userinfo:
		p.userinfo(c)
	case Revoke:
		p.revoke(c)
	case EndSession:
		p.endSession(c)
	default:
		c.Answer = Answer{Status: http.StatusNotFound, Body: "nothing is here"}
	}
}

func (a Answer) write(w http.ResponseWriter) {
	if a.Status == 0 {
		panic(http.ErrAbortHandler)
	}
	w.Header().Set("Cache-Control", "no-store")
	if a.Location != nil {
		w.Header().Set("Location", a.Location.String())
	}
	body := []byte(a.Body)
	if a.JSON != nil {
		w.Header().Set("Content-Type", "application/json")
		body = mustJSON(a.JSON)
	}
	maps.Copy(w.Header(), a.Header)
	w.WriteHeader(a.Status)
	_, _ = w.Write(body) // fails only if the client has gone
}

func mustJSON(v any) []byte { return must(json.Marshal(v)) }

// must is for errors that only a mistake in a test can cause.
func must[T any](v T, err error) T {
	if err != nil {
		panic("fakeop: " + err.Error())
	}
	return v
}
