package guard_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/cloakroom-bff/cloakroom/internal/guard"
)

var origins = guard.Origins{Public: "https://app.example", CORS: []string{"http://localhost:4200"}}

var returnCases = map[string]string{
	"/orders/a%2Fb;v=1?q=%20+%26&r=//x\\y#/../top": "",
	"https://app.example":                          "",
	"https://app.example?x":                        "",
	"http://localhost:4200/cart#end":               "",
	"/a//b/..c/":                                   "",
	"/café au lait":                                "/caf%C3%A9%20au%20lait",

	"":                                   "/",
	"orders":                             "/",
	"?x":                                 "/",
	"//evil.example":                     "/",
	"/\\evil.example":                    "/",
	"\\\\evil.example":                   "/",
	"/\t/evil.example":                   "/",
	"/ok?\r\nSet-Cookie: a=b":            "/",
	" //evil.example":                    "/",
	"/.//evil.example":                   "/",
	"/a/%2E%2e//evil.example":            "/",
	"https://app.example@evil.example":   "/",
	"https://app.example.evil.example/":  "/",
	"https://app.example:444/":           "/",
	"https://app.example\\@evil.example": "/",
	"http://app.example/":                "/",
	"https:evil.example":                 "/",
	"javascript:alert(1)":                "/",
}

func TestReturnToKeepsOurAddressesAndDropsOthers(t *testing.T) {
	for given, want := range returnCases {
		if want == "" {
			want = given
		}
		if got := origins.ReturnTo(given); got != want {
			t.Errorf("ReturnTo(%q) = %q, want %q", given, got, want)
		}
	}
}

// browserOrigin follows the WHATWG URL parser as far as the origin, for a
// reference on a page of the public origin.
func browserOrigin(reference string) string {
	s := strings.TrimFunc(reference, func(r rune) bool { return r <= ' ' })
	s = strings.NewReplacer("\t", "", "\n", "", "\r", "", `\`, "/").Replace(s)
	scheme := "https"
	if before, after, ok := strings.Cut(s, ":"); ok && before != "" && !strings.ContainsAny(before, "/?#") {
		scheme, s = strings.ToLower(before), after
	}
	if scheme == "https" && !strings.HasPrefix(s, "//") {
		return origins.Public
	}
	s = strings.TrimLeft(s, "/")
	authority := s[:strings.IndexAny(s+"/", "/?#")]
	return scheme + "://" + authority[strings.LastIndex(authority, "@")+1:]
}

func TestTheBrowserModelSeesEscapes(t *testing.T) {
	for _, reference := range []string{"//evil.example", "/\\evil.example", "/\t/evil.example", " https://app.example@evil.example/"} {
		if got := browserOrigin(reference); got != "https://evil.example" {
			t.Errorf("%q leads to %q", reference, got)
		}
	}
}

func FuzzReturnTo(f *testing.F) {
	for given := range returnCases {
		f.Add(given)
	}
	f.Fuzz(func(t *testing.T, given string) {
		got := origins.ReturnTo(given)
		if origin := browserOrigin(got); origin != origins.Public && !slices.Contains(origins.CORS, origin) {
			t.Errorf("%q became %q, which leads to %s", given, got, origin)
		}
		if strings.ContainsFunc(got, func(r rune) bool { return r <= ' ' || r > '~' }) {
			t.Errorf("%q became %q, which is not fit for a header", given, got)
		}
		if again := origins.ReturnTo(got); again != got {
			t.Errorf("%q became %q and then %q", given, got, again)
		}
	})
}
