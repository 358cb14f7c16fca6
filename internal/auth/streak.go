package auth

import (
	"net/http"
	"strconv"
	"time"

	"github.com/cloakroom-bff/cloakroom/internal/guard"
)

// A login loop is a chain of logins that each succeed and lead straight to the
// next. A short-lived cookie carries the length of the chain from a callback to
// the next start. Tabs that sign in side by side form no chain.
const (
	streakCookieID = "streak"
	streakWindow   = 10 * time.Second

	// maxFruitless applies when the last login has left no session, or one
	// that is not good enough. It stops a loop of redirects before the
	// browser's own limit of 20 does.
	maxFruitless = 3
	maxStreak    = 8
)

func (a *Service) streak(r *http.Request) int {
	n, _ := strconv.Atoi(a.Cookies.Logins(r)[streakCookieID])
	return max(n, 0)
}

// extendStreak counts a finished login. A browser's very first is not counted,
// so it gets no cookies but the session's.
func (a *Service) extendStreak(w http.ResponseWriter, r *http.Request, login *pendingLogin) {
	if _, err := r.Cookie(guard.CSRFCookie); err == nil || login.Replaces != "" {
		a.Cookies.SetLogin(w, streakCookieID, strconv.Itoa(login.Streak+1), streakWindow)
	}
}

func (a *Service) resetStreak(w http.ResponseWriter, r *http.Request) {
	if a.streak(r) > 0 {
		a.Cookies.SetLogin(w, streakCookieID, "", 0)
	}
}

func (a *Service) looping(r *http.Request, stepUp bool) bool {
	switch n := a.streak(r); {
	case n < maxFruitless:
		return false
	case n >= maxStreak || stepUp:
		return true
	}
	_, _, err := a.load(r)
	return err != nil
}
