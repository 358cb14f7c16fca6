// Command profiled is Cloakroom with a profiler, for `go run ./bench profile`.
// Its first argument is the profiler's address, and the rest are Cloakroom's.
package main

import (
	"context"
	"log"
	"net"
	"net/http"
	"net/http/pprof"
	"os"
	"os/signal"
	"runtime"
	"syscall"

	"github.com/cloakroom-bff/cloakroom/internal/cli"
)

func main() {
	runtime.MemProfileRate = 0
	if len(os.Args) < 2 {
		log.Fatal("usage: profiled ADDRESS COMMAND...")
	}
	listener, err := net.Listen("tcp", os.Args[1])
	if err != nil {
		log.Fatal(err)
	}
	mux := http.NewServeMux()
	mux.HandleFunc("GET /cpu", pprof.Profile)
	// Recording every allocation is slow, so it starts after the CPU profile.
	mux.HandleFunc("POST /allocs", func(http.ResponseWriter, *http.Request) { runtime.MemProfileRate = 1 })
	mux.HandleFunc("GET /allocs", func(w http.ResponseWriter, r *http.Request) {
		runtime.GC() // the profile is as of the last collection
		pprof.Handler("allocs").ServeHTTP(w, r)
	})
	go func() { log.Fatal(http.Serve(listener, mux)) }()

	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	status := cli.Run(ctx, os.Args[2:])
	stop()
	os.Exit(status)
}
