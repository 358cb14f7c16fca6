package cloakroom_test

import (
	"context"
	"encoding/json"
	"fmt"
	"log"
	"net/http"
	"net/http/httptest"
	"os"

	"github.com/cloakroom-bff/cloakroom"
	"github.com/cloakroom-bff/cloakroom/config"
	"github.com/cloakroom-bff/cloakroom/store/filestore"
)

// A Gateway is an http.Handler. It needs no provider until someone signs in.
func ExampleNew() {
	dir := must(os.MkdirTemp("", "sessions"))
	defer func() { _ = os.RemoveAll(dir) }()
	sessions := must(filestore.Open(dir))
	defer func() { _ = sessions.Close() }()

	gateway := must(cloakroom.New(&config.Config{
		PublicURL: "https://shop.example.com",
		Providers: []config.Provider{{
			Name: "staff", Issuer: "https://id.example.com", ClientID: "shop", ClientSecret: "from the environment",
		}},
		Routes: []config.Route{{Path: "/api", Upstream: "http://orders.example.com"}},
	}, sessions))
	defer func() { _ = gateway.Shutdown(context.Background()) }()

	answer := httptest.NewRecorder()
	gateway.ServeHTTP(answer, httptest.NewRequest(http.MethodGet, "https://shop.example.com/bff/session", nil))
	var session struct {
		Authenticated bool
		Providers     []map[string]string
	}
	if err := json.NewDecoder(answer.Body).Decode(&session); err == nil {
		fmt.Println(session.Authenticated, session.Providers[0]["login_url"])
	}
	// Output: false https://shop.example.com/oauth2/authorization/staff
}

// A handler in the same process runs only for a signed-in user. Everything else
// goes to the gateway, which serves the login.
func ExampleGateway_Protect() {
	dir := must(os.MkdirTemp("", "sessions"))
	defer func() { _ = os.RemoveAll(dir) }()
	sessions := must(filestore.Open(dir))
	defer func() { _ = sessions.Close() }()

	cfg := must(config.Parse([]byte(`
public_url: https://shop.example.com
providers:
  staff: {issuer: "https://id.example.com", client_id: shop, client_secret: "${CLIENT_SECRET:-example}"}
routes:
  - {path: /api, upstream: "http://orders.example.com"}
`), "."))
	gateway := must(cloakroom.New(cfg, sessions))
	defer func() { _ = gateway.Shutdown(context.Background()) }()

	mux := http.NewServeMux()
	mux.Handle("/", gateway)
	mux.Handle("/hello", gateway.Protect(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		user, _ := cloakroom.UserFrom(r.Context())
		w.Header().Set("Content-Type", "text/plain; charset=utf-8")
		fmt.Fprintln(w, "Hello,", user.Name)
	})))

	answer := httptest.NewRecorder()
	mux.ServeHTTP(answer, httptest.NewRequest(http.MethodGet, "https://shop.example.com/hello", nil))
	fmt.Println(answer.Code, answer.Header().Get("Content-Type"))
	// Output: 401 application/problem+json
}

func must[T any](value T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return value
}
