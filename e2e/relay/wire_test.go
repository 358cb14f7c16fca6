package relay

import (
	"bufio"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"slices"
	"strings"
	"testing"
	"time"
)

// A wire is a bare connection, on either side of the gateway.
type wire struct {
	net.Conn
	in *bufio.Reader
	t  *testing.T
}

func newWire(t *testing.T, conn net.Conn) *wire {
	context.AfterFunc(t.Context(), func() { _ = conn.Close() })
	return &wire{conn, bufio.NewReader(conn), t}
}

func (s *scene) dial() *wire {
	s.t.Helper()
	conn, err := net.Dial("tcp", strings.TrimPrefix(s.front, "http://"))
	must(s.t, err)
	must(s.t, conn.SetDeadline(time.Now().Add(patience)))
	return newWire(s.t, conn)
}

// head returns the start of a request of alice's, up to its body.
func (s *scene) head(method, target string, lines ...string) string {
	all := []string{method + " " + target + " HTTP/1.1"}
	if !slices.ContainsFunc(lines, func(line string) bool { return strings.HasPrefix(line, "Host:") }) {
		_, host, _ := strings.Cut(s.URL, "://")
		all = append(all, "Host: "+host)
	}
	if s.cookie != "" {
		all = append(all, "Cookie: "+s.cookie, "X-XSRF-TOKEN: "+s.csrf)
	}
	return message(append(all, lines...)...)
}

// raw sends a request with no body, exactly as written, on a new connection.
func (s *scene) raw(method, target string, lines ...string) *reply {
	s.t.Helper()
	w := s.dial()
	defer w.Close()
	return w.send(s.head(method, target, lines...)).reply(method)
}

// message joins a start line and header lines.
func message(lines ...string) string { return strings.Join(lines, "\r\n") + "\r\n\r\n" }

// send ignores a failure, as the other side may have answered and left.
func (w *wire) send(text string) *wire {
	_, _ = io.WriteString(w.Conn, text)
	return w
}

// reply reads the next final answer, or a 101.
func (w *wire) reply(method string) *reply {
	for {
		resp, err := http.ReadResponse(w.in, &http.Request{Method: method})
		if err != nil || resp.StatusCode >= 200 || resp.StatusCode == http.StatusSwitchingProtocols {
			return readReply(w.t, resp, err)
		}
	}
}

// expect reads exactly text.
func (w *wire) expect(text string) {
	w.t.Helper()
	expect(w.t, w.in, text)
}

func expect(t *testing.T, r io.Reader, text string) {
	t.Helper()
	got := make([]byte, len(text))
	if n, err := io.ReadFull(r, got); err != nil || string(got) != text {
		t.Fatalf("read %q (%v), want %q", got[:n], err, text)
	}
}

// wantClosed demands that the other side closes with nothing more to say.
func (w *wire) wantClosed() {
	w.t.Helper()
	if rest, err := io.ReadAll(w.in); len(rest) > 0 || errors.Is(err, os.ErrDeadlineExceeded) {
		w.t.Fatalf("read %.200q (%v), want the connection closed", rest, err)
	}
}

// requests yields the requests that reach an upstream's end of a connection.
func (w *wire) requests(yield func(*http.Request) bool) {
	for {
		r, err := http.ReadRequest(w.in)
		if err != nil || !yield(r) {
			return
		}
	}
}

// serveRaw starts an upstream that gives each connection to talk and then
// closes it. It returns the URL.
func serveRaw(t *testing.T, talk func(*wire)) string {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	accept(t, listener, talk)
	return "http://" + listener.Addr().String()
}

// serveRawTLS is serveRaw over TLS. Its result stands for $UP in a route that is
// written in braces, and brings a ca_file along.
func serveRawTLS(t *testing.T, talk func(*wire)) string {
	donor := httptest.NewTLSServer(nil) // of a certificate
	donor.Close()
	listener, err := tls.Listen("tcp", "127.0.0.1:0", donor.TLS)
	must(t, err)
	accept(t, listener, talk)
	return fmt.Sprintf("https://%s, ca_file: %q", listener.Addr(), writeCA(t, donor))
}

type rawServer func(t *testing.T, talk func(*wire)) string

// eachScheme runs a test for both of the gateway's ways to keep connections.
func eachScheme(t *testing.T, test func(*testing.T, rawServer)) {
	for scheme, server := range map[string]rawServer{"http": serveRaw, "https": serveRawTLS} {
		t.Run(scheme, func(t *testing.T) {
			t.Parallel()
			test(t, server)
		})
	}
}

func accept(t *testing.T, listener net.Listener, talk func(*wire)) {
	t.Cleanup(func() { _ = listener.Close() })
	go func() {
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			go func() {
				defer conn.Close()
				talk(newWire(t, conn))
			}()
		}
	}()
}

// serveText starts an upstream that answers a request with text and closes.
func serveText(t *testing.T, text string) string {
	return serveRaw(t, func(w *wire) {
		for range w.requests {
			w.send(text)
			return
		}
	})
}

// serveHeaders starts an upstream that answers with the lines in the request's
// Reply-With headers, after the status line.
func serveHeaders(t *testing.T, status string) string {
	return serveRaw(t, func(w *wire) {
		for r := range w.requests {
			w.send(message(append([]string{"HTTP/1.1 " + status, "Content-Length: 0"}, r.Header["Reply-With"]...)...))
		}
	})
}
