package decodes_test

import (
	"os"
	"os/exec"
	"strconv"
	"strings"
	"testing"

	"downlink/archive/dcp/dcptest"
	"downlink/archive/reading"
)

// With OPENDCS_CLASSPATH and OPENDCS_EDIT_DB set, this measures the real program too.
func BenchmarkOKVI4(b *testing.B) {
	decoder, _ := load(b, readCase(b, "real-okvi4", "platform.xml"))
	messages := messagesOf(b, readCase(b, "real-okvi4", "messages.dcp"))
	var out reading.Result
	b.ReportAllocs()
	for i := 0; b.Loop(); i++ {
		if err := decoder.Decode(&messages[i%len(messages)], &out); err != nil || len(out.Readings) != 9 {
			b.Fatal(len(out.Readings), err)
		}
	}
	rate := float64(b.N) / b.Elapsed().Seconds()
	b.ReportMetric(rate, "messages/s")
	if classes := os.Getenv("OPENDCS_CLASSPATH"); classes != "" {
		theirs := realRate(b, classes)
		b.ReportMetric(theirs, "DECODES-messages/s")
		b.ReportMetric(rate/theirs, "times-DECODES")
	}
}

func realRate(b *testing.B, classes string) float64 {
	folder := dcptest.Shared(b, "samples/decodes/real-okvi4")
	java := exec.CommandContext(b.Context(), dcptest.Program(b, "java"), "-cp", classes, "testdata/Rate.java",
		os.Getenv("OPENDCS_EDIT_DB"), folder+"/platform.xml", folder+"/messages.dcp")
	java.Stderr = os.Stderr
	text, err := java.Output()
	if err != nil {
		b.Fatal(err)
	}
	lines := strings.Split(strings.TrimSpace(string(text)), "\n")
	rate, err := strconv.ParseFloat(lines[len(lines)-1], 64)
	if err != nil {
		b.Fatal(err)
	}
	return rate
}
