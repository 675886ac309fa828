package jetstream

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"testing"

	"downlink/archive"
	"downlink/archive/disk"
	"downlink/dds/core/health"
	st "downlink/dds/serve/internal/servertest"
)

// runUntilAlarm runs a forwarder that gets no further than its selection, and so dials nothing.
func runUntilAlarm(t *testing.T, config Config, alarm string) *Forwarder {
	config.Log = st.Quiet
	config.Select = func(context.Context) (archive.Selection, error) {
		return archive.Selection{}, errors.New("no such list")
	}
	f := New(config)
	defer st.Run(t, f.Run)()
	st.Eventually(t, "the alarm says "+alarm, func() bool {
		var s health.Snapshot
		f.Report(&s)
		return strings.Contains(fmt.Sprint(s.Alarms), alarm)
	})
	return f
}

func TestHistoryIsSkippedOnlyOnceForASubject(t *testing.T) {
	config := Config{Archive: st.Archive(t, archive.Options{}), State: disk.At(t.TempDir()), Settings: Settings{Subject: "goes", SkipHistory: true}}
	st.Feed(t, config.Archive, st.Report(2, "history"))
	runUntilAlarm(t, config, "no such list")
	st.Equal(t, "flushed before the position was saved", config.Archive.Flushed(), 1)

	st.Feed(t, config.Archive, st.Report(4, "while the forwarder was off"))
	st.Equal(t, "position after a restart", runUntilAlarm(t, config, "no such list").position.Through, 1)
	config.Subject = "other"
	st.Equal(t, "position for a new subject", runUntilAlarm(t, config, "no such list").position.Through, 2)
}

func TestPositionInAnotherArchiveIsDroppedDuringAnOutage(t *testing.T) {
	config := Config{Archive: st.Archive(t, archive.Options{}), State: disk.At(t.TempDir()), Settings: Settings{Subject: "goes", SkipHistory: true}}
	st.Feed(t, config.Archive, st.Report(2, "history"))
	st.Equal(t, "position in the old archive", runUntilAlarm(t, config, "no such list").position.Through, 1)

	config.Archive = st.Archive(t, archive.Options{})
	runUntilAlarm(t, config, "no such list")
	st.Feed(t, config.Archive, st.Report(4, "the first of the new archive"))
	st.Equal(t, "position in the new one", runUntilAlarm(t, config, "no such list").position.Through, 0)
}

func TestPositionOfNewerFirmwareIsAnAlarmAndIsLeftAlone(t *testing.T) {
	config := Config{Archive: st.Archive(t, archive.Options{}), State: disk.At(t.TempDir()), Settings: Settings{Subject: "goes"}}
	st.Check(t, config.State.WriteFile("forward.json", []byte(`{"format":2}`)))
	runUntilAlarm(t, config, "forward.json")
	text, err := config.State.ReadFile("forward.json")
	st.Check(t, err)
	st.Equal(t, "file", string(text), `{"format":2}`)
}
