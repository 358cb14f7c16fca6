package upstream

import (
	"bufio"
	"bytes"
	"errors"
	"net/http"
	"net/url"
	"strings"
	"testing"
)

func FuzzASafeRequestIsOneRequest(f *testing.F) {
	f.Add("plain")
	f.Add("a\r\n\r\nGET /other HTTP/1.1")
	f.Add("a\nAuthorization: forged")
	f.Fuzz(func(t *testing.T, value string) {
		var wire bytes.Buffer
		w := bufio.NewWriter(&wire)
		err := writeSafe(w, &http.Request{
			Method: http.MethodGet, URL: &url.URL{Host: "api", Opaque: "/a%2Fb", RawQuery: "c;d"},
			Header: http.Header{"Note": {value}, "Host": {"other"}, "User-Agent": nil},
		})
		if strings.ContainsAny(value, "\r\n") {
			if !errors.Is(err, errLineBreak) {
				t.Errorf("%q: got %v", value, err)
			}
			return
		}
		if want := "GET /a%2Fb?c;d HTTP/1.1\r\nHost: api\r\nNote: " + value + "\r\n\r\n"; errors.Join(err, w.Flush()) != nil || wire.String() != want {
			t.Errorf("got %q, %v", &wire, err)
		}
	})
}
