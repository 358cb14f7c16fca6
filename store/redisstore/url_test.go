package redisstore

import (
	"fmt"
	"strings"
	"testing"
)

func describe(s settings) string {
	return fmt.Sprintf("%d %v %v db=%d %s tls=%t %s %v", s.topology, s.addrs, s.auth, s.db, s.prefix, s.tls != nil, s.master, s.sentinelAuth)
}

func TestURLsAreReadInTheirUsualSpellings(t *testing.T) {
	for want, urls := range map[string][]string{
		"0 [h:6379] { } db=0 cloakroom: tls=false  { }":  {"redis://h", "REDIS://h:6379/", " redis://h/0\n"},
		"0 [[::1]:6379] { } db=2 shop: tls=true  { }":    {"rediss://[::1]/2?prefix=shop:", "rediss://[::1]:6379?db=2&prefix=shop%3A"},
		"0 [h:1] { a+b} db=0 cloakroom: tls=false  { }":  {"redis://:a+b@h:1", "redis://a%2Bb@h:1", "redis://h:1?password=a+b"},
		"0 [h:1] {u p@:} db=0 cloakroom: tls=false  { }": {"redis://u:p@:@h:1", "redis://u:p%40%3A@h:1", "redis://h:1?username=u&password=p%40:"},
		"1 [a:26379 b:1] { p} db=3 cloakroom: tls=false m { s}": {
			"redis+sentinel://:p@a,b:1/m/3?sentinel_password=s",
			"redis+sentinel://:p@a,b:1/3/m?sentinel_password=s",
			"redis+sentinel://:p@a,b:1/3?master=m&sentinel_password=s",
			"redis-sentinel://:p@a?addr=b:1&master_name=m&db=3&sentinel_password=s",
		},
		"1 [a:26379] { } db=0 cloakroom: tls=true m { }": {"rediss+sentinel://a/m"},
		"2 [a:6379 b:1] { } db=0 {x} tls=true  { }":      {"rediss+cluster://a,b:1/0?prefix={x}", "rediss+cluster://a?addr=b:1&prefix=%7Bx%7D"},
		"2 [a:6379] { } db=0 cloakroom: tls=false  { }":  {"redis+cluster://a"},
	} {
		for _, url := range urls {
			if s, err := parseURL(url); err != nil || describe(s) != want {
				t.Errorf("%q:\n got %s, %v\nwant %s", url, describe(s), err, want)
			}
		}
	}
}

func TestABadURLIsExplainedWithoutItsPassword(t *testing.T) {
	for url, want := range map[string]string{
		"":                                     "unknown scheme",
		"hunter2@h:6379":                       "unknown scheme",
		"redis://":                             "host 1 is not",
		"redis://:hunter2@h:99999":             "host 1 is not",
		"redis+cluster://a,,b":                 "host 2 is not",
		"redis://a,b":                          "several hosts",
		"redis://:hunter2@h/x":                 "database is not a number",
		"redis://h/-1":                         "database is not a number",
		"redis://h/1?db=2":                     "two databases",
		"redis+cluster://h/1":                  "only database 0",
		"redis+sentinel://h":                   "names no master",
		"redis://:hunter2@h?prefx=a":           `unknown option "prefx"`,
		"redis://h?master=m":                   `unknown option "master"`,
		"redis://h?ca_file=ca.pem":             `unknown option "ca_file"`,
		"rediss://h?skip_verify=true":          `unknown option "skip_verify"`,
		"rediss://h?ca_file=absent.pem":        "no such file",
		"rediss://h?ca_file=url.go":            "holds no certificate",
		"rediss://h?cert_file=url.go":          "give both",
		"redis://h?prefix=":                    "prefix must be",
		"redis://h?prefix=a&prefix=b":          "given twice",
		"redis://:hunter2%@h":                  "percent-encode",
		"redis://u:hunter2/x@h":                "percent-encode",
		"redis://u:hunter2#x@h":                "percent-encode",
		"redis://u:hunter2?x@h":                "percent-encode",
		"redis://u:1?hunter2@h":                "percent-encode",
		"redis://h?password=a&hunter2":         "percent-encode",
		"redis://h?password=hunter2%":          "percent-encode",
		"redis+sentinel://u:1/hunter2@h/mymas": "percent-encode",
	} {
		if _, err := Open(url); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%q: got %v, want %q", url, err, want)
		}
	}
}

func FuzzParseURL(f *testing.F) {
	f.Add("a", "b")
	f.Add("1?", "=")
	f.Add("1/", "&%")
	f.Add("@h?", "")
	f.Fuzz(func(t *testing.T, before, after string) {
		s, err := parseURL("redis+sentinel://user:" + before + "hunter2" + after + "@host/main")
		if err != nil && strings.Contains(err.Error(), "hunter2") {
			t.Fatalf("the error shows the password: %v", err)
		}
		if err == nil && (len(s.addrs) == 0 || s.master == "") {
			t.Fatalf("accepted as %s", describe(s))
		}
	})
}
