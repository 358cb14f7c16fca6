package guard

import (
	"net/netip"
	"sync"
	"time"
)

// maxClients bounds a Limiter's memory in each of its two generations.
const maxClients = 100_000

// A Limiter allows each client address so many events a minute, all at once if
// it likes. An IPv6 client is its /64, since it can pick any address in that.
type Limiter struct {
	cost time.Duration // of one event, out of a budget of a minute

	mu sync.Mutex
	// A client's entry is the time at which its budget is whole again. That is
	// at most a minute ahead, so a generation is of no use after two.
	current, previous map[netip.Addr]time.Time
	rotated           time.Time
}

// NewLimiter takes a positive rate.
func NewLimiter(perMinute int) *Limiter {
	return &Limiter{cost: time.Minute / time.Duration(perMinute)}
}

// Allow records an event and reports whether it is within the limit.
func (l *Limiter) Allow(client netip.Addr) bool {
	if client.Is6() {
		client = netip.PrefixFrom(client, 64).Masked().Addr()
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	now := time.Now()
	if now.Sub(l.rotated) >= time.Minute || len(l.current) >= maxClients {
		l.previous, l.current, l.rotated = l.current, map[netip.Addr]time.Time{}, now
	}
	whole, ok := l.current[client]
	if !ok {
		whole = l.previous[client]
	}
	debt := max(whole.Sub(now), 0) + l.cost
	if debt > time.Minute {
		return false
	}
	l.current[client] = now.Add(debt)
	return true
}
