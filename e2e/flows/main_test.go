package flows

import (
	"flag"
	"os"
	"runtime/metrics"
	"sync"
	"testing"
	"time"
)

// TestMain lets far more tests run at once than there are cores, as most of
// their time goes into waiting for a token or a lease to expire. The -parallel
// flag still has the last word.
func TestMain(m *testing.M) {
	if err := flag.Set("test.parallel", "48"); err != nil {
		panic(err)
	}
	os.Exit(m.Run())
}

// turnstile lets one test start at a time.
var turnstile sync.Mutex

// parallel is t.Parallel, except that the test starts only once the others
// leave a core free. Tests that wait thus overlap, while on a slow or busy
// machine tests that work do not starve each other past the store's deadline.
func parallel(t *testing.T) {
	t.Parallel()
	turnstile.Lock()
	defer turnstile.Unlock()
	waiting := []metrics.Sample{{Name: "/sched/goroutines/runnable:goroutines"}}
	for calm := 0; calm < 3; {
		began := time.Now()
		time.Sleep(2 * time.Millisecond)
		metrics.Read(waiting)
		if calm++; waiting[0].Value.Uint64() > 0 || time.Since(began) > 20*time.Millisecond {
			calm = 0
		}
	}
}

// each runs test on every case of a table, in parallel.
func each[Case any](t *testing.T, cases map[string]Case, test func(*testing.T, Case)) {
	t.Parallel()
	for name, c := range cases {
		t.Run(name, func(t *testing.T) {
			parallel(t)
			test(t, c)
		})
	}
}
