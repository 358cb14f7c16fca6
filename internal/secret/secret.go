// Package secret holds text that must never be printed, and makes new secrets.
package secret

import (
	"crypto/rand"
	"crypto/subtle"
	"encoding/base64"
	"fmt"
	"io"
	"log/slog"
)

const redacted = "[redacted]"

// Text is a token, password or cookie value. It redacts itself in fmt, slog
// and encoding/json, so every place that uses the real value calls Reveal.
type Text string

// Random returns 256 random bits in unpadded base64url.
func Random() Text {
	var b [32]byte
	rand.Read(b[:])
	return Text(base64.RawURLEncoding.EncodeToString(b[:]))
}

// Reveal returns the real value.
func (t Text) Reveal() string { return string(t) }

// Matches compares in constant time. An empty secret matches nothing.
func (t Text) Matches(other string) bool {
	return t != "" && subtle.ConstantTimeCompare([]byte(t), []byte(other)) == 1
}

// Format implements fmt.Formatter for every verb.
func (Text) Format(f fmt.State, _ rune) { _, _ = io.WriteString(f, redacted) }

// LogValue implements slog.LogValuer.
func (Text) LogValue() slog.Value { return slog.StringValue(redacted) }

// MarshalText implements encoding.TextMarshaler.
func (Text) MarshalText() ([]byte, error) { return []byte(redacted), nil }
