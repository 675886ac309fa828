package health

import (
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"time"
)

// A Table is a service's own rows of the status, for people and for programs.
type Table struct {
	// Key is where Data stands in the snapshot's JSON.
	Key     string          `json:"key"`
	Data    json.RawMessage `json:"-"`
	Columns []string        `json:"columns"`
	Rows    [][]string      `json:"rows"`
}

// A Gauge is a metric that one service keeps, with one label.
type Gauge struct {
	Name, Help        string
	Label, LabelValue string
	Value             float64
}

// AddTable adds rows to a snapshot, unless there are none.
func AddTable[T any](s *Snapshot, key string, columns []string, rows []T, cells func(T) []string) {
	if len(rows) == 0 {
		return
	}
	t := Table{Key: key, Columns: columns}
	t.Data, _ = json.Marshal(rows) // rows are plain structs
	for _, row := range rows {
		t.Rows = append(t.Rows, cells(row))
	}
	s.Tables = append(s.Tables, t)
}

// RowsOf returns what AddTable was given for a key.
func RowsOf[T any](s Snapshot, key string) (rows []T) {
	for _, t := range s.Tables {
		if t.Key == key {
			_ = json.Unmarshal(t.Data, &rows) // rows of another type are none
		}
	}
	return rows
}

// plainSnapshot has a snapshot's fields without its methods.
type plainSnapshot Snapshot

// MarshalJSON puts each table's data beside the snapshot's own members.
func (s Snapshot) MarshalJSON() ([]byte, error) {
	text, err := json.Marshal(plainSnapshot(s))
	if err != nil {
		return nil, err
	}
	for _, t := range s.Tables {
		text = fmt.Appendf(text[:len(text)-1], ",%q:%s}", t.Key, t.Data)
	}
	return text, nil
}

// UnmarshalJSON undoes MarshalJSON.
func (s *Snapshot) UnmarshalJSON(text []byte) error {
	var members map[string]json.RawMessage
	if err := errors.Join(json.Unmarshal(text, (*plainSnapshot)(s)), json.Unmarshal(text, &members)); err != nil {
		return err
	}
	for i := range s.Tables {
		s.Tables[i].Data = members[s.Tables[i].Key]
	}
	return nil
}

// Age says in a few characters how long ago something was.
func Age(then, now time.Time) string {
	switch d := max(now.Sub(then), 0); {
	case then.IsZero():
		return "never"
	case d < time.Hour:
		return d.Truncate(time.Second).String()
	case d < 48*time.Hour:
		return strings.TrimSuffix(d.Truncate(time.Minute).String(), "0s")
	default:
		return fmt.Sprintf("%dd", int(d.Hours()/24))
	}
}
