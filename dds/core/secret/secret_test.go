package secret_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"log/slog"
	"strings"
	"testing"

	"downlink/dds/core/secret"
)

func TestSecretDoesNotPrint(t *testing.T) {
	const value = "CorrectHorse"
	held := struct{ Shown, unexported secret.Text }{secret.New(value), secret.New(value)}
	var out bytes.Buffer
	for _, verb := range []string{"%v", "%+v", "%#v", "%s", "%q", "%d"} {
		fmt.Fprintf(&out, verb+verb+verb, held, &held, held.Shown)
	}
	for _, handler := range []slog.Handler{slog.NewTextHandler(&out, nil), slog.NewJSONHandler(&out, nil)} {
		slog.New(handler).Info("settings", "whole", held, "part", held.Shown)
	}
	if err := json.NewEncoder(&out).Encode(held); err != nil {
		t.Fatal(err)
	}
	if strings.Contains(out.String(), value) || !strings.Contains(out.String(), secret.Hidden) {
		t.Errorf("it printed %s", &out)
	}
	if held.Shown.Reveal() != value || held.Shown != held.unexported || secret.New("").IsSet() {
		t.Error("the value is lost")
	}
}
