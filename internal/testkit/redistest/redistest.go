// Package redistest runs real Redis servers for tests: alone, under Sentinel
// or as a cluster, on free loopback ports. They end with the test.
package redistest

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"
)

// MasterName is the name under which the Sentinels know the primary.
const MasterName = "main"

// A Redis is a running deployment. Its methods fail the test if they cannot
// do their work, so call them from the test's goroutine.
type Redis struct {
	// Nodes are the servers that hold data.
	Nodes []*Node
	// Sentinels is empty unless the deployment came from [Sentinel].
	Sentinels []*Node

	t       testing.TB
	cluster bool
}

// Standalone starts one server. Each of config is a line of redis.conf.
func Standalone(t testing.TB, config ...string) *Redis {
	t.Helper()
	return &Redis{t: t, Nodes: []*Node{startNode(t, false, config)}}
}

// Sentinel starts a primary, two replicas and three Sentinels, and returns
// when they are ready to fail over. The data nodes get the lines of config.
func Sentinel(t testing.TB, config ...string) *Redis {
	t.Helper()
	r := Standalone(t, config...)
	primary := r.Nodes[0]
	for range 2 {
		r.Nodes = append(r.Nodes, startNode(t, false, append(slices.Clone(config), "replicaof 127.0.0.1 "+primary.port)))
	}
	r.awaitReplicas(primary, 2)
	for range 3 {
		r.Sentinels = append(r.Sentinels, startNode(t, true, []string{
			"sentinel monitor " + MasterName + " 127.0.0.1 " + primary.port + " 2",
			"sentinel down-after-milliseconds " + MasterName + " 1500",
			"sentinel failover-timeout " + MasterName + " 3000",
			"sentinel parallel-syncs " + MasterName + " 2",
		}))
	}
	r.AwaitHealthy()
	return r
}

// Cluster starts three primaries with a replica each.
func Cluster(t testing.TB, config ...string) *Redis {
	t.Helper()
	r := &Redis{t: t, cluster: true}
	for i := range 6 {
		bus := FreePort(t)
		n := startNode(t, false, append([]string{
			"cluster-enabled yes", "cluster-port " + bus, "cluster-node-timeout 2000",
			"cluster-replica-validity-factor 0", "cluster-allow-replica-migration no",
		}, config...))
		n.Do("CLUSTER", "SET-CONFIG-EPOCH", strconv.Itoa(i+1))
		if i < 3 {
			n.Do("CLUSTER", "ADDSLOTSRANGE", strconv.Itoa(i*16384/3), strconv.Itoa((i+1)*16384/3-1))
		}
		for _, earlier := range r.Nodes {
			earlier.Do("CLUSTER", "MEET", "127.0.0.1", n.port, bus)
		}
		r.Nodes = append(r.Nodes, n)
	}
	for i, replica := range r.Nodes[3:] {
		id := r.Nodes[i].Do("CLUSTER", "MYID")
		await(t, "a replica to learn of its primary", func() bool {
			_, err := replica.try("CLUSTER", "REPLICATE", id)
			return err == nil
		})
	}
	r.AwaitHealthy()
	return r
}

// URL returns the address to give redisstore.Open, without credentials or options.
func (r *Redis) URL() string {
	switch {
	case r.cluster:
		return "redis+cluster://" + addrs(r.Nodes)
	case len(r.Sentinels) > 0:
		return "redis+sentinel://" + addrs(r.Sentinels) + "/" + MasterName
	}
	return "redis://" + addrs(r.Nodes)
}

func addrs(nodes []*Node) string {
	list := make([]string, len(nodes))
	for i, n := range nodes {
		list[i] = n.Addr
	}
	return strings.Join(list, ",")
}

// Stop kills every data node. Their data is kept.
func (r *Redis) Stop() { r.each((*Node).Stop) }

// Start starts every data node that is stopped, on its old port.
func (r *Redis) Start() { r.each((*Node).Start) }

// Freeze suspends every data node: connections stay open and nothing answers.
func (r *Redis) Freeze() { r.each((*Node).Freeze) }

// Thaw undoes Freeze.
func (r *Redis) Thaw() { r.each((*Node).Thaw) }

func (r *Redis) each(do func(*Node)) {
	for _, n := range r.Nodes {
		do(n)
	}
}

// Primaries returns the running data nodes that are primaries.
func (r *Redis) Primaries() []*Node {
	var primaries []*Node
	for _, n := range r.Nodes {
		if n.shows("role:master", "INFO", "replication") && (len(r.Sentinels) == 0 || r.elected(n)) {
			primaries = append(primaries, n)
		}
	}
	return primaries
}

// elected reports whether all running Sentinels name n as the primary.
func (r *Redis) elected(n *Node) bool {
	return !slices.ContainsFunc(r.Sentinels, func(s *Node) bool {
		return s.answers() && !s.shows(n.port, "SENTINEL", "GET-MASTER-ADDR-BY-NAME", MasterName)
	})
}

// Failover kills a primary, waits until a replica has taken its place, and
// starts it again as a replica.
func (r *Redis) Failover() {
	r.t.Helper()
	r.AwaitHealthy()
	before := r.Primaries()
	before[0].Stop()
	heir := r.AwaitHeir(before...)
	if !r.cluster {
		// Sentinel would take ten seconds to say the same.
		before[0].configure("replicaof 127.0.0.1 " + heir.port)
	}
	before[0].Start()
	r.AwaitHealthy()
}

// AwaitHeir waits until there is a primary other than the given ones.
func (r *Redis) AwaitHeir(before ...*Node) (heir *Node) {
	r.t.Helper()
	await(r.t, "a replica to be promoted", func() bool {
		for _, n := range r.Primaries() {
			if !slices.Contains(before, n) {
				heir = n
			}
		}
		return heir != nil
	})
	return heir
}

// AwaitHealthy waits until every replica is in step and could be promoted.
func (r *Redis) AwaitHealthy() {
	r.t.Helper()
	primaries := 1
	if r.cluster {
		primaries = 3
	}
	var found []*Node
	await(r.t, "the primaries to be agreed", func() bool {
		found = r.Primaries()
		return len(found) == primaries
	})
	for _, primary := range found {
		r.awaitReplicas(primary, len(r.Nodes)/primaries-1)
	}
	for _, s := range r.Sentinels {
		await(r.t, "a Sentinel to know its peers and the replicas", func() bool {
			replicas, _ := s.try("SENTINEL", "REPLICAS", MasterName)
			return s.shows("num-other-sentinels 2", "SENTINEL", "MASTER", MasterName) &&
				s.shows("flags master ", "SENTINEL", "MASTER", MasterName) &&
				strings.Count(replicas, "master-link-status ok") == 2 && strings.Count(replicas, "flags slave ") == 2
		})
	}
	if r.cluster {
		for _, n := range r.Nodes {
			await(r.t, "a cluster node to know all others", func() bool {
				slots, _ := n.try("CLUSTER", "SLOTS")
				return n.shows("cluster_state:ok", "CLUSTER", "INFO") && strings.Count(slots, "127.0.0.1") == len(r.Nodes)
			})
		}
	}
}

func (r *Redis) awaitReplicas(primary *Node, count int) {
	r.t.Helper()
	await(r.t, fmt.Sprint(count, " replicas to be in step"), func() bool {
		info, _ := primary.try("INFO", "replication")
		return strings.Count(info, "state=online") == count && !strings.Contains(info, ",offset=0,")
	})
}

func await(t testing.TB, what string, done func() bool) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); !done(); time.Sleep(25 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting for %s", what)
		}
	}
}
