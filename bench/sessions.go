package main

import (
	"context"
	"encoding/json"
	"flag"
	"fmt"
	"math/rand/v2"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/cloakroom-bff/cloakroom/internal/secret"
)

// touchInterval is how long after a session's last recorded use the next one
// is recorded, at the default idle timeout.
const touchInterval = time.Minute

// A population is a store with a number of sessions in it.
type population struct {
	kind, address string
	redis         *process
	cookies       []secret.Text // in random order
	seeded        time.Time
	bytesEach     float64

	recent, stale reading
	ending        float64 // µs
}

// A reading is the outcome of some rounds of load.
type reading struct {
	rate, cpu     float64 // medians
	reads, writes float64 // of the store, for each request
	heap          float64 // the highest after a round
}

type scaling struct {
	rounds, sample int
	duration       time.Duration
	stale          bool
}

func sessions(flags *flag.FlagSet) func(context.Context, *lab) error {
	var s scaling
	counts := flags.String("counts", "10000,100000,1000000", "numbers of stored sessions; a million take about 4 GiB of Redis or 5 GiB of disk")
	kinds := flags.String("stores", "redis,file", "the stores to fill")
	flags.IntVar(&s.rounds, "rounds", 3, "runs of load for each figure")
	flags.DurationVar(&s.duration, "duration", 4*time.Second, "of each run on recent sessions")
	flags.IntVar(&s.sample, "sample", 100_000, "how many sessions are made recent; writing and reading them must fit in a minute")
	flags.BoolVar(&s.stale, "stale", true, "also read sessions that were last seen over a minute ago, which takes that long")

	return func(ctx context.Context, l *lab) error {
		var sizes []int
		for count := range strings.SplitSeq(*counts, ",") {
			n, err := strconv.Atoi(count)
			if err != nil || n < 100 {
				return fmt.Errorf("-counts: %q is not a number of 100 or more", count)
			}
			sizes = append(sizes, n)
		}
		if err := l.buildCloakroom(ctx); err != nil {
			return err
		}
		var all []*population
		for kind := range strings.SplitSeq(*kinds, ",") {
			measured, err := s.measureStore(ctx, l, kind, sizes)
			if err != nil {
				return err
			}
			all = append(all, measured...)
		}
		s.report(l, all)
		return nil
	}
}

// measureStore fills one store of each size before it measures any, so that the
// sessions of one grow stale while the next is being filled.
func (s scaling) measureStore(ctx context.Context, l *lab, kind string, sizes []int) ([]*population, error) {
	var all []*population
	for _, n := range sizes {
		p := &population{kind: kind}
		if err := p.fill(ctx, l, n); err != nil {
			return nil, err
		}
		all = append(all, p)
	}
	for _, p := range all {
		if s.stale {
			if err := s.readStale(ctx, l, p); err != nil {
				return nil, err
			}
		}
		if err := s.readRecent(ctx, l, p); err != nil {
			return nil, err
		}
		if p.redis != nil {
			p.redis.stop()
		}
	}
	return all, nil
}

func (p *population) fill(ctx context.Context, l *lab, n int) (err error) {
	l.say("%s: storing %s sessions", p.kind, whole(n))
	if p.address, p.redis, err = l.newStore(ctx, p.kind); err != nil {
		return err
	}
	empty, err := p.size(ctx)
	if err != nil {
		return err
	}
	if p.cookies, err = l.seed(ctx, p.address, n); err != nil {
		return err
	}
	p.seeded = time.Now()
	rand.Shuffle(n, func(i, j int) { p.cookies[i], p.cookies[j] = p.cookies[j], p.cookies[i] })
	full, err := p.size(ctx)
	p.bytesEach = (full - empty) / float64(n)
	return err
}

// size returns the bytes that Redis has allocated, or that the files take on disk.
func (p *population) size(ctx context.Context) (float64, error) {
	if p.redis != nil {
		return redisInfo(ctx, p.redis, "used_memory")
	}
	dir := strings.TrimPrefix(p.address, "file:")
	entries, err := os.ReadDir(dir)
	var size float64
	for _, entry := range entries {
		var stat syscall.Stat_t
		if err := syscall.Stat(filepath.Join(dir, entry.Name()), &stat); err != nil {
			return 0, err
		}
		size += float64(stat.Blocks) * 512
	}
	return size, err
}

// readStale uses each session at most once, so that every request is a write.
// Its rounds last a second, and end early if the sessions would run out.
func (s scaling) readStale(ctx context.Context, l *lab, p *population) error {
	wait := time.Until(p.seeded.Add(touchInterval))
	l.say("%s, %s: reading stale sessions in %v", p.kind, whole(len(p.cookies)), max(wait, 0).Round(time.Second))
	if err := pause(ctx, wait); err != nil {
		return err
	}
	g, err := l.startCloakroom(ctx, gatewayOptions{store: p.address, admin: true})
	if err != nil {
		return err
	}
	defer g.stop()
	p.stale, err = s.read(ctx, l, g, p.cookies, time.Second, false)
	return err
}

// readRecent marks a random sample as just seen and reads those sessions.
func (s scaling) readRecent(ctx context.Context, l *lab, p *population) error {
	l.say("%s, %s: reading recent sessions", p.kind, whole(len(p.cookies)))
	sample := p.cookies[max(0, len(p.cookies)-s.sample):]
	if err := l.markSeen(ctx, p.address, sample); err != nil {
		return err
	}
	g, err := l.startCloakroom(ctx, gatewayOptions{store: p.address, admin: true})
	if err != nil {
		return err
	}
	defer g.stop()
	if p.recent, err = s.read(ctx, l, g, sample, s.duration, true); err != nil {
		return err
	}
	l.say("%s requests a second, %.2f writes each", whole(p.recent.rate), p.recent.writes)
	p.ending, err = timeEnding(ctx, g, len(p.cookies)/sessionsOfUser)
	return err
}

// read runs the rounds. Each goes on in cookies where the last has stopped;
// unless they may be used again, the rounds end before the cookies would.
func (s scaling) read(ctx context.Context, l *lab, g *gateway, cookies []secret.Text, d time.Duration, again bool) (r reading, err error) {
	before, err := g.metrics(ctx)
	if err != nil {
		return r, err
	}
	headers := each(cookies, cookieHeader)
	var samples []sample
	for sent := 0; len(samples) < s.rounds; {
		at := sent % len(headers)
		one, err := l.load(ctx, target{process: g.process, cookies: slices.Concat(headers[at:], headers[:at])}, connections, d)
		if err != nil {
			return r, err
		}
		now, err := g.metrics(ctx)
		if err != nil {
			return r, err
		}
		samples, sent = append(samples, one), sent+one.sent
		r.reads = (now[storeReads] - before[storeReads]) / float64(sent)
		r.writes = (now[storeWrites] - before[storeWrites]) / float64(sent)
		r.heap = max(r.heap, now[heapInUse])
		if !again && sent+one.sent > len(headers) {
			break
		}
	}
	r.rate, r.cpu = median(each(samples, sample.rate)), median(each(samples, sample.cpuMicros))
	return r, nil
}

// timeEnding returns the median µs that an operator waits to end a user's sessions.
func timeEnding(ctx context.Context, g *gateway, users int) (float64, error) {
	var times []float64
	for _, i := range rand.Perm(users)[:25] {
		start := time.Now()
		body, err := g.askAdmin(ctx, http.MethodDelete, "/sessions?sub="+seededUser(i))
		if err != nil {
			return 0, err
		}
		times = append(times, micros(time.Since(start)))
		var answer struct{ Revoked int }
		if json.Unmarshal([]byte(body), &answer) != nil || answer.Revoked < sessionsOfUser {
			return 0, fmt.Errorf("ending the %d sessions of %s gave %s", sessionsOfUser, seededUser(i), body)
		}
	}
	return median(times), nil
}

func (s scaling) report(l *lab, all []*population) {
	t := newTable("Store", "Sessions", "Bytes a session", "Ending a user's sessions")
	for _, p := range all {
		t.add(p.kind, whole(len(p.cookies)), whole(p.bytesEach), millis(p.ending))
	}
	t.print(l.out, fmt.Sprintf("A session has three tokens of %d bytes, and a user has %d sessions. "+
		"Bytes are Redis's used_memory or the file's blocks on disk, indexes included.", tokenSize, sessionsOfUser))

	printReadings(l, all, func(p *population) reading { return p.recent }, fmt.Sprintf(
		"Sessions seen within the last minute: a random sample of at most %s, marked as seen just before "+
			"and read in random order. Writes above zero mean that the minute ran out.", whole(s.sample)))
	if s.stale {
		printReadings(l, all, func(p *population) reading { return p.stale },
			"Sessions last seen over a minute ago, each read once in random order, so that each call also moves "+
				"an idle expiry. The rounds last a second; writes below one mean that the sessions ran out.")
	}
}

func printReadings(l *lab, all []*population, of func(*population) reading, note string) {
	t := newTable("Store", "Sessions", "Requests a second", "Change", "CPU a request", "Reads a request", "Writes a request", "Heap")
	var first *population
	for _, p := range all {
		if first == nil || first.kind != p.kind {
			first = p
		}
		r := of(p)
		t.add(p.kind, whole(len(p.cookies)), whole(r.rate), fmt.Sprintf("%+.0f %%", 100*(r.rate/of(first).rate-1)),
			whole(r.cpu)+" µs", fmt.Sprintf("%.2f", r.reads), fmt.Sprintf("%.2f", r.writes), mebibytes(r.heap))
	}
	t.print(l.out, note)
}
