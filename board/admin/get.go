package admin

import (
	"bufio"
	"context"
	"errors"
	"io"
	"os"
	"path/filepath"
	"time"

	"downlink/dds/client"
	"downlink/dds/core/health"
	"downlink/dds/core/listener"
	"downlink/dds/core/retry"
	"downlink/dds/site/criteria"
)

// A Get asks a DDS server for messages.
type Get struct {
	Address, User, Password string
	// Criteria and Netlists are the paths of files.
	Criteria string
	Netlists []string
	// Follow waits for new messages where the criteria have no until time.
	Follow bool

	TLS, StartTLS bool
	// Trust is a PEM file of certificates, in place of the system's.
	Trust string
	// Readable writes one message a line, safe for a terminal.
	Readable bool
}

// Run writes the header and body of each message to w.
func (g Get) Run(ctx context.Context, w io.Writer) error {
	text, err := g.criteriaText()
	if err != nil {
		return err
	}
	c, err := g.dial(ctx, true)
	if err != nil {
		return err
	}
	defer c.Close()
	for _, path := range g.Netlists {
		list, err := os.ReadFile(path)
		if err == nil {
			err = c.PutNetlist(ctx, filepath.Base(path), list)
		}
		if err != nil {
			return err
		}
	}
	if err = c.Search(ctx, text); err != nil {
		return err
	}
	err = g.copy(ctx, c, bufio.NewWriterSize(w, 128<<10))
	if g.Follow && ctx.Err() != nil {
		return nil // the usual way to stop following
	}
	return err
}

func (g Get) dial(ctx context.Context, plain bool) (c *client.Client, err error) {
	settings := client.Config{User: g.User, Password: g.Password, StartTLS: g.StartTLS, Plain: plain}
	if g.TLS || g.StartTLS {
		settings.TLS, err = listener.Trust(g.Trust, g.Address)
		if err != nil {
			return nil, err
		}
	}
	return client.Dial(ctx, g.Address, settings)
}

func (g Get) copy(ctx context.Context, c *client.Client, w *bufio.Writer) error {
	for {
		asked := time.Now()
		block, err := c.Next(ctx)
		switch {
		case errors.Is(err, io.EOF):
			return c.Goodbye(ctx)
		case errors.Is(err, client.ErrCaughtUp):
			retry.Sleep(ctx, client.PollInterval-time.Since(asked))
		case err != nil:
			return err
		}
		for _, m := range block {
			data := m.AppendData(w.AvailableBuffer())
			if g.Readable {
				data = []byte(health.Printable(string(data)) + "\n")
			}
			_, _ = w.Write(data) // Flush reports it
		}
		// Asking for more tells the server that this block is safe.
		if err := w.Flush(); err != nil {
			return err
		}
	}
}

func (g Get) criteriaText() (string, error) {
	parsed, err := criteria.ReadFile(g.Criteria)
	switch {
	case err != nil:
		return "", err
	case parsed.RealTime() && !g.Follow:
		// An LRGS cuts "now" to a whole second, which would leave out the newest.
		return parsed.Text() + "DRS_UNTIL: now + 1 minute\n", nil
	}
	return parsed.Text(), nil
}
