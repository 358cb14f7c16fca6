package proxy

import "strings"

// parseChallenge returns the parameters in WWW-Authenticate lines (RFC 9110,
// section 11.6.1) by lower-case name. It does not tell the challenges apart:
// the first value of a name wins.
func parseChallenge(lines []string) map[string]string {
	params := map[string]string{}
	for _, line := range lines {
		for {
			before, after, ok := strings.Cut(line, "=")
			if !ok {
				break
			}
			before = strings.TrimRight(before, " \t")
			name := strings.ToLower(before[strings.LastIndexAny(before, " \t,")+1:])
			var value string
			value, line = cutValue(strings.TrimLeft(after, " \t"))
			if _, seen := params[name]; !seen {
				params[name] = value
			}
		}
	}
	return params
}

// cutValue takes a token or a quoted string off the front of s.
func cutValue(s string) (value, rest string) {
	if !strings.HasPrefix(s, `"`) {
		if end := strings.IndexAny(s, " \t,"); end >= 0 {
			return s[:end], s[end:]
		}
		return s, ""
	}
	var b strings.Builder
	for i := 1; i < len(s); i++ {
		if s[i] == '"' {
			return b.String(), s[i+1:]
		}
		if s[i] == '\\' && i+1 < len(s) {
			i++
		}
		b.WriteByte(s[i])
	}
	return "", ""
}
