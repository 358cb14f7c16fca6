package session

import (
	"hash/maphash"
	"sync/atomic"

	"github.com/cloakroom-bff/cloakroom/store"
)

const (
	openedSlots = 1024
	// maxOpenedRecord keeps the whole under about 25 MiB, whatever the tokens' size.
	maxOpenedRecord = 8 << 10
)

// opened remembers recently opened records, because an app's calls come in
// bursts. It saves decrypting and decoding, never the question to the store: it
// is consulted with the store's answer in hand, and only a record of the very
// same version counts. Each key has one slot, which it takes from whoever had it.
type opened struct {
	seed  maphash.Seed
	slots [openedSlots]atomic.Pointer[Session]
}

func (o *opened) slot(key Key) *atomic.Pointer[Session] {
	return &o.slots[maphash.String(o.seed, string(key))%openedSlots]
}

// get returns the session that record would open to, or nil.
func (o *opened) get(key Key, record store.Record) *Session {
	if s := o.slot(key).Load(); s != nil && s.Key == key && s.version == record.Version {
		return s
	}
	return nil
}

func (o *opened) put(s *Session, record store.Record) {
	if len(record.Value) <= maxOpenedRecord {
		o.slot(s.Key).Store(s)
	}
}

// forget keeps the tokens of an ended session from staying in memory.
func (o *opened) forget(key Key) {
	if s := o.slot(key).Load(); s != nil && s.Key == key {
		o.slot(key).CompareAndSwap(s, nil)
	}
}
