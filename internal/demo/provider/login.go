package provider

import (
	"crypto/rand"
	_ "embed"
	"html/template"
	"net/http"
	"strings"
	"time"

	"github.com/zitadel/oidc/v3/pkg/oidc"
	"github.com/zitadel/oidc/v3/pkg/op"
)

const loginPath = "/login"

//go:embed login.html
var loginSource string

var loginTemplate = template.Must(template.New("login").Parse(loginSource))

// loginPage is the part of the flow that op leaves to its user.
type loginPage struct {
	storage  *storage
	protocol *op.Provider
}

// form is what the page shows. Without an ID it says that the login is over.
type form struct {
	ID       string
	Username string
	Password string
	Wrong    bool
}

func (p loginPage) show(w http.ResponseWriter, r *http.Request) {
	login, err := p.storage.login(r.FormValue("id"))
	if err != nil {
		p.render(w, http.StatusBadRequest, form{})
		return
	}
	f := form{ID: login.id, Username: login.request.LoginHint}
	if account, ok := findAccount(r.FormValue("fill")); ok {
		f.Username, f.Password = account.Username, account.Password
	}
	p.render(w, http.StatusOK, f)
}

func (p loginPage) submit(w http.ResponseWriter, r *http.Request) {
	login, err := p.storage.login(r.FormValue("id"))
	if err != nil {
		p.render(w, http.StatusBadRequest, form{})
		return
	}
	if r.PostForm.Has("cancel") {
		op.AuthRequestError(w, r, login, oidc.ErrAccessDenied().WithDescription("You cancelled the sign-in."), p.protocol)
		return
	}
	username := r.PostFormValue("username")
	account, ok := findAccount(strings.ToLower(strings.TrimSpace(username)))
	if !ok || r.PostFormValue("password") != account.Password {
		p.render(w, http.StatusForbidden, form{ID: login.id, Username: username, Wrong: true})
		return
	}
	login, err = p.storage.changeLogin(login.id, func(g *grant) { g.username, g.authTime = account.Username, time.Now() })
	if err != nil {
		p.render(w, http.StatusBadRequest, form{})
		return
	}
	op.AuthResponse(login, p.protocol, w, r)
}

func (p loginPage) render(w http.ResponseWriter, status int, f form) {
	nonce := rand.Text()
	h := w.Header()
	h.Set("Cache-Control", "no-store")
	h.Set("Content-Type", "text/html; charset=utf-8")
	h.Set("Content-Security-Policy", "default-src 'none'; style-src 'nonce-"+nonce+"'; img-src data:; frame-ancestors 'none'")
	w.WriteHeader(status)
	_ = loginTemplate.Execute(w, struct { // fails only if the client has gone
		form
		Accounts []Account
		AppURL   string
		Nonce    string
	}{f, Accounts(), p.storage.client.opts.PostLogoutRedirectURI, nonce})
}
