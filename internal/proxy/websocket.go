package proxy

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
	"time"

	"golang.org/x/net/http/httpguts"
)

// streamBufferSize is small because a stream holds its buffers while it is idle.
const streamBufferSize = 2 << 10

// wantsWebSocket reports the one upgrade that is passed on. Any other, such as
// h2c, would open a tunnel in which further requests pass unchecked.
func wantsWebSocket(r *http.Request) bool {
	return len(r.Header["Upgrade"]) > 0 && r.Method == http.MethodGet && r.ContentLength == 0 &&
		upgradesToWebSocket(r.Header)
}

func upgradesToWebSocket(h http.Header) bool {
	return strings.EqualFold(h.Get("Upgrade"), "websocket") && httpguts.HeaderValuesContainsToken(h["Connection"], "upgrade")
}

// tunnel joins the two connections until either closes or the session ends.
func (c *call) tunnel(resp *http.Response) {
	upstream, ok := resp.Body.(io.ReadWriteCloser)
	if !ok || !wantsWebSocket(c.r) || !upgradesToWebSocket(resp.Header) {
		c.fail(errors.New("the upstream switched to a protocol that was not asked for"))
		return
	}
	client, buffered, err := http.NewResponseController(c.w).Hijack()
	if err != nil {
		c.fail(fmt.Errorf("taking over the client's connection: %w", err))
		return
	}
	closeBoth := func() {
		_ = client.SetDeadline(time.Now()) // or closing TLS could wait for a client that is not reading
		_ = upstream.Close()
		_ = client.Close()
	}
	defer closeBoth()
	defer c.watch(closeBoth, func() {})()

	c.copyHeader(resp.Header)
	h := c.w.Header()
	h["Connection"], h["Upgrade"] = []string{"Upgrade"}, []string{"websocket"}
	_, _ = buffered.WriteString("HTTP/1.1 101 Switching Protocols\r\n") // Flush reports any error
	_ = h.Write(buffered)
	_, _ = buffered.WriteString("\r\n")
	if buffered.Flush() != nil {
		return
	}
	go func() {
		defer closeBoth()
		pump(upstream, buffered.Reader)
	}()
	pump(client, upstream)
}

// pump copies until an error. It borrows a large buffer only while data flows.
func pump(to io.Writer, from io.Reader) {
	small := make([]byte, streamBufferSize)
	for buffer := small; ; {
		n, readErr := from.Read(buffer)
		if _, err := to.Write(buffer[:n]); err != nil || readErr != nil {
			return
		}
		switch {
		case n < len(small):
			buffer = small
		case len(buffer) == len(small):
			buffer = make([]byte, copyBufferSize)
		}
	}
}
