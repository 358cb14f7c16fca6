package redistest

import (
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/redis/rueidis"
)

// A Key is what someone with access to Redis sees of one key.
type Key struct {
	Name string
	// Value is a string's bytes, or a sorted set's members, one to a line.
	Value string
	// TTL is negative if the key never expires.
	TTL time.Duration
}

// Dump returns every key in database 0 of the primaries, sorted by name.
func (r *Redis) Dump() []Key {
	r.t.Helper()
	primaries := r.Nodes
	if len(r.Nodes) > 1 {
		primaries = r.Primaries()
	}
	if len(primaries) == 0 {
		r.t.Fatal("there is no primary to dump")
	}
	var keys []Key
	for _, n := range primaries {
		found, err := n.dump()
		if err != nil {
			r.t.Fatalf("dumping %s: %v", n.Addr, err)
		}
		keys = append(keys, found...)
	}
	slices.SortFunc(keys, func(a, b Key) int { return strings.Compare(a.Name, b.Name) })
	return slices.CompactFunc(keys, func(a, b Key) bool { return a.Name == b.Name })
}

func (n *Node) dump() ([]Key, error) {
	client, err := n.connect()
	if err != nil {
		return nil, err
	}
	defer client.Close()
	var keys []Key
	for cursor := uint64(0); ; {
		page, err := run(client, "SCAN", strconv.FormatUint(cursor, 10), "COUNT", "1000").AsScanEntry()
		if err != nil {
			return nil, err
		}
		for _, name := range page.Elements {
			key, err := readKey(client, name)
			if err == nil {
				keys = append(keys, key)
			} else if !rueidis.IsRedisNil(err) {
				return nil, err
			}
		}
		if cursor = page.Cursor; cursor == 0 {
			return keys, nil
		}
	}
}

// readKey returns rueidis.Nil if the key has gone since it was listed.
func readKey(client rueidis.Client, name string) (Key, error) {
	kind, err := run(client, "TYPE", name).ToString()
	if err != nil {
		return Key{}, err
	}
	key := Key{Name: name}
	if kind == "zset" {
		var members []string
		members, err = run(client, "ZRANGE", name, "0", "-1").AsStrSlice()
		key.Value = strings.Join(members, "\n")
	} else {
		key.Value, err = run(client, "GET", name).ToString()
	}
	if err != nil {
		return Key{}, err
	}
	ttl, err := run(client, "PTTL", name).AsInt64()
	if ttl == -2 {
		return Key{}, rueidis.Nil
	}
	key.TTL = time.Duration(ttl) * time.Millisecond
	return key, err
}
