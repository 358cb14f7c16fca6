// Package browser tests the gateway, its browser client and the demo in real
// Chromium. The tests that need npm have the build tag interop.
package browser
