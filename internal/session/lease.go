package session

import (
	"context"
	"time"
)

const (
	leaseTTL     = 2500 * time.Millisecond
	leaseRenewal = 500 * time.Millisecond
)

// lease takes the right to call the provider for a session, and renews it until
// release is called. It returns errBusy if another has it.
func (m *Manager) lease(key Key, holder string) (release func(), err error) {
	held, err := m.store.Lease(m.ctx, string(key), holder, leaseTTL)
	if err != nil {
		return nil, storeFailure(err)
	}
	if !held {
		return nil, errBusy
	}
	stop, stopped := make(chan struct{}), make(chan struct{})
	go func() {
		defer close(stopped)
		// A failure changes nothing for a call that is under way. The next
		// round takes the lease again, even if it has lapsed in an outage.
		for sleep(stop, leaseRenewal) {
			_, _ = m.store.Lease(m.ctx, string(key), holder, leaseTTL)
		}
	}()
	return func() {
		close(stop)
		<-stopped
		_, _ = m.store.Lease(context.WithoutCancel(m.ctx), string(key), holder, 0) // else it lapses
	}, nil
}
