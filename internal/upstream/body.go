package upstream

import (
	"io"
	"net/http"
	"sync/atomic"
	"time"
)

// A body gives its connection back, or closes it, when it is closed. As with
// http.Transport, that may be done to interrupt a Read.
type body struct {
	conn          *conn
	resp          *http.Response
	content       io.Reader
	detach        func() bool // from the request's context
	ended, closed atomic.Bool
}

func (b *body) Read(p []byte) (int, error) {
	if b.closed.Load() {
		return 0, http.ErrBodyReadAfterClose
	}
	if b.ended.Load() {
		return 0, io.EOF
	}
	n, err := b.content.Read(p)
	b.ended.Store(err == io.EOF)
	return n, err
}

func (b *body) Close() error {
	if b.closed.Swap(true) {
		return nil
	}
	c := b.conn
	clean := b.ended.Load() && keepsStep(b.resp) && b.uploadEnded() && c.reader.Buffered() == 0
	if b.detach() && clean {
		c.pool.put(c)
	} else {
		c.close()
	}
	return nil
}

// keepsStep reports that another answer can follow resp on its connection. It
// does not trust an answer that describes a body which it must not have: a faulty
// upstream sends that body after all, perhaps once the next request is under way.
func keepsStep(resp *http.Response) bool {
	if resp.StatusCode == http.StatusNoContent || resp.StatusCode == http.StatusNotModified {
		length := resp.Header.Get("Content-Length")
		return !resp.Close && resp.TransferEncoding == nil && (length == "" || length == "0")
	}
	return !resp.Close && resp.StatusCode >= 200 && resp.Request.Method != http.MethodHead
}

// uploadEnded reports that the whole request has been written. An upstream that
// has accepted a request may still be reading it, so then it waits. The answer
// must have a length for that, or the client would be waiting for its end too.
func (b *body) uploadEnded() bool {
	uploaded := b.conn.uploaded
	if uploaded == nil {
		return true
	}
	if len(uploaded) == 0 && (b.resp.StatusCode > 299 || b.resp.ContentLength < 0) {
		return false
	}
	select {
	case err := <-uploaded:
		return err == nil
	case <-b.resp.Request.Context().Done():
	case <-time.After(b.conn.pool.timeout):
	}
	return false
}
