//go:build interop

package keycloak

import (
	"bytes"
	"context"
	"crypto/rand"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/url"
	"os"
	"path"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

// An Object is a representation in Keycloak's admin API.
type Object = map[string]any

// Admin calls the admin API at a path below the realm, with in and out as JSON
// unless they are nil. It returns the id of what the call created, if anything.
func (s *Server) Admin(t testing.TB, method, path string, in, out any) (id string) {
	t.Helper()
	id, err := s.admin(t.Context(), method, path, in, out)
	if err != nil {
		t.Fatal(err)
	}
	return id
}

// A Client is a registration in the realm.
type Client struct {
	// UUID names it in the admin API.
	UUID, ID, Secret string
}

// NewClient registers a copy of the realm file's client for the gateway at
// publicURL. A change's key is a field of the client if it has no dot, and an
// attribute otherwise.
func (s *Server) NewClient(t testing.TB, publicURL string, changes Object) Client {
	t.Helper()
	text, err := os.ReadFile(filepath.Join(s.root, "deploy/keycloak/shop-realm.json"))
	if err != nil {
		t.Fatal(err)
	}
	var realm struct{ Clients []Object }
	if err := json.Unmarshal(bytes.ReplaceAll(text, []byte("http://localhost:8080"), []byte(publicURL)), &realm); err != nil {
		t.Fatal(err)
	}
	// The secret has characters that HTTP Basic must encode (RFC 6749, section 2.3.1).
	c := Client{ID: "shop-" + strings.ToLower(rand.Text()), Secret: rand.Text() + "+/%:"}
	client := realm.Clients[0]
	maps.Copy(client, Object{"clientId": c.ID, "secret": c.Secret})
	for key, value := range changes {
		if strings.Contains(key, ".") {
			client["attributes"].(Object)[key] = value
		} else {
			client[key] = value
		}
	}
	c.UUID = s.Admin(t, http.MethodPost, "/clients", client, nil)
	return c
}

// A User is an account in the realm.
type User struct {
	// ID is the subject.
	ID, Name, Password string
}

// NewUser makes a user called Test User with a role of the realm.
func (s *Server) NewUser(t testing.TB, role string) User {
	t.Helper()
	u := User{Name: strings.ToLower(rand.Text()[:8]), Password: rand.Text()[:8]}
	u.ID = s.Admin(t, http.MethodPost, "/users", Object{
		"username": u.Name, "enabled": true, "firstName": "Test", "lastName": "User", "email": u.Name + "@example.com",
		"credentials": []Object{{"type": "password", "value": u.Password}},
	}, nil)
	s.Grant(t, u, role)
	return u
}

// Grant gives the user a role of the realm.
func (s *Server) Grant(t testing.TB, u User, role string) {
	t.Helper()
	var representation Object
	s.Admin(t, http.MethodGet, "/roles/"+role, nil, &representation)
	s.Admin(t, http.MethodPost, "/users/"+u.ID+"/role-mappings/realm", []Object{representation}, nil)
}

// An Event is an entry of Keycloak's own record of what a client did.
type Event struct {
	Type, Error string
	Details     map[string]string
}

// Events returns the client's events of the given types.
func (s *Server) Events(t testing.TB, c Client, types ...string) (events []Event) {
	t.Helper()
	s.Admin(t, http.MethodGet, "/events?"+url.Values{"client": {c.ID}, "type": types}.Encode(), nil, &events)
	return events
}

func (s *Server) admin(ctx context.Context, method, below string, in, out any) (id string, err error) {
	token, err := s.adminToken(ctx)
	if err != nil {
		return "", err
	}
	var body []byte
	if in != nil {
		if body, err = json.Marshal(in); err != nil {
			return "", err
		}
	}
	header := http.Header{"Authorization": {"Bearer " + token}, "Content-Type": {"application/json"}}
	return s.call(ctx, method, "/admin"+RealmPath+below, header, body, out)
}

func (s *Server) adminToken(ctx context.Context) (string, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if time.Now().Before(s.tokenExpiry) {
		return s.token, nil
	}
	form := url.Values{"grant_type": {"password"}, "client_id": {"admin-cli"}, "username": {"admin"}, "password": {s.adminPassword}}
	var answer struct {
		Token   string `json:"access_token"`
		Seconds int    `json:"expires_in"`
	}
	asked := time.Now()
	header := http.Header{"Content-Type": {"application/x-www-form-urlencoded"}}
	if _, err := s.call(ctx, http.MethodPost, "/realms/master/protocol/openid-connect/token", header, []byte(form.Encode()), &answer); err != nil {
		return "", err
	}
	s.token, s.tokenExpiry = answer.Token, asked.Add(time.Duration(answer.Seconds)*time.Second/2)
	return s.token, nil
}

func (s *Server) call(ctx context.Context, method, target string, header http.Header, body []byte, out any) (id string, err error) {
	req, err := http.NewRequestWithContext(ctx, method, s.URL+target, bytes.NewReader(body))
	if err != nil {
		return "", err
	}
	req.Header = header
	resp, err := s.HTTP.Do(req)
	if err != nil {
		return "", err
	}
	defer resp.Body.Close()
	answer, err := io.ReadAll(resp.Body)
	switch {
	case err != nil:
	case resp.StatusCode >= http.StatusMultipleChoices:
		err = fmt.Errorf("%s %s: %s %s", method, target, resp.Status, answer)
	case out != nil:
		err = json.Unmarshal(answer, out)
	}
	_, id = path.Split(resp.Header.Get("Location"))
	return id, err
}
