package main

import (
	"fmt"
	"maps"
	"math"
	"regexp"
	"slices"
	"strings"
	"time"
)

const (
	largerBy = 10
	// A step that takes over tooFastGrowth times as long at the larger size grows faster than its work.
	tooFastGrowth = 2 * largerBy
	// Below noticeable, a time says little. interactiveLimit is for the usual size.
	noticeable, interactiveLimit = 50, 100 // ms
)

// A step is one operation, or one route if it begins with a slash.
type step struct {
	words, query, input string
	// isBulk says that it moves much of what the box holds, so that nobody expects it at once.
	isBulk    bool
	givesFile bool
	// mayFail says that a failure is its answer while any alarm stands.
	mayFail bool
	// restores says that it brings a backup of the box into another directory, which only the shell can do.
	restores bool
	onSecond bool
	// events is how many to read of a stream, which has no end.
	events int
}

type cost struct{ milliseconds, mebibytes float64 }

// peakMemory returns the most MiB that the process is seen to have while work runs.
func (p *process) peakMemory(work func()) float64 {
	done, peak := make(chan struct{}), make(chan float64, 1)
	go func() {
		for most := 0.0; ; {
			most = max(most, p.ownMemory())
			select {
			case <-done:
				peak <- most
				return
			case <-time.After(5 * time.Millisecond):
			}
		}
	}()
	func() {
		defer close(done)
		work()
	}()
	return <-peak
}

// settle waits for what the step before has left to do, such as judging every gauge anew.
func (p *process) settle() {
	const window = 5 * time.Millisecond
	waitFor("the box to be idle", 0, func() bool { return p.effort(func() { time.Sleep(window) }) < window.Seconds()/10 })
}

// measure makes a step once both boxes are idle.
func (d *agency) measure(front frontEnd, s step) (took cost) {
	box := d
	if s.onSecond {
		box = d.second
	}
	d.settle()
	d.second.settle()
	var err error
	own := box.peakMemory(func() { took.milliseconds = 1000 * timed(func() { took.mebibytes, err = front.make(box, s) }) })
	if err != nil && !s.mayFail {
		failf("%s by %s: %.400v", s.words, front.name, err)
	}
	took.mebibytes = max(took.mebibytes, own)
	return took
}

// sweepAt returns the least time and the most memory of each step, by its label.
func (b *bench) sweepAt(size int) (labels []string, costs map[string]cost, left []string) {
	d := b.newAgency(size)
	defer d.close()
	steps := d.steps()
	writeFile(d.scratch+"/backup", string(d.post("backup")))
	costs = map[string]cost{}
	for _, front := range frontEnds {
		for run := range b.runs {
			for _, s := range steps {
				if front.name != "HTTP" && strings.HasPrefix(s.words, "/") || front.name != "shell" && s.restores {
					continue
				}
				if front.name == "console" && (s.givesFile || s.typed().file != "") {
					must(d.byHTTP(s)) // a terminal moves no files, and later steps need this one
					continue
				}
				took := d.measure(front, s)
				label := fmt.Sprintf("`%s` | %s", strings.TrimSpace(fmt.Sprintf("%s %.40s", s.words, s.query)), front.name)
				if s.isBulk {
					label += ", bulk"
				}
				if run == 0 {
					labels, costs[label] = append(labels, label), cost{milliseconds: math.Inf(1)}
				}
				costs[label] = cost{min(costs[label].milliseconds, took.milliseconds), max(costs[label].mebibytes, took.mebibytes)}
			}
		}
	}
	return labels, costs, d.unswept(steps)
}

// unswept returns the routes that the box describes, and that no step takes.
func (d *agency) unswept(steps []step) []string {
	left := map[string]bool{}
	for _, route := range regexp.MustCompile(`(?m)^  (/[^:{]*):`).FindAllStringSubmatch(string(d.get("/openapi.yaml")), -1) {
		left[route[1]] = true
	}
	for _, s := range steps {
		delete(left, s.words)
		delete(left, routeOf(s.words))
	}
	return slices.Sorted(maps.Keys(left))
}

// sweep times each operation and route at a usual size and at ten times that.
func (b *bench) sweep() {
	labels, usual, left := b.sweepAt(1)
	largeLabels, large, _ := b.sweepAt(largerBy)
	fmt.Println("| Step | By | ms | At ten times | MiB | At ten times | Flag |\n|---|---|---|---|---|---|---|")
	for i, label := range labels {
		small, big, flag := usual[label], large[largeLabels[i]], "" // a label may hold a port or a fingerprint
		switch {
		case big.milliseconds > noticeable && big.milliseconds > tooFastGrowth*small.milliseconds:
			flag = "**grows too fast**"
		case small.milliseconds > interactiveLimit && !strings.HasSuffix(label, "bulk"):
			flag = "**slow**"
		}
		fmt.Printf("| %s | %s | %s | %.0f | %.0f | %s |\n", label, rounded(small.milliseconds), rounded(big.milliseconds), small.mebibytes, big.mebibytes, flag)
	}
	fmt.Printf("\nNot swept: %s\n\n", strings.Join(left, " "))
}
