package session

import (
	"errors"
	"testing"
)

func TestAnOpenedRecordIsUsedOnlyWhileTheStoreHasThatVersion(t *testing.T) {
	st, sessionKey := v1Files(t)
	here, elsewhere := v1Manager(t, st, sessionKey), v1Manager(t, st, sessionKey)
	ctx, key := t.Context(), KeyOf(v1Cookie)

	first, err := here.Load(ctx, key)
	if again, _ := here.Load(ctx, key); err != nil || again != first {
		t.Fatalf("an unchanged record was opened twice: %v", err)
	}
	if _, err := elsewhere.Extend(ctx, key); err != nil {
		t.Fatal(err)
	}
	if changed, err := here.Load(ctx, key); err != nil || !changed.LastSeen.After(first.LastSeen) {
		t.Errorf("another instance's write was missed: %v", err)
	}
	if _, err := elsewhere.End(ctx, key, Replaced); err != nil {
		t.Fatal(err)
	}
	if _, err := here.Load(ctx, key); !errors.Is(err, ErrNoSession) {
		t.Errorf("after another instance's logout: %v", err)
	}
	for _, m := range []*Manager{here, elsewhere} {
		if m.settings.Load().opened.slot(key).Load() != nil {
			t.Error("the ended session is still in memory")
		}
	}
}
