package gateway

import (
	"log/slog"
	"net/http"
	"time"
)

// NewServer returns a server with the limits that docs/http.md states. It has
// no write timeout, which would cut streams; each write has a deadline of its
// own, and the relay moves the read deadline while an upload makes progress.
func NewServer(h http.Handler, log *slog.Logger) *http.Server {
	return &http.Server{
		Handler:           h,
		ReadHeaderTimeout: 10 * time.Second,
		ReadTimeout:       time.Minute,
		// Longer than the 60 s of common load balancers, which must be the ones to close.
		IdleTimeout:    75 * time.Second,
		MaxHeaderBytes: 64 << 10,
		HTTP2:          &http.HTTP2Config{WriteByteTimeout: time.Minute},
		ErrorLog:       slog.NewLogLogger(log.Handler(), slog.LevelWarn),
	}
}
