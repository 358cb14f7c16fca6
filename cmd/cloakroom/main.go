// Command cloakroom is a Backend for Frontend for single-page apps: it signs
// users in with OpenID Connect and keeps their tokens out of the browser.
package main

import (
	"context"
	"fmt"
	"os"
	"os/signal"
	"syscall"

	"github.com/cloakroom-bff/cloakroom/internal/cli"
)

func main() {
	os.Exit(cli.Run(untilSignalled(), os.Args[1:]))
}

// untilSignalled returns a context that the first SIGINT or SIGTERM cancels.
// The second ends the process.
func untilSignalled() context.Context {
	signals := make(chan os.Signal, 2)
	signal.Notify(signals, os.Interrupt, syscall.SIGTERM)
	ctx, cancel := context.WithCancel(context.Background())
	go func() {
		<-signals
		cancel()
		<-signals
		fmt.Fprintln(os.Stderr, "cloakroom: ended at once by a second signal")
		os.Exit(1)
	}()
	return ctx
}
