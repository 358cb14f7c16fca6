package cli

import (
	"context"
	"io"
	"net/http"
	"regexp"
	"strings"
	"testing"
)

func TestDemoServesThePrintedURLUntilItIsStopped(t *testing.T) {
	t.Parallel()
	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	output, stdout := io.Pipe()
	cmd := newDemoCommand()
	cmd.SetArgs([]string{"--listen", "127.0.0.1:0"})
	cmd.SetOut(stdout)
	done := make(chan error, 1)
	go func() {
		err := cmd.ExecuteContext(ctx)
		_ = stdout.CloseWithError(err)
		done <- err
	}()

	buffer := make([]byte, 4096)
	n, err := output.Read(buffer)
	welcome := string(buffer[:n])
	if err != nil || !strings.Contains(welcome, "alice  password alice") {
		t.Fatalf("%v\n%s", err, welcome)
	}
	req, err := http.NewRequestWithContext(ctx, http.MethodGet, regexp.MustCompile(`http://localhost:\d+`).FindString(welcome), nil)
	if err != nil {
		t.Fatal(err)
	}
	resp, err := http.DefaultClient.Do(req)
	if err != nil {
		t.Fatal(err)
	}
	_ = resp.Body.Close()
	if resp.StatusCode != http.StatusOK {
		t.Errorf("the app answered %s", resp.Status)
	}

	stop()
	if err := <-done; err != nil {
		t.Errorf("stopping: %v", err)
	}
}
