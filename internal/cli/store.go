package cli

import (
	"fmt"
	"strings"

	"github.com/cloakroom-bff/cloakroom/config"
	"github.com/cloakroom-bff/cloakroom/store"
	"github.com/cloakroom-bff/cloakroom/store/filestore"
	"github.com/cloakroom-bff/cloakroom/store/redisstore"
)

// openStore opens the store that session.store names.
func openStore(address config.Secret) (st store.Store, err error) {
	if dir, ok := storeFolder(address); ok {
		st, err = filestore.Open(dir)
	} else {
		st, err = redisstore.Open(address.Reveal())
	}
	if err != nil {
		return nil, fmt.Errorf("session.store: %w", err)
	}
	return st, nil
}

// validateStore checks the spelling of a Redis URL, which connects to nothing.
func validateStore(address config.Secret) error {
	if _, ok := storeFolder(address); ok {
		return nil
	}
	st, err := openStore(address)
	if err != nil {
		return err
	}
	return st.Close()
}

// storeFolder reports whether address names the file store, and in which folder.
func storeFolder(address config.Secret) (string, bool) {
	if dir, ok := strings.CutPrefix(address.Reveal(), "file:"); ok {
		return dir, true
	}
	return "", false
}
