package redisstore

import (
	"testing"

	"github.com/cloakroom-bff/cloakroom/internal/testkit/redistest"
	"github.com/cloakroom-bff/cloakroom/store"
	"github.com/cloakroom-bff/cloakroom/store/storetest"
)

type starter func(testing.TB, ...string) *redistest.Redis

func topologies() map[string]starter {
	return map[string]starter{"standalone": redistest.Standalone, "sentinel": redistest.Sentinel, "cluster": redistest.Cluster}
}

func open(t testing.TB, url string) *Store {
	t.Helper()
	s, err := Open(url)
	must(t, err)
	t.Cleanup(func() { must(t, s.Close()) })
	return s
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func conform(t *testing.T, url string) {
	t.Helper()
	storetest.Run(t, func(t *testing.T) store.Store { return open(t, url) })
}

func TestConformance(t *testing.T) {
	t.Parallel()
	for name, start := range topologies() {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			conform(t, start(t).URL())
		})
	}
}
