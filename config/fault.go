package config

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// A fault is one thing wrong with a configuration. Its text names the cause
// and ends in the mend.
//
// No fault quotes a value, because a slip can put a secret under any key. The
// line and the key say where to look instead.
type fault struct {
	file string
	line int // 0 if unknown
	key  string
	err  error
}

func (f *fault) Error() string {
	var parts []string
	switch {
	case f.file != "" && f.line > 0:
		parts = append(parts, f.file+":"+strconv.Itoa(f.line))
	case f.file != "":
		parts = append(parts, f.file)
	case f.line > 0:
		parts = append(parts, "line "+strconv.Itoa(f.line))
	}
	if f.key != "" {
		parts = append(parts, f.key)
	}
	return strings.Join(append(parts, f.err.Error()), ": ")
}

func (f *fault) Unwrap() error { return f.err }

// A report collects the faults of one configuration. Keys are written as in
// providers.staff.issuer and routes[0].path. The zero value is ready to use.
type report struct {
	file   string
	faults []*fault
	lines  map[string]int  // where each key stands in the file
	unread map[string]bool // keys whose value could not be read
}

// at records a fault at a known line.
func (r *report) at(line int, key, format string, args ...any) {
	r.faults = append(r.faults, &fault{file: r.file, line: line, key: key, err: fmt.Errorf(format, args...)})
}

// add records a fault of a key, at its line or that of its nearest parent. It
// stays silent about a value that could not be read, which has its fault.
func (r *report) add(key, format string, args ...any) {
	line := 0
	for k := key; ; k = k[:max(strings.LastIndexAny(k, ".["), 0)] {
		if r.unread[k] {
			return
		}
		line = cmp.Or(line, r.lines[k])
		if k == "" {
			break
		}
	}
	r.at(line, key, format, args...)
}

// check records err, if any, as a fault of key, and says whether all was well.
func (r *report) check(key string, err error) bool {
	if err != nil {
		r.add(key, "%w", err)
	}
	return err == nil
}

// err joins the faults in the order of the file. It is nil if there are none.
func (r *report) err() error {
	slices.SortStableFunc(r.faults, func(a, b *fault) int { return cmp.Compare(a.line, b.line) })
	errs := make([]error, len(r.faults))
	for i, f := range r.faults {
		errs[i] = f
	}
	return errors.Join(errs...)
}

// child is the key of a mapping's entry. It shows only as much of the name as
// looks like a name: a missing space makes a key of "client_secret:value".
func child(parent, name string) string {
	const longest = 64
	end := strings.IndexFunc(name, func(c rune) bool { return !isNameChar(c) })
	if end < 0 {
		end = len(name)
	}
	if end = min(end, longest); end < len(name) || name == "" {
		name = name[:end] + "…"
	}
	if parent == "" {
		return name
	}
	return parent + "." + name
}

// item is the key of a list's element.
func item(parent string, i int) string { return parent + "[" + strconv.Itoa(i) + "]" }

func isNameChar(c rune) bool {
	return 'a' <= c && c <= 'z' || 'A' <= c && c <= 'Z' || '0' <= c && c <= '9' || c == '_' || c == '-' || c == '.'
}

// oneOf returns the choice that value spells, in any case. The first choice is
// the default. A value that is none of them is a fault, and comes back as it is.
func (r *report) oneOf(key, value string, choices ...string) string {
	lower := strings.ToLower(cmp.Or(value, choices[0]))
	if slices.Contains(choices, lower) {
		return lower
	}
	if near := nearest(value, choices); near != "" {
		r.add(key, "unknown value; did you mean %s?", near)
	} else {
		r.add(key, "unknown value; use %s", alternatives(choices))
	}
	return value
}

func alternatives(words []string) string {
	last := len(words) - 1
	if last == 0 {
		return words[0]
	}
	return strings.Join(words[:last], ", ") + " or " + words[last]
}

// nearest returns the candidate of which word is a likely misspelling, or "".
func nearest(word string, candidates []string) string {
	fold := strings.NewReplacer("_", "", "-", "", " ", "")
	word = fold.Replace(strings.ToLower(word))
	best, least := "", min(len(word)/3, 2)+1
	for _, c := range candidates {
		if d := editDistance(word, fold.Replace(c)); d < least {
			best, least = c, d
		}
	}
	return best
}

// editDistance counts insertions, deletions, replacements and swaps of
// neighbours.
func editDistance(a, b string) int {
	older, old, row := make([]int, len(b)+1), make([]int, len(b)+1), make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range len(a) {
		older, old, row = old, row, older
		row[0] = i + 1
		for j := range len(b) {
			replace := old[j]
			if a[i] != b[j] {
				replace++
			}
			row[j+1] = min(replace, old[j+1]+1, row[j]+1)
			if i > 0 && j > 0 && a[i] == b[j-1] && a[i-1] == b[j] {
				row[j+1] = min(row[j+1], older[j-1]+1)
			}
		}
	}
	return row[len(b)]
}
