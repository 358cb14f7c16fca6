package redisstore

import (
	"context"
	"strconv"
	"strings"
)

// Eviction returns the server's maxmemory-policy and its maxmemory in bytes,
// which is 0 for no limit. A server that evicts signs users out when it fills
// up. In a cluster it reports a node that evicts, if there is one.
func (s *Store) Eviction(ctx context.Context) (policy string, maxMemory int64, err error) {
	err = s.read(ctx, func(ctx context.Context, l *link) error {
		for _, node := range l.Nodes() {
			info, err := node.Do(ctx, node.B().Info().Section("memory").Build()).ToString()
			if err != nil {
				return err
			}
			policy = infoField(info, "maxmemory_policy")
			maxMemory, err = strconv.ParseInt(infoField(info, "maxmemory"), 10, 64)
			if err != nil || policy == "" {
				return errNoPolicy
			}
			if policy != "noeviction" && maxMemory > 0 {
				break
			}
		}
		return nil
	})
	return policy, maxMemory, err
}

func infoField(info, name string) string {
	for line := range strings.Lines(info) {
		if value, ok := strings.CutPrefix(line, name+":"); ok {
			return strings.TrimSpace(value)
		}
	}
	return ""
}
