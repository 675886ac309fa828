package webadmin

import (
	"fmt"
	"net/http"
	"strings"
	"time"

	"downlink/board/admin"
	"downlink/dds/core/setting"
)

// importFile says what it stored even if the rest of the file failed.
func importFile(c *call) (string, error) {
	query := c.URL.Query()
	wanted := admin.Import{Path: query.Get("name"), KeepTimes: query.Get("keep-times") == "true"}
	result, err := admin.ImportFile.Stream(c.Context(), c.site, wanted, admin.Streams{In: c.Body})
	if err != nil && !result.Read() {
		return "", err
	}
	return result.String(), err
}

func backup(c *call) {
	c.w.Header().Set("Content-Type", "application/x-tar")
	c.w.Header().Set("Content-Disposition", "attachment; filename=downlink-"+time.Now().UTC().Format(time.DateOnly)+".tar")
	if c.site.Backup(c.Context(), c.w) != nil {
		panic(http.ErrAbortHandler) // so that the browser cannot take a part for the whole
	}
}

func checkArchive(c *call) (string, error) {
	var text strings.Builder
	err := c.site.WriteCheck(c.Context(), &text)
	return text.String(), err
}

type resize struct {
	Size setting.Size
	// Agreed answers the question of an earlier reply.
	Agreed bool
}

// resized has a question if nothing was done yet.
type resized struct{ Question, Done string }

func resizeArchive(c *call, wanted resize) (resized, error) {
	question, err := c.site.ResizeWarning(c.Context(), int64(wanted.Size))
	if err != nil || question != "" && !wanted.Agreed {
		return resized{Question: question}, err
	}
	evicted, err := admin.Resize.Run(c.Context(), c.site, int64(wanted.Size))
	if err != nil {
		return resized{}, err
	}
	return resized{Done: fmt.Sprintf("The archive's size is %v. Messages that made way: %d.", wanted.Size, evicted)}, nil
}
