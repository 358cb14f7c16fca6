package main

import (
	"bytes"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

func TestVerdictOnARealRun(t *testing.T) {
	for name, c := range map[string]struct{ body, wantOutput, wantError string }{
		"pass":      {`t.Log("chatter")`, "ok  \tsample", ""},
		"fail":      {`t.Error("wrong sum")`, "wrong sum", "failed: sample"},
		"skip":      {`t.Run("b", func(t *testing.T) { t.Skip("no Redis") })`, "no Redis", "skipped, so not tested: sample.TestA/b"},
		"panic":     {`go panic("boom"); select {}`, "boom", "failed: sample"},
		"bad build": {`absent()`, "undefined: absent", "no test passed"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			cmd := exec.CommandContext(t.Context(), "go", "test", "-json", "-vet=off", ".")
			cmd.Dir = t.TempDir()
			for file, content := range map[string]string{
				"go.mod":    "module sample\n",
				"a_test.go": "package a\nimport \"testing\"\nfunc TestA(t *testing.T) {" + c.body + "}\n",
			} {
				if err := os.WriteFile(filepath.Join(cmd.Dir, file), []byte(content), 0o600); err != nil {
					t.Fatal(err)
				}
			}
			events, _ := cmd.Output() // most of these runs fail on purpose

			var out strings.Builder
			err := run(bytes.NewReader(events), &out)
			if (err == nil) != (c.wantError == "") || err != nil && !strings.Contains(err.Error(), c.wantError) {
				t.Errorf("got the error %v, want %q", err, c.wantError)
			}
			if !strings.Contains(out.String(), c.wantOutput) || strings.Contains(out.String(), "chatter") {
				t.Errorf("got this output, want %q and nothing from a passing test:\n%s", c.wantOutput, &out)
			}
		})
	}
}
