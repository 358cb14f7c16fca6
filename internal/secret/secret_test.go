package secret_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"log/slog"
	"strings"
	"testing"

	"github.com/cloakroom-bff/cloakroom/internal/secret"
)

func TestASecretIsNeverPrinted(t *testing.T) {
	holder := struct{ Token secret.Text }{"hunter2"}
	var out bytes.Buffer
	for _, verb := range []string{"%v", "%+v", "%#v", "%s", "%q"} {
		fmt.Fprintf(&out, verb, holder)
	}
	_ = json.NewEncoder(&out).Encode(holder)
	slog.New(slog.NewTextHandler(&out, nil)).Info("", "a", holder.Token, "b", holder)
	slog.New(slog.NewJSONHandler(&out, nil)).Info("", "a", holder.Token, "b", holder)
	if strings.Contains(out.String(), "hunter2") || strings.Count(out.String(), "[redacted]") != 10 {
		t.Errorf("printed %s", &out)
	}
}

func TestAnEmptySecretMatchesNothing(t *testing.T) {
	if secret.Text("").Matches("") || secret.Text("a").Matches("b") || !secret.Text("a").Matches("a") {
		t.Error("only a non-empty secret may match, and only itself")
	}
}
