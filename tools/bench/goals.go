package main

import "fmt"

// A goal bounds the box's figure for some work or, if it names another server, the ratio of the two.
type goal struct {
	work, against string
	least, most   float64 // one of them is 0
}

var goals = []goal{
	{work: "DDS history by `n`, messages/s", against: bareName, least: 0.8},
	{work: "DDS history by `r`, messages/s", against: lrgsName, least: 25},
	{work: "DDS history by `r`, bytes per message", against: lrgsName, most: 1.2},
	{work: "DataLink catch-up, packets/s", against: bareName, least: 0.55},
	{work: "DataLink WRITE, acknowledged one at a time, packets/s", against: bareName, least: 0.9},
	{work: "SeedLink catch-up, packets/s", against: ringserverName, least: 10},
	{work: "arrival to SeedLink clients, 99th percentile with 500, ms", against: ringserverName, most: 1.0 / 40},
	{work: "at 12 messages/s, wake-ups a second", most: 35},
	{work: "memory with 150 DDS and 500 DataLink clients, MiB", most: 48},
}

// verdict judges a figure or a ratio, and returns "" if it has no goal.
func verdict(work, against string, value float64) string {
	for _, g := range goals {
		if g.work != work || g.against != against {
			continue
		}
		bound, isMet := "at least "+rounded(g.least), value >= g.least
		if g.most > 0 {
			bound, isMet = "at most "+rounded(g.most), value <= g.most
		}
		if isMet {
			return fmt.Sprint(bound, ": met")
		}
		return fmt.Sprint(bound, ": **missed**")
	}
	return ""
}
