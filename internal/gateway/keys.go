package gateway

import (
	"crypto/tls"
	"crypto/x509"
	"encoding/base64"
	"fmt"
	"net/url"
	"os"
	"strings"

	"github.com/cloakroom-bff/cloakroom/config"
	"github.com/cloakroom-bff/cloakroom/internal/seal"
	"github.com/cloakroom-bff/cloakroom/store"
)

// keyring returns the configured keys followed by the store's own, if it has
// one. So putting a key into the configuration later signs nobody out.
func keyring(configured []config.Secret, st store.Store) (*seal.Keyring, error) {
	var keys [][]byte
	for i, text := range configured {
		key, err := base64.StdEncoding.DecodeString(text.Reveal())
		if err != nil {
			return nil, fmt.Errorf("session.keys[%d] is not base64; make a key with `cloakroom keygen`", i)
		}
		keys = append(keys, key)
	}
	if keeper, ok := st.(store.KeyKeeper); ok {
		key, err := keeper.SessionKey(len(keys) == 0)
		if err != nil {
			return nil, err
		}
		if key != nil {
			keys = append(keys, key)
		}
	}
	return seal.NewKeyring(keys...)
}

// privateFiles lists the files and folders that hold keys, secrets or sessions.
func privateFiles(cfg *config.Config) []string {
	files := append([]string{cfg.TLS.KeyFile}, cfg.Private...)
	for _, p := range cfg.Providers {
		files = append(files, p.PrivateKeyFile, p.CertFile)
	}
	if folder, ok := strings.CutPrefix(cfg.Session.Store.Reveal(), "file:"); ok {
		return append(files, folder)
	}
	_, query, _ := strings.Cut(cfg.Session.Store.Reveal(), "?")
	options, _ := url.ParseQuery(query)
	return append(files, options.Get("key_file"), options.Get("cert_file"))
}

// UpstreamTLS returns the TLS configuration for a route's upstream.
func UpstreamTLS(route config.Route) (*tls.Config, error) {
	cfg, err := trusting(route.CAFile)
	if err == nil {
		cfg.ClientSessionCache = tls.NewLRUClientSessionCache(0)
	}
	return cfg, err
}

// trusting trusts the certificates in caFile alone, or the system's if it is "".
func trusting(caFile string) (*tls.Config, error) {
	cfg := &tls.Config{MinVersion: tls.VersionTLS12}
	if caFile == "" {
		return cfg, nil
	}
	data, err := os.ReadFile(caFile)
	if err != nil {
		return nil, fmt.Errorf("ca_file: %w", err)
	}
	cfg.RootCAs = x509.NewCertPool()
	if !cfg.RootCAs.AppendCertsFromPEM(data) {
		return nil, fmt.Errorf("ca_file: %s holds no certificate; give one in PEM form", caFile)
	}
	return cfg, nil
}
