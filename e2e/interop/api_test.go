//go:build interop

package interop

import (
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"

	"github.com/cloakroom-bff/cloakroom/internal/testkit/keycloak"
)

const endpoints = keycloak.RealmPath + "/protocol/openid-connect"

// claims are those of an access token, with the scheme that it came under.
type claims struct {
	jwt.Claims
	Scheme       string `json:"scheme"`
	Scope        string `json:"scope"`
	Party        string `json:"azp"`
	Username     string `json:"preferred_username"`
	AuthTime     int64  `json:"auth_time"`
	Confirmation struct {
		Key         string `json:"jkt"`
		Certificate string `json:"x5t#S256"`
	} `json:"cnf"`
}

// startAPI starts an upstream that answers a live token of Keycloak's with its
// claims, and anything else with 401.
func startAPI(t *testing.T, kc *keycloak.Server) string {
	t.Helper()
	resp, err := kc.HTTP.Get(kc.URL + endpoints + "/certs")
	must(t, err)
	defer resp.Body.Close()
	var keys jose.JSONWebKeySet
	must(t, json.NewDecoder(resp.Body).Decode(&keys))

	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		scheme, raw, _ := strings.Cut(r.Header.Get("Authorization"), " ")
		c := claims{Scheme: scheme}
		token, err := jwt.ParseSigned(raw, []jose.SignatureAlgorithm{jose.RS256})
		if err == nil {
			err = token.Claims(keys, &c)
		}
		if err == nil {
			err = c.ValidateWithLeeway(jwt.Expected{}, 2*time.Second) // for a call that a busy machine delays
		}
		if err != nil {
			w.Header().Set("WWW-Authenticate", `Bearer error="invalid_token"`)
			http.Error(w, err.Error(), http.StatusUnauthorized)
			return
		}
		w.Header().Set("Cache-Control", "no-store")
		_ = json.NewEncoder(w).Encode(c)
	}))
	t.Cleanup(server.Close)
	return server.URL
}
