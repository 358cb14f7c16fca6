package oidc

import (
	"context"
	"crypto/rand"
	"encoding/base64"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"

	"github.com/cloakroom-bff/cloakroom/internal/dpop"
	"github.com/cloakroom-bff/cloakroom/internal/secret"
)

const (
	authBasic = "client_secret_basic"
	authPost  = "client_secret_post"
	authJWT   = "private_key_jwt"
	authTLS   = "tls_client_auth"
)

// post sends a form as the authenticated client, with a DPoP proof if there is
// a key, and returns the members of the answer. It sends the form a second time
// only when the provider has turned it away for want of a nonce.
func (p *Provider) post(ctx context.Context, meta *Metadata, c call, key secret.Text) (object, error) {
	for retried := false; ; retried = true {
		signed, err := p.authenticate(meta, c)
		if err != nil {
			return nil, err
		}
		if err := p.prove(signed.header, key, http.MethodPost, c.url, ""); err != nil {
			return nil, err
		}
		r, err := p.send(ctx, signed)
		if err != nil {
			return nil, err
		}
		hasNonce := p.dpop.Observe(r.header)
		members, _ := parseObject(r.body) // a revocation's answer is empty
		switch code := members.text("error"); {
		case code == dpop.UseNonce && hasNonce && key != "" && !retried:
			continue
		case isErrorCode(code):
			return nil, &Error{r.status, code, p.scrub(members.text("error_description"), signed.form)}
		case r.status/100 != 2:
			return nil, fmt.Errorf("the %s endpoint answered %d", c.name, r.status)
		}
		return members, nil
	}
}

// authenticate returns c with the client's credentials.
func (p *Provider) authenticate(meta *Metadata, c call) (call, error) {
	c.header, c.form = http.Header{}, maps.Clone(c.form)
	id, password := p.opts.ClientID, p.opts.ClientSecret.Reveal()
	method := p.authMethod(meta)
	if method != authBasic {
		c.form.Set("client_id", id)
	}
	switch method {
	case authBasic: // RFC 6749, section 2.3.1
		pair := url.QueryEscape(id) + ":" + url.QueryEscape(password)
		c.header.Set("Authorization", "Basic "+base64.StdEncoding.EncodeToString([]byte(pair)))
	case authPost:
		c.form.Set("client_secret", password)
	case authJWT: // RFC 7523, section 2.2
		assertion, err := p.assertion(meta, c.url)
		if err != nil {
			return call{}, fmt.Errorf("signing the client assertion: %w", err)
		}
		c.form.Set("client_assertion_type", "urn:ietf:params:oauth:client-assertion-type:jwt-bearer")
		c.form.Set("client_assertion", assertion)
	}
	return c, nil
}

// authMethod chooses where a secret goes when the configuration does not say.
// Basic is the standard, but providers disagree on whether its parts are
// form-encoded, so a secret that encoding would change goes in the body.
func (p *Provider) authMethod(meta *Metadata) string {
	if p.opts.AuthMethod != "" {
		return p.opts.AuthMethod
	}
	both := p.opts.ClientID + p.opts.ClientSecret.Reveal()
	basicSuits := slices.Contains(meta.AuthMethods, authBasic) && url.QueryEscape(both) == both
	if !basicSuits && slices.Contains(meta.AuthMethods, authPost) {
		return authPost
	}
	return authBasic
}

// assertion names the issuer as its audience unless told otherwise: endpoints
// are whatever a discovery document says, so a hostile provider could name
// another's and be handed an assertion that is valid there.
func (p *Provider) assertion(meta *Metadata, endpoint string) (string, error) {
	key := p.opts.AssertionKey
	signer, err := jose.NewSigner(jose.SigningKey{Algorithm: jose.SignatureAlgorithm(key.Algorithm), Key: key}, nil)
	if err != nil {
		return "", err
	}
	audience := meta.Issuer
	if p.opts.AssertionAudience == "endpoint" {
		audience = endpoint
	}
	now := time.Now()
	return jwt.Signed(signer).Claims(jwt.Claims{
		ID:        rand.Text(),
		Issuer:    p.opts.ClientID,
		Subject:   p.opts.ClientID,
		Audience:  jwt.Audience{audience},
		IssuedAt:  jwt.NewNumericDate(now),
		NotBefore: jwt.NewNumericDate(now),
		Expiry:    jwt.NewNumericDate(now.Add(time.Minute)),
	}).Serialize()
}

// prove adds a DPoP proof to header, unless key is empty.
func (p *Provider) prove(header http.Header, key secret.Text, method, endpoint string, accessToken secret.Text) error {
	if key == "" {
		return nil
	}
	target, _, _ := strings.Cut(endpoint, "?")
	proof, err := p.dpop.Proof(key, method, target, accessToken)
	header.Set(dpop.Header, proof)
	return err
}

// scrub makes an error description fit for a log or a page. Some providers
// quote the credential that they are refusing.
func (p *Provider) scrub(description string, sent url.Values) string {
	for _, credential := range []string{
		p.opts.ClientSecret.Reveal(), sent.Get("client_assertion"), sent.Get("code"), sent.Get("code_verifier"),
		sent.Get("refresh_token"), sent.Get("subject_token"), sent.Get("token"),
	} {
		if credential != "" {
			description = strings.ReplaceAll(description, credential, "[redacted]")
		}
	}
	return fmt.Sprintf("%.300s", description)
}
