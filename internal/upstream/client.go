// Package upstream keeps the connections to one upstream.
package upstream

import (
	"cmp"
	"crypto/tls"
	"net"
	"net/http"
	"net/url"
	"time"
)

const (
	maxConnectTime = 10 * time.Second
	maxIdleConns   = 512
	maxHeaderBytes = 256 << 10

	// A request that meets a connection just as the upstream closes it for being
	// idle fails. A safe one is then sent again. Any other cannot be, so it only
	// gets a connection that has been idle for less than servers' usual 2 to 5 s.
	safeIdleTime   = 90 * time.Second
	unsafeIdleTime = 900 * time.Millisecond
)

// A Client sends requests as they are: it follows no redirect, asks for no
// compression, uses no proxy, and never sends an unsafe request twice.
type Client interface {
	// RoundTrip is that of http.RoundTripper, but may change the request's header.
	RoundTrip(*http.Request) (*http.Response, error)
	// CloseIdle closes the idle connections. Requests in flight go on.
	CloseIdle()
}

// NewClient returns a client for the scheme and host of target. It waits for
// response headers for timeout after a request has been written.
func NewClient(target *url.URL, tlsConfig *tls.Config, timeout time.Duration) Client {
	dialer := &net.Dialer{Timeout: min(timeout, maxConnectTime)}
	if canPool && target.Scheme == "http" {
		return &pool{address: net.JoinHostPort(target.Hostname(), cmp.Or(target.Port(), "80")), dialer: dialer, timeout: timeout}
	}
	return newTransports(dialer, tlsConfig, timeout)
}

func isSafe(req *http.Request) bool {
	return req.Body == nil && (req.Method == http.MethodGet || req.Method == http.MethodHead || req.Method == http.MethodOptions)
}
