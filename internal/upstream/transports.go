package upstream

import (
	"crypto/tls"
	"io"
	"net"
	"net/http"
	"time"
)

// transports carries requests to an https upstream, over HTTP/2 where it can.
type transports struct {
	safe, unsafe *http.Transport
}

func newTransports(dialer *net.Dialer, tlsConfig *tls.Config, timeout time.Duration) *transports {
	transport := func(idle time.Duration) *http.Transport {
		return &http.Transport{
			DialContext:            dialer.DialContext,
			TLSClientConfig:        tlsConfig.Clone(),
			TLSHandshakeTimeout:    dialer.Timeout,
			ForceAttemptHTTP2:      true,
			HTTP2:                  &http.HTTP2Config{SendPingTimeout: 30 * time.Second},
			DisableCompression:     true,
			ResponseHeaderTimeout:  timeout,
			MaxResponseHeaderBytes: maxHeaderBytes,
			MaxIdleConnsPerHost:    maxIdleConns,
			IdleConnTimeout:        idle,
		}
	}
	return &transports{safe: transport(safeIdleTime), unsafe: transport(unsafeIdleTime)}
}

func (t *transports) RoundTrip(req *http.Request) (*http.Response, error) {
	if isSafe(req) {
		return t.safe.RoundTrip(req)
	}
	// net/http takes these headers as leave to repeat a request. Under a
	// lower-case name they reach the upstream without that meaning.
	for name, lower := range map[string]string{"Idempotency-Key": "idempotency-key", "X-Idempotency-Key": "x-idempotency-key"} {
		if values, ok := req.Header[name]; ok {
			delete(req.Header, name)
			req.Header[lower] = values
		}
	}
	resp, err := t.unsafe.RoundTrip(req)
	if err == nil && req.Body != nil && resp.ProtoMajor == 2 && resp.StatusCode > 299 {
		resp.Body = &refusal{ReadCloser: resp.Body, left: resp.ContentLength, timeout: t.unsafe.ResponseHeaderTimeout}
	}
	return resp, err
}

func (t *transports) CloseIdle() {
	t.safe.CloseIdleConnections()
	t.unsafe.CloseIdleConnections()
}

// A refusal is the body of an HTTP/2 answer at which net/http has stopped an
// upload without ending it. An upstream that waits for the rest would never end
// its answer, so this ends at the stated length, and no read waits for ever.
type refusal struct {
	io.ReadCloser
	left    int64 // negative if unknown
	timeout time.Duration
}

func (r *refusal) Read(p []byte) (n int, err error) {
	if r.left != 0 {
		defer time.AfterFunc(r.timeout, func() { _ = r.Close() }).Stop()
		n, err = r.ReadCloser.Read(p)
		r.left -= int64(n)
	}
	if r.left == 0 {
		err = io.EOF
	}
	return n, err
}
