package proxy

import (
	"cmp"
	"net/http"
	"net/url"
	"strings"
)

// This file maps addresses between the public origin and the upstream. It
// works on the bytes as they were written and never decodes them.

func (p *Relay) basePath() string {
	return strings.TrimSuffix(p.Upstream.EscapedPath(), "/")
}

func (p *Relay) upstreamPath(r *http.Request) string {
	path := RawPath(r)
	if p.StripPrefix {
		path = path[len(p.Prefix):]
	}
	return cmp.Or(p.basePath()+path, "/")
}

// targetOf returns a URL that net/http writes as exactly the upstream's path
// and the client's query, if there is one.
func (p *Relay) targetOf(r *http.Request) (*url.URL, bool) {
	path := p.upstreamPath(r)
	target := &url.URL{Scheme: p.Upstream.Scheme, Host: p.Upstream.Host, RawQuery: r.URL.RawQuery, ForceQuery: r.URL.ForceQuery}
	if !strings.HasPrefix(path, "//") {
		target.Opaque = path
		return target, fitsRequestLine(target.RawQuery)
	}
	// Opaque would take the two slashes for the start of a host.
	target.Path, target.RawPath = decode(path), path
	return target, target.EscapedPath() == path && fitsRequestLine(target.RawQuery)
}

// publicAddress rewrites an address that names the upstream.
func (p *Relay) publicAddress(address string) string {
	scheme, rest, ok := strings.Cut(address, "//")
	scheme = strings.ToLower(scheme)
	if !ok || scheme != "" && scheme != "http:" && scheme != "https:" {
		return address
	}
	end := strings.IndexAny(rest+"/", "/?#")
	if !strings.EqualFold(withoutDefaultPort(rest[:end]), withoutDefaultPort(p.Upstream.Host)) {
		return address
	}
	rest = rest[end:]
	if base := p.basePath(); under(rest[:strings.IndexAny(rest+"?", "?#")], base) {
		rest = rest[len(base):]
		if p.StripPrefix {
			rest = p.Prefix + rest
		}
	}
	return p.Public.String() + rest
}

func withoutDefaultPort(host string) string {
	return strings.TrimSuffix(strings.TrimSuffix(host, ":80"), ":443")
}
