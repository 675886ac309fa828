package datalink

import (
	"math"
	"strconv"
	"testing"
)

func TestAppendNumber(t *testing.T) {
	numbers := []int64{0, -1, 1e15 - 1, 1e15, 1e16 - 1, 1e16, math.MinInt64, math.MaxInt64}
	for group := range int64(10000) {
		numbers = append(numbers, group*1_0001_0001_0001, 1e15+group*1e4+9999-group)
	}
	for _, n := range numbers {
		if got := string(appendNumber(nil, n)); got != " "+strconv.FormatInt(n, 10) {
			t.Fatalf("%d is written %q", n, got)
		}
	}
}

// BenchmarkAppendTime shows what appendNumber saves. A packet's header has three times.
func BenchmarkAppendTime(b *testing.B) {
	const microseconds = 1_790_000_000_123_456
	buffer := make([]byte, 0, 32)
	b.Run("appendNumber", func(b *testing.B) {
		for b.Loop() {
			appendNumber(buffer, microseconds)
		}
	})
	b.Run("strconv", func(b *testing.B) {
		for b.Loop() {
			strconv.AppendInt(buffer, microseconds, 10)
		}
	})
}
