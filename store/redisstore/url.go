package redisstore

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"maps"
	"net"
	"net/url"
	"os"
	"slices"
	"strconv"
	"strings"
)

type topology int

const (
	standalone topology = iota
	sentinel
	cluster
)

const (
	defaultPrefix = "cloakroom:"
	escapeHint    = "percent-encode any of / ? # % @ & in a password"
)

type credentials struct{ username, password string }

// settings is a parsed URL.
type settings struct {
	topology     topology
	addrs        []string
	auth         credentials
	db           int
	prefix       string
	tls          *tls.Config
	master       string
	sentinelAuth credentials
}

// parseURL does not use url.Parse, which refuses lists of hosts and quotes its
// input in errors. A badly escaped password can spill into any part of a URL,
// so errors here name the part and never quote it.
func parseURL(raw string) (settings, error) {
	s := settings{prefix: defaultPrefix}
	scheme, rest, _ := strings.Cut(strings.TrimSpace(raw), "://")
	if err := s.setScheme(scheme); err != nil {
		return s, err
	}
	if strings.Contains(rest, "#") {
		return s, errors.New("it contains #; " + escapeHint)
	}
	rest, query, _ := strings.Cut(rest, "?")
	hosts, path, _ := strings.Cut(rest, "/")
	if strings.Contains(path, "@") {
		return s, errors.New("its path contains @; " + escapeHint)
	}
	if at := strings.LastIndex(hosts, "@"); at >= 0 {
		if err := s.setUserinfo(hosts[:at]); err != nil {
			return s, err
		}
		hosts = hosts[at+1:]
	}
	if err := s.addHosts(hosts); err != nil {
		return s, err
	}
	if err := s.setOptions(query); err != nil {
		return s, err
	}
	if err := s.setPath(path); err != nil {
		return s, err
	}
	switch {
	case s.topology == sentinel && s.master == "":
		return s, errors.New("it names no master; write redis+sentinel://host:26379/mymaster")
	case s.topology == cluster && s.db != 0:
		return s, errors.New("a cluster has only database 0; use ?prefix= to share it")
	case s.topology == standalone && len(s.addrs) > 1:
		return s, errors.New("it lists several hosts; use redis+sentinel:// or redis+cluster://")
	}
	return s, nil
}

func (s *settings) setScheme(scheme string) error {
	switch strings.ReplaceAll(strings.ToLower(scheme), "-", "+") {
	case "redis":
	case "redis+sentinel":
		s.topology = sentinel
	case "redis+cluster":
		s.topology = cluster
	case "rediss":
		s.tls = newTLS()
	case "rediss+sentinel":
		s.topology, s.tls = sentinel, newTLS()
	case "rediss+cluster":
		s.topology, s.tls = cluster, newTLS()
	default:
		return errors.New("unknown scheme; start with redis://, redis+sentinel:// or redis+cluster://, or with rediss in place of redis for TLS")
	}
	return nil
}

func newTLS() *tls.Config { return &tls.Config{MinVersion: tls.VersionTLS12} }

func (s *settings) setUserinfo(userinfo string) error {
	user, password, both := strings.Cut(userinfo, ":")
	if !both {
		user, password = "", user // as redis-cli reads redis://password@host
	}
	var userErr, passwordErr error
	s.auth.username, userErr = url.PathUnescape(user)
	s.auth.password, passwordErr = url.PathUnescape(password)
	if userErr != nil || passwordErr != nil {
		return errors.New("its user or password has a bad escape; " + escapeHint)
	}
	return nil
}

func (s *settings) addHosts(list string) error {
	for addr := range strings.SplitSeq(list, ",") {
		addr = strings.TrimSpace(addr)
		if !strings.Contains(addr, ":") || strings.HasSuffix(addr, "]") {
			if s.topology == sentinel {
				addr += ":26379"
			} else {
				addr += ":6379"
			}
		}
		host, port, err := net.SplitHostPort(addr)
		number, portErr := strconv.ParseUint(port, 10, 16)
		if err != nil || portErr != nil || number == 0 || host == "" || strings.ContainsFunc(host, unprintable) {
			return fmt.Errorf("host %d is not host or host:port; check it, and %s", len(s.addrs)+1, escapeHint)
		}
		s.addrs = append(s.addrs, addr)
	}
	return nil
}

func unprintable(r rune) bool { return r <= ' ' || r > '~' }

// setPath reads /DB, or for Sentinel /MASTER, /MASTER/DB or /DB/MASTER.
func (s *settings) setPath(path string) error {
	parts := strings.FieldsFunc(path, func(r rune) bool { return r == '/' })
	if s.topology == sentinel && s.master == "" && len(parts) > 0 {
		if len(parts) == 2 && isNumber(parts[0]) && !isNumber(parts[1]) {
			slices.Reverse(parts)
		}
		name, err := url.PathUnescape(parts[0])
		if err != nil {
			return errors.New("its master name has a bad escape; write % as %25")
		}
		s.master, parts = name, parts[1:]
	}
	if len(parts) == 0 {
		return nil
	}
	return s.setDB(strings.Join(parts, "/"))
}

func isNumber(text string) bool { return strings.Trim(text, "0123456789") == "" }

func (s *settings) setDB(text string) error {
	db, err := strconv.ParseUint(text, 10, 31)
	if err != nil {
		return errors.New("its database is not a number; write it as in redis://host:6379/0")
	}
	if s.db != 0 && s.db != int(db) {
		return errors.New("it names two databases; keep one")
	}
	s.db = int(db)
	return nil
}

func (s *settings) setOptions(query string) error {
	// A plus sign is more likely part of a password than meant as a space.
	options, err := url.ParseQuery(strings.ReplaceAll(query, "+", "%2B"))
	if err != nil {
		return errors.New("its options cannot be read; " + escapeHint)
	}
	var certFile, keyFile string
	texts := map[string]*string{"prefix": &s.prefix, "username": &s.auth.username, "password": &s.auth.password}
	var caFile, db string
	texts["db"] = &db
	if s.tls != nil {
		maps.Copy(texts, map[string]*string{"ca_file": &caFile, "cert_file": &certFile, "key_file": &keyFile, "server_name": &s.tls.ServerName})
	}
	if s.topology == sentinel {
		maps.Copy(texts, map[string]*string{
			"master": &s.master, "master_name": &s.master, "master_set": &s.master,
			"sentinel_username": &s.sentinelAuth.username, "sentinel_password": &s.sentinelAuth.password,
		})
	}
	for _, name := range slices.Sorted(maps.Keys(options)) {
		values := options[name]
		switch text := texts[name]; {
		case name == "addr":
			if err := s.addHosts(strings.Join(values, ",")); err != nil {
				return err
			}
		case text == nil:
			return unknownOption(name, query, slices.Sorted(maps.Keys(texts)))
		case len(values) > 1:
			return fmt.Errorf("the option %s is given twice; keep one", name)
		default:
			*text = values[0]
		}
	}
	if s.prefix == "" || strings.ContainsFunc(s.prefix, unprintable) {
		return errors.New("its prefix must be printable ASCII without spaces, as in ?prefix=shop")
	}
	if db != "" {
		if err := s.setDB(db); err != nil {
			return err
		}
	}
	return s.loadCertificates(caFile, certFile, keyFile)
}

func unknownOption(name, query string, known []string) error {
	takes := "this scheme takes addr, " + strings.Join(known, ", ")
	if strings.Contains(query, "@") || strings.Contains(query, "password=") {
		// The name may be the tail of a password.
		return fmt.Errorf("it has an unknown option; %s; %s", takes, escapeHint)
	}
	return fmt.Errorf("unknown option %q; %s", name, takes)
}

func (s *settings) loadCertificates(caFile, certFile, keyFile string) error {
	if caFile != "" {
		pem, err := os.ReadFile(caFile)
		if err != nil {
			return fmt.Errorf("ca_file: %w", err)
		}
		s.tls.RootCAs = x509.NewCertPool()
		if !s.tls.RootCAs.AppendCertsFromPEM(pem) {
			return fmt.Errorf("ca_file: %s holds no certificate; give a PEM file", caFile)
		}
	}
	if certFile != "" || keyFile != "" {
		pair, err := tls.LoadX509KeyPair(certFile, keyFile)
		if err != nil {
			return fmt.Errorf("cert_file and key_file: %w; give both, as PEM files", err)
		}
		s.tls.Certificates = []tls.Certificate{pair}
	}
	return nil
}
