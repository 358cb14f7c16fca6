package main

import (
	"context"
	"errors"
	"flag"
	"os"
	"time"
)

const users = 200

// A round is one turn of a subject.
type round struct {
	sample
	// added is the median latency for one client, less that of the upstream alone.
	added time.Duration
}

type comparison struct {
	rounds                         int
	duration, warmUp, springWarmUp time.Duration
	subjects                       []*subject
}

func compare(flags *flag.FlagSet) func(context.Context, *lab) error {
	var c comparison
	list := flags.String("subjects", idsOf(allSubjects()), "the gateways to measure")
	chart := flags.String("svg", "", "write a chart to this `file`")
	flags.IntVar(&c.rounds, "rounds", 15, "turns of each subject")
	flags.DurationVar(&c.duration, "duration", 2*time.Second, "of the load in each turn")
	flags.DurationVar(&c.warmUp, "warmup", time.Second, "load before the first round")
	flags.DurationVar(&c.springWarmUp, "spring-warmup", 100*time.Second, "the same for Spring, whose compiler needs it")

	return func(ctx context.Context, l *lab) (err error) {
		if c.subjects, err = chooseSubjects(*list); err != nil {
			return err
		}
		redis, err := l.startRedis(ctx)
		if err != nil {
			return err
		}
		for _, s := range c.subjects {
			if err := c.prepare(ctx, l, s, redis); err != nil {
				return err
			}
		}
		for i := range c.rounds {
			if err := c.playRound(ctx, l, i); err != nil {
				return err
			}
		}
		c.report(l)
		if *chart != "" {
			return os.WriteFile(*chart, c.chart(), 0o644)
		}
		return nil
	}
}

// prepare starts a subject, signs its users in and warms it up.
func (c *comparison) prepare(ctx context.Context, l *lab, s *subject, redis *process) (err error) {
	l.say("starting %s", s.title)
	if s.process, err = s.start(ctx, l, redis); err != nil {
		return err
	}
	s.name = s.id
	if s.id == nginx {
		s.cookies = idleCookies()
	} else if s.target, err = l.withUsers(ctx, s.process); err != nil {
		return err
	}
	if s.id == spring {
		if err := c.warmSpring(ctx, l, s); err != nil {
			return err
		}
	}
	if _, err := l.load(ctx, s.target, connections, c.warmUp); err != nil {
		return err
	}
	return s.settle(ctx)
}

// warmSpring lends the JVM the second core, so that its compiler is done sooner.
func (c *comparison) warmSpring(ctx context.Context, l *lab, s *subject) error {
	if err := pin(ctx, s.pid, l.loadCPU+","+l.gatewayCPU); err != nil {
		return err
	}
	const step = 10 * time.Second
	for left := c.springWarmUp; left > 0; left -= step {
		warm, err := l.load(ctx, s.target, connections, min(left, step))
		if err != nil {
			return err
		}
		l.say("warming up on two cores: %s requests a second, %.0f µs each", whole(warm.rate()), warm.cpuMicros())
	}
	return pin(ctx, s.pid, l.gatewayCPU)
}

// playRound gives each subject a turn. Each round starts with another one.
func (c *comparison) playRound(ctx context.Context, l *lab, n int) error {
	direct := target{l.upstream, idleCookies(), []string{"Authorization: Bearer " + accessToken()}}
	base, err := l.load(ctx, direct, 1, time.Second)
	if err != nil {
		return err
	}
	for i := range c.subjects {
		s := c.subjects[(n+i)%len(c.subjects)]
		loaded, err := l.load(ctx, s.target, connections, c.duration)
		if err := errors.Join(err, s.settle(ctx)); err != nil {
			return err
		}
		alone, err := l.load(ctx, s.target, 1, time.Second)
		if err := errors.Join(err, s.settle(ctx)); err != nil {
			return err
		}
		s.rounds = append(s.rounds, round{loaded, alone.p50 - base.p50})
		l.say("round %d: %-14s %7s requests a second, %4.0f µs each", n+1, s.id, whole(loaded.rate()), loaded.cpuMicros())
	}
	return nil
}

// withUsers signs the users in to a gateway.
func (l *lab) withUsers(ctx context.Context, p *process) (target, error) {
	signedIn, err := l.signInMany(ctx, p.url(), users)
	t := target{process: p}
	for _, u := range signedIn {
		t.cookies = append(t.cookies, u.cookie)
	}
	return t, p.blame(err)
}

// idleCookies are for a server that has no sessions, so that wrk works as hard.
func idleCookies() []string {
	cookies := make([]string, users)
	for i := range cookies {
		cookies[i] = "SESSION=" + randomText(43)
	}
	return cookies
}
