// Package upstream keeps the connections to one upstream.
package upstream

import (
	"crypto/tls"
	"net"
	"net/http"
	"time"
)

const (
	maxConnectTime = 10 * time.Second
	maxIdleConns   = 512
	maxHeaderBytes = 256 << 10

	// A request that meets a connection just as the upstream closes it for being
	// idle fails. A safe one is then sent again. Any other cannot be, so it only
	// gets connections that are younger than servers' usual limits of 2 to 5 s.
	safeIdleTime   = 90 * time.Second
	unsafeIdleTime = 900 * time.Millisecond
)

// A Client sends requests as they are: it follows no redirect, asks for no
// compression, uses no proxy, and never sends an unsafe request twice.
type Client struct {
	safe, unsafe *http.Transport
}

// NewClient returns a client that waits for response headers for timeout after
// a request has been written. The TLS configuration may be nil.
func NewClient(tlsConfig *tls.Config, timeout time.Duration) *Client {
	transport := func(idle time.Duration) *http.Transport {
		return &http.Transport{
			DialContext:            (&net.Dialer{Timeout: min(timeout, maxConnectTime)}).DialContext,
			TLSClientConfig:        tlsConfig.Clone(),
			TLSHandshakeTimeout:    min(timeout, maxConnectTime),
			ForceAttemptHTTP2:      true,
			HTTP2:                  &http.HTTP2Config{SendPingTimeout: 30 * time.Second},
			DisableCompression:     true,
			ResponseHeaderTimeout:  timeout,
			MaxResponseHeaderBytes: maxHeaderBytes,
			MaxIdleConnsPerHost:    maxIdleConns,
			IdleConnTimeout:        idle,
		}
	}
	return &Client{safe: transport(safeIdleTime), unsafe: transport(unsafeIdleTime)}
}

// RoundTrip implements http.RoundTripper, except that it may change req.Header.
func (c *Client) RoundTrip(req *http.Request) (*http.Response, error) {
	if req.Body == nil && (req.Method == http.MethodGet || req.Method == http.MethodHead || req.Method == http.MethodOptions) {
		return c.safe.RoundTrip(req)
	}
	// net/http takes these headers as leave to repeat a request. Under a
	// lower-case name they reach the upstream without that meaning.
	for name, lower := range map[string]string{"Idempotency-Key": "idempotency-key", "X-Idempotency-Key": "x-idempotency-key"} {
		if values, ok := req.Header[name]; ok {
			delete(req.Header, name)
			req.Header[lower] = values
		}
	}
	return c.unsafe.RoundTrip(req)
}

// Close closes the idle connections. Requests in flight go on.
func (c *Client) Close() {
	c.safe.CloseIdleConnections()
	c.unsafe.CloseIdleConnections()
}
