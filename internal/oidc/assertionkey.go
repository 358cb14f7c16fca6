package oidc

import (
	"bytes"
	"cmp"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/rsa"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"

	"github.com/go-jose/go-jose/v4"
)

// ParseAssertionKey reads the private key for private_key_jwt from PEM or from
// a JWK. A keyID replaces the JWK's own.
func ParseAssertionKey(data []byte, keyID string) (*jose.JSONWebKey, error) {
	key := &jose.JSONWebKey{}
	var err error
	if data = bytes.TrimSpace(bytes.TrimPrefix(data, []byte("\ufeff"))); bytes.HasPrefix(data, []byte("{")) {
		if key.UnmarshalJSON(data) != nil { // its error may quote the key
			err = errors.New("it is JSON but not a JWK; give one key, not a key set")
		}
	} else {
		key.Key, err = parsePEMKey(data)
	}
	if err != nil {
		return nil, err
	}
	algorithm, err := defaultAlgorithm(key.Key)
	if err != nil {
		return nil, err
	}
	key.Algorithm, key.KeyID = cmp.Or(key.Algorithm, string(algorithm)), cmp.Or(keyID, key.KeyID)
	if _, err := jose.NewSigner(jose.SigningKey{Algorithm: jose.SignatureAlgorithm(key.Algorithm), Key: key}, nil); err != nil {
		return nil, fmt.Errorf("the key cannot sign with %q: %w", key.Algorithm, err)
	}
	return key, nil
}

func parsePEMKey(data []byte) (any, error) {
	for block, rest := pem.Decode(data); block != nil; block, rest = pem.Decode(rest) {
		switch block.Type {
		case "PRIVATE KEY":
			return x509.ParsePKCS8PrivateKey(block.Bytes)
		case "RSA PRIVATE KEY":
			return x509.ParsePKCS1PrivateKey(block.Bytes)
		case "EC PRIVATE KEY":
			return x509.ParseECPrivateKey(block.Bytes)
		}
	}
	return nil, errors.New("it holds no private key; give an unencrypted PEM key or a JWK")
}

func defaultAlgorithm(key any) (jose.SignatureAlgorithm, error) {
	switch key := key.(type) {
	case *rsa.PrivateKey:
		return jose.RS256, nil
	case ed25519.PrivateKey:
		return jose.EdDSA, nil
	case *ecdsa.PrivateKey:
		switch key.Params().BitSize {
		case 256:
			return jose.ES256, nil
		case 384:
			return jose.ES384, nil
		case 521:
			return jose.ES512, nil
		}
	}
	return "", errors.New("it is not a private RSA, P-256, P-384, P-521 or Ed25519 key")
}
