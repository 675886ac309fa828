// Package rpc calls functions in another process of the box, through a Unix socket:
// commands call the service, and the service and the console call init.
//
// A client sends a request as one line of JSON, then its bulk data, and closes its
// side. The server sends replies as JSON until one is Done.
package rpc

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
)

// maxRequest bounds a request without its bulk data.
const maxRequest = 4 << 20

// ErrNobody means that no process answers on the socket.
var ErrNobody = errors.New("the service is not running")

// Streams carry a call's bulk data. A caller may leave either nil.
type Streams struct {
	In  io.Reader
	Out io.Writer
}

// None is the argument or result of a call that has none.
type None struct{}

type request struct {
	Operation string
	Argument  json.RawMessage
}

type reply struct {
	Data   []byte          `json:",omitempty"`
	Result json.RawMessage `json:",omitempty"`
	Error  string          `json:",omitempty"`
	Causes []string        `json:",omitempty"`
	Done   bool            `json:",omitempty"`
}

// A remoteError is an error of the other process. It is each sentinel that it was there.
type remoteError struct {
	text   string
	causes []string
}

func (e *remoteError) Error() string { return e.text }

func (e *remoteError) Is(target error) bool { return slices.Contains(e.causes, target.Error()) }

// causesOf returns the texts of the errors that err wraps.
func causesOf(err error) (causes []string) {
	for _, kind := range []error{fs.ErrNotExist, fs.ErrExist, fs.ErrPermission} {
		if errors.Is(err, kind) {
			causes = append(causes, kind.Error())
		}
	}
	for pending := []error{err}; len(pending) > 0; pending = pending[1:] {
		causes = append(causes, pending[0].Error())
		switch wrapper := pending[0].(type) { //nolint:errorlint // this is the unwrapping
		case *remoteError:
			causes = append(causes, wrapper.causes...)
		case interface{ Unwrap() []error }:
			pending = append(pending, wrapper.Unwrap()...)
		case interface{ Unwrap() error }:
			if inner := wrapper.Unwrap(); inner != nil {
				pending = append(pending, inner)
			}
		}
	}
	return causes
}

// withAddress names a socket through a descriptor of its directory where the path is
// too long for a socket's address.
func withAddress(path string, use func(address string) error) error {
	const maxAddress = 100
	if len(path) <= maxAddress && path[0] != '@' {
		return use(path)
	}
	dir, err := os.Open(filepath.Dir(path))
	if err != nil {
		return err
	}
	defer dir.Close()
	return use(fmt.Sprintf("/proc/self/fd/%d/%s", dir.Fd(), filepath.Base(path)))
}
