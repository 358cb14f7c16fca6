package main

import (
	"fmt"
	"runtime"
	"slices"
	"strings"
	"time"
)

// figures are a subject's results over all rounds.
type figures struct {
	rate, slowest, fastest  float64
	cpu, p50, p99, added    float64 // µs
	memory, anonymous       float64 // bytes
	gatewayShare, loadShare float64 // of a core
}

func (s *subject) figures() figures {
	rates := each(s.rounds, round.rate)
	mid := func(of func(round) float64) float64 { return median(each(s.rounds, of)) }
	return figures{
		rate: median(rates), slowest: slices.Min(rates), fastest: slices.Max(rates),
		cpu:          mid(round.cpuMicros),
		p50:          mid(func(r round) float64 { return micros(r.p50) }),
		p99:          mid(func(r round) float64 { return micros(r.p99) }),
		added:        mid(func(r round) float64 { return micros(r.added) }),
		memory:       slices.Max(each(s.rounds, func(r round) float64 { return r.memory })),
		anonymous:    slices.Max(each(s.rounds, func(r round) float64 { return r.anonymous })),
		gatewayShare: mid(func(r round) float64 { return r.cpu.Seconds() / r.elapsed.Seconds() }),
		loadShare:    mid(func(r round) float64 { return r.loadCPU.Seconds() / r.elapsed.Seconds() }),
	}
}

func (c *comparison) report(l *lab) {
	t := newTable("Gateway", "Requests a second", "Range", "CPU a request", "p50", "p99",
		"Added for one client", "Memory", "Anonymous", "Busy: gateway, load")
	for _, s := range c.subjects {
		f := s.figures()
		t.add(s.title, whole(f.rate), whole(f.slowest)+"–"+whole(f.fastest), whole(f.cpu)+" µs",
			millis(f.p50), millis(f.p99), millis(f.added), mebibytes(f.memory), mebibytes(f.anonymous),
			fmt.Sprintf("%.0f %%, %.0f %%", 100*f.gatewayShare, 100*f.loadShare))
	}
	t.print(l.out, fmt.Sprintf("Medians of %d × %v: %d users, %d connections, %d-byte tokens, %d-byte answers. "+
		"Memory is the highest sum of PSS over a gateway's processes, read under load in each round; "+
		"the anonymous part leaves out code and other mapped files. "+
		"Busy is how much of its core the gateway used, and how much of the other wrk, Redis and the upstream did. %s",
		c.rounds, c.duration, users, connections, tokenSize, bodySize, machine()))
	c.reportTargets(l)
	var stolen, elapsed time.Duration
	for _, s := range c.subjects {
		for _, r := range s.rounds {
			stolen, elapsed = stolen+r.stolen, elapsed+r.elapsed
		}
	}
	fmt.Fprintf(l.out, "\nThe host took %.1f %% of the load's core. Above 2 %%, the figures say more about the host than the gateways.\n",
		100*stolen.Seconds()/elapsed.Seconds())
	if s := findSubject(c.subjects, spring); s != nil && s.rounds[0].cpuMicros() > 1.15*s.rounds[c.rounds-1].cpuMicros() {
		fmt.Fprintln(l.out, "\n**Spring was still getting faster, so its figures are too low.** Give a longer -spring-warmup.")
	}
}

// A goal is a figure of Cloakroom on Redis, divided by that of a peer if one
// is named. More is better, unless it is a ceiling.
type goal struct {
	title, peer string
	of          func(figures) float64
	must, aim   float64
	ceiling     bool
}

func goals() []goal {
	rate := func(f figures) float64 { return f.rate }
	p99 := func(f figures) float64 { return f.p99 }
	memory := func(f figures) float64 { return f.memory / mib }
	return []goal{
		{"Throughput against oauth2-proxy", oauth2Proxy, rate, 5, 8, false},
		{"Throughput against mod_auth_openidc", apache, rate, 7, 12, false},
		{"Throughput against Spring Cloud Gateway", spring, rate, 3, 5, false},
		{"Memory against Spring Cloud Gateway", spring, memory, 0.1, 0.1, true},
		{"Throughput against nginx", nginx, rate, 0.42, 0.7, false},
		{"p99 against oauth2-proxy", oauth2Proxy, p99, 1.0 / 3, 1.0 / 5, true},
		{"Memory", "", memory, 40, 25, true},
	}
}

func (g goal) verdict(got float64) string {
	reaches := func(bound float64) bool { return got == bound || (got < bound) == g.ceiling }
	switch {
	case reaches(g.aim):
		return "aim met"
	case reaches(g.must):
		return "must met"
	}
	return "**missed**"
}

// reportTargets prints the goals whose subjects took part.
func (c *comparison) reportTargets(l *lab) {
	ours := findSubject(c.subjects, onRedis)
	if ours == nil {
		return
	}
	t := newTable("Cloakroom on Redis", "Measured", "Must", "Aim", "Result")
	for _, g := range goals() {
		got, unit, sign := g.of(ours.figures()), " MiB", "≥ "
		if g.peer != "" {
			peer := findSubject(c.subjects, g.peer)
			if peer == nil {
				continue
			}
			got, unit = got/g.of(peer.figures()), "×"
		}
		if g.ceiling {
			sign = "≤ "
		}
		t.add(g.title, fmt.Sprintf("%.3g%s", got, unit),
			fmt.Sprintf("%s%.2g%s", sign, g.must, unit), fmt.Sprintf("%s%.2g%s", sign, g.aim, unit), g.verdict(got))
	}
	t.print(l.out, "")
}

// machine names the hardware and the toolchain.
func machine() string {
	parts := []string{fmt.Sprintf("%d cores", runtime.NumCPU()), runtime.GOARCH, runtime.Version()}
	if model, err := procValue("/proc/cpuinfo", "model name"); err == nil { // not every architecture has one
		parts = slices.Insert(parts, 0, model)
	}
	return strings.Join(parts, ", ") + "."
}
