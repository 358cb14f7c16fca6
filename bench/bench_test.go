//go:build interop

package main

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/cloakroom-bff/cloakroom/internal/testkit/need"
)

func needTools(t *testing.T) {
	t.Helper()
	if _, _, err := twoCPUs(); err != nil {
		need.Skip(t, err.Error())
	}
	if err := require("taskset", "wrk", "nginx", "redis-server"); err != nil {
		need.Skip(t, err.Error())
	}
}

func TestTheBenchmarkRunsOnCloakroom(t *testing.T) {
	needTools(t)
	t.Parallel()
	var out strings.Builder
	chart := filepath.Join(t.TempDir(), "chart.svg")
	args := []string{"-subjects", onRedis, "-rounds", "1", "-duration", "1s", "-svg", chart}
	if err := run(t.Context(), args, &out, t.Output()); err != nil {
		t.Fatal(err)
	}
	rate := regexp.MustCompile(`\| Cloakroom, Redis +\| +([1-9][0-9,]*) \|.* [1-9][0-9,]* µs .* [1-9][0-9.]* MiB `).FindStringSubmatch(out.String())
	if rate == nil {
		t.Fatalf("no row has Cloakroom's throughput, CPU and memory:\n%s", &out)
	}
	if svg, err := os.ReadFile(chart); err != nil || !strings.Contains(string(svg), ">"+rate[1]+"<") {
		t.Errorf("the chart does not show %s (%v):\n%s", rate[1], err, svg)
	}
}
