package pattern_test

import (
	"strings"
	"testing"

	"downlink/dds/internal/pattern"
)

func TestCompileWhole(t *testing.T) {
	tests := []struct {
		name, expr, text string
		matches          bool
		fault            string
	}{
		{"alternatives are each whole", "a|ab", "ab", true, ""},
		{"part is not enough", "a|b", "ab", false, ""},
		{"a quotation may be left open", `\Qa)`, "a)", true, ""},
		{"brackets cannot break out", "a)|(b", "", false, "unexpected )"},
		{"look-behind", "(?<=a)b", "", false, "no look-around"},
		{"back-reference", `(a)\1`, "", false, "back-reference"},
		{"too long", strings.Repeat("a", pattern.MaxLength+1), "", false, "the limit is 65536"},
		{"too long when written out", strings.Repeat("[ab]{1000}", 70), "", false, "written out"},
	}
	for _, tt := range tests {
		t.Run(tt.name, func(t *testing.T) {
			re, _, err := pattern.CompileWhole(tt.expr)
			switch {
			case err != nil && (tt.fault == "" || !strings.Contains(err.Error(), tt.fault)), err == nil && tt.fault != "":
				t.Errorf("error is %v, want %q", err, tt.fault)
			case err == nil && re.MatchString(tt.text) != tt.matches:
				t.Errorf("match of %q is not %v", tt.text, tt.matches)
			}
		})
	}
}

func FuzzWholeMatchIsAMatch(f *testing.F) {
	f.Add("(?i)ce.*|x{2,3}", "CE123456")
	f.Fuzz(func(t *testing.T, expr, text string) {
		whole, _, err := pattern.CompileWhole(expr)
		if err != nil {
			return
		}
		if anywhere, err := pattern.Compile(expr); err != nil || whole.MatchString(text) && !anywhere.MatchString(text) {
			t.Errorf("%q matches all of %q but no part of it: %v", expr, text, err)
		}
	})
}
