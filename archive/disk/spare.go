package disk

import (
	"errors"
	"io/fs"
)

// spareName holds a file whose blocks are to be used again. Tidy removes it.
const spareName = "spare" + unfinished

// KeepAsSpare takes a file's name away, as removing it would, but keeps its blocks for
// BuildOnSpare. Sync must come between the two.
func (d Dir) KeepAsSpare(name string) error { return d.System.Rename(d.Join(name), d.Join(spareName)) }

// DropSpare frees the spare's blocks.
func (d Dir) DropSpare() error { return d.System.Remove(d.Join(spareName)) }

// BuildOnSpare is Build, but fill is given the spare file with its old content if there is one
// that nobody else can see. Overwriting blocks costs a file system less than filling new ones.
func (d Dir) BuildOnSpare(name string, fill func(File) error) error {
	f, err := d.Open(spareName, Update)
	if errors.Is(err, fs.ErrNotExist) {
		return d.Build(name, fill)
	}
	if err == nil {
		if f.IsPrivate() {
			return d.finish(f, d.Join(spareName), name, fill)
		}
		f.Close()
	}
	if err := d.DropSpare(); err != nil {
		return err
	}
	return d.Build(name, fill)
}

// OpenUnchanging opens for reading a file that may become the spare at any moment.
// What it returns is never built on.
func (d Dir) OpenUnchanging(name string) (f File, size int64, err error) {
	f, err = d.Open(name, Read)
	if err != nil {
		return nil, 0, err
	}
	size, named, err := f.Named()
	if err == nil && !named {
		err = &fs.PathError{Op: "open", Path: d.Join(name), Err: fs.ErrNotExist}
	}
	if err != nil {
		f.Close()
		return nil, 0, err
	}
	return f, size, nil
}
