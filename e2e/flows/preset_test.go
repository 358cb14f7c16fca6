package flows

import (
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"testing"

	"github.com/cloakroom-bff/cloakroom/internal/testkit/fakeop"
	"github.com/cloakroom-bff/cloakroom/internal/testkit/rig"
)

const (
	tenantA = "11111111-1111-4111-8111-111111111111"
	tenantB = "22222222-2222-4222-8222-222222222222"
)

// A vendor is how a provider answers according to its documentation.
type vendor struct {
	options fakeop.Options
	// discovery, answer and idToken are changes to the standard shapes.
	discovery, answer, idToken object
	// needs lists what an authorization request must have to yield a refresh
	// token: scopes, or name=value.
	needs []string
	// shuns is a scope that must not be asked for.
	shuns string
	// rolesIn is where roles, which must name "admin", are stated.
	rolesIn claimSource
	roles   object
	// dead is the answer to a refresh token that is no longer good.
	dead fakeop.Hook
	// logout lists the parameters that its logout endpoint must get, if it has one.
	logout  []string
	revokes bool
}

func vendors() map[string]vendor {
	admin, offline := []string{"admin"}, []string{"offline_access"}
	standardLogout := []string{"id_token_hint", "post_logout_redirect_uri"}
	return map[string]vendor{
		"keycloak": {
			options: fakeop.Options{IssuerPath: "/realms/shop"},
			answer:  object{"refresh_expires_in": 1800, "not-before-policy": 0, "session_state": "s"},
			idToken: object{"typ": "ID", "azp": "shop", "acr": "1"},
			shuns:   "offline_access", // its token would outlive the user's session
			rolesIn: inAccessToken, roles: object{"realm_access": object{"roles": admin}},
			dead: fakeop.Fail(400, "invalid_grant"), logout: standardLogout, revokes: true,
		},
		"entra": {
			options:   fakeop.Options{IssuerPath: "/" + tenantA + "/v2.0"},
			discovery: object{"revocation_endpoint": nil, "code_challenge_methods_supported": nil},
			answer:    object{"ext_expires_in": 3600},
			idToken:   object{"tid": tenantA, "ver": "2.0", "auth_time": nil},
			needs:     offline, rolesIn: inIDToken, roles: object{"roles": admin},
			dead: fakeop.Reply(400, "application/json",
				`{"error":"interaction_required","error_description":"AADSTS50076: MFA.\r\nTrace ID: 1","error_codes":[50076],"trace_id":"1"}`),
			logout: standardLogout,
		},
		"auth0": {
			options: fakeop.Options{IssuerPath: "/"},
			needs:   offline, rolesIn: inAccessToken, roles: object{"permissions": admin},
			dead: fakeop.Fail(403, "invalid_grant"), logout: standardLogout,
		},
		"okta": {
			options: fakeop.Options{IssuerPath: "/oauth2/default"},
			idToken: object{"ver": 1, "amr": []string{"pwd"}, "name": nil, "email": nil},
			needs:   offline, rolesIn: inUserinfo, roles: object{"groups": admin},
			dead: fakeop.Fail(400, "invalid_grant"), logout: standardLogout, revokes: true,
		},
		"google": {
			options:   fakeop.Options{OpaqueTokens: true, NoRotation: true},
			discovery: object{"end_session_endpoint": nil},
			idToken:   object{"azp": "shop", "sid": nil, "auth_time": nil},
			needs:     []string{"access_type=offline", "prompt=consent"}, shuns: "offline_access",
			dead: fakeop.Fail(400, "invalid_grant"),
		},
		"cognito": {
			options:   fakeop.Options{IssuerPath: "/eu-west-1_pool", NoRotation: true},
			discovery: object{"code_challenge_methods_supported": nil},
			idToken:   object{"token_use": "id", "cognito:username": "alice", "sid": nil},
			answer:    object{"scope": nil},
			shuns:     "offline_access", rolesIn: inIDToken, roles: object{"cognito:groups": admin},
			dead: fakeop.Fail(400, "invalid_grant"), logout: []string{"client_id", "logout_uri"}, revokes: true,
		},
		"zitadel": {
			options: fakeop.Options{OpaqueTokens: true},
			idToken: object{"aud": []string{"shop", "mobile", "project"}, "azp": "shop", "name": nil, "email": nil},
			needs:   offline, rolesIn: inUserinfo, roles: object{"urn:zitadel:iam:org:project:roles": object{"admin": object{"1": "shop.example"}}},
			dead: fakeop.Fail(400, "invalid_request"), logout: standardLogout, revokes: true,
		},
		"authentik": {
			options: fakeop.Options{IssuerPath: "/application/o/shop/"},
			idToken: object{"email_verified": false},
			needs:   offline, rolesIn: inIDToken, roles: object{"groups": admin},
			dead: fakeop.Fail(400, "invalid_grant"), logout: standardLogout, revokes: true,
		},
		"dex": {
			options:   fakeop.Options{IssuerPath: "/dex"},
			discovery: object{"end_session_endpoint": nil, "revocation_endpoint": nil},
			answer:    object{"token_type": "bearer", "scope": nil},
			idToken:   object{"sid": nil, "auth_time": nil},
			needs:     []string{"offline_access", "groups"}, rolesIn: inIDToken, roles: object{"groups": admin},
			dead: fakeop.Fail(400, "invalid_request"),
		},
	}
}

// startVendor starts a provider in the shapes of the named vendor, and a
// gateway with its preset and the given keys.
func startVendor(t *testing.T, name, keys string) *rig.Rig {
	t.Helper()
	v := vendors()[name]
	providers := provider(t, v.options)
	op := providers["op"]
	op.On(fakeop.Discovery, members(v.discovery))
	op.On(fakeop.Discovery, members(object{"authorization_response_iss_parameter_supported": nil}))
	op.On(fakeop.Authorize, fakeop.RewriteRedirect(func(q url.Values) { q.Del("iss") }))
	op.On(fakeop.Token, members(v.answer))
	inIDToken(op, v.idToken)
	if v.rolesIn != nil {
		v.rolesIn(op, v.roles)
	}
	return start(t, rig.Options{Providers: providers, Config: fmt.Sprintf("providers: {op: {preset: %s, %s}}", name, keys)})
}

func TestEachPresetSuitsItsVendor(t *testing.T) {
	names := map[string]string{}
	for name := range vendors() {
		names[name] = name
	}
	each(t, names, func(t *testing.T, name string) {
		v, r := vendors()[name], startVendor(t, name, "")
		b, doomed := r.Browser().Login("alice"), r.Browser().Login("bob")
		asked := last(t, r.OP, fakeop.Authorize).Form
		has := strings.Fields(asked.Get("scope"))
		for param := range asked {
			has = append(has, param+"="+asked.Get(param))
		}
		for _, need := range v.needs {
			want(t, "asks for "+need, slices.Contains(has, need), true)
		}
		want(t, "asks for "+v.shuns, slices.Contains(has, v.shuns), false)

		for range 2 { // before and after a refresh
			wantSignedIn(t, b, "alice")
			want(t, "email", b.Session().User.Email, "alice@example.com")
			want(t, "is an admin", roles(b) == "admin", v.roles != nil)
			r.OP.ExpireAccessTokens()
		}

		if res := b.Visit(logout(b)); v.logout == nil {
			want(t, "address after logout", b.Navigate(res.URL).Want(http.StatusOK).URL, r.URL+"/")
		} else {
			sent := query(t, res.WantRedirect())
			want(t, "return address", sent.Get(v.logout[1]), r.URL+"/")
			want(t, v.logout[0]+" is sent", sent.Get(v.logout[0]) != "", true)
			for _, param := range []string{"id_token_hint", "post_logout_redirect_uri"} {
				want(t, param+" is sent", sent.Has(param), slices.Contains(v.logout, param))
			}
		}

		r.OP.On(fakeop.RefreshGrant, v.dead)
		wantSignedOut(t, doomed)
		settle(t, r)
		want(t, "revoked at logout", r.OP.Sessions()[0].Revoked, v.revokes)
	})
}

func TestEveryPartOfAPresetCanBeOverridden(t *testing.T) {
	parallel(t)
	r := startVendor(t, "google", `scopes: [openid, calendar], auth_params: {prompt: "", hd: shop.example}, roles_claim: teams,
  revoke_on_logout: true, logout_url: "https://id.example/v2/logout?federated", logout_return_param: returnTo`)
	inIDToken(r.OP, object{"teams": []string{"sales"}})
	b := r.Browser().Login("alice")
	asked := last(t, r.OP, fakeop.Authorize).Form
	for name, value := range map[string]string{"scope": "openid calendar", "access_type": "offline", "prompt": "", "hd": "shop.example"} {
		want(t, name, asked.Get(name), value)
	}
	want(t, "roles", roles(b), "sales")

	address := b.Visit(logout(b)).WantRedirect()
	want(t, "logout endpoint", strings.HasPrefix(address, "https://id.example/v2/logout?"), true)
	want(t, "logout parameters", query(t, address).Encode(), "client_id=shop&federated=&returnTo="+url.QueryEscape(r.URL+"/"))
	wantRevoked(t, r.OP, 0)
}

func TestARequestsPromptReplacesThePresets(t *testing.T) {
	parallel(t)
	address := startVendor(t, "google", "").Browser().Visit(loginPath + "?prompt=none").WantRedirect()
	want(t, "prompt", strings.Join(query(t, address)["prompt"], ","), "none")
}

// startEntra starts a provider with Entra's multi-tenant discovery document,
// and returns a function that sets the tenant of the tokens to come.
func startEntra(t *testing.T, tenants string) (r *rig.Rig, issueAs func(issTenant string, tid any)) {
	t.Helper()
	providers := provider(t, fakeop.Options{IssuerPath: "/organizations/v2.0"})
	op := providers["op"]
	op.On(fakeop.Discovery, members(object{"issuer": op.URL + "/{tenantid}/v2.0", "authorization_response_iss_parameter_supported": nil}))
	op.On(fakeop.Authorize, fakeop.RewriteRedirect(func(q url.Values) { q.Del("iss") }))
	r = start(t, rig.Options{Providers: providers, Config: "providers: {op: {preset: entra, tenants: [" + tenants + "]}}"})
	return r, func(issTenant string, tid any) {
		inIDToken(op, object{"iss": op.URL + "/" + issTenant + "/v2.0", "tid": tid})
	}
}

func TestEntraAdmitsOnlyTheListedTenants(t *testing.T) {
	parallel(t)
	r, issueAs := startEntra(t, tenantA)
	for _, c := range []struct {
		iss string
		tid any
	}{{tenantB, tenantB}, {tenantB, tenantA}, {tenantA, tenantB}, {"{tenantid}", "{tenantid}"}, {"organizations", tenantA}} {
		issueAs(c.iss, c.tid)
		b := r.Browser()
		wantLoginFailed(t, b, attemptLogin(b))
	}
	issueAs(tenantA, tenantA)
	b := r.Browser().Login("alice")
	r.OP.ExpireAccessTokens()
	b.Get("/api/me").WantUser("alice")

	if err := r.Instances[0].Reload("providers: {op: {preset: entra}}"); err == nil || !strings.Contains(err.Error(), "tenants") {
		t.Errorf("with no list of tenants the error is %v", err)
	}
}

func TestEntraUsersOfTwoTenantsStayApart(t *testing.T) {
	parallel(t)
	r, issueAs := startEntra(t, tenantA+", "+tenantB)
	issueAs(tenantA, tenantA)
	ofA := r.Browser().Login("alice")
	issueAs(tenantB, tenantB)
	ofB := r.Browser().Login("alice")
	want(t, "sessions", len(sessionsIn(ofB.Get("/bff/sessions"))), 1)

	r.OP.ExpireAccessTokens() // both refreshes now come from tenant B
	ofB.Get("/api/me").WantUser("alice")
	wantSignedOut(t, ofA)
}

func TestAnEntraKeySignsOnlyForItsOwnIssuer(t *testing.T) {
	parallel(t)
	r, issueAs := startEntra(t, tenantA+", "+tenantB)
	r.OP.On(fakeop.Keys, fakeop.Rewrite(func(set object) {
		keys, _ := set["keys"].([]object)
		keys[0]["issuer"] = r.OP.URL + "/" + tenantB + "/v2.0"
	}))
	issueAs(tenantB, tenantB)
	r.Browser().Login("alice")
	issueAs(tenantA, tenantA)
	b := r.Browser()
	wantLoginFailed(t, b, attemptLogin(b))
}
