package config

import (
	"slices"
	"strings"
	"unicode"
)

// A decoder fills a Config from nodes, and goes on after a fault to find the
// others.
type decoder struct {
	*report
	dir string
	// included are the files that ${file:…} has read.
	included []string
}

// A reader stores the value of one key.
type reader func(key string, n *node)

// A field is a key of the file. It has a reader, or keys of its own.
type field struct {
	name string
	read reader
	keys []field
	// restricts marks a key that narrows access. Left empty it is a fault,
	// where any other key takes its default.
	restricts bool
}

// unreadable stands in for text that could not be read, so that the rules
// which ask only whether a key is present add no false faults.
const unreadable = "?"

// reject records that the value of key cannot be read.
func (d *decoder) reject(key, format string, args ...any) {
	d.at(d.lines[key], key, format, args...)
	d.unread[key] = true
}

// is says whether n is of the wanted kind. Any other kind but null is a fault.
func (d *decoder) is(key string, n *node, want kind, mend string) bool {
	switch n.kind {
	case want, null:
	case broken:
		d.reject(key, "%s", n.text)
	case scalar:
		d.reject(key, "found a single value; %s", mend)
	case sequence:
		d.reject(key, "found a list; %s", mend)
	case mapping:
		d.reject(key, "found keys and values; %s", mend)
	}
	return n.kind == want
}

// entries returns a mapping's entries, less the duplicates, which are faults.
func (d *decoder) entries(key string, n *node, mend string) []entry {
	if !d.is(key, n, mapping, mend) {
		return nil
	}
	var unique []entry
	first := map[string]int{}
	for _, e := range n.entries {
		if line, again := first[e.name]; again {
			d.at(e.line, child(key, e.name), "the key is already on line %d; keep one of the two", line)
			continue
		}
		first[e.name] = e.line
		d.lines[child(key, e.name)] = e.line
		unique = append(unique, e)
	}
	return unique
}

// section reads a mapping with known keys.
func (d *decoder) section(fields []field) reader {
	names := make([]string, len(fields))
	for i, f := range fields {
		names[i] = f.name
	}
	return func(key string, n *node) {
		for _, e := range d.entries(key, n, `write "key: value" lines, with a space after each colon, for keys such as `+names[0]) {
			name := e.name
			if !slices.Contains(names, name) {
				// A misspelt key is read as the right one, which is then not
				// reported as missing too.
				name = d.unknown(key, e, names)
				if _, present := d.lines[child(key, name)]; present || name == "" {
					continue
				}
				d.lines[child(key, name)] = e.line
			}
			d.field(child(key, name), fields[slices.Index(names, name)], e.value)
		}
	}
}

func (d *decoder) field(key string, f field, n *node) {
	switch {
	case f.restricts && d.isEmpty(n):
		d.reject(key, "the value is empty, which would restrict nothing; give it one, or remove the key")
	case f.keys != nil:
		d.section(f.keys)(key, n)
	default:
		f.read(key, n)
	}
}

// isEmpty says whether a value amounts to nothing once it is expanded.
func (d *decoder) isEmpty(n *node) bool {
	if n.kind == scalar {
		text, errs := d.expand(n.text)
		return errs == nil && strings.TrimFunc(text, isSeparator) == ""
	}
	return n.kind != broken && len(n.items)+len(n.entries) == 0
}

// unknown reports a key that is not among names, and returns the one that it
// seems to be a misspelling of, if any.
func (d *decoder) unknown(parent string, e entry, names []string) string {
	key := child(parent, e.name)
	var homes []string
	for _, k := range d.everyKey() {
		if k == e.name {
			homes = append(homes, "the top level")
		} else if home, ok := strings.CutSuffix(k, "."+e.name); ok {
			homes = append(homes, home)
		}
	}
	near := nearest(e.name, names)
	switch {
	case near != "":
		d.at(e.line, key, "unknown key; did you mean %s?", near)
	case homes != nil:
		d.at(e.line, key, "the key does not belong here; check its indentation, or move it to %s", alternatives(homes))
	case e.value.kind == null:
		// This may be the tail of a secret that has a comma, so it is not shown.
		d.at(e.line, parent, "unknown key with no value; remove it, put a space after its colon, or quote a value that has a comma")
	default:
		d.at(e.line, key, "unknown key; use %s", alternatives(names))
	}
	return near
}

// scalar returns a single value with its references expanded.
func (d *decoder) scalar(key string, n *node) (text string, ok bool) {
	if n.kind == null {
		return "", true
	}
	if !d.is(key, n, scalar, "write a single value, in 'single quotes' if it has brackets or colons") {
		return unreadable, false
	}
	text, errs := d.expand(n.text)
	for _, err := range errs {
		d.reject(key, "%w", err)
	}
	if errs != nil {
		return unreadable, false
	}
	return text, true
}

func (d *decoder) text(dst *string) reader {
	return func(key string, n *node) {
		text, _ := d.scalar(key, n)
		if *dst = strings.TrimSpace(text); strings.ContainsFunc(*dst, unicode.IsControl) {
			d.reject(key, "the value holds a line break or control character; remove it, or use 'single quotes' around a backslash")
		}
	}
}

// secret keeps every character but the line end that echo, a block scalar or
// an environment file from Windows leaves behind.
func (d *decoder) secret(dst *Secret) reader {
	return func(key string, n *node) {
		text, _ := d.scalar(key, n)
		*dst = Secret(strings.TrimRight(text, "\r\n"))
	}
}

func (d *decoder) path(dst *string) reader {
	return func(key string, n *node) {
		if d.text(dst)(key, n); *dst == "" {
			return
		}
		if path, err := anchor(d.dir, *dst); d.check(key, err) {
			*dst = path
		}
	}
}

// value reads a single value through parse. An empty one leaves the default.
func value[T any](d *decoder, dst *T, parse func(string) (T, error)) reader {
	return func(key string, n *node) {
		text, ok := d.scalar(key, n)
		if text = strings.TrimSpace(text); !ok || text == "" {
			return
		}
		if v, err := parse(text); d.check(key, err) {
			*dst = v
		}
	}
}

func isSeparator(c rune) bool { return c == ',' || unicode.IsSpace(c) }

// list reads words, from a list or from one string. Commas and white space
// separate them.
func list[T any](d *decoder, dst *[]T, parse func(string) (T, error)) reader {
	return func(key string, n *node) {
		words := d.items(key, n, func(s string) []string { return strings.FieldsFunc(s, isSeparator) })
		for i, word := range words {
			if v, err := parse(word); d.check(item(key, i), err) {
				*dst = append(*dst, v)
			}
		}
	}
}

// roles differs from list in that a role's name may hold spaces and commas, as
// those from a directory do.
func (d *decoder) roles(dst *[]string) reader {
	return func(key string, n *node) {
		*dst = d.items(key, n, func(s string) []string { return []string{strings.TrimSpace(s)} })
		if n.kind == scalar && len(*dst) == 1 && strings.Contains((*dst)[0], ",") {
			d.reject(key, `the comma could separate roles or be part of one; write a list, as in [a, b] or ["a,b"]`)
		}
	}
}

// items returns the parts of a list's elements, or of a single value, and
// notes the line of each.
func (d *decoder) items(key string, n *node, split func(string) []string) []string {
	elements := n.items
	if n.kind == scalar {
		elements = []*node{n}
	} else if !d.is(key, n, sequence, "write a list, as in [a, b]") {
		return nil
	}
	var parts []string
	for _, e := range elements {
		at := key
		if n.kind == sequence {
			at = item(key, len(parts))
			d.lines[at] = e.line
		}
		text, _ := d.scalar(at, e)
		if n.kind == sequence && strings.TrimFunc(text, isSeparator) == "" {
			d.reject(at, "the item is empty; give it a value, or remove it")
			text = unreadable
		}
		for _, part := range split(text) {
			d.lines[item(key, len(parts))] = e.line
			parts = append(parts, part)
		}
	}
	return parts
}

// pairs reads a mapping whose keys are the user's.
func (d *decoder) pairs(dst *map[string]string) reader {
	return func(key string, n *node) {
		*dst = map[string]string{}
		for _, e := range d.entries(key, n, `write "name: value" lines`) {
			if e.value.kind == null {
				d.at(e.line, key, `a name has no value; give it one after a colon and a space, or "" to remove a default`)
				continue
			}
			text, _ := d.scalar(child(key, e.name), e.value)
			(*dst)[e.name] = strings.TrimSpace(text)
		}
	}
}

func (d *decoder) providers(dst *[]Provider) reader {
	const mend = `write each provider's name on a line of its own, as in "keycloak:", and indent its keys below`
	return func(key string, n *node) {
		if slices.ContainsFunc(n.entries, func(e entry) bool { return e.name == "issuer" && e.value.kind == scalar }) {
			d.reject(key, "a provider's keys stand where its name belongs; %s", mend)
			return
		}
		for _, e := range d.entries(key, n, mend) {
			p := Provider{Name: e.name}
			d.section(d.providerKeys(&p))(child(key, e.name), e.value)
			*dst = append(*dst, p)
		}
	}
}

func (d *decoder) routes(dst *[]Route) reader {
	return func(key string, n *node) {
		if !d.is(key, n, sequence, `start each route with a dash, as in "- path: /api"`) {
			return
		}
		*dst = make([]Route, len(n.items))
		for i, e := range n.items {
			d.lines[item(key, i)] = e.line
			d.section(d.routeKeys(&(*dst)[i]))(item(key, i), e)
		}
	}
}
