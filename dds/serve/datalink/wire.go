package datalink

import (
	"errors"
	"io"
	"math"
	"strconv"

	"downlink/archive"
	"downlink/dds/core/budget"
	"downlink/dds/serve/internal/batch"
)

// A packet is "DL", a byte that gives the length of the header, the header, and as much data as
// the header announces.
const preheaderSize = 3

var errNotDataLink = errors.New("not a DataLink packet")

// The input buffer grows only for a writer that sends more than it holds, and as far as the budget allows.
const (
	minInput = 256
	maxInput = 128 << 10
	// The memory that one byte of input costs, counting the queue of writes that points into it.
	inputCost = 3
)

// An input cuts a stream into headers and data without copying. What it returns stays valid until
// it has to read again, and it calls beforeRead first.
type input struct {
	source     io.Reader
	beforeRead func() error
	buffer     []byte
	unread     []byte // within buffer
	wasFull    bool
	readsAhead bool
	memory     *budget.Claim
}

func (in *input) header() ([]byte, error) {
	preheader, err := in.take(preheaderSize)
	if err != nil {
		return nil, err
	}
	if preheader[0] != 'D' || preheader[1] != 'L' || preheader[2] == 0 {
		return nil, errNotDataLink
	}
	return in.take(int(preheader[2]))
}

func (in *input) take(n int) ([]byte, error) {
	if len(in.unread) < n {
		if err := in.fill(n); err != nil {
			return nil, err
		}
	}
	taken := in.unread[:n:n]
	in.unread = in.unread[n:]
	return taken, nil
}

// takeText is take for a long text, which does not pass through the buffer. It does not call beforeRead.
func (in *input) takeText(n int) (string, error) {
	text := make([]byte, n)
	held := copy(text, in.unread)
	in.unread = in.unread[held:]
	_, err := io.ReadFull(in.source, text[held:])
	return string(text), err
}

func (in *input) fill(need int) error {
	if err := in.beforeRead(); err != nil {
		return err
	}
	size := max(len(in.buffer), need, minInput)
	if err := in.memory.Set(inputCost * (size - minInput)); err != nil {
		return expel("Error, %v", err)
	}
	if larger := min(2*size, maxInput); in.readsAhead && in.wasFull && larger > size && in.memory.Try(inputCost*(larger-minInput)) {
		size = larger
	}
	if size > len(in.buffer) {
		in.buffer = make([]byte, size)
	}
	held := copy(in.buffer, in.unread)
	n, err := io.ReadAtLeast(in.source, in.buffer[held:], need-held)
	in.unread, in.wasFull = in.buffer[:held+n], held+n == len(in.buffer)
	return err
}

// splitWords appends the blank-separated words of a header to words.
func splitWords(words [][]byte, header []byte) [][]byte {
	start := 0
	for i, c := range header {
		if c == ' ' || c == '\t' {
			if i > start {
				words = append(words, header[start:i])
			}
			start = i + 1
		}
	}
	if start < len(header) {
		words = append(words, header[start:])
	}
	return words
}

// isWord compares with an upper-case keyword, in any case.
func isWord(word []byte, keyword string) bool {
	if len(word) != len(keyword) {
		return false
	}
	for i, c := range word {
		if c&^0x20 != keyword[i] {
			return false
		}
	}
	return true
}

func parseInt(word []byte) (int64, bool) {
	n, err := strconv.ParseInt(string(word), 10, 64)
	return n, err == nil
}

func parseSize(word []byte) (int, bool) {
	n, ok := parseInt(word)
	return int(min(n, math.MaxInt32)), ok && n >= 0
}

// beginHeader adds a preheader whose length endHeader fills in.
func beginHeader(dst []byte, text string) (out []byte, start int) {
	return append(append(dst, 'D', 'L', 0), text...), len(dst)
}

func endHeader(dst []byte, start int) { dst[start+2] = byte(len(dst) - start - preheaderSize) }

// maxText is the most that a header holds, and that libdali accepts as the text of a status.
const maxText = math.MaxUint8

func clip(text string) string { return text[:min(len(text), maxText)] }

func appendHeader(dst []byte, text string) []byte {
	dst, start := beginHeader(dst, clip(text))
	endHeader(dst, start)
	return dst
}

func addHeader(b *batch.Batch, text string) {
	b.Bytes = appendHeader(b.Bytes, text)
	b.End()
}

func addStatus(b *batch.Batch, status string, value uint64, text string) {
	text = clip(text)
	dst, start := beginHeader(b.Bytes, status)
	dst = appendNumber(appendNumber(dst, int64(value)), int64(len(text)))
	endHeader(dst, start)
	dst = append(dst, text...)
	b.Bytes = dst
	b.End()
}

// A packetSpeller writes PACKETs. The zero value is ready for use.
type packetSpeller struct{ arrival, data timeSpeller }

func (s *packetSpeller) add(b *batch.Batch, r *archive.Record) {
	from, to := r.SpanMicros()
	dst, start := beginHeader(b.Bytes, "PACKET ")
	dst = appendNumber(r.AppendStream(dst), int64(r.Seq))
	dst = s.arrival.append(dst, r.ReceivedMicros())
	dst = s.data.append(s.data.append(dst, from), to)
	dst = appendNumber(dst, int64(r.Len()))
	endHeader(dst, start)
	b.Bytes = r.AppendData(dst)
	b.End()
}
