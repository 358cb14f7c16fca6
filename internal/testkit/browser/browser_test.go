package browser_test

import (
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/cloakroom-bff/cloakroom/internal/testkit/browser"
)

// Other tests assert that there are no errors, which means something only if
// each kind is seen.
func TestEveryKindOfErrorIsRecorded(t *testing.T) {
	t.Parallel()
	site := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Security-Policy", "script-src 'nonce-n'")
		_, _ = io.WriteString(w, `<!doctype html><input><button>Go</button>
			<script>document.title = "ran"</script>
			<script nonce="n">document.querySelector("button").onclick = () => {
				console.error("logged", document.querySelector("input").value);
				document.title = "clicked";
				throw new Error("thrown");
			}</script>`)
	}))
	t.Cleanup(site.Close)

	tab := browser.New(t).Open(site.URL)
	tab.Type("input", "typed")
	tab.Click("button")
	tab.Wait(`document.title === "clicked"`)

	all := strings.Join(tab.Errors(), "\n")
	for _, want := range []string{"logged", "typed", "thrown"} {
		if !strings.Contains(all, want) {
			t.Errorf("errors lack %q:\n%s", want, all)
		}
	}
	if got := tab.Violations(); len(got) != 1 {
		t.Errorf("violations = %q, want that of the script without a nonce", got)
	}
}
