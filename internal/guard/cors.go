package guard

import (
	"net/http"
	"slices"

	"github.com/cloakroom-bff/cloakroom/internal/problem"
)

// ApplyCORS adds the headers that let a listed origin read the answer. It
// answers such an origin's preflight itself, and reports whether it did.
func (o Origins) ApplyCORS(w http.ResponseWriter, r *http.Request) (answered bool) {
	if len(o.CORS) == 0 {
		return false
	}
	h := w.Header()
	h.Add("Vary", "Origin")
	origin := r.Header.Get("Origin")
	if !slices.Contains(o.CORS, origin) {
		return false
	}
	h.Set("Access-Control-Allow-Origin", origin)
	h.Set("Access-Control-Allow-Credentials", "true")

	method := r.Header.Get("Access-Control-Request-Method")
	if r.Method != http.MethodOptions || method == "" {
		h.Set("Access-Control-Expose-Headers", problem.CodeHeader+", "+problem.RequestIDHeader+", Retry-After, Location")
		return false
	}
	// A listed origin is trusted like the app itself, so it may ask for anything.
	h.Set("Access-Control-Allow-Methods", method)
	if headers := r.Header.Get("Access-Control-Request-Headers"); headers != "" {
		h.Set("Access-Control-Allow-Headers", headers)
	}
	h.Set("Access-Control-Max-Age", "600")
	h.Set("Cache-Control", "no-store")
	w.WriteHeader(http.StatusNoContent)
	return true
}
