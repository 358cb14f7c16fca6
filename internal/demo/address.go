package demo

import (
	"fmt"
	"net"
	"net/netip"
	"net/url"
	"os"
	"path/filepath"
	"strconv"
	"strings"
)

// listenForBrowsers opens the gateway's port and returns the URL that reaches
// it. That is never on 127.0.0.1, which is the provider's site.
func listenForBrowsers(address string) (net.Listener, string, error) {
	host, port, err := net.SplitHostPort(address)
	if err != nil {
		return nil, "", fmt.Errorf("--listen: %w; write it as 127.0.0.1:8080", err)
	}
	if strings.EqualFold(host, "localhost") {
		host = "127.0.0.1"
	}
	ip, err := netip.ParseAddr(host)
	if err != nil || !ip.IsLoopback() {
		return nil, "", fmt.Errorf("--listen %q is not a loopback address, and the demo's passwords are public; use 127.0.0.1:%s", address, port)
	}
	listener, err := net.Listen("tcp", net.JoinHostPort(host, port))
	if err != nil {
		return nil, "", fmt.Errorf("%w; choose another port with --listen", err)
	}
	if ip = ip.Unmap(); ip.Is6() || ip.String() == "127.0.0.1" {
		host = "localhost"
	}
	return listener, "http://" + net.JoinHostPort(host, strconv.Itoa(portOf(listener))), nil
}

// listenBeside prefers the port after the gateway's, so that the issuer that a
// user has put into their own API stays the same from run to run.
func listenBeside(front net.Listener) (net.Listener, error) {
	if listener, err := net.Listen("tcp", "127.0.0.1:"+strconv.Itoa(portOf(front)+1)); err == nil {
		return listener, nil
	}
	return listenAnywhere()
}

func listenAnywhere() (net.Listener, error) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return nil, fmt.Errorf("opening a loopback port: %w", err)
	}
	return listener, nil
}

func portOf(listener net.Listener) int {
	return int(netip.MustParseAddrPort(listener.Addr().String()).Port())
}

func hasScheme(value string) bool {
	return strings.Contains(value, "://")
}

func checkURL(flag, value string) error {
	u, err := url.Parse(value)
	if err != nil || (u.Scheme != "http" && u.Scheme != "https") || u.Host == "" {
		return fmt.Errorf("%s %q is not an http or https URL; write it as http://localhost:3000", flag, value)
	}
	return nil
}

func checkFolder(flag, dir string) error {
	if _, err := os.Stat(filepath.Join(dir, "index.html")); err != nil {
		return fmt.Errorf("%s: %w; give the folder of a built app, or a URL such as http://localhost:5173", flag, err)
	}
	return nil
}
