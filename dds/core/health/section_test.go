package health_test

import (
	"encoding/json"
	"slices"
	"strings"
	"testing"

	"downlink/archive/dcp/dcptest"
	"downlink/dds/core/health"
)

func TestSectionsAreMembersOfTheJSONAndComeBack(t *testing.T) {
	const levels, tides, none health.Section[int] = "levels", "tides", "none"
	var first, second health.Snapshot
	levels.Set(&first, []int{4, 5})
	none.Set(&first, nil)
	health.AddTable(&first, string(tides), []string{"Tide"}, []int{7}, func(int) []string { return []string{"seven"} })
	text := dcptest.Must(json.Marshal(first))
	if want := `"tables":[{"key":"tides","columns":["Tide"],"rows":[["seven"]]}],"levels":[4,5],"tides":[7]}`; !strings.HasSuffix(string(text), want) {
		t.Errorf("the JSON is %s; want it to end with %s", text, want)
	}
	dcptest.Check(t, json.Unmarshal(text, &second))
	if again := dcptest.Must(json.Marshal(second)); string(again) != string(text) || !slices.Equal(levels.In(second), []int{4, 5}) {
		t.Errorf("read back, the levels are %v and the JSON is %s", levels.In(second), again)
	}
}
