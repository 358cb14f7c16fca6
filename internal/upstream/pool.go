package upstream

import (
	"context"
	"errors"
	"net"
	"net/http"
	"os"
	"slices"
	"sync"
	"time"
)

// A pool carries requests to a plain-http upstream. The responses are parsed by
// net/http; what it replaces is the way in which http.Transport takes care
// of connections, for two reasons. That passes every request through two more
// goroutines, which costs more than the session does. And it may hand out a
// connection before it has looked at bytes that have come in beyond the last
// answer, so that a faulty upstream's answers reach the wrong users.
type pool struct {
	address string
	dialer  *net.Dialer
	timeout time.Duration

	mu       sync.Mutex
	idle     []*conn // the most recently used is last
	sweeping bool
}

func (p *pool) RoundTrip(req *http.Request) (*http.Response, error) {
	safe := isSafe(req)
	for c := p.take(); c != nil; c = p.take() {
		if !safe && time.Since(c.idleSince) > unsafeIdleTime {
			c.close()
			break
		}
		resp, err := c.roundTrip(req)
		if err == nil {
			return resp, nil
		}
		if errors.Is(err, errNotQuiet) {
			continue // nothing has been sent
		}
		if !safe || c.heard || req.Context().Err() != nil || errors.Is(err, os.ErrDeadlineExceeded) {
			return nil, err
		}
		break // it was being closed for being idle, so try once more on a new one
	}
	c, err := p.dial(req.Context())
	if err != nil {
		return nil, err
	}
	return c.roundTrip(req)
}

func (p *pool) CloseIdle() { p.closeIdleSince(time.Now()) }

func (p *pool) dial(ctx context.Context) (*conn, error) {
	socket, err := p.dialer.DialContext(ctx, "tcp", p.address)
	if err != nil {
		return nil, err
	}
	return newConn(p, socket.(*net.TCPConn))
}

func (p *pool) take() (c *conn) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if last := len(p.idle) - 1; last >= 0 {
		c, p.idle[last], p.idle = p.idle[last], nil, p.idle[:last]
	}
	return c
}

func (p *pool) put(c *conn) {
	c.idleSince = time.Now()
	p.mu.Lock()
	defer p.mu.Unlock()
	if len(p.idle) >= maxIdleConns {
		c.close()
		return
	}
	p.idle = append(p.idle, c)
	if !p.sweeping {
		p.sweeping = true
		time.AfterFunc(safeIdleTime, p.sweep)
	}
}

func (p *pool) sweep() {
	p.closeIdleSince(time.Now().Add(-safeIdleTime))
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.sweeping = len(p.idle) > 0; p.sweeping {
		time.AfterFunc(safeIdleTime, p.sweep)
	}
}

func (p *pool) closeIdleSince(t time.Time) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.idle = slices.DeleteFunc(p.idle, func(c *conn) bool {
		stale := !c.idleSince.After(t)
		if stale {
			c.close()
		}
		return stale
	})
}
