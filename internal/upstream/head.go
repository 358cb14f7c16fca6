package upstream

import (
	"bufio"
	"errors"
	"net/http"
	"strings"
)

var errLineBreak = errors.New("the request has a line break in its address or a header")

// writeSafe writes a safe request, which is a head and nothing more. It is
// Request.Write without the sorting, rewriting and framing, which that request
// does not need. Its parts have passed net/http's parser on the way in; should a
// handler in between have added a line break, nothing more is written.
func writeSafe(w *bufio.Writer, req *http.Request) error {
	intact := writeLine(w, req.Method, " ", req.URL.RequestURI(), " HTTP/1.1") && writeLine(w, "Host: ", req.URL.Host)
	for name, values := range req.Header {
		for _, value := range values {
			intact = intact && (name == "Host" || writeLine(w, name, ": ", value))
		}
	}
	if !intact {
		return errLineBreak
	}
	_, err := w.WriteString("\r\n")
	return err
}

// writeLine leaves errors to w, which keeps them.
func writeLine(w *bufio.Writer, parts ...string) (intact bool) {
	for _, part := range parts {
		if strings.IndexByte(part, '\n') >= 0 || strings.IndexByte(part, '\r') >= 0 {
			return false
		}
		_, _ = w.WriteString(part)
	}
	_, _ = w.WriteString("\r\n")
	return true
}
