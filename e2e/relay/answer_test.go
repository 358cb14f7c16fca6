package relay

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"strconv"
	"strings"
	"testing"
)

func TestAnAnswerPassesInEveryFraming(t *testing.T) {
	t.Parallel()
	long := strings.Repeat("0123456789", 10_000)
	for name, c := range map[string]struct{ text, body string }{
		"sized":                    {message("HTTP/1.1 200 OK", "Content-Length: 100000") + long, long},
		"sized twice alike":        {message("HTTP/1.1 200 OK", "Content-Length: 2", "Content-Length: 2") + "ok", "ok"},
		"in chunks":                {message("HTTP/1.1 200 OK", "Transfer-Encoding: chunked") + "1;a=b\r\no\r\n186A0\r\n" + long + "\r\n0\r\n\r\n", "o" + long},
		"in chunks, with a length": {message("HTTP/1.1 200 OK", "Content-Length: 1", "Transfer-Encoding: Chunked") + "2\r\nok\r\n0\r\n\r\n", "ok"},
		"up to the close":          {message("HTTP/1.1 200 OK") + long, long},
		"HTTP 1.0":                 {message("HTTP/1.0 200 OK") + "ok", "ok"},
		"no reason phrase":         {message("HTTP/1.1 200", "Content-Length: 2") + "ok", "ok"},
		"bare line feeds":          {"HTTP/1.1 200 OK\nContent-Length: 2\n\nok", "ok"},
		"100 KiB of headers":       {message("HTTP/1.1 200 OK", "Content-Length: 2", "X-Long: "+long) + "ok", "ok"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := start(t, serveText(t, c.text), apiRoute)
			for _, method := range []string{"GET", "DELETE"} {
				s.raw(method, "/api").want(200).wantBody(c.body).wantHeader("Content-Type")
			}
		})
	}
}

func TestAMalformedAnswerIs502(t *testing.T) {
	t.Parallel()
	for name, text := range map[string]string{
		"nothing":                 "",
		"not HTTP":                "SSH-2.0-server\r\n\r\n",
		"half a head":             "HTTP/1.1 200 OK\r\nContent-Len",
		"a status of two digits":  message("HTTP/1.1 20 OK", "Content-Length: 0"),
		"a status below 100":      message("HTTP/1.1 099 Odd", "Content-Length: 0"),
		"two lengths":             message("HTTP/1.1 200 OK", "Content-Length: 1", "Content-Length: 2") + "ok",
		"a length with a sign":    message("HTTP/1.1 200 OK", "Content-Length: +2") + "ok",
		"an unknown coding":       message("HTTP/1.1 200 OK", "Transfer-Encoding: gzip, chunked") + "0\r\n\r\n",
		"a line with no colon":    message("HTTP/1.1 200 OK", "Content-Length: 0", "nonsense"),
		"a return inside a value": message("HTTP/1.1 200 OK", "Content-Length: 0", "X-A: b\rSet-Cookie: SESSION=x"),
		"300 KiB of headers":      message("HTTP/1.1 200 OK", "Content-Length: 0", "X-Long: "+strings.Repeat("x", 300*kib)),
		"only a 1xx":              message("HTTP/1.1 100 Continue"),
		"an unasked upgrade":      message("HTTP/1.1 101 Switching Protocols", "Connection: Upgrade", "Upgrade: websocket"),
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := start(t, serveText(t, text), apiRoute)
			for _, method := range []string{"GET", "DELETE"} {
				s.raw(method, "/api").wantError(502, "upstream_unavailable")
			}
		})
	}
}

func TestAnUpstreamsStatusAndBodyPassUntouched(t *testing.T) {
	t.Parallel()
	const packed = "\x1f\x8b is not really gzip"
	s := start(t, serve(t, func(w http.ResponseWriter, r *http.Request) {
		status, _ := strconv.Atoi(r.URL.RawQuery)
		w.Header().Set("Content-Encoding", "gzip")
		w.WriteHeader(status)
		_, _ = io.WriteString(w, packed)
	}), apiRoute)
	for _, status := range []int{200, 201, 206, 299, 307, 400, 403, 404, 429, 500, 502, 503, 599, 999} {
		s.get(fmt.Sprint("/api?", status)).want(status).wantBody(packed).wantHeader("Content-Encoding", "gzip").wantHeader("Cloakroom-Error")
	}
}

func TestAnswersWithNoBodyKeepBothConnectionsInStep(t *testing.T) {
	t.Parallel()
	eachScheme(t, func(t *testing.T, server rawServer) {
		answers := map[string]string{
			"/api/head":         message("HTTP/1.1 200 OK", "Content-Length: 5000"),
			"/api/head-chunked": message("HTTP/1.1 200 OK", "Transfer-Encoding: chunked"),
			"/api/head-unsized": message("HTTP/1.1 200 OK"),
			"/api/204":          message("HTTP/1.1 204 No Content"),
			"/api/304":          message("HTTP/1.1 304 Not Modified", `ETag: "1"`),
			"/api/304-sized":    message("HTTP/1.1 304 Not Modified", `ETag: "1"`, "Content-Length: 5000"),
			"/api/next":         message("HTTP/1.1 200 OK", "Content-Length: 4") + "next",
		}
		s := start(t, server(t, func(w *wire) {
			for r := range w.requests {
				w.send(answers[r.RequestURI])
			}
		}), apiRoute)
		w := s.dial()
		call := func(method, path string) *reply {
			// Both requests go at once, so a stray byte would spoil the second answer.
			r := w.send(s.head(method, path) + s.head("GET", "/api/next")).reply(method).wantBody("")
			w.reply("GET").want(200).wantBody("next")
			return r
		}
		call("HEAD", "/api/head").want(200).wantHeader("Content-Length", "5000")
		call("HEAD", "/api/head-chunked").want(200).wantHeader("Content-Length")
		call("HEAD", "/api/head-unsized").want(200).wantHeader("Content-Length")
		call("GET", "/api/204").want(204)
		call("DELETE", "/api/204").want(204)
		call("GET", "/api/304").want(304).wantHeader("ETag", `"1"`)
		call("GET", "/api/304-sized").want(304)
	})
}

func TestInformationalAnswersChangeNothingInTheFinalOne(t *testing.T) {
	t.Parallel()
	early := message("HTTP/1.1 100 Continue") + message("HTTP/1.1 102 Processing") +
		message("HTTP/1.1 103 Early Hints", "Link: </a.css>", "Set-Cookie: SESSION=forged")
	s := start(t, serveText(t, early+message("HTTP/1.1 200 OK", "Content-Length: 2")+"ok"), httpsRoute+"cors: {origins: [https://app.example]}")
	for _, method := range []string{"GET", "POST"} {
		w := s.dial().send(s.head(method, "/api", "Origin: https://app.example", "Connection: close"))
		all, err := io.ReadAll(w.in)
		must(t, err)
		if strings.Contains(string(all), "forged") {
			t.Errorf("a 1xx answer set a cookie:\n%s", all)
		}
		w.in.Reset(strings.NewReader(string(all)))
		w.reply(method).want(200).wantBody("ok").wantHeader("Link").wantHeader("Cache-Control", "private").
			wantHeader("X-Content-Type-Options", "nosniff").wantHeader("Strict-Transport-Security", "max-age=31536000").
			wantHeader("Access-Control-Allow-Origin", "https://app.example")
	}
}

func TestTrailersPassButSetNoCookie(t *testing.T) {
	t.Parallel()
	eachHops(t, func(t *testing.T, h hops) {
		s := h.start(t, func(w http.ResponseWriter, r *http.Request) {
			w.Header().Set("Trailer", "Checksum")
			emit(w, r.Header.Get("Te"))
			w.Header().Set("Checksum", "announced")
			w.Header().Set(http.TrailerPrefix+"Grpc-Status", "0")
			w.Header().Set(http.TrailerPrefix+"Set-Cookie", "SESSION=forged")
		})
		req := s.request("GET", "/api", nil)
		req.Header.Set("Te", "trailers")
		r := s.fetch(req).want(200).wantBody("trailers")
		wantHeader(t, r.Trailer, "Checksum", "announced")
		wantHeader(t, r.Trailer, "Grpc-Status", "0")
		wantHeader(t, r.Trailer, "Set-Cookie")
	})
}

func TestAnUpstreamThatDiesMidBodyGivesABrokenAnswer(t *testing.T) {
	t.Parallel()
	eachHops(t, func(t *testing.T, h hops) {
		die := make(chan struct{}, 1)
		s := h.start(t, func(w http.ResponseWriter, r *http.Request) {
			if name, value, ok := strings.Cut(r.URL.RawQuery, "="); ok {
				w.Header().Set(name, value)
			}
			emit(w, "the first half")
			select {
			case <-die:
			case <-r.Context().Done():
			}
			panic(http.ErrAbortHandler)
		})
		for _, query := range []string{"", "Content-Length=100", "Content-Type=text/event-stream"} {
			resp := s.open(s.request("GET", "/api?"+query, nil))
			expect(t, resp.Body, "the first half")
			die <- struct{}{}
			if rest, err := io.ReadAll(resp.Body); err == nil || resp.Request.Context().Err() != nil {
				t.Errorf("with %q the answer ended in %q, %v", query, rest, err)
			}
		}
	})
}

func TestAnAnswerThatIsCutShortInOnePacketIsNeverWhole(t *testing.T) {
	t.Parallel()
	chunked := message("HTTP/1.1 200 OK", "Transfer-Encoding: chunked")
	for name, text := range map[string]string{
		"no body":          message("HTTP/1.1 200 OK", "Content-Length: 5"),
		"a byte short":     message("HTTP/1.1 200 OK", "Content-Length: 5") + "four",
		"no last chunk":    chunked + "2\r\nok\r\n",
		"a bad chunk size": chunked + "2\r\nok\r\nzz\r\n\r\n",
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := start(t, serveText(t, text), apiRoute).raw("GET", "/api")
			if !errors.Is(r.err, io.ErrUnexpectedEOF) && r.StatusCode != http.StatusBadGateway {
				t.Errorf("got %v, want a broken answer or 502", r)
			}
		})
	}
}
