// Package clock keeps the time on a board that has no clock of its own. It believes, in this order:
// NTP servers, the gateway, a clock chip, a GPS, and the times of live messages.
package clock

import (
	"errors"
	"fmt"
	"log/slog"
	"os"
	"reflect"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/beevik/ntp"
	"golang.org/x/sys/unix"

	"downlink/archive/disk"
	"downlink/board/system/machine"
)

const (
	lookEvery    = 2 * time.Second
	retryEvery   = 16 * time.Second
	slowestRetry = 2 * time.Minute
	askEvery     = 17 * time.Minute
	saveEvery    = 10 * time.Minute
	// An offset under leastStep is slewed away, which takes less than askEvery.
	leastStep = 400 * time.Millisecond
	// A chip and a GPS tell whole seconds, and messages arrive late.
	leastCoarseStep  = 2 * time.Second
	leastMessageStep = time.Minute
	// Messages may correct a trusted clock's drift, and no more.
	mostDrift = 5 * time.Minute

	// A source keeps lesser ones out for freshFor after it was last heard. After trustFor, a
	// board's crystal may be half a minute off.
	freshFor = time.Hour
	trustFor = 7 * 24 * time.Hour
)

// A Keeper sets the system's clock. It is safe for concurrent use.
type Keeper struct {
	saved disk.State[time.Time]
	built time.Time
	log   *slog.Logger

	mu    sync.Mutex
	state machine.Clock
	// leastChipTime tells a chip that has stopped, or was never set, from one that is right.
	leastChipTime time.Time
}

// Sources are where to ask for the time.
type Sources struct {
	Servers, Gateways []string
	GPS               machine.GPS
}

// Start sets the clock by the chip, if there is one. Otherwise it moves the clock forward to the
// time last saved in dir, and at least to when the system was built. It refuses in any process but init.
func Start(dir disk.Dir, built time.Time, log *slog.Logger) (*Keeper, error) {
	if os.Getpid() != 1 {
		return nil, errors.New("clock: only process 1 may set it")
	}
	k := &Keeper{saved: disk.State[time.Time]{Dir: dir, Name: "clock.json", Format: 1}, built: built, log: log}
	floor, err := k.saved.Load()
	if err != nil {
		log.Warn("the time of the last shutdown is lost", "error", err)
	}
	source := "the time last saved"
	if floor.Before(built) {
		floor, source = built, "the system's build date"
	}
	k.leastChipTime = floor.Add(-mostDrift)
	attachChip()
	if k.followChip() == nil {
		return k, nil
	}
	err = k.step(floor, source)
	k.state = machine.Clock{Source: source, Set: time.Now()}
	return k, err
}

// Set steps the clock, and the chip, to a time that came from source.
func (k *Keeper) Set(now time.Time, source string) error {
	if err := k.follow(now, source, 0); err != nil {
		return err
	}
	k.setChip()
	return nil
}

// follow trusts a source, and steps the clock if that is off by least or more.
func (k *Keeper) follow(now time.Time, source string, least time.Duration) error {
	if time.Until(now).Abs() >= least {
		if err := k.step(now, source); err != nil {
			return err
		}
	}
	k.mu.Lock()
	defer k.mu.Unlock()
	k.state = machine.Clock{Source: source, Set: time.Now(), Trusted: true}
	return nil
}

func (k *Keeper) step(now time.Time, source string) error {
	// The kernel's nanoseconds run out in the year 2262.
	if now.Before(k.built) || now.Year() > 2200 {
		return fmt.Errorf("%s cannot be right: this system was built on %s", now.UTC().Format(time.DateTime), k.built.UTC().Format(time.DateTime))
	}
	value := unix.NsecToTimeval(now.UnixNano())
	if err := unix.Settimeofday(&value); err != nil {
		return fmt.Errorf("set the clock: %w", err)
	}
	k.log.Info("the clock was set", "from", source)
	k.Save()
	return nil
}

// Save notes the time, for the next boot to start from.
func (k *Keeper) Save() {
	k.mu.Lock()
	defer k.mu.Unlock()
	if err := k.saved.Save(time.Now().UTC()); err != nil {
		k.log.Warn("cannot save the time", "error", err)
	}
}

// State says where the time came from.
func (k *Keeper) State() machine.Clock {
	k.mu.Lock()
	defer k.mu.Unlock()
	state := k.state
	state.Trusted, state.HasChip = state.Trusted && time.Since(state.Set) < trustFor, hasChip()
	return state
}

func isFresh(state machine.Clock) bool { return state.Trusted && time.Since(state.Set) < freshFor }

// Run follows whichever sources are current, and saves the time, for ever.
func (k *Keeper) Run(sources func() Sources) {
	var asked Sources
	var due, networkHeard time.Time
	pause := retryEvery
	for look, save := time.Tick(lookEvery), time.Tick(saveEvery); ; {
		select {
		case <-save:
			k.Save()
		case <-look:
			current := sources()
			if !reflect.DeepEqual(current, asked) {
				asked, pause = current, retryEvery
			} else if time.Now().Before(due) {
				continue
			}
			err := k.followNetwork(current)
			if err == nil {
				networkHeard, due, pause = time.Now(), time.Now().Add(askEvery), retryEvery
				continue
			}
			if time.Since(networkHeard) >= freshFor {
				err = errors.Join(err, k.followDevices(current.GPS))
			}
			due, pause = time.Now().Add(pause), min(2*pause, slowestRetry)
			k.mu.Lock()
			k.state.Problem = strings.ReplaceAll(err.Error(), "\n", "; ")
			k.mu.Unlock()
		}
	}
}

// followNetwork corrects the clock by the first server, or else gateway, that gives a sound answer.
func (k *Keeper) followNetwork(s Sources) (failures error) {
	if len(s.Servers) == 0 {
		failures = errors.New("no NTP server is known")
	}
	for i, server := range slices.Concat(s.Servers, s.Gateways) {
		source := "NTP server " + server
		if i >= len(s.Servers) {
			source = "the gateway " + server
		}
		err := k.ask(server, source)
		if err == nil {
			k.setChip()
			return nil
		}
		failures = errors.Join(failures, fmt.Errorf("%s: %w", source, err))
	}
	return failures
}

// followDevices lets the chip set a clock that nothing has set lately. A GPS then corrects both, since a chip drifts.
func (k *Keeper) followDevices(gps machine.GPS) (err error) {
	if !isFresh(k.State()) && hasChip() {
		err = k.followChip()
	}
	if gps.Port == "" {
		return err
	}
	now, err := readGPS(gps)
	if err == nil {
		err = k.follow(now, "the GPS", leastCoarseStep)
	}
	if err != nil {
		return fmt.Errorf("GPS: %w", err)
	}
	k.setChip()
	return nil
}

// Suggest offers the time that live messages tell, or zero if they tell none.
func (k *Keeper) Suggest(now time.Time) {
	follow, doubt := false, ""
	if !now.IsZero() {
		follow, doubt = weigh(k.State(), time.Until(now))
	}
	if follow {
		if err := k.follow(now, "live messages", leastMessageStep); err != nil {
			doubt = err.Error()
		}
	}
	k.mu.Lock()
	defer k.mu.Unlock()
	k.state.Doubt = doubt
}

// weigh judges messages that are ahead of the clock by an offset. Even a recording that is played
// at its own pace lies in the past, so they never move a clock far back.
func weigh(state machine.Clock, offset time.Duration) (follow bool, doubt string) {
	if offset.Abs() <= mostDrift || offset > 0 && !state.Trusted {
		// The chip and the GPS get their turn first.
		return !state.Trusted || time.Since(state.Set) >= freshFor+2*slowestRetry, ""
	}
	way := "ahead of"
	if offset < 0 {
		way = "behind"
	}
	return false, fmt.Sprintf("live messages are %v %s the box's clock", offset.Abs().Round(time.Minute), way)
}

func (k *Keeper) ask(server, source string) error {
	answer, err := ntp.Query(server)
	if err == nil {
		err = answer.Validate()
	}
	if err != nil {
		return err
	}
	if answer.ClockOffset.Abs() >= leastStep {
		return k.follow(time.Now().Add(answer.ClockOffset), source, 0)
	}
	slew := unix.Timex{Modes: unix.ADJ_OFFSET_SINGLESHOT}
	setLong(&slew.Offset, answer.ClockOffset.Microseconds())
	if _, err := unix.Adjtimex(&slew); err != nil {
		return fmt.Errorf("slew the clock: %w", err)
	}
	return k.follow(time.Now(), source, leastStep)
}

// setLong sets a field whose width depends on the processor.
func setLong[T int32 | int64](field *T, value int64) { *field = T(value) }
