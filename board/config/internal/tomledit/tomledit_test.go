package tomledit

import (
	"maps"
	"strings"
	"testing"

	"github.com/BurntSushi/toml"
	"pgregory.net/rapid"
)

func TestSet(t *testing.T) {
	tests := []struct{ name, text, key, value, want string }{
		{"comments stay", "# ours\na = 1\n# next\nb = 2", "a", "3", "# ours\na = 3\n# next\nb = 2\n"},
		{"a list of many lines goes whole", "a = [\n 'x', # ]\n]\nb = 2\n", "a", "", "b = 2\n"},
		{"a top key comes before any table", "[t]\na = 1\n", "a", "2", "a = 2\n[t]\na = 1\n"},
		{"a key joins its table", "[t]\na = 1\n\n[u]\n", "t.b", "2", "[t]\na = 1\nb = 2\n\n[u]\n"},
		{"a key joins its dotted siblings", "[t]\nu.a = 1\n", "t.u.b", "2", "[t]\nu.a = 1\nu.b = 2\n"},
		{"a new table is appended", "a = 1\n", "t.u.b", "2", "a = 1\n\n[t.u]\nb = 2\n"},
		{"a string that looks like a table is text", "s = '''\n[t]\na = 1\n'''\n", "t.a", "", "s = '''\n[t]\na = 1\n'''\n"},
		{"an inline table is one value", "t = {a = 1}\n", "t", "2", "t = 2\n"},
	}
	for _, tt := range tests {
		t.Run(tt.name, func(t *testing.T) {
			if got, err := Set(tt.text, tt.key, tt.value); got != tt.want || err != nil {
				t.Errorf("Set() = %q, %v; want %q", got, err, tt.want)
			}
		})
	}
}

func TestSetRefuses(t *testing.T) {
	if _, err := Set("t = {a = 1}\n", "t.a", "2"); err == nil || !strings.Contains(err.Error(), "one value") {
		t.Errorf("a key inside an inline table gave %v", err)
	}
}

func TestEditsAgreeWithAMap(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		text, want := "", map[string]string{}
		for range 12 {
			key, value := rapid.SampledFrom([]string{"a", "b", "t.a", "t.b", "t.u.a", "t.u.b"}).Draw(t, "key"), rapid.String().Draw(t, "value")
			quoted := Quote(value)
			want[key] = value
			if value == "" {
				delete(want, key)
				quoted = ""
			}
			var err error
			text, err = Set(text, key, quoted)
			if err != nil {
				t.Fatal(err)
			}
		}
		type pair struct{ A, B string }
		var file struct {
			pair
			T struct {
				pair
				U pair
			}
		}
		_, err := toml.Decode(text, &file)
		got := map[string]string{"a": file.A, "b": file.B, "t.a": file.T.A, "t.b": file.T.B, "t.u.a": file.T.U.A, "t.u.b": file.T.U.B}
		maps.DeleteFunc(got, func(_, value string) bool { return value == "" })
		if err != nil || !maps.Equal(got, want) {
			t.Fatalf("%s\nreads as %q, %v; want %q", text, got, err, want)
		}
	})
}
