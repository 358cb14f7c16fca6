package browser

import (
	"fmt"
	"net/http"
	"slices"
	"strings"

	"github.com/chromedp/cdproto/log"
	"github.com/chromedp/cdproto/network"
	"github.com/chromedp/cdproto/runtime"
)

// A Request is one that a tab made. WebSocket handshakes and each step of a
// redirect count.
type Request struct {
	Method string
	URL    string
}

// Requests returns what the tab has asked for so far, in order.
func (tab *Tab) Requests() []Request {
	tab.mu.Lock()
	defer tab.mu.Unlock()
	return slices.Clone(tab.requests)
}

// Errors returns the errors on the consoles of all the tab's pages so far:
// uncaught exceptions, console.error calls and the browser's own complaints,
// CSP violations among them. An answer's error status is not one.
func (tab *Tab) Errors() []string {
	tab.mu.Lock()
	defer tab.mu.Unlock()
	return slices.Clone(tab.errors)
}

// Violations returns those of Errors that a Content-Security-Policy caused.
func (tab *Tab) Violations() []string {
	return slices.DeleteFunc(tab.Errors(), func(text string) bool {
		return !strings.Contains(text, "Content Security Policy")
	})
}

// record runs on chromedp's reading goroutine, so it must not block.
func (tab *Tab) record(event any) {
	tab.mu.Lock()
	defer tab.mu.Unlock()
	switch event := event.(type) {
	case *network.EventRequestWillBeSent:
		tab.requests = append(tab.requests, Request{event.Request.Method, event.Request.URL})
	case *network.EventWebSocketCreated:
		tab.requests = append(tab.requests, Request{http.MethodGet, event.URL})
	case *runtime.EventExceptionThrown:
		text := event.ExceptionDetails.Text
		if exception := event.ExceptionDetails.Exception; exception != nil {
			text += " " + exception.Description
		}
		tab.errors = append(tab.errors, text)
	case *runtime.EventConsoleAPICalled:
		if event.Type == "error" {
			var text strings.Builder
			for _, arg := range event.Args {
				fmt.Fprintf(&text, "%s%s ", arg.Value, arg.Description)
			}
			tab.errors = append(tab.errors, text.String())
		}
	case *log.EventEntryAdded:
		if event.Entry.Level == "error" && event.Entry.Source != "network" {
			tab.errors = append(tab.errors, event.Entry.Text)
		}
	}
}
