package cli

import (
	"cmp"
	"context"
	"crypto/tls"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/cloakroom-bff/cloakroom/config"
)

// publicAddress is cfg.Listen, but "localhost" where browsers come straight to
// the listener by that name.
func publicAddress(cfg *config.Config) string {
	public, err := url.Parse(cfg.PublicURL)
	if err != nil || !strings.HasSuffix("."+public.Hostname(), ".localhost") {
		return cfg.Listen
	}
	port := cmp.Or(public.Port(), map[string]string{"http": "80", "https": "443"}[public.Scheme])
	if cfg.Listen != net.JoinHostPort("127.0.0.1", port) {
		return cfg.Listen
	}
	return net.JoinHostPort("localhost", port)
}

// listenOn opens address. "localhost" is both 127.0.0.1 and, where the machine
// has it, ::1: a browser may try either, and whichever we left free could be
// taken by another program, which would then be sent the session cookie.
func listenOn(ctx context.Context, address string) ([]net.Listener, error) {
	var lc net.ListenConfig
	host, port, _ := net.SplitHostPort(address) // Listen reports a malformed address
	both := strings.EqualFold(host, "localhost")
	if both {
		address = net.JoinHostPort("127.0.0.1", port)
	}
	first, err := lc.Listen(ctx, "tcp", address)
	if err != nil {
		return nil, err
	}
	if !both || !hasIPv6Loopback(ctx) {
		return []net.Listener{first}, nil
	}
	if addr, ok := first.Addr().(*net.TCPAddr); ok {
		port = strconv.Itoa(addr.Port)
	}
	second, err := lc.Listen(ctx, "tcp", net.JoinHostPort("::1", port))
	if err != nil {
		_ = first.Close()
		return nil, err
	}
	return []net.Listener{first, second}, nil
}

func hasIPv6Loopback(ctx context.Context) bool {
	l, err := new(net.ListenConfig).Listen(ctx, "tcp", "[::1]:0")
	if err != nil {
		return false
	}
	_ = l.Close()
	return true
}

// dialAddress is where a client on this machine reaches a listener on address.
func dialAddress(address string) string {
	host, port, err := net.SplitHostPort(address)
	if err == nil && (host == "" || net.ParseIP(host).IsUnspecified()) {
		// Go's wildcard listeners take IPv4 even when they are written as [::].
		return net.JoinHostPort("127.0.0.1", port)
	}
	return address
}

// loadCertificate reads the listener's certificate. It returns nil if TLS is off.
func loadCertificate(files config.TLS) (*tls.Certificate, error) {
	if files.CertFile == "" {
		return nil, nil
	}
	cert, err := tls.LoadX509KeyPair(files.CertFile, files.KeyFile)
	if err != nil {
		return nil, fmt.Errorf("tls: %w; cert_file must hold the PEM chain, leaf first, and key_file the leaf's unencrypted key", err)
	}
	return &cert, nil
}

// directClient talks to exactly the address it is given: it ignores proxy
// variables and follows no redirect.
func directClient(trust *tls.Config, timeout time.Duration) *http.Client {
	return &http.Client{
		Transport:     &http.Transport{TLSClientConfig: trust, DisableKeepAlives: true, ForceAttemptHTTP2: true},
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
		Timeout:       timeout,
	}
}
