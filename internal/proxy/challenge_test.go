package proxy

import (
	"maps"
	"strings"
	"testing"
)

func TestAChallengeIsReadByItsParameters(t *testing.T) {
	got := parseChallenge([]string{
		`Negotiate abc==, Bearer realm="error=\"no\", x", ERROR = insufficient_user_authentication,max_age=5`,
		`DPoP error="later", acr_values="a b"`,
	})
	delete(got, "abc")
	want := map[string]string{"realm": `error="no", x`, "error": "insufficient_user_authentication", "max_age": "5", "acr_values": "a b"}
	if !maps.Equal(got, want) {
		t.Errorf("got %q", got)
	}
}

func FuzzAQuotedValueStaysInItsQuotes(f *testing.F) {
	f.Add(`", error="x\`)
	f.Fuzz(func(t *testing.T, text string) {
		parseChallenge([]string{text})
		quoted := strings.NewReplacer(`\`, `\\`, `"`, `\"`).Replace(text)
		got := parseChallenge([]string{`Bearer realm="` + quoted + `", error=e`})
		if !maps.Equal(got, map[string]string{"realm": text, "error": "e"}) {
			t.Errorf("got %q", got)
		}
	})
}
