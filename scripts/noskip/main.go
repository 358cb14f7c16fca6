// Command noskip turns the output of `go test -json` back into that of a plain
// `go test`, and fails if a test failed or was skipped, or if none ran.
package main

import (
	"bufio"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
)

func main() {
	if err := run(os.Stdin, os.Stdout); err != nil {
		fmt.Println("FAIL:", err)
		os.Exit(1)
	}
}

// An event is one line of input; see `go doc test2json`.
type event struct {
	Action  string
	Package string
	Test    string
	Output  string
}

// A report holds each package's output until the package has finished.
type report struct {
	out     io.Writer
	held    map[string][]event
	passed  int
	failed  []string
	skipped []string
}

func run(in io.Reader, out io.Writer) error {
	r := report{out: out, held: make(map[string][]event)}
	lines := bufio.NewScanner(in)
	lines.Buffer(nil, 16<<20)
	for lines.Scan() {
		var e event
		if json.Unmarshal(lines.Bytes(), &e) != nil {
			e = event{Action: "build-output", Output: lines.Text() + "\n"}
		}
		r.add(e)
	}
	if err := lines.Err(); err != nil {
		return err
	}
	for pkg := range r.held {
		r.add(event{Action: "fail", Package: pkg}) // the input broke off
	}

	fmt.Fprintf(out, "%d tests and subtests passed\n", r.passed)
	var faults []error
	if len(r.failed) > 0 {
		faults = append(faults, fmt.Errorf("failed: %s", strings.Join(r.failed, ", ")))
	}
	if len(r.skipped) > 0 {
		faults = append(faults, fmt.Errorf("skipped, so not tested: %s", strings.Join(r.skipped, ", ")))
	}
	if r.passed == 0 {
		faults = append(faults, errors.New("no test passed"))
	}
	return errors.Join(faults...)
}

func (r *report) add(e event) {
	switch e.Action {
	case "build-output":
		fmt.Fprint(r.out, e.Output)
	case "output":
		if !strings.HasPrefix(e.Output, "=== ") && e.Output != "PASS\n" {
			r.held[e.Package] = append(r.held[e.Package], e)
		}
	case "pass", "fail", "skip":
		if e.Test == "" {
			r.endPackage(e)
		} else {
			r.endTest(e)
		}
	}
}

func (r *report) endTest(e event) {
	switch e.Action {
	case "pass":
		r.passed++
		r.held[e.Package] = slices.DeleteFunc(r.held[e.Package], func(held event) bool { return held.Test == e.Test })
	case "skip":
		r.skipped = append(r.skipped, e.Package+"."+e.Test)
	}
}

// endPackage prints what no passing test has claimed. That includes the output
// of a test that a panic or a timeout cut short.
func (r *report) endPackage(e event) {
	for _, held := range r.held[e.Package] {
		fmt.Fprint(r.out, held.Output)
	}
	delete(r.held, e.Package)
	if e.Action == "fail" {
		r.failed = append(r.failed, e.Package)
	}
}
