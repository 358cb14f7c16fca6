// Package interop tests the gateway between real parts: Chromium, Keycloak and
// Redis. The tests carry the build tag interop; `make interop` runs them.
package interop
