// Package journal keeps state as a file of changes, so that the bytes written grow with the changes
// and not with the state.
package journal

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"iter"

	"downlink/archive/disk"
)

const (
	format = 1
	// leastWaste is how much the file may grow beyond twice the size at which it was last written whole.
	leastWaste = 1 << 20
)

// A Journal is a line that names its format, and then a line of JSON for each Change.
type Journal[Change any] struct {
	Dir  disk.Dir
	Name string

	pending bytes.Buffer
	// size is 0 if the file must be written whole, since its end may be torn.
	size, wholeSize int64
	isBehind        bool // a write has failed
}

type heading struct {
	Format int `json:"format"`
}

// Read shows each change, and counts the lines that cannot be read. A torn last line was never committed.
func (j *Journal[Change]) Read(apply func(Change)) (damaged int, err error) {
	_, err = j.Dir.Parse(j.Name, func(text []byte) error {
		first, changes, _ := bytes.Cut(text, []byte{'\n'})
		var h heading
		if err := json.Unmarshal(first, &h); err != nil {
			return err
		} else if h.Format > format {
			return disk.NewerFormat(j.Dir.Join(j.Name), h.Format, format)
		}
		for line := range bytes.Lines(changes) {
			var change Change
			if json.Unmarshal(line, &change) == nil {
				apply(change)
			} else if bytes.HasSuffix(line, []byte{'\n'}) {
				damaged++
			}
		}
		return nil
	})
	return damaged, err
}

// Add holds a change for Write. It must be one that JSON can state.
func (j *Journal[Change]) Add(change Change) { _ = json.NewEncoder(&j.pending).Encode(change) }

// Write appends what was added, or else replaces the file by changes that give the whole state.
func (j *Journal[Change]) Write(whole iter.Seq[Change]) (err error) {
	if j.pending.Len() == 0 && !j.isBehind {
		return nil
	}
	if j.size == 0 || j.size > 2*j.wholeSize+leastWaste || j.appendPending() != nil {
		err = j.replace(whole)
	}
	j.pending, j.isBehind = bytes.Buffer{}, err != nil
	return err
}

func (j *Journal[Change]) appendPending() error {
	f, err := j.Dir.Open(j.Name, disk.Update)
	if err != nil {
		return err
	}
	_, err = f.WriteAt(j.pending.Bytes(), j.size)
	j.size += int64(j.pending.Len())
	return errors.Join(err, f.Sync(), f.Close())
}

func (j *Journal[Change]) replace(whole iter.Seq[Change]) error {
	j.size = 0
	var size int64
	err := j.Dir.Build(j.Name, func(f disk.File) error {
		text := bufio.NewWriterSize(io.NewOffsetWriter(f, 0), 64<<10)
		lines := json.NewEncoder(text)
		_ = lines.Encode(heading{format}) // Flush repeats an error of the file
		for change := range whole {
			_ = lines.Encode(change)
		}
		err := text.Flush()
		if err == nil {
			size, err = f.Size()
		}
		return err
	})
	if err == nil {
		j.size, j.wholeSize = size, size
	}
	return err
}
