//go:build interop

package oidcprovider

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/rsa"
	"maps"
	"slices"
	"strings"
	"testing"
)

// The tests share one provider, as starting it takes longer than all of them.
func TestTheStrongerProfileAgainstOIDCProvider(t *testing.T) {
	w := startWorld(t)
	t.Run("from login to logout", w.testLifeCycles)
	t.Run("other credentials sign no one in", w.testWrongCredentials)
	t.Run("a DPoP token is of use to its session alone", w.testKeyPerSession)
	t.Run("a proof names the URL that the API sees", w.testProofTargets)
	t.Run("an API's nonce is kept until it changes", w.testAPINonces)
	t.Run("a resource narrows a route's token", w.testResources)
}

func (w *world) testLifeCycles(t *testing.T) {
	rsaKey, err := rsa.GenerateKey(rand.Reader, 2048)
	must(t, err)
	_, edKey, err := ed25519.GenerateKey(nil)
	must(t, err)
	shop := newIdentity(t, "shop", &w.ca)
	for name, features := range map[string][]feature{
		"a secret":                          nil,
		"private_key_jwt from RSA in PEM":   {pemKey(t, rsaKey, "RS256")},
		"private_key_jwt from EC in PEM":    {pemKey(t, shop.key, "ES256")},
		"private_key_jwt from an RSA JWK":   {jwkKey(t, rsaKey, "PS256")},
		"private_key_jwt from an OKP JWK":   {jwkKey(t, edKey, "EdDSA")},
		"tls_client_auth":                   {certificate(t, shop)},
		"PAR":                               {par()},
		"DPoP":                              {dpop()},
		"private_key_jwt with PAR and DPoP": {jwkKey(t, shop.key, "ES256"), par(), dpop()},
		"tls_client_auth with PAR and DPoP": {certificate(t, shop), par(), dpop()},
	} {
		t.Run(name, func(t *testing.T) {
			pushed, bound := strings.Contains(name, "PAR"), strings.Contains(name, "DPoP")
			a := w.startApp(t, features)
			u := a.login("alice")
			sent := slices.Sorted(maps.Keys(u.authorization))
			if slices.Equal(sent, []string{"client_id", "request_uri"}) != pushed {
				t.Errorf("the browser carried %q to the provider", sent)
			}
			first := u.call("GET", "/api/orders", "")
			if first.Sub != "alice" || (first.JKT != "") != bound {
				t.Errorf("the first call is %+v", first)
			}

			a.revoke(first.Token)
			second := u.call("POST", "/api/orders", "an order")
			if second.Sub != "alice" || second.Token == first.Token || second.JKT != first.JKT {
				t.Errorf("after a refresh the call is %+v", second)
			}
			a.wantHistory("refresh_token ok", 1)
			if bound {
				a.wantHistory("authorization_code use_dpop_nonce", 1)
			}

			u.logout()
			if reason := a.direct("/v1", "Bearer "+second.Token, ""); reason != "unknown" {
				t.Errorf("after logout the API says of the token: %s", reason)
			}
		})
	}
}

func (w *world) testWrongCredentials(t *testing.T) {
	shop, stranger := newIdentity(t, "shop", &w.ca), newIdentity(t, "stranger", &w.ca)
	for name, f := range map[string]feature{
		"another key":        {pemKey(t, shop.key, "ES256").registration, pemKey(t, stranger.key, "ES256").config},
		"another subject":    certificate(t, stranger),
		"another CA's issue": certificate(t, newIdentity(t, "shop", nil)),
	} {
		t.Run(name, func(t *testing.T) {
			a := w.startApp(t, []feature{f})
			if u, answer := a.begin("alice"); answer.Status < 400 || u.Session().Authenticated {
				t.Errorf("the login ended in %v", answer)
			}
			a.wantHistory("authorization_code invalid_client", 1)
			if len(a.Log.Lines("invalid_client")) == 0 {
				t.Error("the log does not name the provider's error")
			}
		})
	}
}

func (w *world) testKeyPerSession(t *testing.T) {
	a := w.startApp(t, []feature{dpop()})
	laptop, phone := a.login("alice"), a.login("alice")
	one, other := laptop.call("GET", "/api/x", ""), phone.call("GET", "/api/x", "")
	if one.JKT == other.JKT || one.JKT != laptop.authorization.Get("dpop_jkt") {
		t.Errorf("the keys are %s and %s, and the first code was bound to %s", one.JKT, other.JKT, laptop.authorization.Get("dpop_jkt"))
	}

	// What the API has seen is not enough for another call.
	post := laptop.call("POST", "/api/x", "")
	for _, c := range []struct{ target, scheme, proof, reason string }{
		{"/v1/x", "Bearer", "", "scheme"},
		{"/v1/x", "DPoP", "", "count"},
		{"/v1/x", "DPoP", one.Proof, "jti"},
		{"/v1/y", "DPoP", one.Proof, "htu"},
		{"/v1/x", "DPoP", post.Proof, "htm"},
		{"/v1/x", "DPoP", other.Proof, "ath"},
	} {
		if reason := a.direct(c.target, c.scheme+" "+one.Token, c.proof); reason != c.reason {
			t.Errorf("the API answered %q, want a refusal for %s", reason, c.reason)
		}
	}
}

func (w *world) testProofTargets(t *testing.T) {
	u := w.startApp(t, []feature{dpop()}, object{"path": "/kept"}).login("alice")
	for path, want := range map[string]string{
		"/api": "/v1", "/api/a%2Fb;c?z=1&a=2": "/v1/a%2Fb;c?z=1&a=2", "/kept/%C3%A9/": "/v1/kept/%C3%A9/",
	} {
		for _, method := range []string{"GET", "DELETE"} {
			if c := u.call(method, path, ""); c.Target != want {
				t.Errorf("%s reached %s, want %s", path, c.Target, want)
			}
		}
	}
}

func (w *world) testAPINonces(t *testing.T) {
	a := w.startApp(t, []feature{dpop()})
	u := a.login("alice")
	first := u.call("PUT", "/api/x", "sent twice")
	// This body is too long to be sent again, so its first proof must have the nonce.
	if long := u.call("PUT", "/api/x?new-nonce", strings.Repeat("x", 1<<20+1)); long.Nonce != first.Nonce {
		t.Errorf("the nonce went from %s to %s", first.Nonce, long.Nonce)
	}
	if next := u.call("PUT", "/api/x?new-nonce", "sent twice"); next.Nonce == first.Nonce || next.Token != first.Token {
		t.Errorf("after a new nonce the call is %+v", next)
	}
	a.wantHistory("refresh_token ok", 0)

	// One call may need both a new token and a new nonce.
	a.revoke(first.Token)
	u.call("PUT", "/api/x", "sent three times")
	a.wantHistory("refresh_token ok", 1)
}

func (w *world) testResources(t *testing.T) {
	scopes := feature{config: object{"scopes": "openid profile orders:read orders:write billing:read"}}
	for name, features := range map[string][]feature{
		"as a bearer token":                  {scopes},
		"with private_key_jwt, PAR and DPoP": {scopes, pemKey(t, newIdentity(t, "shop", nil).key, "ES256"), par(), dpop()},
	} {
		t.Run(name, func(t *testing.T) {
			a := w.startApp(t, features,
				object{"path": "/orders", "token": object{"resource": orders, "scopes": "orders:read"}},
				object{"path": "/billing", "token": object{"resource": billing}})
			u := a.login("alice")
			main := u.call("GET", "/api", "")
			for range 2 {
				for path, want := range map[string]call{"/orders": {Aud: orders, Scope: "orders:read"}, "/billing": {Aud: billing, Scope: "billing:read"}} {
					if c := u.call("GET", path, ""); c.Aud != want.Aud || c.Scope != want.Scope || c.Sub != "alice" || c.JKT != main.JKT {
						t.Errorf("%s got %+v", path, c)
					}
				}
			}
			a.wantHistory("refresh_token ok", 2)

			// The provider rotates, so this needs the refresh token of the last narrowing.
			a.revoke(main.Token)
			if c := u.call("GET", "/api", ""); c.Aud != "" || !strings.Contains(c.Scope, "openid") {
				t.Errorf("the session's own token is now %+v", c)
			}
			u.logout()
		})
	}
}
