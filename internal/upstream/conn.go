package upstream

import (
	"bufio"
	"context"
	"errors"
	"io"
	"net"
	"net/http"
	"sync"
	"syscall"
	"time"
)

var (
	errNotQuiet       = errors.New("the upstream has closed or written to an idle connection")
	errHeaderTooLarge = errors.New("the upstream's response headers are too large")
)

// A conn belongs to one request at a time, or to the pool. It goes back there
// only if the request was written whole and the response ended exactly where it
// said it would, and is used again only if nothing has arrived since.
type conn struct {
	pool      *pool
	socket    *net.TCPConn
	raw       syscall.RawConn
	reader    *bufio.Reader
	writer    *bufio.Writer
	close     func()
	idleSince time.Time

	heard  bool // something has been read for this request
	budget int  // the bytes left for the response's headers; negative in its body

	mu       sync.Mutex // orders the end of an upload and the answer
	answered bool
	// uploaded gets the outcome of an upload. It is nil if the request has no body.
	uploaded chan error
}

func newConn(p *pool, socket *net.TCPConn) (*conn, error) {
	c := &conn{pool: p, socket: socket, close: func() { _ = socket.Close() }}
	c.reader, c.writer = bufio.NewReader(c), bufio.NewWriter(socket)
	var err error
	if c.raw, err = socket.SyscallConn(); err != nil {
		c.close()
		return nil, err
	}
	return c, nil
}

func (c *conn) Read(p []byte) (int, error) {
	if c.budget == 0 {
		return 0, errHeaderTooLarge
	}
	n, err := c.socket.Read(p)
	c.heard = c.heard || n > 0
	if c.budget > 0 {
		c.budget = max(c.budget-n, 0)
	}
	return n, err
}

// roundTrip closes the connection on any error.
func (c *conn) roundTrip(req *http.Request) (*http.Response, error) {
	c.heard, c.budget, c.answered, c.uploaded = false, maxHeaderBytes, false, nil
	detach := context.AfterFunc(req.Context(), c.close)

	var resp *http.Response
	err := c.send(req)
	for err == nil && (resp == nil || resp.StatusCode/100 == 1 && resp.StatusCode != http.StatusSwitchingProtocols) {
		resp, err = http.ReadResponse(c.reader, req)
	}
	if err != nil {
		detach()
		c.close()
		return nil, err
	}
	c.mu.Lock()
	c.answered, c.budget = true, -1
	_ = c.socket.SetDeadline(time.Time{})
	c.mu.Unlock()

	if resp.StatusCode == http.StatusSwitchingProtocols {
		resp.Body = struct {
			io.Reader
			io.WriteCloser
		}{c.reader, c.socket}
	} else {
		resp.Body = &body{conn: c, resp: resp, content: resp.Body, detach: detach}
	}
	return resp, nil
}

// send starts the request and waits until there is something to read.
//
// Bytes that were already waiting would be taken for this request's answer, so
// it looks first. That costs nothing: it is the system call that a read before
// the answer has come would waste.
func (c *conn) send(req *http.Request) error {
	var started bool
	var err error
	waitErr := c.raw.Read(func(fd uintptr) (done bool) {
		if !started {
			started, err = true, c.start(fd, req)
			return err != nil
		}
		return true
	})
	if err != nil {
		return err
	}
	return waitErr
}

func (c *conn) start(fd uintptr, req *http.Request) error {
	switch {
	case !isQuiet(fd):
		return errNotQuiet
	case req.Body != nil:
		c.uploaded = make(chan error, 1)
		go c.upload(req)
		return nil
	}
	_ = c.socket.SetDeadline(time.Now().Add(c.pool.timeout))
	return c.write(req)
}

// upload runs beside the wait for the answer, which may come at any time. If it
// fails, the answer or its absence says why.
func (c *conn) upload(req *http.Request) {
	err := c.write(req)
	if err != nil {
		_ = c.socket.CloseWrite()
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if !c.answered {
		_ = c.socket.SetReadDeadline(time.Now().Add(c.pool.timeout))
	}
	c.uploaded <- err
}

func (c *conn) write(req *http.Request) error {
	var err error
	if isSafe(req) {
		err = writeSafe(c.writer, req)
	} else {
		err = req.Write(c.writer)
	}
	if err != nil {
		return err
	}
	return c.writer.Flush()
}
