// Command embed is a Go server with Cloakroom inside: the gateway serves the
// login and the page, and /api/me is a handler in the same process.
//
// Run it from its own folder, with ISSUER, CLIENT_ID and CLIENT_SECRET set.
package main

import (
	"context"
	"encoding/json"
	"errors"
	"log/slog"
	"net"
	"net/http"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/cloakroom-bff/cloakroom"
	"github.com/cloakroom-bff/cloakroom/config"
	"github.com/cloakroom-bff/cloakroom/store/filestore"
)

func main() {
	log := slog.New(slog.NewJSONHandler(os.Stderr, nil))
	if err := run(log); err != nil {
		log.Error("stopped", "error", err)
		os.Exit(1)
	}
}

func run(log *slog.Logger) error {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()

	cfg, err := config.Load("cloakroom.yaml")
	if err != nil {
		return err
	}
	sessions, err := filestore.Open("cloakroom-data")
	if err != nil {
		return err
	}
	defer func() { _ = sessions.Close() }()
	gateway, err := cloakroom.New(cfg, sessions, cloakroom.WithLogger(log))
	if err != nil {
		return err
	}

	mux := http.NewServeMux()
	mux.Handle("/", gateway)
	mux.Handle("GET /api/me", gateway.Protect(http.HandlerFunc(me)))

	listener, err := net.Listen("tcp", cfg.Listen)
	if err != nil {
		return err
	}
	server := &http.Server{Handler: mux, ReadHeaderTimeout: 10 * time.Second, ReadTimeout: time.Minute, IdleTimeout: 2 * time.Minute}
	failed := make(chan error, 1)
	go func() { failed <- server.Serve(listener) }()
	log.Info("listening", "address", listener.Addr().String(), "public_url", cfg.PublicURL)

	select {
	case err = <-failed:
	case <-ctx.Done():
	}
	// First the calls, then the refreshes that they started, and last the store.
	return errors.Join(err, within(10*time.Second, server.Shutdown), within(35*time.Second, gateway.Shutdown))
}

// me runs only for a signed-in user. To call another API as that user, it
// would send user.AccessToken.Reveal() as a bearer token.
func me(w http.ResponseWriter, r *http.Request) {
	user, _ := cloakroom.UserFrom(r.Context())
	w.Header().Set("Content-Type", "application/json")
	w.Header().Set("Cache-Control", "no-store")
	_ = json.NewEncoder(w).Encode(map[string]any{"sub": user.Subject, "name": user.Name, "roles": user.Roles})
}

func within(limit time.Duration, step func(context.Context) error) error {
	ctx, cancel := context.WithTimeout(context.Background(), limit)
	defer cancel()
	return step(ctx)
}
