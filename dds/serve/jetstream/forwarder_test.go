package jetstream

import (
	"fmt"
	"log/slog"
	"strings"
	"testing"

	"downlink/archive"
	"downlink/archive/disk"
	"downlink/dds/core/health"
	st "downlink/dds/serve/internal/servertest"
	"downlink/dds/site/netlist"
)

// A box is the forwarder's host, with its settings.
type box struct {
	Settings
	archive *archive.Archive
	state   disk.Dir
}

func (b box) Archive() *archive.Archive { return b.archive }
func (b box) Lists() *netlist.Store     { return netlist.Open(b.state) }
func (b box) Positions() disk.Dir       { return b.state }
func (box) Log() *slog.Logger           { return st.Quiet }

// runUntilAlarm runs a forwarder that gets no further than its selection, and so dials nothing.
func runUntilAlarm(t *testing.T, b box, alarm string) *forwarder {
	b.Criteria = "NETWORKLIST: nonesuch"
	f, err := newForwarder(b, b.Settings)
	st.Check(t, err)
	defer st.Run(t, f.Run)()
	st.Eventually(t, "the alarm says "+alarm, func() bool {
		var s health.Snapshot
		f.Report(&s)
		return strings.Contains(fmt.Sprint(s.Alarms), alarm)
	})
	return f
}

func TestHistoryIsSkippedOnlyOnceForASubject(t *testing.T) {
	b := box{archive: st.Archive(t, archive.Options{}), state: disk.At(t.TempDir()), Settings: Settings{Subject: "goes", SkipHistory: true}}
	st.Feed(t, b.archive, st.Report(2, "history"))
	runUntilAlarm(t, b, "no such network list")
	st.Equal(t, "flushed before the position was saved", b.archive.Flushed(), 1)

	st.Feed(t, b.archive, st.Report(4, "while the forwarder was off"))
	st.Equal(t, "position after a restart", runUntilAlarm(t, b, "no such network list").position.Place.Through, 1)
	b.Subject = "other"
	st.Equal(t, "position for a new subject", runUntilAlarm(t, b, "no such network list").position.Place.Through, 2)
}

func TestPositionInAnotherArchiveIsDroppedDuringAnOutage(t *testing.T) {
	b := box{archive: st.Archive(t, archive.Options{}), state: disk.At(t.TempDir()), Settings: Settings{Subject: "goes", SkipHistory: true}}
	st.Feed(t, b.archive, st.Report(2, "history"))
	st.Equal(t, "position in the old archive", runUntilAlarm(t, b, "no such network list").position.Place.Through, 1)

	b.archive = st.Archive(t, archive.Options{})
	runUntilAlarm(t, b, "no such network list")
	st.Feed(t, b.archive, st.Report(4, "the first of the new archive"))
	st.Equal(t, "position in the new one", runUntilAlarm(t, b, "no such network list").position.Place.Through, 0)
}

func TestPositionOfNewerFirmwareIsAnAlarmAndIsLeftAlone(t *testing.T) {
	b := box{archive: st.Archive(t, archive.Options{}), state: disk.At(t.TempDir()), Settings: Settings{Subject: "goes"}}
	st.Check(t, b.state.WriteFile("forward.json", []byte(`{"format":2}`)))
	runUntilAlarm(t, b, "forward.json")
	text, err := b.state.ReadFile("forward.json")
	st.Check(t, err)
	st.Equal(t, "file", string(text), `{"format":2}`)
}
