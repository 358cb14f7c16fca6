package rig

import (
	"encoding/json"
	"slices"
	"strings"
	"sync"
)

// A Log collects JSON log lines.
type Log struct {
	mu    sync.Mutex
	lines []string
}

// Write takes one line.
func (l *Log) Write(line []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.lines = append(l.lines, string(line))
	return len(line), nil
}

// Lines returns the lines that contain text.
func (l *Log) Lines(text string) []string {
	l.mu.Lock()
	defer l.mu.Unlock()
	return slices.DeleteFunc(slices.Clone(l.lines), func(line string) bool { return !strings.Contains(line, text) })
}

// String returns the whole log.
func (l *Log) String() string { return strings.Join(l.Lines(""), "") }

func (l *Log) tail(n int) string {
	lines := l.Lines("")
	return strings.Join(lines[max(len(lines)-n, 0):], "")
}

// An Event is an audit record.
type Event struct {
	Event, Reason, Provider, Sub, Session string
}

// Audit returns the audit records of the named events.
func (l *Log) Audit(names ...string) []Event {
	var events []Event
	for _, line := range l.Lines(`"msg":"audit"`) {
		var e Event
		if json.Unmarshal([]byte(line), &e) == nil && slices.Contains(names, e.Event) {
			events = append(events, e)
		}
	}
	return events
}
