package flows

import (
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/cloakroom-bff/cloakroom/internal/testkit/fakeop"
	"github.com/cloakroom-bff/cloakroom/internal/testkit/rig"
)

// A claimSource makes a provider state claims in one place, from now on.
type claimSource func(p *fakeop.Provider, changes object)

func inIDToken(p *fakeop.Provider, changes object)  { p.On(fakeop.Token, idClaims(changes)) }
func inUserinfo(p *fakeop.Provider, changes object) { p.On(fakeop.Userinfo, members(changes)) }
func inAccessToken(p *fakeop.Provider, changes object) {
	p.On(fakeop.Token, fakeop.EditAccessToken(claims(changes)))
}

func roles(b *rig.Browser) string {
	return strings.Join(slices.Sorted(slices.Values(b.Session().User.Roles)), ",")
}

func TestUserinfoSuppliesWhatTheIDTokenLacks(t *testing.T) {
	parallel(t)
	r := start(t, rig.Options{})
	inIDToken(r.OP, object{"name": "From the ID token", "email": nil})
	inUserinfo(r.OP, object{"email": "from@userinfo.example"})
	b := r.Browser().Login("alice")
	for range 2 { // also after a refresh
		user := b.Session().User
		want(t, "user", user.Name+", "+user.Email, "From the ID token, from@userinfo.example")
		r.OP.ExpireAccessTokens()
		b.Get("/api/me")
	}
}

func TestUserinfoAboutSomeoneElseFailsTheLogin(t *testing.T) {
	parallel(t)
	r := start(t, rig.Options{})
	inIDToken(r.OP, object{"name": nil, "email": nil})
	inUserinfo(r.OP, object{"sub": "mallory"})
	b := r.Browser()
	wantLoginFailed(t, b, attemptLogin(b))
}

func TestUserinfoAboutSomeoneElseGrantsNoRoleOnRefresh(t *testing.T) {
	parallel(t)
	r := start(t, rig.Options{})
	inUserinfo(r.OP, object{"roles": []string{"clerk"}})
	b := r.Browser().Login("alice")
	inUserinfo(r.OP, object{"sub": "mallory", "roles": []string{"admin"}})
	r.OP.ExpireAccessTokens()
	b.Get("/api/me")
	want(t, "userinfo requests", r.OP.Count(fakeop.Userinfo), 2)
	wantNone(t, "the roles", roles(b), "admin")
}

func TestAFailingUserinfoDoesNotFailTheLogin(t *testing.T) {
	each(t, map[string]fakeop.Hook{
		"401": fakeop.Fail(401, "invalid_token"), "403": fakeop.Fail(403, "insufficient_scope"), "500": fakeop.Fail(500, "server_error"),
		"a web page": fakeop.Reply(200, "text/html", "<p>"), "dropped connection": fakeop.Drop(), "no sub": members(object{"sub": nil}),
	}, func(t *testing.T, failure fakeop.Hook) {
		r := start(t, rig.Options{})
		inIDToken(r.OP, object{"email": nil})
		r.OP.On(fakeop.Userinfo, failure)
		user := r.Browser().Login("alice").Session().User
		want(t, "user", user.Name+", "+user.Email, "User alice, ")
		last(t, r.OP, fakeop.Userinfo)
	})
}

func TestRolesAreReadFromClaimsOfEveryShape(t *testing.T) {
	type shape struct{ path, claims, roles string }
	each(t, map[string]shape{
		"a list":                {"groups", `{"groups": ["a", "b c"]}`, "a,b c"},
		"one string":            {"role", `{"role": "a"}`, "a"},
		"nested":                {"resource_access.shop.roles", `{"resource_access": {"shop": {"roles": ["a"]}, "bank": {"roles": ["b"]}}}`, "a"},
		"nested below a dot":    {"resource_access.shop.example.roles", `{"resource_access": {"shop.example": {"roles": ["a"]}}}`, "a"},
		"named as a URL":        {"https://shop.example.com/roles", `{"https://shop.example.com/roles": ["a"]}`, "a"},
		"nested below a URL":    {"https://shop.example.com/meta.roles", `{"https://shop.example.com/meta": {"roles": ["a"]}}`, "a"},
		"an object's keys":      {"urn:roles", `{"urn:roles": {"b": {"1": "org"}, "a": {"1": "org"}}}`, "a,b"},
		"objects in a list":     {"urn:roles", `{"urn:roles": [{"b": {"1": "org"}}, {"a": {"1": "org"}}]}`, "a,b"},
		"missing":               {"realm_access.roles", `{"roles": ["a"]}`, ""},
		"a path through a text": {"realm_access.roles", `{"realm_access": "roles"}`, ""},
	}, func(t *testing.T, c shape) {
		var stated object
		if err := json.Unmarshal([]byte(c.claims), &stated); err != nil {
			t.Fatal(err)
		}
		r := start(t, rig.Options{Config: fmt.Sprintf("providers: {op: {roles_claim: %q}}", c.path)})
		inIDToken(r.OP, stated)
		want(t, "roles", roles(r.Browser().Login("alice")), c.roles)
	})
}

func TestRolesFollowRefreshesFromEverySource(t *testing.T) {
	sources := map[string]claimSource{"ID token": inIDToken, "userinfo": inUserinfo, "access token": inAccessToken}
	type change struct {
		source claimSource
		after  any
		roles  string
	}
	changes := map[string]change{}
	for name, source := range sources {
		changes[name+", changed"] = change{source, []string{"clerk"}, "clerk"}
		changes[name+", claim left out"] = change{source, nil, ""} // as Keycloak and Entra do for the last role
	}
	each(t, changes, func(t *testing.T, c change) {
		r := start(t, rig.Options{Config: `
providers: {op: {roles_claim: groups}}
routes: [{path: /api, upstream: $API}, {path: /admin, upstream: $API, require: {roles: [admin]}}]`})
		c.source(r.OP, object{"groups": []string{"admin"}})
		b := r.Browser().Login("alice")
		b.Get("/admin").WantUser("alice")

		// The latest hook has the last word, in an answer as in a token.
		c.source(r.OP, object{"groups": c.after})
		r.OP.ExpireAccessTokens()
		b.Get("/api/me").WantUser("alice")
		want(t, "roles", roles(b), c.roles)
		b.Get("/admin").WantProblem(http.StatusForbidden, "forbidden")
	})
}

func TestRolesOutlastARefreshThatSaysNothingOfThem(t *testing.T) {
	type silence struct {
		source   claimSource
		endpoint fakeop.Endpoint
		hook     fakeop.Hook
	}
	each(t, map[string]silence{
		"no ID token":    {inIDToken, fakeop.RefreshGrant, members(object{"id_token": nil})},
		"userinfo fails": {inUserinfo, fakeop.Userinfo, fakeop.Fail(500, "server_error")},
	}, func(t *testing.T, c silence) {
		r := start(t, rig.Options{Config: "providers: {op: {roles_claim: groups}}"})
		c.source(r.OP, object{"groups": []string{"admin"}})
		b := r.Browser().Login("alice")
		r.OP.On(c.endpoint, c.hook)
		r.OP.ExpireAccessTokens()
		b.Get("/api/me").WantUser("alice")
		want(t, "roles", roles(b), "admin")
	})
}

func TestTheSessionShowsOnlyTheClaimsThatAreNamed(t *testing.T) {
	parallel(t)
	r := start(t, rig.Options{Config: "providers: {op: {claims: [picture, address, staff_no, absent]}}"})
	inIDToken(r.OP, object{"picture": "/a.png", "staff_no": int64(9007199254740993), "salary": 1})
	inUserinfo(r.OP, object{"address": object{"country": "NZ"}, "birthdate": "1990"})
	var session struct{ User map[string]json.RawMessage }
	r.Browser().Login("alice").Get("/bff/session").JSON(&session)
	want(t, "user", fmt.Sprintf("%s", session.User),
		`map[address:{"country":"NZ"} email:"alice@example.com" name:"User alice" picture:"/a.png" roles:[] staff_no:9007199254740993 sub:"alice"]`)
}
