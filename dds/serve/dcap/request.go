package dcap

import (
	"encoding/binary"
	"fmt"
	"io"
	"syscall"

	"downlink/dds/core/budget"
)

// A command is the code of a block on the data channel.
type command uint32

const (
	cmdWrite        command = 1
	cmdRead         command = 2
	cmdSeek         command = 3
	cmdClose        command = 4
	cmdInterrupt    command = 5
	cmdAck          command = 6
	cmdFin          command = 7
	cmdData         command = 8
	cmdLocate       command = 9
	cmdStatus       command = 10
	cmdSeekAndRead  command = 11
	cmdSeekAndWrite command = 12
	cmdReadVector   command = 13
)

const (
	maxRanges  = 4096 // libdcap sends at most 1,024 in a vector read
	rangeSize  = 12
	maxRequest = 8 + maxRanges*rangeSize
	endOfChain = 0xFFFFFFFF
)

// A request is a block from the client. Its methods take the arguments in order.
type request struct {
	command command
	args    []byte
	short   bool // an argument was missing
}

func (m *mover) readRequest() (*request, error) {
	length, err := readUint32(m.in)
	if err != nil {
		return nil, err
	}
	if length < 4 || length > maxRequest {
		return nil, fmt.Errorf("a request of %d bytes; the limit is %d", length, maxRequest)
	}
	// Claim three times the largest request so far: for its bytes, its extents, and the next one read ahead.
	if size := 3 * int(length); size > budget.Small && size > m.largest {
		if err := m.memory.Set(size); err != nil {
			return nil, err
		}
		m.largest = size
	}
	block := make([]byte, length)
	_, err = io.ReadFull(m.in, block)
	return &request{command: command(binary.BigEndian.Uint32(block)), args: block[4:]}, err
}

func readUint32(in io.Reader) (n uint32, err error) {
	err = binary.Read(in, binary.BigEndian, &n)
	return n, err
}

func (r *request) uint32() uint32 {
	if len(r.args) < 4 {
		r.short = true
		return 0
	}
	n := binary.BigEndian.Uint32(r.args)
	r.args = r.args[4:]
	return n
}

func (r *request) int64() int64 { return int64(r.uint32())<<32 | int64(r.uint32()) }

// check reports arguments that were taken but not there.
func (r *request) check() error {
	if r.short {
		return fail(syscall.EINVAL, "command %d lacks an argument", r.command)
	}
	return nil
}

// An extent is a range of a file.
type extent struct{ offset, length int64 }

// extents reads the ranges of a vector read. The client waits for every byte, so all must lie in the file.
func (r *request) extents(size int64) (extents []extent, err error) {
	for count := r.uint32(); count > 0 && !r.short; count-- {
		e := extent{r.int64(), int64(r.uint32())}
		if e.offset < 0 || e.offset > size-e.length {
			return nil, fail(syscall.EINVAL, "%d bytes at %d are not within the file's %d", e.length, e.offset, size)
		}
		extents = append(extents, e)
	}
	return extents, r.check()
}

// checksum reads what may follow CLOSE. It returns nil if nothing does.
func (r *request) checksum() (*uint32, error) {
	const dataSum, adler32 = 1, 1
	if len(r.args) == 0 {
		return nil, nil
	}
	_, kind, method, sum := r.uint32(), r.uint32(), r.uint32(), r.uint32()
	if kind != dataSum || method != adler32 {
		return nil, fail(syscall.EINVAL, "the only checksum is Adler-32")
	}
	return &sum, r.check()
}
