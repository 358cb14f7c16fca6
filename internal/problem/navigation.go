package problem

import (
	"net/http"
	"strings"
)

// IsNavigation reports whether a person will see the answer to r as a page.
// It chooses the form of an answer and grants nothing.
func IsNavigation(r *http.Request) bool {
	if mode := r.Header.Get("Sec-Fetch-Mode"); mode != "" {
		return mode == "navigate"
	}
	return strings.Contains(r.Header.Get("Accept"), "text/html") && r.Header.Get("X-Requested-With") == ""
}
