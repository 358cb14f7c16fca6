// Package relay tests the proxy from outside, over real sockets. Where an HTTP
// library would tidy a message, the client or the upstream is a bare connection.
package relay
