// Command api serves the demo's orders API to the users of the Keycloak that
// deploy/keycloak/run.sh starts. It stands in for an API of your own.
package main

import (
	"log"
	"net/http"
	"time"

	"github.com/cloakroom-bff/cloakroom/internal/demo/api"
)

const issuer = "http://127.0.0.1:8180/realms/shop"

func main() {
	server := http.Server{
		Addr:              "127.0.0.1:8081",
		ReadHeaderTimeout: 10 * time.Second,
		Handler: api.New(api.Options{
			Issuer:   issuer,
			KeysURL:  issuer + "/protocol/openid-connect/certs",
			Audience: "orders-api",
			Scope:    "profile",
		}),
	}
	log.Printf("serving http://%s/api/", server.Addr)
	log.Fatal(server.ListenAndServe())
}
