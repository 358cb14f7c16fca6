// Package need skips a test whose real parts are not on this machine.
// `make test` installs them all and treats a skip as a failure.
package need

import (
	"fmt"
	"os"
	"os/exec"
	"testing"
)

// Program returns the path of the first of names that is on PATH. If there is
// none it skips the test and says what to install.
func Program(t testing.TB, install string, names ...string) string {
	t.Helper()
	for _, name := range names {
		if path, err := exec.LookPath(name); err == nil {
			return path
		}
	}
	Skip(t, names[0]+" is not on PATH; install "+install)
	return ""
}

// Skip skips the test and says why. `go test ./...` hides the output of a
// package that passes, so the reason also goes straight to the terminal.
func Skip(t testing.TB, why string) {
	t.Helper()
	if tty, err := os.OpenFile("/dev/tty", os.O_WRONLY, 0); err == nil {
		_, _ = fmt.Fprintf(tty, "skipped %s: %s\n", t.Name(), why)
		_ = tty.Close()
	}
	t.Skip(why)
}
