package board

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"strconv"

	"downlink/archive"
	"downlink/archive/dcp"
	"downlink/board/admin"
	"downlink/board/config"
	"downlink/dds/core/listener"
	"downlink/dds/serve/dcap"
	"downlink/drivers"
)

// dcapService serves hours as files, and imports uploads.
type dcapService struct {
	port
	server *dcap.Server
}

func newDCAP(b *Box) *dcapService {
	s := dcap.New(dcap.Config{Archive: b.site.Archive, Importer: uploads{b.site.Archive}, Spool: b.site.Dir, Log: b.log})
	return &dcapService{port{box: b, protocol: dcap.Protocol, refuse: dcap.Refuse, serve: handle(s.Handle)}, s}
}

func (d *dcapService) configure(c *config.Config) error {
	own := c.Server.DCAP
	d.server.SetPolicy(dcap.Policy{MaxUpload: int64(own.MaxUpload), Advertise: string(own.Advertise)})
	if number, _ := strconv.Atoi(portNumber(cmp.Or(own.Advertise, c.DCAP))); number > math.MaxInt16 && c.DCAP != d.address {
		d.box.log.Warn("dccp cannot reach a port above 32767", "port", number)
	}
	return d.set(c.DCAP, c.Policy(own.Port, listener.DefaultPolicy()))
}

// uploads imports files from clients.
type uploads struct{ archive *archive.Archive }

// Import reads the file twice: to verify all of it, and then to store it.
func (u uploads) Import(ctx context.Context, name string, content *io.SectionReader) (archive.Tally, error) {
	pass := func(store func([]dcp.Message) (archive.Tally, error)) (archive.Tally, error) {
		file, err := admin.OpenMessages(name, io.NewSectionReader(content, 0, content.Size()), drivers.Options{})
		if err != nil {
			return archive.Tally{}, err
		}
		return file.CopyTo(ctx, store)
	}
	room := u.archive.Stats().Size
	verified, err := pass(func(messages []dcp.Message) (archive.Tally, error) {
		for i := range messages {
			if err := messages[i].Validate(); err != nil {
				return archive.Tally{}, err
			}
			if room -= int64(dcp.HeaderSize + len(messages[i].Body)); room < 0 {
				return archive.Tally{}, errors.New("holds more than the whole archive can")
			}
		}
		return archive.Tally{Stored: len(messages)}, nil
	})
	if err == nil && verified.Stored == 0 {
		err = fmt.Errorf("%s holds no message", name)
	}
	if err != nil {
		return archive.Tally{}, fmt.Errorf("nothing was imported: %w", err)
	}
	tally, err := pass(u.archive.WriteMessages)
	if err == nil && tally.LeftOut > 0 {
		err = archive.ErrOlder
	}
	if err = errors.Join(err, u.archive.Flush()); err != nil {
		return tally, fmt.Errorf("%d of %d messages were imported: %w", tally.Stored+tally.Duplicates, verified.Stored, err)
	}
	return tally, nil
}
