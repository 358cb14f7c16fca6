package storetest

import (
	"errors"
	"fmt"
	"strconv"
	"sync/atomic"

	"github.com/cloakroom-bff/cloakroom/store"
)

const rounds = 10

func oneCreateWins(s *subject) {
	for round := range rounds {
		key := s.name(strconv.Itoa(round))
		winner := s.winner(race(racers, func(i int) error {
			return s.Create(s.t.Context(), key, entry(strconv.Itoa(i), long, key))
		}), store.ErrExists)
		s.wantValue(key, strconv.Itoa(winner))
		s.wantListed(key, key)
	}
}

func oneDeleteWins(s *subject) {
	key := s.name("key")
	for range rounds {
		s.create(key, entry("once", long))
		values := make([][]byte, racers)
		winner := s.winner(race(racers, func(i int) (err error) {
			values[i], err = s.Delete(s.t.Context(), key)
			return err
		}), store.ErrNotFound)
		if string(values[winner]) != "once" {
			s.t.Fatalf("the winner got %q", values[winner])
		}
	}
}

func oneLeaseWins(s *subject) {
	refused := errors.New("refused")
	for round := range rounds {
		s.winner(race(racers, func(i int) error {
			got, err := s.Lease(s.t.Context(), s.name(strconv.Itoa(round)), strconv.Itoa(i), long)
			if err == nil && !got {
				return refused
			}
			return err
		}), refused)
	}
}

// grow appends a byte to the record, and tries again after a conflict.
func (s *subject) grow(key, index string) error {
	for {
		record, err := s.Get(s.t.Context(), key)
		if err != nil {
			return err
		}
		err = s.Swap(s.t.Context(), key, record.Version, entry(string(record.Value)+".", long, index))
		if !errors.Is(err, store.ErrConflict) {
			return err
		}
	}
}

func losesNoUpdate(s *subject) {
	key, index := s.name("key"), s.name("index")
	s.create(key, entry("", long, index))
	for range rounds {
		s.want(errors.Join(race(racers, func(int) error { return s.grow(key, index) })...), nil)
	}
	if got := len(s.get(key).Value); got != rounds*racers {
		s.t.Fatalf("%d of %d updates survived", got, rounds*racers)
	}
	s.wantListed(index, key)
}

func deleteBeatsSwap(s *subject) {
	key, index := s.name("key"), s.name("index")
	for range rounds {
		s.create(key, entry("", long, index))
		var last []byte
		errs := race(racers, func(i int) (err error) {
			if i > 0 {
				return s.grow(key, index)
			}
			last, err = s.Delete(s.t.Context(), key)
			return err
		})
		s.want(errs[0], nil)
		swaps := 0
		for _, err := range errs[1:] {
			if err == nil {
				swaps++
			} else {
				s.want(err, store.ErrNotFound)
			}
		}
		if len(last) != swaps {
			s.t.Fatalf("%d swaps succeeded, but Delete saw %d", swaps, len(last))
		}
		s.wantAbsent(key)
		s.wantListed(index)
	}
}

func liveRecordIsAlwaysListed(s *subject) {
	key, index := s.name("key"), s.name("index")
	s.create(key, entry("", long, index))
	var done atomic.Bool
	s.want(errors.Join(race(2, func(i int) (err error) {
		defer done.Store(true)
		for n := 0; i == 0 && n < 3*rounds && err == nil; n++ {
			err = s.grow(key, index)
		}
		for i == 1 && !done.Load() && err == nil {
			var keys []string
			if keys, err = s.List(s.t.Context(), index); err == nil && len(keys) != 1 {
				err = fmt.Errorf("during a swap List returned %q", keys)
			}
		}
		return err
	})...), nil)
}
