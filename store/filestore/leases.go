package filestore

import (
	"maps"
	"sync"
	"time"
)

type lease struct {
	holder  string
	expires time.Time
}

type leases struct {
	mu   sync.Mutex
	held map[string]lease
}

// set takes, renews or, with no ttl, releases a lease that nobody else holds.
func (l *leases) set(name, holder string, ttl time.Duration) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	now := time.Now()
	current := l.held[name]
	taken := current.expires.After(now)
	if taken && current.holder != holder {
		return false
	}
	if ttl <= 0 {
		delete(l.held, name)
		return taken
	}
	if l.held == nil {
		l.held = map[string]lease{}
	}
	l.held[name] = lease{holder: holder, expires: now.Add(ttl)}
	return true
}

func (l *leases) sweep() {
	l.mu.Lock()
	defer l.mu.Unlock()
	now := time.Now()
	maps.DeleteFunc(l.held, func(_ string, held lease) bool { return !held.expires.After(now) })
}
