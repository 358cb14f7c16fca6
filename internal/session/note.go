package session

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"time"

	"github.com/cloakroom-bff/cloakroom/store"
)

// A Note names a short-lived sealed record that is not a session. Where there
// is no such record, the methods that take a Note return ErrNoSession.
type Note string

// PendingLogin names the login that has this state.
func PendingLogin(state string) Note { return Note(storeKey("l:", state)) }

// LogoutTicket names what a browser needs to log out at the provider.
func LogoutTicket(ticket string) Note { return Note(storeKey("t:", ticket)) }

// SeenLogoutToken names the memory of a logout token that has been acted on.
func SeenLogoutToken(provider, jti string) Note { return Note(storeKey("j:", provider+" "+jti)) }

// Keep stores v as JSON for ttl. A note that exists stays as it is.
func (m *Manager) Keep(ctx context.Context, n Note, v any, ttl time.Duration) error {
	var plain bytes.Buffer
	encoder := json.NewEncoder(&plain)
	encoder.SetEscapeHTML(false) // it would turn a byte that a stranger has sent into six
	err := encoder.Encode(v)
	if err == nil {
		err = m.store.Create(ctx, string(n), store.Entry{Value: m.settings.Load().Keys.Seal(string(n), plain.Bytes(), nil), TTL: ttl})
	}
	if err != nil && !errors.Is(err, store.ErrExists) {
		return storeFailure(err)
	}
	return nil
}

// Recall reads a note into v.
func (m *Manager) Recall(ctx context.Context, n Note, v any) error {
	record, err := m.store.Get(ctx, string(n))
	if err != nil {
		return storeError(err)
	}
	plain, _, err := m.settings.Load().Keys.Open(string(n), record.Value)
	if err != nil || json.Unmarshal(plain, v) != nil {
		return ErrNoSession
	}
	return nil
}

// Spend deletes a note. Of several callers, only one gets no error.
func (m *Manager) Spend(ctx context.Context, n Note) error {
	if _, err := m.store.Delete(ctx, string(n)); err != nil {
		return storeError(err)
	}
	return nil
}
