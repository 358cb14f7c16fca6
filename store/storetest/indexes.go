package storetest

import "github.com/cloakroom-bff/cloakroom/store"

func listFindsOnlyItsIndex(s *subject) {
	a, b, c := s.name("a"), s.name("b"), s.name("c")
	user, longer := s.name("user"), s.name("user:2")
	s.wantListed(user)
	s.create(a, entry("", long, user))
	s.create(b, entry("", long, user, longer, user))
	s.create(c, entry("", long, longer))
	s.wantListed(user, a, b)
	s.wantListed(longer, b, c)
	s.wantListed(s.name("use"))
}

func swapReplacesIndexes(s *subject) {
	key, old, kept, added := s.name("key"), s.name("old"), s.name("kept"), s.name("added")
	s.create(key, entry("", long, old, kept))
	s.replace(key, entry("", long, kept, added))
	s.wantListed(old)
	s.wantListed(kept, key)
	s.wantListed(added, key)
	s.replace(key, entry("", long))
	s.wantListed(kept)
	s.wantListed(added)
}

func refusedWriteLeavesIndexes(s *subject) {
	key, own, other := s.name("key"), s.name("own"), s.name("other")
	s.create(key, entry("", long, own))
	refused := entry("", short, own, other)
	s.want(s.Create(s.t.Context(), key, refused), store.ErrExists)
	s.want(s.Swap(s.t.Context(), key, s.get(key).Version+1, refused), store.ErrConflict)
	s.wantListed(own, key)
	s.wantListed(other)
}

func indexesShedDeadRecords(s *subject) {
	kept, deleted, expired, index := s.name("kept"), s.name("deleted"), s.name("expired"), s.name("index")
	s.create(kept, entry("", long, index))
	s.create(deleted, entry("", long, index))
	s.create(expired, entry("", short, index))
	s.remove(deleted)
	s.awaitExpiry(expired)
	s.wantListed(index, kept)

	// A new record under an old key does not inherit its indexes.
	s.create(deleted, entry("", long))
	s.create(expired, entry("", long))
	s.wantListed(index, kept)
}
