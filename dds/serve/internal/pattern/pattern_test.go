package pattern_test

import (
	"fmt"
	"math/rand/v2"
	"regexp"
	"runtime"
	"strings"
	"testing"
	"time"

	"downlink/dds/serve/internal/pattern"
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
		{"many Unicode classes", strings.Repeat(`\pL`, 33), "", false, "over 32 Unicode"},
		{"too long when written out", strings.Repeat("[ab]{1000}", 70), "", false, "written out"},
	}
	for _, tt := range tests {
		t.Run(tt.name, func(t *testing.T) {
			re, err := pattern.CompileWhole(t.Context(), tt.expr)
			switch {
			case err != nil && (tt.fault == "" || !strings.Contains(err.Error(), tt.fault)), err == nil && tt.fault != "":
				t.Errorf("error is %v, want %q", err, tt.fault)
			case err == nil && re.Match(tt.text) != tt.matches:
				t.Errorf("match of %q is not %v", tt.text, tt.matches)
			}
		})
	}
}

func TestListIsASetInAnyOrder(t *testing.T) {
	random, addresses := rand.New(rand.NewPCG(1, 1)), make([]string, 3000)
	for i := range addresses {
		addresses[i] = fmt.Sprintf("%08X", random.Uint32())
	}
	for _, expr := range []string{
		strings.Join(addresses, "|"),
		"^GOES_(" + strings.Join(addresses, "|") + `)_\d{3}_[EW]/DCP$`,
		"GOES_(?:" + strings.Join(addresses, "|") + ")_.*",
		"^GOES_" + strings.Join(addresses, "_.*|^GOES_") + "_.*",
	} {
		p, err := pattern.Compile(t.Context(), expr)
		if err != nil {
			t.Fatal(err)
		}
		if p.Size > len(expr)+8<<10 || !p.Match("GOES_"+addresses[1234]+"_049_E/DCP") || p.Match("GOES_CE123456_049_E/DCP") {
			t.Errorf("%.40s takes %d bytes, or matches wrongly", expr, p.Size)
		}
	}
}

// The budget goes by Size, so it must not be far short of the truth.
func TestSizeCoversTheMemoryOfAPattern(t *testing.T) {
	heap := func() int {
		var stats runtime.MemStats
		runtime.GC()
		runtime.GC()
		runtime.ReadMemStats(&stats)
		return int(stats.HeapAlloc)
	}
	for _, expr := range []string{
		`^\pL{990}$`, `(.?){1000}x`, strings.Repeat(`[ab]{1000}`, 60), strings.Repeat(`[a-c].`, 9000), strings.Repeat(`\pL`, 32), `^GOES_CE.*`,
	} {
		var kept [20]*pattern.Pattern
		before := heap()
		for i := range kept {
			kept[i], _ = pattern.Compile(t.Context(), expr)
		}
		if each := (heap() - before) / len(kept); each > kept[0].Size*5/4 {
			t.Errorf("%.30s takes %d bytes, and says %d", expr, each, kept[0].Size)
		}
	}
}

func TestMatchByGivesUp(t *testing.T) {
	p, _ := pattern.CompileWhole(t.Context(), `(a|b)*c`)
	text := strings.Repeat("ab", 100) + "c"
	if matches, done := p.MatchBy(text, time.Now().Add(-time.Second)); matches || done {
		t.Errorf("past the deadline: %v, %v", matches, done)
	}
}

// agreesWithTheLibrary checks that sets, anchors and deadlines change no answer.
func agreesWithTheLibrary(t *testing.T, expr, text string) {
	t.Helper()
	re, refused := regexp.Compile(expr)
	anywhere, err := pattern.Compile(t.Context(), expr)
	if err != nil {
		return // the limits are tighter here
	} else if refused != nil {
		t.Fatalf("%q is taken for a pattern: %v", expr, refused)
	}
	whole, err := pattern.CompileWhole(t.Context(), expr)
	if err != nil {
		t.Fatalf("%q: %v", expr, err)
	}
	re.Longest()
	at := re.FindStringIndex(text)
	isWhole := at != nil && at[0] == 0 && at[1] == len(text)
	inTime, _ := whole.MatchBy(text, time.Now().Add(time.Hour))
	if anywhere.Match(text) != (at != nil) || whole.Match(text) != isWhole || inTime != isWhole {
		t.Errorf("%q on %q: %v anywhere, %v and %v whole; the library finds %v", expr, text, anywhere.Match(text), whole.Match(text), inTime, at)
	}
}

func TestRandomPatternsAgreeWithTheLibrary(t *testing.T) {
	random := rand.New(rand.NewPCG(2, 2))
	pick := func(most int, parts ...string) (text string) {
		for range random.IntN(most + 1) {
			text += parts[random.IntN(len(parts))]
		}
		return text
	}
	side := func() string {
		return pick(2, "", "^", "$", ".*", ".", "a", "_", "?", "*", "{2}", "{", "}", `\d`, "[ab]", `\b`, "|")
	}
	for range 20_000 {
		before, after, x, y := side(), side(), pick(2, "a", "b", "1"), pick(3, "a", "b", "_")
		text := pick(5, "a", "b", "1", "_", "\n")
		agreesWithTheLibrary(t, before+"("+pick(1, "?:", "?i:")+x+"|"+y+")"+after, text)
		agreesWithTheLibrary(t, before+x+after+"|"+before+y+after, text)
	}
}

func FuzzAgreesWithTheLibrary(f *testing.F) {
	f.Add("(?i)ce.*|x{2,3}", "CE123456")
	f.Add("^GOES_(CE12|CE34)_.*", "GOES_CE34_1")
	f.Fuzz(agreesWithTheLibrary)
}
