package clock

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"time"

	"downlink/board/system/machine"
	"downlink/hw/serial"
)

// gpsPatience outlasts the second or two between a receiver's sentences.
const gpsPatience = 5 * time.Second

func readGPS(gps machine.GPS) (time.Time, error) {
	path, err := serial.Resolve(gps.Port)
	if err != nil {
		return time.Time{}, err
	}
	port, err := serial.Open(path, serial.Mode{Baud: gps.Baud})
	if err != nil {
		return time.Time{}, err
	}
	defer port.Close()
	if err := port.SetReadDeadline(time.Now().Add(gpsPatience)); err != nil {
		return time.Time{}, err
	}
	return readNMEA(port)
}

// readNMEA returns the time in the first sound RMC sentence from a receiver that has a fix.
func readNMEA(r io.Reader) (time.Time, error) {
	const timeField, statusField, dateField = 1, 2, 9
	failure := errors.New("no RMC sentence came; check the port and its speed")
	lines := bufio.NewScanner(r)
	for lines.Scan() {
		fields := sentenceFields(lines.Text())
		if len(fields) <= dateField || !strings.HasSuffix(fields[0], "RMC") {
			continue
		}
		now, err := time.Parse("020106 150405", fields[dateField]+" "+fields[timeField])
		if err == nil && fields[statusField] == "A" {
			return now, nil
		}
		failure = errors.New("the receiver has no fix")
	}
	if err := lines.Err(); err != nil && !errors.Is(err, os.ErrDeadlineExceeded) {
		return time.Time{}, err
	}
	return time.Time{}, failure
}

// sentenceFields returns nil unless the line ends in a sentence whose checksum is right.
func sentenceFields(line string) []string {
	body, given, _ := strings.Cut(line[strings.LastIndexByte(line, '$')+1:], "*")
	var sum byte
	for _, b := range []byte(body) {
		sum ^= b
	}
	if !strings.EqualFold(strings.TrimSpace(given), fmt.Sprintf("%02X", sum)) {
		return nil
	}
	return strings.Split(body, ",")
}
