package rig

import (
	"encoding/json"
	"fmt"
	"html"
	"net/http"
	"net/url"
	"regexp"
	"strings"
	"testing"
)

// A Response is a whole answer. Its Want methods stop the test on a mismatch,
// so they belong on the test's own goroutine.
type Response struct {
	// URL is what the browser's address bar shows.
	URL    string
	Status int
	Header http.Header
	// Cookies are those that the answer sets or clears.
	Cookies []*http.Cookie
	Body    string
	// Err says why there is no answer, or only part of one.
	Err error

	t      testing.TB
	method string
}

// String describes the exchange for a failure message.
func (r *Response) String() string {
	if r.Err != nil {
		return fmt.Sprintf("%s %.200s: %v", r.method, r.URL, r.Err)
	}
	body := r.Body
	if _, main, ok := strings.Cut(body, "<main>"); ok {
		body = main
	}
	return fmt.Sprintf("%s %.200s: %d %.300s %.500q", r.method, r.URL, r.Status, r.Header.Get("Location"), body)
}

// Want demands a status.
func (r *Response) Want(status int) *Response {
	r.t.Helper()
	if r.Err != nil || r.Status != status {
		r.t.Fatalf("%v\nwant status %d", r, status)
	}
	return r
}

// WantUser demands that the API took the call as this user's.
func (r *Response) WantUser(user string) *Response {
	r.t.Helper()
	if r.Want(http.StatusOK).Body != user {
		r.t.Fatalf("%v\nwant the API to see the user %q", r, user)
	}
	return r
}

// A Problem is an error answer for a script.
type Problem struct {
	Code, Detail string
	LoginURL     string `json:"login_url"`
}

// WantProblem demands an error answer for a script.
func (r *Response) WantProblem(status int, code string) (p Problem) {
	r.t.Helper()
	r.Want(status).JSON(&p)
	if p.Code != code || r.Header.Get("Content-Type") != "application/problem+json" {
		r.t.Fatalf("%v\nwant application/problem+json with the code %s", r, code)
	}
	return p
}

// WantPage demands an HTML page that shows text, such as an error's code.
func (r *Response) WantPage(status int, text string) *Response {
	r.t.Helper()
	r.Want(status)
	if !strings.HasPrefix(r.Header.Get("Content-Type"), "text/html") || !strings.Contains(html.UnescapeString(r.Body), text) {
		r.t.Fatalf("%v\nwant a page that shows %q", r, text)
	}
	return r
}

// WantRedirect demands a redirect and returns its [Response.Location].
func (r *Response) WantRedirect() string {
	r.t.Helper()
	if r.Location() == "" {
		r.t.Fatalf("%v\nwant a redirect", r)
	}
	return r.Location()
}

// Location returns the absolute target of a redirect, and "" for any other
// answer. It neither cleans nor escapes anything.
func (r *Response) Location() string {
	if r.Status/100 != 3 {
		return ""
	}
	return r.absolute(r.Header.Get("Location"))
}

// Links returns the absolute targets of a page's links.
func (r *Response) Links() []string {
	var links []string
	for _, m := range regexp.MustCompile(`<a [^>]*href="([^"]*)"`).FindAllStringSubmatch(r.Body, -1) {
		links = append(links, r.absolute(html.UnescapeString(m[1])))
	}
	return links
}

func (r *Response) absolute(address string) string {
	base, err := url.Parse(r.URL)
	switch {
	case err != nil || !strings.HasPrefix(address, "/"):
		return address
	case strings.HasPrefix(address, "//"):
		return base.Scheme + ":" + address
	}
	return base.Scheme + "://" + base.Host + address
}

// JSON decodes the body.
func (r *Response) JSON(v any) {
	r.t.Helper()
	if err := json.Unmarshal([]byte(r.Body), v); err != nil {
		r.t.Fatalf("%v\nwant JSON: %v", r, err)
	}
}
