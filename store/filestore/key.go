package filestore

import (
	"crypto/rand"
	"encoding/base64"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"strings"
)

const (
	// keyFile holds the key in base64, as session.keys takes it.
	keyFile = "session.key"
	keySize = 32
)

// SessionKey implements [store.KeyKeeper].
func (s *Store) SessionKey(create bool) ([]byte, error) {
	s.keyMu.Lock()
	defer s.keyMu.Unlock()
	path := filepath.Join(s.dir, keyFile)
	text, err := os.ReadFile(path)
	switch {
	case errors.Is(err, fs.ErrNotExist) && create:
		key := make([]byte, keySize)
		_, _ = rand.Read(key) // never fails
		if err := writeAtomically(path, base64.StdEncoding.EncodeToString(key)+"\n"); err != nil {
			return nil, fmt.Errorf("file store: saving the session key: %w", err)
		}
		return key, nil
	case errors.Is(err, fs.ErrNotExist):
		return nil, nil
	case err != nil:
		return nil, fmt.Errorf("file store: reading the session key: %w", err)
	}
	key, err := base64.StdEncoding.DecodeString(strings.TrimSpace(string(text)))
	if err != nil || len(key) != keySize {
		return nil, fmt.Errorf("file store: %s is not the base64 of %d bytes; restore it, or remove it to sign everyone out", path, keySize)
	}
	return key, nil
}

// writeAtomically leaves either no file or a whole one, whenever the process dies.
func writeAtomically(path, text string) error {
	f, err := os.CreateTemp(filepath.Dir(path), filepath.Base(path)+".*") // mode 0600
	if err != nil {
		return err
	}
	defer func() { _ = os.Remove(f.Name()) }()
	_, err = f.WriteString(text)
	if err := errors.Join(err, f.Sync(), f.Close()); err != nil {
		return err
	}
	if err := os.Rename(f.Name(), path); err != nil {
		return err
	}
	return syncDir(filepath.Dir(path))
}

// syncDir makes the names of new files durable.
func syncDir(dir string) error {
	if runtime.GOOS == "windows" {
		return nil // Windows cannot sync a folder.
	}
	f, err := os.Open(dir) //nolint:gosec // The operator chose the folder.
	if err != nil {
		return err
	}
	return errors.Join(f.Sync(), f.Close())
}
