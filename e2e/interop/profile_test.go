//go:build interop

package interop

import (
	"encoding/base64"
	"maps"
	"strconv"
	"testing"

	"github.com/cloakroom-bff/cloakroom/internal/testkit/keycloak"
)

// Keycloak is set to demand each part of the profile, so a login proves it.
func TestClientProfiles(t *testing.T) {
	t.Parallel()
	for name, p := range map[string]struct {
		method    string
		par, dpop bool
	}{
		"client_secret_basic":           {method: "client_secret_basic"},
		"private_key_jwt":               {method: "private_key_jwt"},
		"tls_client_auth":               {method: "tls_client_auth"},
		"PAR":                           {method: "client_secret_post", par: true},
		"DPoP":                          {method: "client_secret_post", dpop: true},
		"private_key_jwt, PAR and DPoP": {"private_key_jwt", true, true},
		"tls_client_auth, PAR and DPoP": {"tls_client_auth", true, true},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			kc := shared.Get(t)
			client, provider := credentials(kc, p.method)
			s := newShop(t, merged(client, object{
				"require.pushed.authorization.requests": strconv.FormatBool(p.par),
				"dpop.bound.access.tokens":              strconv.FormatBool(p.dpop),
			}))
			maps.Copy(provider, object{
				"issuer": kc.TLSURL + keycloak.RealmPath, "ca_file": kc.Identity.CertFile,
				"auth_method": p.method, "par": p.par, "dpop": p.dpop,
			})
			// Keycloak's userinfo endpoint is an API that checks DPoP proofs.
			s.serve(provider, object{"path": endpoints + "/userinfo", "upstream": kc.TLSURL, "ca_file": kc.Identity.CertFile})
			s.login()

			if pushed := s.visited("request_uri=") && !s.visited("code_challenge="); pushed != p.par {
				t.Errorf("the request was pushed: %t, want %t", pushed, p.par)
			}
			c := s.nextToken("/api")
			if (c.Scheme == "DPoP") != p.dpop || (c.Confirmation.Key != "") != p.dpop {
				t.Errorf("the refreshed token came as %s with the key %q; DPoP is %t", c.Scheme, c.Confirmation.Key, p.dpop)
			}
			for range 2 { // Keycloak refuses a proof that it has seen
				if got := s.token(endpoints + "/userinfo").Subject; got != s.user.ID {
					t.Errorf("userinfo names %q, want %q", got, s.user.ID)
				}
			}
			s.wantCleanRefreshes(1)
			for _, e := range kc.Events(t, s.client, "CODE_TO_TOKEN", "REFRESH_TOKEN") {
				if got := e.Details["client_auth_method"]; got != client["clientAuthenticatorType"] {
					t.Errorf("Keycloak authenticated %s by %q, want %q", e.Type, got, client["clientAuthenticatorType"])
				}
			}
			s.logout()
		})
	}
}

// credentials returns the two sides' settings for an authentication method.
func credentials(kc *keycloak.Server, method string) (client, provider object) {
	id := kc.ClientIdentity
	switch method {
	case "private_key_jwt":
		client = object{
			"clientAuthenticatorType":    "client-jwt",
			"jwt.credential.certificate": base64.StdEncoding.EncodeToString(id.Certificate.Raw),
		}
		return client, object{"client_secret": nil, "private_key_file": id.KeyFile}
	case "tls_client_auth":
		client = object{
			"clientAuthenticatorType": "client-x509",
			"x509.subjectdn":          id.Certificate.Subject.String(),
			"x509.casubjectdn":        id.Certificate.Issuer.String(),
		}
		return client, object{"client_secret": nil, "private_key_file": id.KeyFile, "cert_file": id.CertFile}
	}
	return object{"clientAuthenticatorType": "client-secret"}, object{}
}

func TestADPoPSessionHasItsOwnKey(t *testing.T) {
	t.Parallel()
	s := newShop(t, object{"dpop.bound.access.tokens": "true"}).serve(object{"dpop": true})
	first := s.login().token("/api").Confirmation.Key
	s.logout()
	if second := s.login().token("/api").Confirmation.Key; first == "" || second == first {
		t.Errorf("two sessions have the keys %q and %q", first, second)
	}
}
