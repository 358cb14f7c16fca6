package session

import (
	"context"
	"fmt"
	"time"

	"golang.org/x/sync/singleflight"
)

// fly runs work in the background, once for all the callers that name it while
// it runs. The work does not depend on any of them staying.
func (m *Manager) fly(name string, work func() (any, error)) <-chan singleflight.Result {
	return m.flights.DoChan(name, func() (any, error) {
		if !m.begin() {
			return nil, errShuttingDown
		}
		defer m.work.Done()
		return work()
	})
}

var errShuttingDown = fmt.Errorf("%w: this instance is shutting down", ErrProvider)

// await waits for the result of a flight, for waitLimit at most.
func await[T any](ctx context.Context, flight <-chan singleflight.Result) (result T, err error) {
	select {
	case r := <-flight:
		result, _ = r.Val.(T)
		return result, r.Err
	case <-time.After(waitLimit):
		return result, fmt.Errorf("%w: no new token within %v", ErrProvider, waitLimit)
	case <-ctx.Done():
		return result, fmt.Errorf("%w: %w", ErrProvider, ctx.Err())
	}
}
