package decodes

import (
	"errors"
	"strconv"
	"strings"
	"time"

	"downlink/archive/reading"
	"downlink/drivers/body/nos"
)

// nosFunction is Nos6Min and NosHourly. As in DECODES, a group of several
// numbers becomes one text.
type nosFunction struct {
	hourly bool
	// first has the number of the first sensor whose NOS code starts with each letter, or 0.
	first [26]int
}

func (p *parser) nos(hourly bool) function {
	f := &nosFunction{hourly: hourly}
	for _, s := range p.medium.sensors {
		if s.nosCode == "" {
			continue
		}
		if letter := s.nosCode[0] - 'A'; letter < 26 && f.first[letter] == 0 {
			f.first[letter] = s.shown.Number
		}
	}
	return f
}

func (f *nosFunction) run(m *machine) outcome {
	if m.ended() {
		return finish
	}
	parser := nos.Parser{Hourly: f.hourly, Sent: time.Unix(m.clock.sent, 0), Show: func(g *nos.Group) { f.add(m, g) }}
	length, err := parser.Parse(m.data[m.at:])
	m.at += length
	m.looked(length)
	switch {
	case errors.Is(err, nos.ErrOtherFormat):
		return m.fail(fault, "%v", err)
	case err != nil:
		return m.fail(finish, "%v", err)
	}
	return carryOn
}

func (f *nosFunction) add(m *machine, g *nos.Group) {
	const perDCP, absent = 100, "999999"
	m.steps += timeSteps
	if g.Letter == nos.Transmitter || nos.IsLevel(g.Letter) && g.IsMark(0) { // DECODES drops those too
		return
	}
	first := f.first[g.Letter-'A']
	sensor := m.sensorIndex(first + perDCP*(g.DCP-1) + g.Earlier)
	if first == 0 || sensor == noSensor {
		m.out.Note("the configuration has no sensor for group %c%d of DCP %d", g.Letter, g.Earlier+1, g.DCP)
		return
	}
	s := sample{value: float64(g.Values[0])}
	if len(g.Values) == 1 && g.IsMark(0) {
		s = sample{remark: remark{missing: reading.NotSent}}
	} else if len(g.Values) > 1 {
		words := make([]string, 0, 5)
		for _, value := range g.Values {
			words = append(words, strconv.Itoa(value))
		}
		if (g.Letter == 'A' || g.Letter == 'Q') && len(words) == 3 {
			words = append(words, absent, absent) // the two temperatures
		}
		s = m.textSample(strings.Join(words, ","))
	}
	s.time, s.source = g.Time.Unix(), fromBody
	m.put(sensor, s)
}
