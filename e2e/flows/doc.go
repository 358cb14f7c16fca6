// Package flows tests the gateway from outside: what a browser, an API, a
// provider and an operator can see of it over HTTP, in its log and in its store.
package flows
