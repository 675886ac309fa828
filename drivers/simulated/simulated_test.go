package simulated_test

import (
	"bytes"
	"context"
	"reflect"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"downlink/archive/dcp"
	"downlink/drivers/feed"
	"downlink/drivers/feed/damsnt"
	"downlink/drivers/feed/feedtest"
	"downlink/drivers/simulated"
)

func TestMessagesArePlausibleAndMarked(t *testing.T) {
	addresses, total := map[dcp.Address]bool{}, 0
	var sizes []int
	for _, m := range feedtest.Messages(1, simulated.Platforms) {
		if m.Validate() != nil || !m.Header.Address().ChecksOut() || !bytes.Contains(m.AppendData(nil), []byte("SIMULATED")) {
			t.Fatalf("%q is invalid or unmarked", m.AppendData(nil))
		}
		addresses[m.Header.Address()] = true
		sizes, total = append(sizes, len(m.Body)), total+len(m.Body)
	}
	slices.Sort(sizes)
	if median, mean := sizes[len(sizes)/2], total/len(sizes); len(addresses) != simulated.Platforms || median/10 != 13 || mean/10 != 21 {
		t.Errorf("%d addresses, median %d, mean %d; want %d, about 136, about 217", len(addresses), median, mean, simulated.Platforms)
	}
}

func TestSeedDecides(t *testing.T) {
	if first := feedtest.Messages(1, 9); !reflect.DeepEqual(first, feedtest.Messages(1, 9)) || reflect.DeepEqual(first, feedtest.Messages(2, 9)) {
		t.Error("want the same messages from one seed, and others from another")
	}
}

func TestRunKeepsItsRate(t *testing.T) {
	tests := []struct {
		perSecond            float64
		messages, keepAlives int
	}{{10, 600, 0}, {0.04, 3, 4}}
	for _, tt := range tests {
		synctest.Test(t, func(t *testing.T) {
			ctx, cancel := context.WithTimeout(t.Context(), time.Minute-time.Millisecond)
			defer cancel()
			var wire bytes.Buffer
			err := simulated.New(1).Run(ctx, &wire, tt.perSecond)
			keepAlives := strings.Count(wire.String(), dcp.DAMSNTKeepAlive)
			got := feedtest.ReadAll(damsnt.Format.NewDecoder(&wire, feed.Options{}))
			if err != nil || len(got.Messages) != tt.messages || keepAlives != tt.keepAlives {
				t.Errorf("%+v: got %d messages, %d keep-alives, %v", tt, len(got.Messages), keepAlives, err)
			}
		})
	}
	if err := simulated.New(1).Run(t.Context(), nil, 0); err == nil {
		t.Error("a rate of 0 was taken")
	}
}
