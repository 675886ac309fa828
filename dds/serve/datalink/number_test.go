package datalink

import (
	"math"
	"strconv"
	"strings"
	"testing"
)

func TestAppendNumber(t *testing.T) {
	numbers := []int64{0, -1, 1e15 - 1, 1e15, 1e16 - 1, 1e16, math.MinInt64, math.MaxInt64}
	for group := range int64(10000) {
		numbers = append(numbers, group*1_0001_0001_0001, 1e15+group*1e4+9999-group, 1e15+group*1e5, group, group*1_0001, 1e8-group)
	}
	var speller timeSpeller
	for _, n := range numbers {
		want := strings.Repeat(" "+strconv.FormatInt(n, 10), 3)
		if got := string(speller.append(speller.append(appendNumber(nil, n), n), n)); got != want {
			t.Fatalf("%d is written %q", n, got)
		}
	}
}

// BenchmarkAppendTime shows what a timeSpeller saves. A packet's header has three times.
func BenchmarkAppendTime(b *testing.B) {
	const microseconds = 1_790_000_000_123_456
	buffer := make([]byte, 0, 32)
	b.Run("timeSpeller", func(b *testing.B) {
		var speller timeSpeller
		for i := int64(0); b.Loop(); i++ {
			speller.append(buffer, microseconds+i)
		}
	})
	b.Run("strconv", func(b *testing.B) {
		for b.Loop() {
			strconv.AppendInt(buffer, microseconds, 10)
		}
	})
}
