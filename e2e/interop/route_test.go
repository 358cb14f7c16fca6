//go:build interop

package interop

import (
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/cloakroom-bff/cloakroom/internal/testkit/rig"
)

func TestThePresetReadsRolesAndFollowsRefreshes(t *testing.T) {
	t.Parallel()
	s := newShop(t, nil).serve(nil, object{"path": "/reports", "require": object{"roles": []string{"manager"}}}).login()
	if roles := s.session().User.Roles; !slices.Contains(roles, "customer") || slices.Contains(roles, "manager") {
		t.Errorf("the roles are %v, want customer and not manager", roles)
	}
	s.fetch(http.MethodGet, "/reports").wantProblem(http.StatusForbidden, "forbidden")

	s.kc.Grant(t, s.user, "manager")
	rig.Eventually(t, "the session has the new role", func() bool {
		s.nextToken("/api")
		return slices.Contains(s.session().User.Roles, "manager")
	})
	s.token("/reports")
}

func TestANarrowedTokenLeavesTheSessionsOwnWhole(t *testing.T) {
	t.Parallel()
	s := newShop(t, nil).serve(
		object{"scopes": []string{"openid", "address", "phone"}},
		object{"path": "/address", "token": object{"scopes": []string{"openid", "address"}}},
		object{"path": "/phone", "token": object{"scopes": []string{"openid", "phone"}}},
	).login()

	for path, want := range map[string][2]bool{"/address": {true, false}, "/phone": {false, true}} {
		s.wantScopes(s.token(path), want)
	}
	s.wantScopes(s.nextToken("/address"), [2]bool{true, false})
	s.wantScopes(s.nextToken("/api"), [2]bool{true, true})
	s.wantCleanRefreshes(4)
	s.logout()
}

// wantScopes checks whether the token has the scopes address and phone.
func (s *shop) wantScopes(c claims, want [2]bool) {
	s.t.Helper()
	scopes := strings.Fields(c.Scope)
	if got := [2]bool{slices.Contains(scopes, "address"), slices.Contains(scopes, "phone")}; got != want {
		s.t.Errorf("the scope is %q; want address %t and phone %t", c.Scope, want[0], want[1])
	}
}

func TestTokenExchange(t *testing.T) {
	t.Parallel()
	for _, dpop := range []bool{false, true} {
		t.Run(fmt.Sprintf("DPoP %t", dpop), func(t *testing.T) {
			t.Parallel()
			s := newShop(t, object{"standard.token.exchange.enabled": "true", "access.token.lifespan": "900"})
			s.kc.Admin(t, http.MethodPost, "/clients/"+s.client.UUID+"/protocol-mappers/models", object{
				"name": "second audience", "protocol": "openid-connect", "protocolMapper": "oidc-audience-mapper",
				"config": object{"included.client.audience": "account", "access.token.claim": "true"},
			}, nil)
			s.serve(object{"dpop": dpop},
				object{"path": "/orders", "token": object{"grant": "exchange", "audience": "orders-api"}},
				object{"path": "/refused", "token": object{"grant": "exchange", "audience": "orders-api", "scopes": []string{"unknown"}}},
			).login()

			own, exchanged := s.token("/api"), s.token("/orders")
			if len(own.Audience) < 2 || !slices.Equal(exchanged.Audience, []string{"orders-api"}) || exchanged.Subject != s.user.ID {
				t.Errorf("exchanged %+v for %+v, want the same user and only the audience orders-api", own, exchanged)
			}
			if exchanged.Scheme != own.Scheme || exchanged.Confirmation != own.Confirmation {
				t.Errorf("exchanged %+v for %+v, want the same binding", own, exchanged)
			}
			s.fetch(http.MethodGet, "/refused").wantProblem(http.StatusForbidden, "forbidden")
			if again := s.token("/orders"); again.ID != exchanged.ID {
				t.Errorf("the token %s was not kept: the next call had %s", exchanged.ID, again.ID)
			}
		})
	}
}

func TestClientCredentials(t *testing.T) {
	t.Parallel()
	s := newShop(t, object{"serviceAccountsEnabled": true, "access.token.lifespan": "900"})
	s.serve(nil, object{"path": "/catalogue", "token": object{"grant": "client_credentials", "scopes": []string{"phone"}}})
	s.fetch(http.MethodGet, "/catalogue").wantProblem(http.StatusUnauthorized, "unauthenticated")

	c := s.login().token("/catalogue")
	if c.Username != "service-account-"+s.client.ID {
		t.Errorf("the API saw %+v, want the client's own account", c)
	}
	s.wantScopes(c, [2]bool{false, true})
	if again := s.token("/catalogue"); again.ID != c.ID {
		t.Errorf("the token %s was not kept: the next call had %s", c.ID, again.ID)
	}
}

func TestMaxAgeAsksForThePasswordAgain(t *testing.T) {
	t.Parallel()
	s := newShop(t, nil).serve(nil, object{"path": "/pay", "require": object{"max_age": "12s"}}).login()
	before := s.token("/api").AuthTime

	// Refreshes go on meanwhile, and must not count as a login.
	rig.Eventually(t, "the login is too old", func() bool {
		s.nextToken("/api")
		return s.fetch(http.MethodGet, "/pay").Status != http.StatusOK
	})
	s.follow(s.fetch(http.MethodGet, "/pay").wantProblem(http.StatusUnauthorized, "step_up_required").LoginURL)
	s.enterPassword()
	s.tab.Wait(`location.origin === "` + s.url + `" && document.title === "App"`)
	if after := s.token("/pay").AuthTime; after <= before {
		t.Errorf("auth_time went from %d to %d", before, after)
	}
	s.nextToken("/api")
	s.wantCleanRefreshes(2)
}
