//go:build interop

package oidcprovider

import (
	"bufio"
	"bytes"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/json"
	"encoding/pem"
	"io"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
	"time"

	"github.com/cloakroom-bff/cloakroom/internal/testkit/need"
)

const (
	orders  = "https://orders.example/"
	billing = "https://billing.example/"
)

type object = map[string]any

// A world is a running oidc-provider and an API that trusts it.
type world struct {
	Issuer, API string
	// ca is the provider's certificate, which also signs those of its clients.
	ca        identity
	transport *http.Transport
}

func startWorld(t *testing.T) *world {
	need.Program(t, "Node.js, with npm", "npm")
	if output, err := exec.CommandContext(t.Context(), "../../scripts/npm-ci.sh", "testdata").CombinedOutput(); err != nil {
		t.Fatalf("installing oidc-provider: %v\n%s", err, output)
	}
	w := &world{ca: newIdentity(t, "provider", nil)}
	roots := x509.NewCertPool()
	roots.AddCert(w.ca.cert)
	w.transport = &http.Transport{TLSClientConfig: &tls.Config{RootCAs: roots}}

	settings := writeFile(t, encode(t, object{
		"cert": string(certPEM(w.ca.cert)), "key": string(keyPEM(t, w.ca.key)),
		"resources": object{orders: "orders:read orders:write", billing: "billing:read"},
	}))
	cmd := exec.CommandContext(t.Context(), "testdata/node_modules/.bin/node", "testdata/provider.mjs", settings)
	cmd.Stderr = t.Output()
	_, err := cmd.StdinPipe() // so it cannot outlive the test binary
	must(t, err)
	stdout, err := cmd.StdoutPipe()
	must(t, err)
	must(t, cmd.Start())
	t.Cleanup(func() { _ = cmd.Wait() }) // killed by then

	for lines := bufio.NewScanner(stdout); lines.Scan(); {
		if json.Unmarshal(lines.Bytes(), w) == nil {
			go func() { _, _ = io.Copy(io.Discard, stdout) }()
			return w
		}
	}
	t.Fatal("oidc-provider did not start")
	return nil
}

// ask posts JSON to the provider and decodes the answer into result, if any.
func (w *world) ask(t *testing.T, path string, body, result any) {
	t.Helper()
	client := http.Client{Transport: w.transport, Timeout: time.Minute}
	resp, err := client.Post(w.Issuer+path, "application/json", bytes.NewReader(encode(t, body)))
	must(t, err)
	defer resp.Body.Close()
	answer, err := io.ReadAll(resp.Body)
	if err != nil || resp.StatusCode/100 != 2 {
		t.Fatalf("%s: %s %s, %v", path, resp.Status, answer, err)
	}
	if result != nil {
		must(t, json.Unmarshal(answer, result))
	}
}

type identity struct {
	cert *x509.Certificate
	key  *ecdsa.PrivateKey
}

// newIdentity makes a certificate that issuer signs or, with none, a CA's.
func newIdentity(t *testing.T, name string, issuer *identity) identity {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	must(t, err)
	template := &x509.Certificate{
		Subject: pkix.Name{CommonName: name}, NotBefore: time.Now().Add(-time.Hour), NotAfter: time.Now().Add(time.Hour),
		IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)}, BasicConstraintsValid: true, IsCA: issuer == nil,
	}
	if issuer == nil {
		issuer = &identity{template, key}
	}
	der, err := x509.CreateCertificate(rand.Reader, template, issuer.cert, key.Public(), issuer.key)
	must(t, err)
	cert, err := x509.ParseCertificate(der)
	must(t, err)
	return identity{cert, key}
}

func certPEM(cert *x509.Certificate) []byte {
	return pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: cert.Raw})
}

func keyPEM(t *testing.T, key any) []byte {
	der, err := x509.MarshalPKCS8PrivateKey(key)
	must(t, err)
	return pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: der})
}

func writeFile(t *testing.T, data []byte) (path string) {
	path = filepath.Join(t.TempDir(), "file")
	must(t, os.WriteFile(path, data, 0o600))
	return path
}

func encode(t *testing.T, v any) []byte {
	data, err := json.Marshal(v)
	must(t, err)
	return data
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
