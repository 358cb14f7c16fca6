package cli

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"github.com/cloakroom-bff/cloakroom/config"
	"github.com/cloakroom-bff/cloakroom/store"
	"github.com/cloakroom-bff/cloakroom/store/filestore"
	"github.com/cloakroom-bff/cloakroom/store/redisstore"
)

func checkStore(ctx context.Context, address config.Secret) []finding {
	if dir, ok := storeFolder(address); ok {
		return []finding{checkFileStore(dir)}
	}
	return checkRedis(ctx, address)
}

// checkFileStore opens only a store that exists. Files that check made, as
// root perhaps, could be closed to the user that serve runs as.
func checkFileStore(dir string) finding {
	const subject = "store"
	_, err := os.Stat(filepath.Join(dir, "sessions.db"))
	if errors.Is(err, fs.ErrNotExist) {
		if err = canCreateIn(dir); err == nil {
			return passed.of(subject, "the file store will be made in %s", dir)
		}
	}
	if err != nil {
		return failed.of(subject, "the file store cannot be kept in %s: %v; set session.store to file:FOLDER with a folder that this user can write", dir, errors.Unwrap(err))
	}
	st, err := filestore.Open(dir)
	if errors.Is(err, filestore.ErrLocked) {
		return passed.of(subject, "the file store in %s is in use by a running gateway", dir)
	}
	if err == nil {
		_, err = st.SessionKey(false)
		err = errors.Join(err, st.Close())
	}
	if err != nil {
		return failed.of(subject, "%v", err)
	}
	return passed.of(subject, "the file store in %s opens", dir)
}

// canCreateIn tries the nearest folder that exists, and leaves nothing in it.
func canCreateIn(dir string) error {
	trial, err := os.MkdirTemp(dir, ".cloakroom-check-")
	if err == nil {
		return os.Remove(trial)
	}
	if parent := filepath.Dir(dir); errors.Is(err, fs.ErrNotExist) && parent != dir {
		return canCreateIn(parent)
	}
	return err
}

func checkRedis(ctx context.Context, address config.Secret) []finding {
	st, err := redisstore.Open(address.Reveal())
	if err != nil {
		return nil
	}
	defer func() { _ = st.Close() }()

	// A swap never creates, so on an absent key it tries the path of a write,
	// scripts and permissions included, and stores nothing.
	const absent = "check"
	_, err = st.Get(ctx, absent)
	if errors.Is(err, store.ErrNotFound) {
		err = st.Swap(ctx, absent, 1, store.Entry{Value: []byte{0}, TTL: time.Second, Expendable: true})
	}
	if !errors.Is(err, store.ErrNotFound) {
		return []finding{failed.of("store", "Redis cannot be used: %v; check that it runs, and the address, user and password in session.store", err)}
	}
	return []finding{passed.of("store", "Redis answers"), checkEviction(ctx, st)}
}

// checkEviction distrusts the volatile- policies too: they spare only keys
// without an expiry, and all of ours have one.
func checkEviction(ctx context.Context, st *redisstore.Store) finding {
	const subject = "store eviction"
	switch policy, maxMemory, err := st.Eviction(ctx); {
	case err != nil:
		return warned.of(subject, "Redis does not tell its policy (%v); make sure that maxmemory-policy is noeviction", err)
	case policy == "noeviction":
		return passed.of(subject, "maxmemory-policy is noeviction")
	case maxMemory == 0:
		return passed.of(subject, "maxmemory is not set, so Redis evicts nothing")
	default:
		return failed.of(subject, "with maxmemory-policy %s, Redis drops sessions when it is full; set it to noeviction", policy)
	}
}
