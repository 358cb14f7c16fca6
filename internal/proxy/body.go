package proxy

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"sync"
	"sync/atomic"
	"time"
)

const (
	// maxReplay is the largest body with which a call is repeated.
	maxReplay = 1 << 20
	// clientPatience is how long one read from the client may take.
	clientPatience = time.Minute
)

var (
	errTooLarge   = errors.New("the request body is over the limit")
	errBrokenBody = errors.New("the request body broke off")
	errStalled    = errors.New("the upstream stopped reading the request body")
)

// A body streams the client's body to the upstream and keeps a small one on the
// side for a second attempt. Nothing is read ahead, so an upstream may answer
// while the client is still sending.
//
// The transport reads on a goroutine of its own, which may still be running
// when an attempt is over. Methods that a call uses on every path accept nil.
type body struct {
	call    *call
	control *http.ResponseController
	cancel  context.CancelCauseFunc // of the call

	attempt  atomic.Int32 // a reader of any other attempt gets no more
	complete atomic.Bool  // the client's body has been read to its end
	// watchdog runs while the transport is busy passing on the last read. It
	// is nil once the upstream has answered.
	watchdog atomic.Pointer[time.Timer]

	mu      sync.Mutex // held during a read from the client
	keeping bool
	kept    []byte
	total   int64
	err     error
}

func newBody(c *call, cancel context.CancelCauseFunc) *body {
	b := &body{call: c, control: http.NewResponseController(c.w), cancel: cancel, keeping: c.token.Value != "" && c.r.ContentLength <= maxReplay}
	_ = b.control.EnableFullDuplex() // HTTP/2 always is
	return b
}

// newReader starts an attempt, from the first byte.
func (b *body) newReader() io.ReadCloser {
	watchdog := time.AfterFunc(b.call.Timeout, func() { b.cancel(errStalled) })
	watchdog.Stop()
	b.watchdog.Store(watchdog)
	return &bodyReader{body: b, attempt: b.attempt.Add(1)}
}

func (b *body) unwatch() {
	if watchdog := b.watchdog.Swap(nil); watchdog != nil {
		watchdog.Stop()
	}
}

// rewind reads the rest of the body and reports whether all of it is kept.
func (b *body) rewind() bool {
	if b == nil {
		return true
	}
	if b.call.r.ContentLength > maxReplay {
		return false
	}
	attempt := b.attempt.Add(1)
	b.mu.Lock()
	defer b.mu.Unlock()
	for chunk := make([]byte, 4<<10); b.keeping && b.err == nil; {
		b.readClient(chunk, attempt)
	}
	return b.keeping && b.complete.Load()
}

// readClient reads once, under b.mu, and leaves any error in b.err.
func (b *body) readClient(p []byte, attempt int32) (n int) {
	_ = b.control.SetReadDeadline(time.Now().Add(clientPatience))
	if b.attempt.Load() != attempt { // after the deadline is set, so that finish can override it
		return 0
	}
	n, b.err = b.call.r.Body.Read(p)
	b.total += int64(n)
	switch {
	case b.total > b.call.MaxBody:
		n, b.err = 0, errTooLarge
		b.cancel(b.err)
	case b.err == io.EOF: //nolint:errorlint // io.Reader returns it unwrapped
		b.complete.Store(true)
		_ = b.control.SetReadDeadline(time.Time{})
	case b.err != nil:
		b.err = fmt.Errorf("%w: %w", errBrokenBody, b.err)
		b.cancel(b.err)
	}
	if b.keeping = b.keeping && b.total <= maxReplay; b.keeping {
		b.kept = append(b.kept, p[:n]...)
	} else {
		b.kept = nil
	}
	return n
}

// arriving reports that the client is still sending.
func (b *body) arriving() bool {
	return b != nil && !b.complete.Load()
}

// answering comes before the response headers. If the client is still sending,
// the connection will not be used again, so that what is left of the body can
// never be taken for a request.
func (b *body) answering() {
	if b.arriving() && b.call.r.ProtoMajor == 1 {
		b.call.w.Header().Set("Connection", "close")
	}
}

// finish waits until nothing reads the client's body: net/http forbids that
// once the handler has returned.
func (b *body) finish() {
	b.attempt.Add(1)
	if !b.mu.TryLock() {
		if !b.complete.Load() {
			_ = b.control.SetReadDeadline(time.Now())
		}
		b.mu.Lock()
	}
	defer b.mu.Unlock()
	if !b.complete.Load() {
		// The server reads on for a moment, so that closing does not reset the answer.
		_ = b.control.SetReadDeadline(time.Now().Add(time.Second))
	}
}

type bodyReader struct {
	body    *body
	attempt int32
	offset  int64
}

func (r *bodyReader) Read(p []byte) (n int, err error) {
	b := r.body
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.attempt.Load() != r.attempt {
		return 0, http.ErrBodyReadAfterClose
	}
	watchdog := b.watchdog.Load()
	if watchdog != nil {
		watchdog.Stop() // a slow client is not the upstream's fault
	}
	switch {
	case r.offset < int64(len(b.kept)):
		n = copy(p, b.kept[r.offset:])
	case b.err == nil:
		n = b.readClient(p, r.attempt)
	}
	if r.offset += int64(n); r.offset == b.total || errors.Is(b.err, errTooLarge) {
		err = b.err
	}
	if watchdog != nil {
		watchdog.Reset(b.call.Timeout)
		if b.watchdog.Load() != watchdog {
			watchdog.Stop()
		}
	}
	return n, err
}

func (*bodyReader) Close() error { return nil }
