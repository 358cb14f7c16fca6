package gateway

import (
	"context"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/cloakroom-bff/cloakroom/internal/metrics"
	"github.com/cloakroom-bff/cloakroom/store"
)

// timedStore records how long each operation of a store takes.
type timedStore struct {
	store.Store
	get, missing, create, swap, delete, list, lease prometheus.Observer
}

func newTimedStore(st store.Store, m *metrics.Metrics) *timedStore {
	of := m.StoreLatency.WithLabelValues
	return &timedStore{st, of("get"), of("missing"), of("create"), of("swap"), of("delete"), of("list"), of("lease")}
}

func observe(o prometheus.Observer, start time.Time) { o.Observe(time.Since(start).Seconds()) }

func (s *timedStore) Get(ctx context.Context, key string) (store.Record, error) {
	defer observe(s.get, time.Now())
	return s.Store.Get(ctx, key)
}

func (s *timedStore) Missing(ctx context.Context, keys []string) ([]string, error) {
	defer observe(s.missing, time.Now())
	return s.Store.Missing(ctx, keys)
}

func (s *timedStore) Create(ctx context.Context, key string, e store.Entry) error {
	defer observe(s.create, time.Now())
	return s.Store.Create(ctx, key, e)
}

func (s *timedStore) Swap(ctx context.Context, key string, version uint64, e store.Entry) error {
	defer observe(s.swap, time.Now())
	return s.Store.Swap(ctx, key, version, e)
}

func (s *timedStore) Delete(ctx context.Context, key string) ([]byte, error) {
	defer observe(s.delete, time.Now())
	return s.Store.Delete(ctx, key)
}

func (s *timedStore) List(ctx context.Context, index string) ([]string, error) {
	defer observe(s.list, time.Now())
	return s.Store.List(ctx, index)
}

func (s *timedStore) Lease(ctx context.Context, name, holder string, ttl time.Duration) (bool, error) {
	defer observe(s.lease, time.Now())
	return s.Store.Lease(ctx, name, holder, ttl)
}
