package storetest

import "time"

func (s *subject) wantLease(name, holder string, ttl time.Duration, want bool) {
	s.t.Helper()
	got, err := s.Lease(s.t.Context(), name, holder, ttl)
	s.want(err, nil)
	if got != want {
		s.t.Fatalf("Lease for %s, for %s: got %t, want %t", holder, ttl, got, want)
	}
}

func leaseHasOneHolder(s *subject) {
	name := s.name("lease")
	s.wantLease(name, "a", 0, false)
	s.wantLease(name, "a", long, true)
	s.wantLease(name, "a", long, true)
	s.wantLease(name, "b", long, false)
	s.wantLease(s.name("another"), "b", long, true)

	s.wantLease(name, "b", 0, false)
	s.wantLease(name, "b", long, false)
	s.wantLease(name, "a", 0, true)
	s.wantLease(name, "b", long, true)
}

func leaseExpiresUnlessRenewed(s *subject) {
	renewed, lapsed := s.name("renewed"), s.name("lapsed")
	s.wantLease(renewed, "a", short, true)
	s.wantLease(renewed, "a", long, true)
	start := time.Now()
	s.wantLease(lapsed, "a", short, true)
	s.await("the lease to lapse", func() bool {
		got, err := s.Lease(s.t.Context(), lapsed, "b", long)
		s.want(err, nil)
		return got
	})
	if held := time.Since(start); held < short-10*time.Millisecond {
		s.t.Fatalf("the lease held for %s of %s", held, short)
	}
	s.wantLease(renewed, "b", long, false)

	// The old holder can neither renew nor release what is now another's.
	s.wantLease(lapsed, "a", long, false)
	s.wantLease(lapsed, "a", 0, false)
	s.wantLease(lapsed, "c", long, false)
}
