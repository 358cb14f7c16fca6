package auth

import (
	"errors"
	"net/http"
	"time"

	"github.com/cloakroom-bff/cloakroom/internal/guard"
	"github.com/cloakroom-bff/cloakroom/internal/problem"
	"github.com/cloakroom-bff/cloakroom/internal/secret"
	"github.com/cloakroom-bff/cloakroom/internal/session"
)

const (
	ticketLifetime = 5 * time.Minute
	maxForm        = 64 << 10
)

// A ticket keeps the ID token on the server between POST /logout and the
// navigation that follows. If the provider's logout address were the answer to
// the POST, a script could read the token from it.
type ticket struct {
	Provider string `json:"provider"`
	IDToken  string `json:"id_token"`
}

// Logout ends the session. It reports success only once the record is gone.
func (a *Service) Logout(w http.ResponseWriter, r *http.Request, _ string) {
	// This holds with no session too: another site's form arrives without the
	// cookie, and the answer would still clear it.
	if !a.fromApp(w, r) || !parseForm(w, r) {
		return
	}
	_, cookie, err := a.load(r)
	if err == nil && !a.genuine(w, r, cookie, r.PostForm.Get("_csrf")) {
		return
	}
	var ended session.Ended
	if cookie != "" && !errors.Is(err, session.ErrStore) {
		// Even a record that does not open here goes: it may open on another instance.
		ended, err = a.Sessions.End(r.Context(), session.KeyOf(cookie), session.Logout)
	}
	if errors.Is(err, session.ErrStore) {
		a.Fail(w, r, err)
		return
	}
	a.Cookies.ClearSession(w)
	a.resetStreak(w, r)

	next := a.afterLogout(w, r, ended)
	if problem.IsNavigation(r) || r.Header.Get("Sec-Fetch-Mode") == "" && r.PostForm.Has("_csrf") {
		problem.Redirect(w, http.StatusSeeOther, next)
		return
	}
	problem.JSON(w, http.StatusOK, map[string]string{"redirect": next})
}

// afterLogout returns where the browser goes next.
func (a *Service) afterLogout(w http.ResponseWriter, r *http.Request, ended session.Ended) string {
	if p := a.Sessions.Provider(ended.Provider); p != nil && p.MayHaveLogout() {
		id := secret.Random().Reveal()
		err := a.Sessions.Keep(r.Context(), session.LogoutTicket(id), ticket{ended.Provider, ended.IDToken.Reveal()}, ticketLifetime)
		if err == nil {
			return a.Origins.Public + TicketPath + id
		}
		a.warn(w, r, "the logout at the provider is skipped", err)
	}
	return a.home()
}

// FollowTicket sends the browser to the provider's logout. The session has
// ended already, so where that cannot be done the browser just goes home.
func (a *Service) FollowTicket(w http.ResponseWriter, r *http.Request, id string) {
	if r.Header.Get("Sec-Fetch-Mode") != "" && !guard.IsTopLevelGet(r) {
		problem.Forbidden.Write(w, r, "This address is for a navigation. Set window.location to it; do not fetch it.")
		return
	}
	var t ticket
	note := session.LogoutTicket(id)
	err := a.Sessions.Recall(r.Context(), note, &t)
	if err == nil {
		err = a.Sessions.Spend(r.Context(), note)
	}
	next := ""
	if p := a.Sessions.Provider(t.Provider); err == nil && p != nil {
		next, err = p.EndSessionURL(r.Context(), secret.Text(t.IDToken), a.home())
	}
	if err != nil && !errors.Is(err, session.ErrNoSession) {
		a.warn(w, r, "the logout at the provider is skipped", err)
	}
	if next == "" {
		next = a.home()
	}
	w.Header().Set("Referrer-Policy", "no-referrer")
	problem.Redirect(w, http.StatusFound, next)
}

func (a *Service) home() string { return a.Origins.Public + "/" }

// parseForm fills r.PostForm as far as it can, or answers r if it is too large.
func parseForm(w http.ResponseWriter, r *http.Request) bool {
	r.Body = http.MaxBytesReader(w, r.Body, maxForm)
	err := errors.Join(r.ParseForm(), r.ParseMultipartForm(maxForm))
	_, tooLarge := errors.AsType[*http.MaxBytesError](err)
	if tooLarge {
		problem.TooLarge.Write(w, r, "The form is larger than 64 KiB.")
	}
	return !tooLarge
}
